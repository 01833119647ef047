"""Places each row of a user's table in time, from numbered periods or from stamps, in any time zone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from math import gcd

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.plant.table_mapping import PERIOD_MINUTES, ZONAL_TABLES
from bidtree.sources.own.columns import IN_TABLES, UTC_NAMES, MappedTable
from bidtree.sources.own.short_steps import ShortStep, short_steps, usual_short_gap
from bidtree.sources.parsers import clocks
from bidtree.sources.parsers.numbers import parse_minutes
from bidtree.sources.parsers.periods import DAY_MINUTES, Period, numbered_periods
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.stamps import stamped_periods, stamps_in_utc

_SAYS_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z])", re.IGNORECASE)
# Windows calls Italian clock time UTC+1 all year.
_MAY_BE_LOCAL = re.compile(r"(utc|gmt)\W*0*[1-9]|local|\b(not?|non|ces?t)\b", re.IGNORECASE)
_MOMENT_IN_UTC = re.compile(r"\d:\d\d\W*(utc|gmt)", re.IGNORECASE)  # such as when the file was made
Minutes = Sequence[int] | None  # the length of each row's period, if the file or its mapping states it
Span = tuple[datetime, datetime]  # a start and an end, in UTC


@dataclass(frozen=True)
class Timeline:
    places: Sequence[Period | ShortStep | None]  # of each row
    foreign_days: Sequence[Span] = ()  # each row's day, if its periods are numbered in another time zone


def read_timeline(table: MappedTable, series: Sequence[str]) -> Timeline:
    day, clock, hour, period = (table.find(role) for role in ("day", "time", "hour", "period"))
    hours = [] if hour is None else table.records.cells(hour)
    # Prices come in whole days, so their hours from 0 can only be the clock's.
    may_count_from_zero = table.mapping.table in ZONAL_TABLES and period is None
    if clocks.holds_clocks(hours) or (may_count_from_zero and clocks.counts_from_zero(hours)):
        table.note_unused("columns.time", "the column of hours holds the times")
        clock, hour = hour, None
    if day is not None and (hour is not None or period is not None):
        table.note_unused("columns.time", "the periods are numbered")
        return _numbered(table, series, day, hour, period)
    if clock is None and day is None:
        raise InputError("has no column `day` with `hour` or `period`, and no column `time`")
    for role, column in (("hour", hour), ("period", period)):
        if column is not None:
            table.note_unused(f"columns.{role}", "there is no column of days")
    return _stamped(table, series, day, clock)


def _numbered(table: MappedTable, series: Sequence[str], day: int, hour: int | None, period: int | None) -> Timeline:
    """Reads periods that count elapsed time from midnight in the table's time zone."""
    records, days = table.records, table.days()
    periods = numbered_periods(records, days, hour, period, _stated_minutes(table))
    if hour is not None and period is None and (zeros := [row for row, each in enumerate(periods) if not each.number]):
        remedy = f"if these are clock hours, name {records.label(hour)} as columns.time {IN_TABLES}"
        raise records.fault(zeros[0], f"hours count from 1, not from 0; {remedy}")
    if table.mapping.stamps != "end":  # hour 1 does end at 01:00
        table.note_unused("stamps", "the periods are numbered from 1; for clock hours, name them as columns.time")
    zone = _time_zone(table, day, hour, period)
    spans = {each: (_midnight_utc(each, zone), _midnight_utc(each + ONE_DAY, zone)) for each in set(days)}
    is_italian = all(span == (clock_utc(each), clock_utc(each + ONE_DAY)) for each, span in spans.items())
    if is_italian and all(each.minutes >= 15 for each in periods):
        return Timeline(periods)
    places = _places(table, series, _period_starts(records, periods, spans, zone), [each.minutes for each in periods])
    return Timeline(places, () if is_italian else [spans[each] for each in days])


