"""Reads GME's public offers as a stream. It keeps only the sums of accepted offers, so any size of file fits."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import lru_cache

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.market.rules import OFFERS_IN_MW_FROM
from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.numbers import parse_index, parse_minutes, parse_number
from bidtree.sources.parsers.periods import Period, check_period
from bidtree.sources.parsers.xml_stream import Element
from bidtree.sources.reading import Block, Reading, as_columns, known_day
from bidtree.store.tables.calls import ALL_UNITS, MB, MSD

RECORD = "OfferteOperatori"
_COMMON_FIELDS = ("STATUS_CD", "MARKET_CD", "BID_OFFER_DATE_DT", "UNIT_REFERENCE_NO")  # read of every offer
_PRICE_FIELDS = ("AWARDED_PRICE_NO", "ADJ_ENERGY_PRICE_NO", "ENERGY_PRICE_NO")  # the ASM pays as bid
_TIME_FIELDS = ("PERIOD", "GRANULARITY", "INTERVAL_NO", "QUARTER_NO")
_TYPE_FIELDS = ("BATYPE", "BAType", "BA_TYPE")
_ACCEPTED_FIELDS = ("PURPOSE_CD", "SCOPE", "AWARDED_QUANTITY_NO", *_PRICE_FIELDS, *_TIME_FIELDS, *_TYPE_FIELDS)
_NOT_REVOKED = ("", "NREV", "NOREV")
_UNDONE = {"REV": "revoked", "NETT": "netted", "NETTING": "netted"}  # no energy is delivered for these
_SECONDARY_RESERVE = "RS"  # on the MSD a band that is held back, and on the MB energy
_ENERGY_SCOPES = frozenset(["", "GR1", "GR2", "GR3", "GR4", "AS", _SECONDARY_RESERVE])
_FEES = {"ACC": "start-up", "AC": "start-up", "CA": "configuration"}
_TABLES = {"OFF": "asm_accepted", "BID": "asm_accepted_down"}

Fields = Mapping[str, str | None]
Row = tuple[object, ...]
Sums = dict[tuple[int, int], tuple[float, float]]  # MW and EUR/h, by the minutes and the number of a period


class _Accepted:
    """The running sums of a file's accepted offers on one market, and the units that offered."""

    def __init__(self, market: str) -> None:
        self.market = market
        self.units: dict[tuple[date | None, str], tuple[str | None, str | None]] = {}  # the zone and the grid point
        self.located: set[tuple[str | None, str | None]] = set()  # the days and units whose zone is final
        self.left_out: Counter[str] = Counter()
        self.energy: dict[tuple[str, date], dict[str, Sums]] = defaultdict(lambda: defaultdict(dict))
        self.fees: dict[date, dict[tuple[str, str, int, int], float]] = defaultdict(lambda: defaultdict(float))

    def list_unit(self, fields: Fields, record: Element) -> None:
        day, unit = fields.get("BID_OFFER_DATE_DT"), fields.get("UNIT_REFERENCE_NO")
        if (day, unit) in self.located:
            return
        zone, point = _code(record.findtext("ZONE_CD")), _code(record.findtext("GRID_SUPPLY_POINT_NO"))
        self.units[_day(day) if day else None, _code(unit)] = zone or None, point or None
        if fields.get("STATUS_CD") != "REP":  # a superseded offer may lack the zone
            self.located.add((day, unit))

    def add(self, fields: Fields) -> None:
        get = fields.get
        if (kind := _code(next(filter(None, map(get, _TYPE_FIELDS)), None))) not in _NOT_REVOKED:
            if kind not in _UNDONE or self.market != MB:
                raise ValueError(f"BATYPE {kind[:60]!r} is unknown on the {self.market}, so it may be a call or not")
            self.left_out[_UNDONE[kind]] += 1
            return
        scope = _code(get("SCOPE"))
        if scope not in _ENERGY_SCOPES and scope not in _FEES:
            raise ValueError(f"SCOPE {scope!r} is unknown, so it may be energy or a fee")
        if scope == _SECONDARY_RESERVE and self.market == MSD:
            self.left_out["reserved bands"] += 1
            return
        if scope in _FEES and not _is_fee_awarded(fields):
            self.left_out["fees with nothing awarded"] += 1
            return
        quantity = 1.0 if scope in _FEES else _number(fields, "AWARDED_QUANTITY_NO")
        if quantity == 0:
            return
        if quantity < 0:
            raise ValueError("AWARDED_QUANTITY_NO is negative")
        (day, minutes, period), to_mw = _period(get("BID_OFFER_DATE_DT"), *map(get, _TIME_FIELDS))
        if not (unit := _code(get("UNIT_REFERENCE_NO"))):
            raise ValueError("UNIT_REFERENCE_NO is missing")
        price = _number(fields, *_PRICE_FIELDS)
        if scope in _FEES:
            self.fees[day][unit, _FEES[scope], minutes, period] += price
            return
        if not (table := _TABLES.get(_code(get("PURPOSE_CD")))):
            raise ValueError("PURPOSE_CD is neither OFF nor BID")
        sums = self.energy[table, day][unit]
        mw, eur_h = sums.get((minutes, period), (0.0, 0.0))
        sums[minutes, period] = mw + quantity * to_mw, eur_h + quantity * to_mw * price

    def blocks(self, day: date, *, is_one_session: bool) -> list[Block]:
        """A file of the whole market covers the whole day of its units. A file of one session covers only its rows."""
        listed = {unit: (unit, *where) for (its_day, unit), where in self.units.items() if unit and its_day == day}
        key = {"origin": "gme", "market": self.market}

        def block(table: str, place: tuple[str, ...], values: tuple[str, ...], rows: Sequence[Row]) -> Block:
            columns = as_columns((*place, *values), rows)
            covers = {name: columns[name] for name in place} if is_one_session else {"unit": list(listed)}
            return Block(table, day, key, columns, covers)

        blocks = []
        for table in _TABLES.values():
            rows = [(unit, *row) for unit, sums in self.energy[table, day].items() for row in _on_one_grid(sums)]
            blocks.append(block(table, ("unit", "minutes", "period"), ("accepted_mw", "price_eur_mwh"), rows))
        fees = [(*fee, amount) for fee, amount in self.fees[day].items()]
        blocks.append(block("asm_fees", ("unit", "fee", "minutes", "period"), ("amount_eur",), fees))
        units = as_columns(("unit", "zone", "grid_point"), list(listed.values()))
        blocks.append(Block("asm_units", day, {"market": self.market}, units, covers={"unit": list(listed)}))
        return [*blocks, known_day(day, {"unit": ALL_UNITS, **key}, clock_utc(day + ONE_DAY))]


