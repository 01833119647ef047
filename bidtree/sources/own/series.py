"""A table's values by series and day, and the rule for days that must be whole."""

from collections.abc import Sequence
from datetime import date

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, TIMEZONE
from bidtree.sources.own.columns import OwnColumns
from bidtree.sources.own.short_steps import ShortStep, by_quarter_hour
from bidtree.sources.own.timeline import Timeline
from bidtree.sources.own.value_unit import value_factors
from bidtree.sources.parsers.periods import SeriesDay, periods_in, series_days
from bidtree.sources.reading import some_days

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
    for day in days:
        usual = 24 * 60 // day.minutes
        if not day.is_whole and list(day.rows) == list(range(1, usual + 1)):
            raise InputError(f"{day.shortfall}; clocks go back on that day, so it is an hour longer")
    return days, values


def whole_days(columns: OwnColumns, listed: Sequence[SeriesDay], values: Sequence[float | None]) -> list[SeriesDay]:
    """Refuses an incomplete day, unless a run of days starts or ends inside it: that one is left out, with a note."""
    table = columns.mapping.table
    pairs = [(day, each) for each in listed if (day := each.having(values)).rows]
    given = {(day.series, day.day) for day, _ in pairs}
    with_a_whole_day = {day.series for day, _ in pairs if day.is_whole}
    partial = [(day, each) for day, each in pairs if not day.is_whole]
    for day, each in partial:
        is_cut = day == each and _is_cut_by_a_clock(day, columns.mapping.timezone)
        if not (_is_edge(day, given) and (is_cut or table == "heat_demand") and day.series in with_a_whole_day):
            raise InputError(f"{table}: {day.shortfall}")
    if partial:
        columns.note(f"left out, as only a part is given: {some_days([day.day for day, _ in partial])}")
    return [day for day, _ in pairs if day.is_whole]


def _is_edge(day: SeriesDay, given: set[tuple[str, date]]) -> bool:
    """Its periods follow one another, and the day beyond each missing end has none, as when heating starts or stops."""
    first, last = min(day.rows), max(day.rows)
    starts_here = first == 1 or (day.series, day.day - ONE_DAY) not in given
    ends_here = last == periods_in(day.day, day.minutes) or (day.series, day.day + ONE_DAY) not in given
    return last - first + 1 == len(day.rows) and starts_here and ends_here


def _is_cut_by_a_clock(day: SeriesDay, timezone: str) -> bool:
    """Whole days of another time zone start late in an Italian day, and end early in one.

    A last day that lacks only a little is more likely cut short, unless the mapping names another clock.
    """
    count = periods_in(day.day, day.minutes)
    return max(day.rows) == count or (min(day.rows) == 1 and (max(day.rows) <= count // 2 or timezone != TIMEZONE))