def _period_starts(records: Records, periods: list[Period], spans: dict[date, Span], zone: tzinfo) -> list[datetime]:
    starts, numbers = [], {day: set[int]() for day in spans}
    day_hours = {day: (end - start) / timedelta(hours=1) for day, (start, end) in spans.items()}
    for row, (day, minutes, number) in enumerate(periods):
        if not 1 <= number <= day_hours[day] * 60 / minutes:
            raise records.fault(row, f"{day} has {day_hours[day]:g} hours in {zone}, so there is no number {number}")
        midnight, _ = spans[day]
        starts.append(midnight + timedelta(minutes=(number - 1) * minutes))
        numbers[day].add(number)
    for day, minutes in {(each.day, each.minutes) for each in periods}:
        if day_hours[day] > 24 and numbers[day] == set(range(1, DAY_MINUTES // minutes + 1)):
            raise InputError(f"{day} has only 24 hours of rows; in {zone} clocks go back on that day, so it has 25")
    return starts


def _midnight_utc(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def _stamped(table: MappedTable, series: Sequence[str], day: int | None, clock: int | None) -> Timeline:
    records, position = table.records, table.mapping.stamps  # where in its period a stamp lies
    stamps, range_minutes = _stamps(table, day, clock)
    minutes, zone = _stated_minutes(table, range_minutes), table.mapping.clock
    if not all(stamp.tzinfo for stamp in stamps):
        zone = _time_zone(table, day, clock)
    elif any(stamp.utcoffset() != stamp.astimezone(zone).utcoffset() for stamp in stamps):
        table.note_unused("timezone", "the stamps have offsets of their own")
    if range_minutes:
        if position != "start":
            table.note_unused("stamps", "the file gives each period's start and end")
    elif position == "end":
        return Timeline(_places(table, series, _starts_before(records, series, stamps, zone, minutes), minutes))
    elif position == "inside":
        minutes = minutes or [_longest_unshared_minutes(stamps)] * len(stamps)
        stamps = list(map(_rounded_down, stamps, minutes))
    elif not position and (clock is None or records.names[clock] not in UTC_NAMES):
        _check_not_ends(stamps)
    return Timeline(_places(table, series, stamps_in_utc(records, series, stamps, zone), minutes))


def _stamps(table: MappedTable, day: int | None, clock: int | None) -> tuple[list[datetime], Minutes]:
    """Returns each row's stamp, and its period's minutes if the file gives the end too."""
    records, date_order = table.records, table.mapping.date_order
    if day is not None and clock is not None:
        if clocks.holds_times_alone(records.cells(clock)):
            times, minutes = clocks.read_clocks(records, clock)
            midnights = (datetime.combine(each, time()) for each in table.days())
            return [midnight + since for midnight, since in zip(midnights, times, strict=True)], minutes
        table.note_unused("columns.day", "the times have their dates")
    column = table.column("day") if clock is None else clock
    if clocks.is_stamp_range(records.cells(column)[0]):
        ranges = records.parsed(column, lambda cell: clocks.parse_stamp_range(cell, date_order == "month_first"))
        records.check_date_order(column, stamps := [start for start, _ in ranges], date_order)
        return stamps, [length for _, length in ranges]
    stamps = records.stamps(column, date_order)
    if all(stamp.time() == time() for stamp in stamps) and (clock is None or len(set(stamps)) > 1):
        raise InputError("has dates but no hours: add a column `hour`, `period` or `time`")
    return stamps, None


def _stated_minutes(table: MappedTable, range_minutes: Minutes = None) -> Minutes:
    """A column of minutes comes first, then the lengths of `from - to` stamps, then the mapping."""
    records, mapped, stated = table.records, table.mapping.minutes, range_minutes
    if (column := table.find("minutes")) is not None:
        stated = records.parsed(column, lambda cell: parse_minutes(cell, allows_short=True))
    if stated and set(stated) != {mapped}:
        table.note_unused("minutes", "the file gives its periods another length")
    if odd := [row for row, minutes in enumerate(stated or ()) if minutes not in PERIOD_MINUTES]:
        raise records.fault(odd[0], "is not a period of 1 to 15, 30 or 60 minutes")
    return stated or ([mapped] * len(records) if mapped else None)


def _time_zone(table: MappedTable, *time_columns: int | None) -> tzinfo:
    """A documented name such as `start_utc` comes first, then the mapping, then any other mention of UTC."""
    records, mapping = table.records, table.mapping
    used = [column for column in time_columns if column is not None]
    if any(records.names[column] in UTC_NAMES for column in used):
        if any(mapping.clock.utcoffset(datetime(2025, month, 1, tzinfo=UTC)) for month in (1, 7)):
            table.note_unused("timezone", "the header says UTC")
        return UTC
    if "timezone" in mapping.model_fields_set:
        return mapping.clock
    headers = " ".join(f"{records.header[column]} {records.under_header(column)}" for column in used)
    if _SAYS_UTC.search(headers) and not _MAY_BE_LOCAL.search(headers):
        table.note("read as UTC, as the header says")
        return UTC
    titles = _MOMENT_IN_UTC.sub("", records.remarks)
    if _SAYS_UTC.search(titles) and not _MAY_BE_LOCAL.search(f"{headers} {titles}"):
        raise InputError(
            "mentions UTC in a title, but not in the header of its times, so they may be UTC or Italian clock time; "
            f"name their column start_utc, or set timezone {IN_TABLES}"
        )
    if _SAYS_UTC.search(f"{headers} {records.remarks}"):
        table.note(f"read as Italian clock time, though the file mentions UTC; otherwise set timezone {IN_TABLES}")
    return mapping.clock


def _places(
    table: MappedTable, series: Sequence[str], starts_utc: Sequence[datetime | None], minutes: Minutes
) -> list[Period | ShortStep | None]:
    short = short_steps(series, starts_utc, minutes)
    others = [None if step else start for start, step in zip(starts_utc, short, strict=True)]
    remedy = f'; if the stamps lie within their periods, set stamps = "inside" {IN_TABLES}'
    periods = stamped_periods(table.records, others, minutes, "" if table.mapping.stamps else remedy)
    return [step or period for step, period in zip(short, periods, strict=True)]


def _starts_before(
    records: Records, series: Sequence[str], ends: list[datetime], zone: tzinfo, minutes: Minutes
) -> list[datetime | None]:
    """Returns the periods' starts in UTC. An end at a clock change may be stamped by the old clock or the new one."""
    lengths = [timedelta(minutes=length) for length in minutes] if minutes else [_spacing(ends)] * len(ends)
    try:
        return stamps_in_utc(records, series, [end - length for end, length in zip(ends, lengths, strict=True)], zone)
    except InputError:
        ends_utc = stamps_in_utc(records, series, ends, zone)
        return [end - length if end else None for end, length in zip(ends_utc, lengths, strict=True)]


def _spacing(stamps: Sequence[datetime]) -> timedelta:
    grid = timedelta(minutes=gcd(60, *(stamp.minute for stamp in stamps)))
    if grid >= timedelta(minutes=15) and not any(stamp.second for stamp in stamps):
        return grid
    return usual_short_gap([stamp.replace(tzinfo=None) for stamp in stamps]) or grid


def _longest_unshared_minutes(stamps: Sequence[datetime]) -> int:
    """Returns the longest period in which no two stamps fall together."""
    distinct = {stamp.replace(tzinfo=None) for stamp in stamps}
    for minutes in (60, 30, 15, 10, 5, 1):
        if len({_rounded_down(stamp, minutes) for stamp in distinct}) == len(distinct):
            return minutes
    raise InputError(f'has several stamps in one minute; remove stamps = "inside" {IN_TABLES}')


def _rounded_down(stamp: datetime, minutes: int) -> datetime:
    return stamp.replace(minute=stamp.minute - stamp.minute % minutes, second=0)


def _check_not_ends(stamps: Sequence[datetime]) -> None:
    by_clock = [stamp.replace(tzinfo=None) for stamp in stamps]
    if max(by_clock).time() == time() and (min(by_clock) - _spacing(stamps)).time() == time():
        raise InputError(
            f"runs from {min(by_clock):%H:%M} to midnight, so its stamps may mark the end of each period; "
            f'set stamps = "end" or "start" {IN_TABLES}'
        )
