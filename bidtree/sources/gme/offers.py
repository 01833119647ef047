"""GME's public offers, streamed. Memory follows the units and periods accepted, not the size of the file."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache

from bidtree.errors import InputError
from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.numbers import parse_index, parse_minutes, parse_number
from bidtree.sources.parsers.periods import Slot, check_slot
from bidtree.sources.parsers.xml_stream import Element
from bidtree.sources.reading import Block, Reading, known_day
from bidtree.store.tables.market import ALL_UNITS

RECORD = "OfferteOperatori"
_SORTING_FIELDS = ("STATUS_CD", "MARKET_CD", "BID_OFFER_DATE_DT")
_PRICE_FIELDS = ("AWARDED_PRICE_NO", "ADJ_ENERGY_PRICE_NO", "ENERGY_PRICE_NO")  # the MSD pays as bid
_TIME_FIELDS = ("PERIOD", "GRANULARITY", "INTERVAL_NO", "QUARTER_NO")
_ACCEPTED_FIELDS = ("PURPOSE_CD", "UNIT_REFERENCE_NO", "SCOPE", "AWARDED_QUANTITY_NO", *_PRICE_FIELDS, *_TIME_FIELDS)
_ENERGY_SCOPES = frozenset(["", "GR1", "GR2", "GR3", "GR4", "AS", "RS"])
_FEES = {"ACC": "start-up", "AC": "start-up", "CA": "configuration"}
_TABLES = {"OFF": "asm_accepted", "BID": "asm_accepted_down"}
_ORIGIN = {"origin": "gme"}

Fields = Mapping[str, str | None]
Sums = dict[tuple[int, int], list[float]]  # MW and EUR/h, by the minutes and the number of a period


class _Accepted:
    """The running sums of a file's accepted MSD offers."""

    def __init__(self) -> None:
        self.energy: dict[tuple[str, date], dict[str, Sums]] = defaultdict(lambda: defaultdict(dict))
        self.fees: dict[date, dict[tuple[str, str, int, int], float]] = defaultdict(lambda: defaultdict(float))

    def add(self, fields: Fields) -> None:
        get = fields.get
        scope = _code(get("SCOPE"))
        if scope not in _ENERGY_SCOPES and scope not in _FEES:
            raise ValueError(f"SCOPE {scope!r} is unknown, so it may be energy or a fee")
        quantity = 1.0 if scope in _FEES else _number(fields, "AWARDED_QUANTITY_NO")
        if quantity == 0:
            return
        if quantity < 0:
            raise ValueError("AWARDED_QUANTITY_NO is negative")
        (day, minutes, period), to_mw = _slot(get("BID_OFFER_DATE_DT"), *map(get, _TIME_FIELDS))
        if not (unit := _code(get("UNIT_REFERENCE_NO"))):
            raise ValueError("UNIT_REFERENCE_NO is missing")
        price = _number(fields, *_PRICE_FIELDS)
        if scope in _FEES:
            self.fees[day][unit, _FEES[scope], minutes, period] += price
            return
        if not (table := _TABLES.get(_code(get("PURPOSE_CD")))):
            raise ValueError("PURPOSE_CD is neither OFF nor BID")
        sums = self.energy[table, day][unit].setdefault((minutes, period), [0.0, 0.0])
        sums[0] += quantity * to_mw
        sums[1] += quantity * to_mw * price

    def blocks(self, day: date) -> list[Block]:
        blocks = []
        for table in _TABLES.values():
            units = self.energy[table, day].items()
            rows = [(unit, *row) for unit, sums in units for row in _on_one_grid(sums)]
            blocks.append(_block(table, day, ("unit", "minutes", "period", "accepted_mw", "price_eur_mwh"), rows))
        fees = [(*key, amount) for key, amount in self.fees[day].items()]
        blocks.append(_block("asm_fees", day, ("unit", "fee", "minutes", "period", "amount_eur"), fees))
        return [*blocks, known_day(day, ALL_UNITS, "gme")]


