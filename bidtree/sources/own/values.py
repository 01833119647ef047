"""Reads the values of a user's table, converts them to the stored table's unit, and sorts them into days."""

from collections.abc import Collection, Sequence

from bidtree.errors import InputError
from bidtree.plant.table_mapping import ZONAL_TABLES, unit_factor
from bidtree.sources.own.columns import IN_TABLES, MappedTable
from bidtree.sources.own.short_steps import ShortStep, by_quarter_hour
from bidtree.sources.own.timeline import Timeline
from bidtree.sources.parsers.periods import DAY_MINUTES, SeriesDay, series_days
from bidtree.sources.parsers.units import is_measure, parse_unit, unit_in_header

_NOT_AVERAGED = ("asm_accepted", *ZONAL_TABLES)  # the market has no period under 15 minutes


def days_and_values(
    table: MappedTable, series: Sequence[str], timeline: Timeline
) -> tuple[list[SeriesDay], list[float | None]]:
    """Returns the days of each series, and the value of each row."""
    records, places = table.records, timeline.places
    for row, place in enumerate(places):
        if isinstance(place, ShortStep) and table.mapping.table in _NOT_AVERAGED:
            raise records.fault(row, "its period is shorter than 15 minutes, the shortest that the market has")
    values = converted_values(table, [place.minutes if place else None for place in places])
    periods, values = by_quarter_hour(table, series, places, values)
    days = series_days(records, series, periods)
    # Without a short day in March, a table may keep a clock that never changes, and be an hour off all summer.
    if not any(day.is_whole and len(day.rows) * day.minutes < DAY_MINUTES for day in days):
        for day in days:
            if not day.is_whole and list(day.rows) == list(range(1, DAY_MINUTES // day.minutes + 1)):
                raise InputError(f"{day.incompleteness}; clocks go back on that day, so it is an hour longer")
    return days, values


def converted_values(table: MappedTable, row_minutes: Sequence[float | None]) -> list[float | None]:
    """Returns the values in MW, EUR/MWh or EUR/t. The length of each row's period turns energy into power."""
    lengths = {minutes for minutes in row_minutes if minutes}
    unit = _value_unit(table, lengths)
    factors = {minutes: table.mapping.scale * unit_factor(unit, minutes) for minutes in lengths}
    return [
        None if value is None or minutes is None else value * factors[minutes]
        for value, minutes in zip(table.numbers("value"), row_minutes, strict=True)
    ]


def _value_unit(table: MappedTable, lengths: Collection[float]) -> str:
    """Returns the mapping's unit, else the file's. A `scale` may be the conversion, so it overrides the file's too."""
    records, mapping, column = table.records, table.mapping, table.column("value")
    usual, in_header = mapping.units[0], unit_in_header(records.header[column])
    below = records.under_header(column) if is_measure(records.under_header(column)) else ""
    if usual == "EUR/MWh" and parse_unit(in_header) in ("MWh", "kWh"):  # as in price_mwh
        in_header = f"EUR/{in_header}"
    stated, is_scaled = below or in_header, mapping.scale != 1
    unit = parse_unit(stated)

    def file_differs_from(other: str) -> bool:
        if unit is None or unit not in mapping.units:
            return True
        return any(unit_factor(unit, minutes) != unit_factor(other, minutes) for minutes in lengths)

    expected = mapping.unit or (None if is_scaled else parse_unit(in_header))
    if below and expected in mapping.units and file_differs_from(expected) and (unit or not is_scaled):
        raise records.unit_fault(column, f"is not {expected}, which its header or the plant file gives")
    if mapping.unit or is_scaled or not stated:
        if stated and file_differs_from(mapping.unit or usual):
            table.note(f"the file says {stated}, but by the plant file its values are read as {mapping.unit or usual}")
        return mapping.unit or usual
    if unit is None or unit not in mapping.units:
        cause = f"is not {usual} or another that bidtree converts; give unit or scale {IN_TABLES}"
        if below:
            raise records.unit_fault(column, cause)
        raise InputError(f"column {records.label(column)}: the unit {stated!r} {cause}")
    if file_differs_from(usual):
        table.note(f"read as {unit}, as the file says")
    return unit