def read_offers(records: Iterable[Element]) -> Reading:
    markets = {market: _Accepted(market) for market in (MSD, MB)}
    counts: Counter[str] = Counter()  # of offers, by MARKET_CD
    for record in records:
        fields = {field.tag: field.text for field in record.iterchildren(*_COMMON_FIELDS)}
        code = _code(fields.get("MARKET_CD"))
        counts[code] += 1
        try:
            if not code:
                raise ValueError("MARKET_CD is missing")
            if not (accepted := markets.get(_market(code))):
                continue
            accepted.list_unit(fields, record)
            if (status := _code(fields.get("STATUS_CD"))) == "ACC":
                fields.update([(field.tag, field.text) for field in record.iterchildren(*_ACCEPTED_FIELDS)])
                accepted.add(fields)
            elif not status and parse_number(_code(record.findtext("AWARDED_QUANTITY_NO")), "."):
                raise ValueError("STATUS_CD is missing")
        except ValueError as error:
            raise InputError(f"offer {counts.total():,}: {error}") from None
    return _reading(markets, counts)


def _reading(markets: Mapping[str, _Accepted], counts: Mapping[str, int]) -> Reading:
    notes = [
        f"{count:,} {code} offers were read and none stored: only MSD and MB offers count as ASM calls"
        for code, count in counts.items()
        if _market(code) not in markets
    ]
    blocks = []
    for market, accepted in markets.items():
        if not (codes := ", ".join(sorted(code for code in counts if _market(code) == market))):
            continue
        if not (days := sorted({day for day, _ in accepted.units if day})):
            raise InputError("has no BID_OFFER_DATE_DT, so its day is unknown")
        if is_one_session := market not in counts:
            notes.append(f"its {codes} offers mark the day's {market} as known: ingest the other sessions too")
        notes += [f"accepted {market} offers left out as {why}: {n:,}" for why, n in accepted.left_out.items()]
        blocks += [block for day in days for block in accepted.blocks(day, is_one_session=is_one_session)]
    return Reading(f"GME public offers ({', '.join(sorted(counts))})", blocks, notes)


