"""Prices of EU emission allowances: EEX's auction reports, and a list whose header names them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time
from statistics import fmean

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, ROME, clock_utc
from bidtree.sources.parsers.date_order import check_date_order
from bidtree.sources.parsers.dates import parse_clock, parse_stamp
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.reading import Block, Reading, some_days
from bidtree.store.tables.market import OWN

DAY_NAMES = ("day", "date", "data", "giorno")
_AUCTION_NAMES = ("auctionpriceeurtco2",)
_LIST_NAMES = ("carbonpriceeurt",)
# The allowances that a power plant needs, as EEX's reports give their contract and their auctions' names.
_GENERAL_CONTRACT = "t3pa"
_GENERAL_AUCTION = re.compile(r"auction\dperiod")
_OTHER_AUCTION = re.compile(r"euaa|ets(2|ii)")
_ETS2_AUCTIONS_FROM = date(2027, 1, 1)


def holds_auctions(records: Records) -> bool:
    return records.has(*DAY_NAMES) and records.has(*_AUCTION_NAMES)


def read_auctions(records: Records) -> Reading:
    """A day's price is the mean of its general allowance auctions, by volume."""
    column = records.column(*DAY_NAMES)
    days = [stamp.date() for stamp in records.parsed(column, parse_stamp)]
    check_date_order(records, column, days)
    prices, volumes = _prices(records, *_AUCTION_NAMES), [1.0] * len(days)
    if (weights := records.find("auctionvolumetco2")) is not None and len(set(days)) < len(days):
        volumes = [volume or 1.0 for volume in records.numbers(weights)]
    products, statuses = _other_products(records, days), _words(records, "status")
    held, failed, ends = defaultdict(list), [], _ends_utc(records, days)
    for row, (day, price) in enumerate(zip(days, prices, strict=True)):
        if not price or statuses[row] not in ("", "successful"):
            failed.append(day)
        elif not products[row]:
            held[day].append((price, volumes[row], ends[row]))
    blocks = []
    for day, auctions in held.items():
        paid, sold, ended = zip(*auctions, strict=True)
        blocks.append(_block(day, round(fmean(paid, sold), 6), max(ended), "eex"))
    notes = [f"left out: auctions that failed, on {some_days(failed)}"] if failed else []
    if others := Counter(filter(None, products)):
        listed = ", ".join(f"{count} of {product}" for product, count in others.items())
        if all(products):
            raise InputError(
                f"has no auction of general EU allowances (contract {_GENERAL_CONTRACT.upper()}): {listed}"
            )
        notes.append(f"left out: auctions of other allowances, such as aviation's or ETS2's: {listed}")
    elif not (records.has("auctionname") or records.has("contract")):
        notes.append("the file names no contracts, so any auction of aviation allowances in it is counted")
    return Reading("carbon prices (EEX auctions)", blocks, notes)


def _other_products(records: Records, days: Sequence[date]) -> list[str | None]:
    """For each auction: None if it is known to be of general allowances, else its contract or its name."""
    names, contracts = _words(records, "auctionname"), _words(records, "contract")
    if any(contracts):
        known = [contract == _GENERAL_CONTRACT for contract in contracts]
    elif any(names):
        known = [bool(_GENERAL_AUCTION.match(name)) for name in names]
    elif max(days) >= _ETS2_AUCTIONS_FROM:
        raise InputError(
            f"names no contracts, and from {_ETS2_AUCTIONS_FROM} EEX also auctions ETS2 allowances, at another price; "
            "ingest EEX's report with its column Contract"
        )
    else:
        return [None] * len(days)
    labels = records.cells(records.column("contract" if any(contracts) else "auctionname"))
    return [
        None if is_known and not _OTHER_AUCTION.search(name) else repr(str(label))
        for is_known, name, label in zip(known, names, labels, strict=True)
    ]


def _words(records: Records, name: str) -> list[str]:
    return [""] * len(records) if (column := records.find(name)) is None else records.parsed(column, plain)


def _ends_utc(records: Records, days: Sequence[date]) -> list[datetime]:
    column = records.find("time")
    clocks = [None] * len(days) if column is None else records.parsed(column, _clock)
    return [
        datetime.combine(day, clock, ROME).astimezone(UTC) if clock and clock != time() else clock_utc(day + ONE_DAY)
        for day, clock in zip(days, clocks, strict=True)
    ]


def _clock(cell: object) -> time | None:
    """The cell holds a whole stamp, or the time alone."""
    try:
        return parse_stamp(cell).time() if cell != "" else None
    except ValueError:
        return (datetime.combine(date.min, time()) + parse_clock(cell)).time()


def holds_list(records: Records) -> bool:
    return records.has(*DAY_NAMES) and records.has(*_LIST_NAMES)


def read_list(records: Records) -> Reading:
    days = records.days(column := records.column(*DAY_NAMES))
    check_date_order(records, column, days)
    return carbon_reading(records, "carbon prices", days, _prices(records, *_LIST_NAMES))


def _prices(records: Records, *names: str) -> list[float | None]:
    return records.numbers(records.column(*names), unit="EUR/t")


def carbon_reading(records: Records, kind: str, days: Iterable[date], prices: Iterable[float | None]) -> Reading:
    """A day's price may be its close, so it counts as known when the day ends."""
    found: dict[date, float | None] = {}
    for row, (day, price) in enumerate(zip(days, prices, strict=True)):
        if day in found:
            raise records.fault(row, f"{day} comes twice")
        found[day] = price
    blocks = [_block(day, price, clock_utc(day + ONE_DAY), OWN) for day, price in found.items() if price]
    idle = [day for day, price in found.items() if not price]
    return Reading(kind, blocks, [f"no carbon price on {some_days(idle)}"] if idle else [])


def _block(day: date, price_eur_t: float, known_utc: datetime, origin: str) -> Block:
    return Block("carbon_prices", day, {"origin": origin}, {"price_eur_t": [price_eur_t], "known_utc": [known_utc]})
