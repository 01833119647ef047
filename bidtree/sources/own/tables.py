"""A user's own tables: PV, heat, the price forecast, accepted quantities and the declared state."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, clock_utc, day_of, days_between, now_utc
from bidtree.plant.table_mapping import DAILY_TABLES
from bidtree.sources.own.columns import OwnColumns, Plants
from bidtree.sources.own.declared_state import read_state
from bidtree.sources.own.mappings import chosen_mappings, documented_mappings, near_misses
from bidtree.sources.own.prices import read_daily_prices, read_dam_prices
from bidtree.sources.own.pvgis import PVGIS_NOTE, holds_pvgis
from bidtree.sources.own.row_a_day import period_columns, with_a_row_a_period
from bidtree.sources.own.series import days_and_values, whole_days
from bidtree.sources.own.timeline import Timeline, read_timeline
from bidtree.sources.parsers.numbers import parse_switch
from bidtree.sources.parsers.periods import SeriesDay, periods_in
from bidtree.sources.parsers.records import Records
from bidtree.sources.reading import Block, Reading, some_days
from bidtree.store.tables import TABLES
from bidtree.store.tables.calls import WHOLE_ASM

_MEASURED = ("pv_output", "heat_measured")  # may have holes; a forecast with a hole could not be planned on


def read_own(records: Records, plants: Plants) -> Reading:
    mappings, plants = chosen_mappings(records, plants)
    blocks: list[Block] = []
    is_pvgis, is_documented = holds_pvgis(records), mappings == list(documented_mappings(records))
    notes = [PVGIS_NOTE] if is_pvgis else []
    used = {records.find("simulated")}
    for mapping in mappings:
        columns = OwnColumns(records, mapping)
        used |= {columns.find(role) for role in mapping.roles}
        if periods := _period_columns(columns):
            columns, used = with_a_row_a_period(columns, periods), used | set(periods)
        blocks += _blocks(columns, plants) if len(columns.records) else []
        notes += columns.notes
    if not blocks:
        raise InputError("; ".join(["has a known header but no values", *notes]))
    if is_documented:
        notes += near_misses(records, plants, [mapping.table for mapping in mappings])
    # A mapping picks its columns on purpose, but another zone's prices may be missed.
    if is_documented or any(mapping.table == "dam_prices" for mapping in mappings):
        unread = [str(name) for column, name in enumerate(records.header) if column not in used and name != ""]
        unread += [records.label(column) for column in records.unread(used) if records.header[column] == ""]
        notes += [f"columns that were not read: {', '.join(unread)}"] if unread else []
    tables = dict.fromkeys(mapping.table for mapping in mappings)
    return Reading(f"own table ({', '.join(tables)})", blocks, notes, is_pvgis or says_simulated(records))


def _period_columns(columns: OwnColumns) -> range:
    """Those of a table with a row a day, which gives its periods in no other way."""
    if "minutes" not in columns.mapping.roles or {"time", "hour", "period"} & set(columns.mapping.columns):
        return range(0)
    return period_columns(columns.records, columns.column("value"))


def says_simulated(records: Records) -> bool:
    return records.has("simulated") and any(records.parsed(records.column("simulated"), parse_switch))


def _blocks(columns: OwnColumns, plants: Plants) -> list[Block]:
    table = columns.mapping.table
    if table in DAILY_TABLES:
        return read_daily_prices(columns)
    if table == "dam_prices":
        return read_dam_prices(columns, plants.named)
    return {"declared_state": read_state, "asm_accepted": _accepted}.get(table, _series)(columns, plants)


def _series(columns: OwnColumns, plants: Plants) -> list[Block]:
    table, names = columns.mapping.table, [plant.name for plant in columns.plants(plants)]
    listed, values = days_and_values(columns, names, read_timeline(columns, names))
    if table in _MEASURED:
        days = [each.having(values) for each in listed]
        if partial := [day.day for day in days if not day.is_whole]:
            columns.note(f"periods are missing on {some_days(partial)}")
        days = [day for day in days if day.rows]
    else:
        days = whole_days(columns, listed, values)
    name = next(column.name for column in TABLES[table].columns if column.type == "DOUBLE")
    return [day.block(table, {"plant": day.series}, {name: values}) for day in days]


def _accepted(columns: OwnColumns, plants: Plants) -> list[Block]:
    """A day with a row is known, and its periods without a row had no call. A day without a row is unknown."""
    records, units = columns.records, _units(columns, plants)
    timeline = read_timeline(columns, units)
    days, power = days_and_values(columns, units, timeline)
    columns.column("price")
    prices = columns.numbers("price", "EUR/MWh")
    for row, (mw, price) in enumerate(zip(power, prices, strict=True)):
        if mw is None or mw < 0:
            cause = "is empty; write 0 for no call" if mw is None else "is negative; list upward energy only"
            raise records.fault(row, f"the accepted quantity {cause}")
        if mw > 0 and price is None:
            raise records.fault(row, "an accepted quantity needs its price")
    called = [mw or None for mw in power]
    dates: dict[str, list[date]] = defaultdict(list)
    for day in days:
        dates[day.series].append(day.day)
    blocks, notes = [], columns.notes
    foreign_days = {unit: _foreign_days(timeline, units, unit) for unit in dates}
    for day in days:
        key, until_utc = {"unit": day.series, "origin": "own", "market": WHOLE_ASM}, None
        if day.day == dates[day.series][-1] and _stops_early(day):
            until_utc = clock_utc(day.day) + timedelta(minutes=day.minutes * max(day.rows))
            notes.append(f"{day.series}: {day.day} is known up to the end of period {max(day.rows)} only")
        if foreign_days[day.series]:
            until_utc = _covered_until(columns, day, foreign_days[day.series], until_utc)
        calls = day.having(called).block("asm_accepted", key, {"accepted_mw": power, "price_eur_mwh": prices})
        blocks.append(replace(calls, covers=day.stored_periods))  # a row of 0 takes a stored call back
        blocks.append(_known_day(day, until_utc, is_last=day.day == dates[day.series][-1]))
    for unit, listed in dates.items():
        if unknown := sorted(set(days_between(listed[0], listed[-1])) - set(listed)):
            notes.append(f"{unit}: unknown, for want of a row (list a day without calls as 0): {some_days(unknown)}")
        if not any(unit in plant.unit_codes for plant in plants.known):
            notes.append(f"no plant has the unit_code {unit}")
    return blocks


def _known_day(day: SeriesDay, until_utc: datetime | None, *, is_last: bool) -> Block:
    """Says that the day's calls are known. Only a file's last day may end where its rows do."""
    key = {"unit": day.series, "origin": "own", "market": WHOLE_ASM}
    columns = {"known_until_utc": [until_utc or clock_utc(day.day + ONE_DAY)]}
    flags = {"lists_units": [False], "needs_reingesting": [False]}
    return Block("asm_days", day.day, key, {**columns, **flags}, covers=day.stored_periods if is_last else {})


def _foreign_days(timeline: Timeline, units: Sequence[str], unit: str) -> list[tuple[datetime, datetime]]:
    return sorted({bounds for bounds, code in zip(timeline.foreign_days, units, strict=False) if code == unit})


def _covered_until(
    columns: OwnColumns, day: SeriesDay, listed: Sequence[tuple[datetime, datetime]], until_utc: datetime | None
) -> datetime:
    """Days of another time zone cover only a part of the Italian days at their edges."""
    start, end = clock_utc(day.day), clock_utc(day.day + ONE_DAY)
    before_end = bisect_left(listed, (end, end))
    overlapping = [bounds for bounds in listed[max(0, before_end - 2) : before_end] if bounds[1] > start]
    if overlapping[0][0] > start:
        columns.note(f"{day.day} starts before the file's own day does; those hours count as without a call")
    if overlapping[-1][1] < end:
        columns.note(f"{day.day} is known only up to the end of the file's own day")
    return min(until_utc or end, overlapping[-1][1])


def _stops_early(day: SeriesDay) -> bool:
    """The day is not over, or its rows list every period up to some point and none after."""
    last = max(day.rows)
    is_listed_so_far = last == len(day.rows) > 1
    return last < periods_in(day.day, day.minutes) and (day.day >= day_of(now_utc()) or is_listed_so_far)


def _units(columns: OwnColumns, plants: Plants) -> list[str]:
    if (column := columns.find("unit")) is None:
        owners = columns.plants(plants)
        if codeless := [plant.name for plant in owners if not plant.unit_code]:
            raise InputError(f"holds calls of {codeless[0]}, whose plant file has no unit_code")
        return [plant.unit_code for plant in owners]
    columns.note_unused("columns.plant", "the rows name their unit")
    known = [code for plant in plants.known for code in plant.unit_codes]

    def code(cell: object) -> str:
        if (text := str(cell).upper()) in known or re.fullmatch(r"[A-Z][A-Z0-9_.-]*[A-Z0-9]", text):
            return text
        raise ValueError("is not a GME unit code, such as UP_NAME_1")

    units = columns.records.parsed(column, code)
    if plants.named and (codes := plants.named.unit_codes) and set(codes).isdisjoint(units):
        raise InputError(f"has no row of {' or '.join(codes)}, the unit_code of {plants.named.name}")
    return units
