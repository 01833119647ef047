"""Places each row of a user's table in time, from numbered periods or from stamps, in any time zone."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from math import gcd

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.sources.own.columns import UTC_NAMES, OwnColumns
from bidtree.sources.own.short_steps import QUARTER_HOUR, ShortStep, short_step, short_steps
from bidtree.sources.own.table_clock import IN_TABLES, Minutes, stated_minutes, time_zone
from bidtree.sources.parsers.clocks import (
    counts_from_zero,
    holds_clocks,
    holds_times_alone,
    is_stamp_range,
    parse_stamp_range,
    read_clocks,
)
from bidtree.sources.parsers.dates import parse_stamp
from bidtree.sources.parsers.numbers import parse_index
from bidtree.sources.parsers.periods import Slot, numbered_slots
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.stamps import instants, stamped_slots


@dataclass(frozen=True)
class Timeline:
    places: Sequence[Slot | ShortStep | None]  # of each row
    foreign_days: Sequence[tuple[datetime, datetime]] = ()  # each row's day in UTC, if it is numbered in another zone


def read_timeline(columns: OwnColumns, series: Sequence[str]) -> Timeline:
    day, clock, hour, period = (columns.find(role) for role in ("day", "time", "hour", "period"))
    if hour is not None and _is_by_the_clock(columns, hour, period):
        columns.note_unused("columns.time", "the column of hours holds the times")
        clock, hour = hour, None
    if day is not None and (hour is not None or period is not None):
        columns.note_unused("columns.time", "the periods are numbered")
        return _numbered(columns, series, day, hour, period)
    if clock is None and day is None:
        raise InputError("has no column `day` with `hour` or `period`, and no column `time`")
    for role, column in (("hour", hour), ("period", period)):
        if column is not None:
            columns.note_unused(f"columns.{role}", "there is no column of days")
    return _stamped(columns, series, day, clock)


def _is_by_the_clock(columns: OwnColumns, hour: int, period: int | None) -> bool:
    """DAM prices come in whole days, so their hours from 0 can only be the clock's."""
    cells = columns.records.cells(hour)
    return holds_clocks(cells) or (columns.mapping.table == "dam_prices" and period is None and counts_from_zero(cells))


def _numbered(columns: OwnColumns, series: Sequence[str], day: int, hour: int | None, period: int | None) -> Timeline:
    """Periods count elapsed time from midnight in the table's time zone."""
    records, days = columns.records, columns.days()
    minutes = stated_minutes(columns) or (None if period is None else _short_periods(records, period))
    slots = numbered_slots(records, days, hour, period, minutes)
    if hour is not None and period is None and (zeros := [row for row, slot in enumerate(slots) if not slot.period]):
        remedy = f"if these are clock hours, name {records.label(hour)} as columns.time {IN_TABLES}"
        raise records.fault(zeros[0], f"hours count from 1, not from 0; {remedy}")
    if columns.mapping.stamps != "end":  # hour 1 ends at 01:00
        columns.note_unused("stamps", "the periods are numbered from 1; for clock hours, name them as columns.time")
    zone = time_zone(columns, day, hour, period)
    bounds = {each: (_midnight_utc(each, zone), _midnight_utc(each + ONE_DAY, zone)) for each in set(days)}
    is_italian = all(edges == (clock_utc(each), clock_utc(each + ONE_DAY)) for each, edges in bounds.items())
    if is_italian and all(slot.minutes >= 15 for slot in slots):
        return Timeline(slots)
    starts = _numbered_starts(records, slots, bounds, zone)
    places = _places(columns, series, starts, [slot.minutes for slot in slots])
    return Timeline(places, () if is_italian else [bounds[each] for each in days])