@lru_cache(maxsize=64)
def _market(code: str) -> str:
    """Returns the market of a MARKET_CD. The balancing market's sessions have had codes of their own."""
    return MB if re.fullmatch("MB[1-6H]?", code) else code


def _is_fee_awarded(fields: Fields) -> bool:
    """The offered price stands in for the awarded one only where a quantity was awarded."""
    awarded = [_number(fields, name) for name in ("AWARDED_QUANTITY_NO", "AWARDED_PRICE_NO") if fields.get(name)]
    return bool(awarded) and all(awarded)


@lru_cache(maxsize=16_384)
def _code(text: str | None) -> str:
    return (text or "").strip().upper()


def _number(fields: Fields, *names: str) -> float:
    """Returns the number in the first of these fields that is filled. No offers file has thousands marks."""
    for name in names:
        if text := fields.get(name):
            try:  # not `suppress`, which is slow enough to matter here
                if math.isfinite(value := float(text.replace(",", "."))):
                    return value
            except ValueError:
                pass
            raise ValueError(f"{name} {text[:60]!r} is not a number")
    raise ValueError(f"{names[0]} is missing")


@lru_cache(maxsize=4096)
def _day(text: str | None) -> date:
    try:
        return parse_day(_code(text))
    except ValueError as error:
        raise ValueError(f"BID_OFFER_DATE_DT {text!r} {error}") from None


@lru_cache(maxsize=4096)
def _period(
    day: str | None, period: str | None, granularity: str | None, hour: str | None, quarter: str | None
) -> tuple[Period, int]:
    """Returns the period, and the factor to MW. A quantity is in MWh only beside INTERVAL_NO, and only up to 2024."""
    if period and not granularity:
        raise ValueError("PERIOD comes without GRANULARITY, so its length is unknown")
    if quarter and not period and _code(quarter).lstrip("0") not in ("1", "2", "3", "4"):
        raise ValueError(f"QUARTER_NO {quarter[:60]!r} is not a quarter of an hour, from 1 to 4")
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
    result = Period(_day(day), minutes, number)
    check_period(result)
    return result, 1 if result.day >= OFFERS_IN_MW_FROM else to_mw


def _on_one_grid(sums: Sums) -> list[tuple[int, int, float, float]]:
    """Returns the minutes, period, MW and price of a unit's rows: by quarter-hour unless all its offers are hourly."""
    grid = 60 if all(minutes == 60 for minutes, _ in sums) else 15
    totals: dict[int, tuple[float, float]] = {}
    for (minutes, period), (mw, eur_h) in sums.items():
        parts = minutes // grid
        for part in range((period - 1) * parts + 1, period * parts + 1):
            total_mw, total_eur_h = totals.get(part, (0.0, 0.0))
            totals[part] = total_mw + mw, total_eur_h + eur_h
    return [(grid, period, mw, eur_h / mw) for period, (mw, eur_h) in totals.items()]
