"""A user's own tables: PV, heat, the price forecast, accepted quantities and the declared state."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from bidtree.errors import InputError
from bidtree.market.calendar import clock_utc, day_of, days_between, now_utc
from bidtree.plant.table_mapping import TableMapping
from bidtree.sources.own.columns import OwnColumns, Plants, documented_mappings, fits
from bidtree.sources.own.declared_state import read_state
from bidtree.sources.parsers.numbers import parse_switch
from bidtree.sources.parsers.periods import SeriesDay, Slot, periods_in, series_days
from bidtree.sources.parsers.records import Records
from bidtree.sources.reading import Block, Reading, known_day, some_days
from bidtree.store.tables import TABLES

_MEASURED = ("pv_output", "heat_measured")  # may have holes; a forecast with a hole could not be planned on
Found = tuple[list[Block], list[str]]


def holds_own(records: Records, plants: Plants) -> bool:
    return any(documented_mappings(records)) or any(
        fits(mapping, records)
        for plant in ([plants.named] if plants.named else plants.known)
        for mapping in plant.tables
    )


def read_own(records: Records, plants: Plants) -> Reading:
    mappings, plants = _mappings(records, plants)
    blocks: list[Block] = []
    notes: list[str] = []
    used = {records.find("simulated")}
    for mapping in mappings:
        columns = OwnColumns(records, mapping)
        if mapping.table == "declared_state":
            found: Found = read_state(columns, plants), []
        else:
            found = (_accepted if mapping.table == "asm_accepted" else _series)(columns, plants)
        blocks += found[0]
        notes += found[1]
        used |= {columns.find(role) for role in mapping.roles}
    unused = [str(name) for column, name in enumerate(records.header) if column not in used and name != ""]
    if unused and mappings == list(documented_mappings(records)):
        notes.append(f"columns that were not read: {', '.join(unused)}")
    simulated = records.has("simulated") and any(records.parsed(records.column("simulated"), parse_switch))
    return Reading(f"own table ({', '.join(mapping.table for mapping in mappings)})", blocks, notes, simulated)


def _mappings(records: Records, plants: Plants) -> tuple[list[TableMapping], Plants]:
    """A plant's own mappings come before the documented layouts. One that alone fits a file names its plant."""
    documented = {mapping.table: mapping for mapping in documented_mappings(records)}
    owners = [plants.named] if plants.named else plants.known
    if not plants.named and records.has("plant", "impianto"):
        named = {name.lower() for name in records.texts(records.column("plant", "impianto"))}
        owners = [plant for plant in owners if plant.name.lower() in named]
    fitting = [(plant, own) for plant in owners if (own := [each for each in plant.tables if fits(each, records)])]
    if not fitting:
        return list(documented.values()), plants
    plant, own = fitting[0]
    if len(fitting) > 1 or not (len(owners) == 1 or all("value" in mapping.columns for mapping in own)):
        names = " and ".join(plant.name for plant, _ in fitting)
        raise InputError(f"fits the [[tables]] of {names}; say whose it is with --plant, or use inbox/PLANT/")
    for mapping in own:
        if "value" not in mapping.columns and (usual := documented.get(mapping.table)):
            changes = {"columns": usual.columns | mapping.columns, "unit": mapping.unit or usual.unit}
            mapping = mapping.model_copy(update=changes)
        documented[mapping.table] = mapping
    if len({mapping.table for mapping in own}) < len(own):
        raise InputError(f"fits two [[tables]] of {plant.name} that fill the same table")
    return list(documented.values()), replace(plants, named=plant)


def _days_and_values(columns: OwnColumns, series: Sequence[str]) -> tuple[list[SeriesDay], list[float | None]]:
    slots: Sequence[Slot | None] = columns.slots(series)
    factors = {minutes: columns.mapping.factor(minutes) for minutes in (15, 30, 60)}
    values = [
        None if value is None or slot is None else value * factors[slot.minutes]
        for value, slot in zip(columns.numbers("value"), slots, strict=True)
    ]
    days = series_days(columns.records, series, slots)
    for day in days:
        usual = 24 * 60 // day.minutes
        if not day.is_whole and list(day.rows) == list(range(1, usual + 1)):
            raise InputError(f"{day.shortfall}; clocks go back on that day, so it is an hour longer")
    return days, values


def _series(columns: OwnColumns, plants: Plants) -> Found:
    table = columns.mapping.table
    listed, values = _days_and_values(columns, [plant.name for plant in columns.plants(plants)])
    days = [day for each in listed if (day := each.having(values)).rows]
    partial = [day for day in days if not day.is_whole]
    notes = []
    if table in _MEASURED and partial:
        notes.append(f"{table}: periods are missing on {some_days([day.day for day in partial])}")
    elif partial:
        if faulty := [day for day in partial if day not in listed or not _is_cut_edge(day, days)]:
            raise InputError(f"{table}: {faulty[0].shortfall}")
        notes.append(f"{table}: left out, as only a part is given: {some_days([day.day for day in partial])}")
        days = [day for day in days if day.is_whole]
    name = next(column.name for column in TABLES[table].columns if column.type == "DOUBLE")
    return [day.block(table, {"plant": day.series}, {name: values}) for day in days], notes


def _is_cut_edge(day: SeriesDay, days: Sequence[SeriesDay]) -> bool:
    """A file of whole days in another time zone starts and ends inside an Italian day."""
    own = [other for other in days if other.series == day.series]
    count = periods_in(day.day, day.minutes)
    starts_late = day is own[0] and min(day.rows) == count - len(day.rows) + 1
    ends_early = day is own[-1] and max(day.rows) == len(day.rows) <= count // 2
    return (starts_late or ends_early) and any(other.is_whole for other in own)


def _accepted(columns: OwnColumns, plants: Plants) -> Found:
    """A day with a row is known, and its periods without a row had no call. A day without a row is unknown."""
    records, units = columns.records, _units(columns, plants)
    days, power = _days_and_values(columns, units)
    columns.column("price")
    prices = columns.numbers("price")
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
    blocks, notes = [], []
    for day in days:
        key, until_utc = {"unit": day.series, "origin": "own"}, None
        if day.day == dates[day.series][-1] and _stops_early(day):
            until_utc = clock_utc(day.day) + timedelta(minutes=day.minutes * max(day.rows))
            notes.append(f"{day.series}: {day.day} is known up to the end of period {max(day.rows)} only")
        blocks.append(day.having(called).block("asm_accepted", key, {"accepted_mw": power, "price_eur_mwh": prices}))
        blocks.append(known_day(day.day, day.series, "own", until_utc))
    for unit, listed in dates.items():
        if unknown := sorted(set(days_between(listed[0], listed[-1])) - set(listed)):
            notes.append(f"{unit}: unknown, for want of a row (list a day without calls as 0): {some_days(unknown)}")
        if unit not in [plant.unit_code for plant in plants.known]:
            notes.append(f"no plant has the unit_code {unit}")
    return blocks, notes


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
    known = [plant.unit_code for plant in plants.known]

    def code(cell: object) -> str:
        if (text := str(cell).upper()) in known or re.fullmatch(r"[A-Z][A-Z0-9_.-]*[A-Z0-9]", text):
            return text
        raise ValueError("is not a GME unit code, such as UP_NAME_1")

    units = columns.records.parsed(column, code)
    if plants.named and plants.named.unit_code not in ("", *units):
        raise InputError(f"has no row of {plants.named.unit_code}, the unit_code of {plants.named.name}")
    return units
