"""Reads the prices of EU emission allowances from EEX's auction reports."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from statistics import fmean

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, ROME, clock_utc
from bidtree.sources.daily_prices import DAY_NAMES
from bidtree.sources.parsers.dates import parse_clock, parse_stamp
from bidtree.sources.parsers.records import Records, parses, plain
from bidtree.sources.reading import Block, Columns, Reading, some_days

_PRICE_NAME = "auctionpriceeurtco2"
# The allowances that a power plant needs, as EEX's reports give their contract and their auctions' names.
_GENERAL_CONTRACT = "T3PA"
_GENERAL_AUCTION = re.compile(r"auction\dperiod")
_OTHER_AUCTION = re.compile(r"euaa|ets(2|ii)")
_ETS2_AUCTIONS_FROM = date(2027, 1, 1)


def holds_auctions(records: Records) -> bool:
    return records.has(*DAY_NAMES) and records.has(_PRICE_NAME)


def read_auctions(records: Records) -> Reading:
    """A day's price is the mean of its auctions of general allowances, weighted by volume."""
    days = [stamp.date() for stamp in records.stamps(records.column(*DAY_NAMES))]
    prices, volumes = records.numbers(records.column(_PRICE_NAME), unit="EUR/t"), [1.0] * len(days)
    if (weights := records.find("auctionvolumetco2")) is not None and len(set(days)) < len(days):
        volumes = [volume or 1.0 for volume in records.numbers(weights)]
    statuses, ends_utc = _plain_cells(records, "status"), _ends_utc(records, days)
    held = {row: price for row, price in enumerate(prices) if price and statuses[row] in ("", "successful")}
    if failed := some_days(day for row, day in enumerate(days) if row not in held):
        records.notes.append(f"left out: auctions that failed, on {failed}")
    rows_of, blocks = defaultdict(list), []
    for row in sorted(_general_auctions(records, days) & held.keys()):
        rows_of[days[row]].append(row)
    for day, rows in rows_of.items():
        price = round(fmean([held[row] for row in rows], [volumes[row] for row in rows]), 6)
        columns: Columns = {"price_eur_t": [price], "known_utc": [max(ends_utc[row] for row in rows)]}
        blocks.append(Block("carbon_prices", day, {"origin": "eex"}, columns))
    return Reading("carbon prices (EEX auctions)", blocks)


def _general_auctions(records: Records, days: Sequence[date]) -> set[int]:
    """Returns the rows that auction general allowances, and notes the others."""
    names, contracts = _plain_cells(records, "auctionname"), _plain_cells(records, "contract")
    if any(contracts):
        rows = {row for row, contract in enumerate(contracts) if contract.upper() == _GENERAL_CONTRACT}
    elif any(names):
        rows = {row for row, name in enumerate(names) if _GENERAL_AUCTION.match(name)}
    elif max(days) >= _ETS2_AUCTIONS_FROM:
        raise InputError(
            f"names no contracts, and from {_ETS2_AUCTIONS_FROM} EEX also auctions ETS2 allowances, at another price; "
            "ingest EEX's report with its column Contract"
        )
    else:
        records.notes.append("the file names no contracts, so any auction of aviation allowances in it is counted")
        return set(range(len(days)))
    rows = {row for row in rows if not _OTHER_AUCTION.search(names[row])}
    labels = records.cells(records.column("contract" if any(contracts) else "auctionname"))
    others = Counter(str(label) for row, label in enumerate(labels) if row not in rows)
    listed = ", ".join(f"{count} of {label!r}" for label, count in others.items())
    if not rows:
        raise InputError(f"has no auction of general EU allowances (contract {_GENERAL_CONTRACT}): {listed}")
    if others:
        records.notes.append(f"left out: auctions of other allowances, such as aviation's or ETS2's: {listed}")
    return rows


def _plain_cells(records: Records, name: str) -> list[str]:
    return [""] * len(records) if (column := records.find(name)) is None else records.parsed(column, plain)


def _ends_utc(records: Records, days: Sequence[date]) -> list[datetime]:
    """Returns when each auction ended. Without a time, or with 00:00, that is the end of its day."""
    column = records.find("time")
    clocks = [time()] * len(days) if column is None else records.parsed(column, _time_of_day)
    return [
        clock_utc(day + ONE_DAY) if clock == time() else datetime.combine(day, clock, ROME).astimezone(UTC)
        for day, clock in zip(days, clocks, strict=True)
    ]


def _time_of_day(cell: object) -> time:
    if parses(cell, parse_stamp):
        return parse_stamp(cell).time()
    return (datetime.combine(date.min, time()) + parse_clock(cell or "00:00")).time()
