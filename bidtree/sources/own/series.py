"""A table's values by series and day, and the rule for days that must be whole."""

from collections.abc import Sequence

from bidtree.errors import InputError
from bidtree.sources.own.columns import OwnColumns
from bidtree.sources.own.short_steps import ShortStep, by_quarter_hour
from bidtree.sources.own.timeline import Timeline
from bidtree.sources.own.value_unit import value_factors
from bidtree.sources.parsers.periods import SeriesDay, left_out_notes, series_days

_DAY_MINUTES = 24 * 60
_NOT_AVERAGED = ("asm_accepted", "dam_prices")  # the market has no shorter periods


def days_and_values(
    columns: OwnColumns, series: Sequence[str], timeline: Timeline
) -> tuple[list[SeriesDay], list[float | None]]:
    """The values are in the table's unit, and each day lists the rows that hold its own."""
    records, places = columns.records, timeline.places
    if columns.mapping.table in _NOT_AVERAGED:
        for row, place in enumerate(places):
            if isinstance(place, ShortStep):
                raise records.fault(row, "its period is shorter than 15 minutes, the shortest that the market has")
    factors = value_factors(columns, {place.minutes for place in places if place})
    values = [
        None if value is None or place is None else value * factors[place.minutes]
        for value, place in zip(columns.numbers("value"), places, strict=True)
    ]
    slots, values = by_quarter_hour(columns, series, places, values)
    days = series_days(records, series, slots)
    # Without a short day in March, a table may keep a clock that never changes, and be an hour off all summer.
    if not any(day.is_whole and len(day.rows) * day.minutes < _DAY_MINUTES for day in days):
        for day in days:
            if not day.is_whole and list(day.rows) == list(range(1, _DAY_MINUTES // day.minutes + 1)):
                raise InputError(f"{day.shortfall}; clocks go back on that day, so it is an hour longer")
    return days, values


def whole_days(columns: OwnColumns, listed: Sequence[SeriesDay], values: Sequence[float | None]) -> list[SeriesDay]:
    """Leaves out the others, with a note."""
    days = [day.having(values) for day in listed]
    try:
        columns.notes.extend(f"{note}, in {columns.mapping.table}" for note in left_out_notes(days))
    except InputError as fault:
        raise InputError(f"{columns.mapping.table}: {fault}") from None
    return [day for day in days if day.is_whole]