def _numbered_starts(
    records: Records, slots: Sequence[Slot], bounds: dict[date, tuple[datetime, datetime]], zone: tzinfo
) -> list[datetime]:
    starts, numbers = [], {day: set[int]() for day in bounds}
    for row, (day, minutes, period) in enumerate(slots):
        (first, end), step = bounds[day], timedelta(minutes=minutes)
        if not 1 <= period <= (end - first) // step:
            hours = (end - first) / timedelta(hours=1)
            raise records.fault(row, f"{day} has {hours:g} hours in {zone}, so there is no number {period}")
        starts.append(first + (period - 1) * step)
        numbers[day].add(period)
    for day, minutes in {(slot.day, slot.minutes) for slot in slots}:
        if bounds[day][1] - bounds[day][0] > ONE_DAY and numbers[day] == set(range(1, 1440 // minutes + 1)):
            raise InputError(f"{day} has only 24 hours of rows; in {zone} clocks go back on that day, so it has 25")
    return starts


def _midnight_utc(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def _short_periods(records: Records, period: int) -> Minutes:
    """More than 100 periods a day, which fill it exactly."""
    try:
        last = max(map(parse_index, set(records.cells(period))))
    except ValueError:
        return None
    fitting = [minutes for minutes in (1, 2, 3, 5, 10) if last * minutes in (23 * 60, 24 * 60, 25 * 60)]
    return [fitting[0]] * len(records) if fitting else None


def _stamped(columns: OwnColumns, series: Sequence[str], day: int | None, clock: int | None) -> Timeline:
    records, marks = columns.records, columns.mapping.stamps
    stamps, of_ranges = _stamps(columns, day, clock)
    minutes, zone = stated_minutes(columns, of_ranges), columns.mapping.clock
    if not all(stamp.tzinfo for stamp in stamps):
        zone = time_zone(columns, day, clock)
    elif any(stamp.utcoffset() != stamp.astimezone(zone).utcoffset() for stamp in stamps):
        columns.note_unused("timezone", "the stamps have offsets of their own")
    if of_ranges:
        if marks != "start":
            columns.note_unused("stamps", "the file gives each period's start and end")
    elif marks == "end":
        return Timeline(_places(columns, series, _starts_of(records, stamps, series, zone, minutes), minutes))
    elif marks == "inside":
        minutes = minutes or [_usual_gap_minutes(stamps)] * len(stamps)
        stamps = [_floor(stamp, length) for stamp, length in zip(stamps, minutes, strict=True)]
    elif not marks and (clock is None or records.names[clock] not in UTC_NAMES):
        _check_not_ends(stamps)
    return Timeline(_places(columns, series, instants(records, series, stamps, zone), minutes))


def _stamps(columns: OwnColumns, day: int | None, clock: int | None) -> tuple[list[datetime], Minutes]:
    records, month_first = columns.records, columns.mapping.date_order == "month_first"
    if day is not None and clock is not None:
        if holds_times_alone(records.cells(clock)):
            clocks, minutes = read_clocks(records, clock)
            days = columns.days()
            return [datetime.combine(each, time()) + since for each, since in zip(days, clocks, strict=True)], minutes
        columns.note_unused("columns.day", "the times have their dates")
    column, minutes = columns.column("day") if clock is None else clock, None
    if is_stamp_range(records.cells(column)[0]):
        ranges = records.parsed(column, lambda cell: parse_stamp_range(cell, month_first))
        stamps, minutes = [start for start, _ in ranges], [length for _, length in ranges]
    else:
        stamps = records.parsed(column, lambda cell: parse_stamp(cell, month_first))
        if all(stamp.time() == time() for stamp in stamps) and (clock is None or len(set(stamps)) > 1):
            raise InputError("has dates but no hours: add a column `hour`, `period` or `time`")
    columns.check_date_order(column, [stamp.date() for stamp in stamps])
    return stamps, minutes


def _places(
    columns: OwnColumns, series: Sequence[str], starts_utc: Sequence[datetime | None], minutes: Minutes
) -> list[Slot | ShortStep | None]:
    short = short_steps(series, starts_utc, minutes)
    others = [None if step else start for start, step in zip(starts_utc, short, strict=True)]
    remedy = f'; if the stamps lie within their periods, set stamps = "inside" {IN_TABLES}'
    slots = stamped_slots(columns.records, others, minutes, "" if columns.mapping.stamps else remedy)
    return [step or slot for step, slot in zip(short, slots, strict=True)]


def _starts_of(
    records: Records, ends: list[datetime], series: Sequence[str], zone: tzinfo, minutes: Minutes
) -> list[datetime | None]:
    """A period that ends at a clock change may be stamped by the old clock or by the new one."""
    steps = [timedelta(minutes=length) for length in minutes] if minutes else [_step(ends)] * len(ends)
    try:
        return instants(records, series, [end - step for end, step in zip(ends, steps, strict=True)], zone)
    except InputError:
        ends_utc = instants(records, series, ends, zone)
        return [end and end - step for end, step in zip(ends_utc, steps, strict=True)]


def _step(stamps: Sequence[datetime]) -> timedelta:
    on_grid = timedelta(minutes=gcd(60, *(stamp.minute for stamp in stamps)))
    if on_grid >= QUARTER_HOUR and not any(stamp.second for stamp in stamps):
        return on_grid
    return short_step([stamp.replace(tzinfo=None) for stamp in stamps]) or on_grid


def _usual_gap_minutes(stamps: Sequence[datetime]) -> int:
    """The longest period that no two stamps share."""
    labels = {stamp.replace(tzinfo=None) for stamp in stamps}
    for minutes in (60, 30, 15, 10, 5, 1):
        if len({_floor(label, minutes) for label in labels}) == len(labels):
            return minutes
    raise InputError(f'has several stamps in one minute; remove stamps = "inside" {IN_TABLES}')


def _floor(stamp: datetime, minutes: int) -> datetime:
    return stamp.replace(minute=stamp.minute - stamp.minute % minutes, second=0)


def _check_not_ends(stamps: Sequence[datetime]) -> None:
    labels = [stamp.replace(tzinfo=None) for stamp in stamps]
    if max(labels).time() == time() and (min(labels) - _step(stamps)).time() == time():
        raise InputError(
            f"runs from {min(labels):%H:%M} to midnight, so its stamps may mark the end of each period; "
            f'set stamps = "end" or "start" {IN_TABLES}'
        )