def read_offers(records: Iterable[Element]) -> Reading:
    accepted = _Accepted()
    counts: Counter[tuple[str, str | None]] = Counter()
    for record in records:
        fields = {field.tag: field.text for field in record.iterchildren(*_SORTING_FIELDS)}
        market = _code(fields.get("MARKET_CD"))
        counts[market, fields.get("BID_OFFER_DATE_DT")] += 1
        try:
            if market == "MSD" and _code(fields.get("STATUS_CD")) == "ACC":
                fields.update([(field.tag, field.text) for field in record.iterchildren(*_ACCEPTED_FIELDS)])
                accepted.add(fields)
            elif not market or (market == "MSD" and "STATUS_CD" not in fields and _is_awarded(record)):
                raise ValueError(f"{'STATUS_CD' if market else 'MARKET_CD'} is missing")
        except ValueError as error:
            raise InputError(f"offer {counts.total():,}: {error}") from None
    return _reading(accepted, counts)


def _reading(accepted: _Accepted, counts: Mapping[tuple[str, str | None], int]) -> Reading:
    markets: Counter[str] = Counter()
    for (market, _), count in counts.items():
        markets[market] += count
    try:
        days = sorted({_day(text) for market, text in counts if market == "MSD" and text})
    except ValueError as error:
        raise InputError(str(error)) from None
    if "MSD" in markets and not days:
        raise InputError("has no BID_OFFER_DATE_DT, so its day is unknown")
    notes = [
        f"{count:,} {market} offers were read and none stored: only MSD offers count as ASM calls"
        for market, count in markets.items()
        if market != "MSD"
    ]
    blocks = [block for day in days for block in accepted.blocks(day)]
    return Reading(f"GME public offers ({', '.join(sorted(markets))})", blocks, notes)


def _is_awarded(record: Element) -> bool:
    return bool(parse_number((record.findtext("AWARDED_QUANTITY_NO") or "").strip(), "."))


@lru_cache(maxsize=16_384)
def _code(text: str | None) -> str:
    return (text or "").strip().upper()


def _number(fields: Fields, *names: str) -> float:
    """The first of these fields that is filled. No offers file has thousands marks."""
    for name in names:
        if text := fields.get(name):
            try:
                if math.isfinite(value := float(text.replace(",", "."))):
                    return value
            except ValueError:
                pass
            raise ValueError(f"{name} {text[:60]!r} is not a number")
    raise ValueError(f"{names[0]} is missing")


def _day(text: str | None) -> date:
    try:
        return parse_day(_code(text))
    except ValueError as error:
        raise ValueError(f"BID_OFFER_DATE_DT {text!r} {error}") from None


@lru_cache(maxsize=4096)
def _slot(
    day: str | None, period: str | None, granularity: str | None, hour: str | None, quarter: str | None
) -> tuple[Slot, int]:
    """With the factor that turns a quantity into MW: beside PERIOD it is MW already, beside INTERVAL_NO it is MWh."""
    if period and not granularity:
        raise ValueError("PERIOD comes without GRANULARITY, so its length is unknown")
    try:
        if period:
            minutes, number, to_mw = parse_minutes(_code(granularity)), parse_index(_code(period)), 1
        elif quarter:
            minutes, number, to_mw = 15, 4 * (parse_index(_code(hour)) - 1) + parse_index(_code(quarter)), 4
        else:
            minutes, number, to_mw = 60, parse_index(_code(hour)), 1
    except ValueError as error:
        found = f"PERIOD {period!r} of GRANULARITY {granularity!r}" if period else f"INTERVAL_NO {hour!r}"
        raise ValueError(f"{found} {error}") from None
    if not period and _code(granularity) not in ("", f"PT{minutes}"):
        raise ValueError(f"GRANULARITY {granularity} comes without PERIOD")
    slot = Slot(_day(day), minutes, number)
    check_slot(slot)
    return slot, to_mw


def _on_one_grid(sums: Sums) -> list[tuple[int, int, float, float]]:
    """A unit's day is hourly if all its offers are, and else by quarter-hour, so that no two rows overlap."""
    grid = 60 if all(minutes == 60 for minutes, _ in sums) else 15
    totals: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for (minutes, period), (mw, eur_h) in sums.items():
        parts = minutes // grid
        for part in range((period - 1) * parts + 1, period * parts + 1):
            totals[part][0] += mw
            totals[part][1] += eur_h
    return [(grid, period, mw, eur_h / mw) for period, (mw, eur_h) in totals.items()]


def _block(table: str, day: date, names: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> Block:
    return Block(table, day, _ORIGIN, dict(zip(names, zip(*rows, strict=True), strict=False)))
