"""Prices of EU emission allowances: EEX's auction reports, a price site's export, and a plain list by date."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time
from functools import partial
from itertools import pairwise
from statistics import fmean, median

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, ROME, clock_utc
from bidtree.sources.parsers.date_order import check_date_order
from bidtree.sources.parsers.dates import parse_clock, parse_day, parse_stamp
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.reading import Block, Reading, some_days

EXPORT_KIND = "carbon prices (a price site's export)"
_DAY_NAMES = ("day", "date", "data", "giorno")
_AUCTION_NAMES = ("auctionpriceeurtco2",)
_LIST_NAMES = ("carbonpriceeurt", "priceeurt")
_EXPORT_NAMES = (("price", "ultimo"), ("open", "apertura"), ("high", "massimo"), ("low", "minimo"))
_LONGEST_USUAL_GAP_DAYS = 4
_CARBON_WORDS = re.compile(r"carbon(?!e)|emission|co2|eua")
_OTHER_GOODS = re.compile(r"\b(gas|ttf|psv|oil|brent|coal|carbone|power|uka?|california)\b")
_SITE_WORDS = re.compile(r"historical data|dati storici")


def holds_auctions(records: Records) -> bool:
    return records.has(*_DAY_NAMES) and records.has(*_AUCTION_NAMES)


def read_auctions(records: Records) -> Reading:
    """A day's price is the mean of its general allowance auctions, by volume."""
    column = records.column(*_DAY_NAMES)
    days = [stamp.date() for stamp in records.parsed(column, parse_stamp)]
    check_date_order(records, column, days)
    prices, volumes = _prices(records, *_AUCTION_NAMES), [1.0] * len(days)
    if (weights := records.find("auctionvolumetco2")) is not None and len(set(days)) < len(days):
        volumes = [volume or 1.0 for volume in records.numbers(weights)]
    names, contracts, statuses = (_words(records, name) for name in ("auctionname", "contract", "status"))
    aviation = ["euaa" in name or code.startswith(("eaa", "euaa")) for name, code in zip(names, contracts, strict=True)]
    held, failed, ends = defaultdict(list), [], _ends_utc(records, days)
    for row, (day, price) in enumerate(zip(days, prices, strict=True)):
        if not price or statuses[row] not in ("", "successful"):
            failed.append(day)
        elif not aviation[row]:
            held[day].append((price, volumes[row], ends[row]))
    blocks = []
    for day, auctions in held.items():
        paid, sold, ended = zip(*auctions, strict=True)
        blocks.append(_block(day, round(fmean(paid, sold), 6), max(ended)))
    notes = [f"left out: auctions that failed, on {some_days(failed)}"] if failed else []
    if any(aviation):
        notes.append(f"left out: {sum(aviation)} auctions of aviation allowances")
    elif not any(names + contracts):
        notes.append("the file names no contracts, so any auction of aviation allowances in it is counted")
    return Reading("carbon prices (EEX auctions)", blocks, notes)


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


def holds_export(records: Records) -> bool:
    return records.has(*_DAY_NAMES) and all(records.has(*names) for names in _EXPORT_NAMES)


def read_export(records: Records) -> Reading:
    reading = carbon_reading(records, EXPORT_KIND, _trading_days(records), _prices(records, *_EXPORT_NAMES[0]))
    note = "the file does not say what it prices; it is taken as EU allowances in EUR/t"
    return Reading(reading.kind, reading.blocks, [note, *reading.notes])


def check_export_name(file_name: str) -> None:
    """The site exports every commodity under the same header, so only the name can show that it is another."""
    words = re.sub(r"[\W_]+", " ", file_name.rpartition("/")[2].lower())
    if _OTHER_GOODS.search(words) or (_SITE_WORDS.search(words) and not _CARBON_WORDS.search(words)):
        raise InputError(
            "is a price site's export, and by its name not of EU emission allowances, the only kind that is read; "
            "if it is, name its price column carbon_price_eur_t and write its dates as 2025-03-31"
        )


def _trading_days(records: Records) -> list[date]:
    """The site puts the month or the day first, by its language. The right reading is a run of trading days."""
    column, readings, faults = records.column(*_DAY_NAMES), [], []
    for month_first in (True, False):
        try:
            readings.append(records.parsed(column, partial(parse_day, month_first=month_first)))
        except InputError as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    if readings[0] != readings[-1]:
        monthly = len(records) > 1 and any(all(day.day == 1 for day in days) for days in readings)
        readings = [days for days in readings if _is_daily(days) and all(day.weekday() < 5 for day in days)]
        if monthly or len(readings) != 1:
            raise records.fault(
                0, f"{records.cells(column)[0]!r} may have the month or the day first; write 2025-03-31"
            )
    if not _is_daily(readings[0]):
        raise InputError(
            "does not have its days in order, one after another; export daily prices, and do not save again"
        )
    return readings[0]


def _is_daily(days: Sequence[date]) -> bool:
    """A week's or a month's row is dated at its start but priced at its end."""
    gaps = [abs((later - earlier).days) for earlier, later in pairwise(days)]
    return list(days) in (sorted(days), sorted(days, reverse=True)) and median(gaps or [1]) <= _LONGEST_USUAL_GAP_DAYS


def holds_list(records: Records) -> bool:
    return records.has(*_DAY_NAMES) and records.has(*_LIST_NAMES)


def read_list(records: Records) -> Reading:
    days = records.days(column := records.column(*_DAY_NAMES))
    check_date_order(records, column, days)
    return carbon_reading(records, "carbon prices", days, _prices(records, *_LIST_NAMES))


def _prices(records: Records, *names: str) -> list[float | None]:
    return not_negative(records, records.numbers(records.column(*names), unit="EUR/t"))


def not_negative(records: Records, prices: list[float | None]) -> list[float | None]:
    for row, price in enumerate(prices):
        if price is not None and price < 0:
            raise records.fault(row, f"the carbon price, {price:g}, is negative")
    return prices


def carbon_reading(records: Records, kind: str, days: Iterable[date], prices: Iterable[float | None]) -> Reading:
    """A day's price may be its close, so it counts as known when the day ends."""
    found: dict[date, float | None] = {}
    for row, (day, price) in enumerate(zip(days, prices, strict=True)):
        if day in found:
            raise records.fault(row, f"{day} comes twice")
        found[day] = price
    blocks = [_block(day, price, clock_utc(day + ONE_DAY)) for day, price in found.items() if price]
    idle = [day for day, price in found.items() if not price]
    return Reading(kind, blocks, [f"no carbon price on {some_days(idle)}"] if idle else [])


def _block(day: date, price_eur_t: float, known_utc: datetime) -> Block:
    return Block("carbon_prices", day, {}, {"price_eur_t": [price_eur_t], "known_utc": [known_utc]})
