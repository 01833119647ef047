"""Sorts rows into days and numbered periods, and checks them for gaps and repeats."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from bidtree.errors import InputError
from bidtree.market.calendar import step_count
from bidtree.sources.parsers.numbers import is_blank, parse_index
from bidtree.sources.parsers.records import Records
from bidtree.sources.reading import Block, Columns

DAY_MINUTES = 24 * 60
periods_in = lru_cache(maxsize=16_384)(step_count)
_NAMED_DAYS = 20
_WORDS = {15: "quarter-hours", 30: "half-hours", 60: "hours"}


class Period(NamedTuple):
    day: date
    minutes: int
    number: int  # from 1


@dataclass(frozen=True)
class SeriesDay:
    """One day of a series, such as a zone's or a plant's, and the rows of the file that give it."""

    series: str
    day: date
    minutes: int
    rows: Mapping[int, int]  # the row of each period, in order of period
    first_period: int = 1  # a whole day of the series begins here

    @property
    def period_count(self) -> int:
        return periods_in(self.day, self.minutes) - self.first_period + 1

    @property
    def is_whole(self) -> bool:
        return len(self.rows) == self.period_count

    def from_period(self, first: int) -> "SeriesDay":
        rows = {period: row for period, row in self.rows.items() if period >= first}
        return replace(self, rows=rows, first_period=first)

    @property
    def share_given(self) -> str:
        return f"{len(self.rows)} of its {self.period_count} {_WORDS[self.minutes]}"

    @property
    def incompleteness(self) -> str:
        missing = next(period for period in count(self.first_period) if period not in self.rows)
        return (
            f"{self.day} is incomplete for {self.series}: it has {self.share_given}, "
            f"and number {missing} is the first one missing"
        )

    def without_blanks(self, values: Sequence[object]) -> "SeriesDay":
        return replace(self, rows={period: row for period, row in self.rows.items() if values[row] is not None})

    @property
    def stored_periods(self) -> Columns:
        """The columns `period` and `minutes`. Half-hours are stored as quarter-hours, to keep to two resolutions."""
        if self.minutes == 30:
            quarters = [quarter for period in self.rows for quarter in (2 * period - 1, 2 * period)]
            return {"period": quarters, "minutes": [15] * len(quarters)}
        return {"period": list(self.rows), "minutes": [self.minutes] * len(self.rows)}

    def block(self, table: str, key: Mapping[str, object], values: Columns) -> Block:
        """Picks this day's rows out of the file's `values`. The block covers only the periods that have a row."""
        rows = [row for row in self.rows.values() for _ in range(2 if self.minutes == 30 else 1)]
        periods = self.stored_periods
        columns = {name: [column[row] for row in rows] for name, column in values.items()}
        return Block(table, self.day, key, {**periods, **columns}, covers=periods)


def report_incomplete_days(records: Records, table: str, days: Sequence[SeriesDay]) -> None:
    """Warns of the days that a table of whole days must leave out. Refuses a file with values but no whole day."""
    with_values = {day.series for day in days if day.rows}
    if with_values and not any(day.is_whole for day in days):
        raise InputError(f"{table}: {next(day for day in days if day.rows).incompleteness}")
    if empty := sorted({day.series for day in days} - with_values):
        records.warnings.append(f"no values are given for {', '.join(empty)}, in {table}")
    named: dict[date, str] = {}
    for day in sorted(days, key=lambda day: day.day):
        if day.series in with_values and not day.is_whole:
            named.setdefault(day.day, f"{day.day} ({day.series} has {day.share_given})")
    if shown := ", ".join(list(named.values())[:_NAMED_DAYS]):
        others = f", and {len(named) - _NAMED_DAYS} more days" if len(named) > _NAMED_DAYS else ""
        records.warnings.append(f"left out, as incomplete: {shown}{others}, in {table}")


def check_period(period: Period) -> None:
    """Raises ValueError if the day has no period of this number."""
    if period.minutes < 15:
        raise ValueError("its period is shorter than 15 minutes, the shortest that the market has")
    last = periods_in(period.day, period.minutes)
    if period.number < 1:
        raise ValueError("hours and periods count from 1, not from 0")
    if period.number > last:
        raise ValueError(f"{period.day} has {last} {_WORDS[period.minutes]}, so there is no number {period.number}")


def series_days(records: Records, series: Sequence[str], periods: Sequence[Period | None]) -> list[SeriesDay]:
    """Groups the rows that have a period. Refuses a period that the day does not have, or that comes twice."""
    found: dict[tuple[str, date, int], dict[int, int]] = defaultdict(dict)
    for row, (name, period) in enumerate(zip(series, periods, strict=True)):
        if period is None:
            continue
        try:
            check_period(period)
        except ValueError as error:
            raise records.fault(row, str(error)) from None
        day, minutes, number = period
        if (first := found[name, day, minutes].setdefault(number, row)) != row:
            raise records.fault(row, f"period {number} of {day} comes twice: also in {records.place(first)}")
    return [SeriesDay(*key, dict(sorted(rows.items()))) for key, rows in sorted(found.items())]


def numbered_periods(
    records: Records, days: Sequence[date], hour: int | None, period: int | None, minutes: Sequence[int] | None
) -> list[Period]:
    """Reads a column of hours, of periods, or both. Beside an hour, a blank or 0 period means the whole hour."""
    hours = [] if hour is None else records.parsed(hour, parse_index)
    if period is None:
        if minutes and set(minutes) != {60}:
            raise InputError("numbers only its hours, but states a shorter period; number the periods of the day")
        return [Period(day, 60, number) for day, number in zip(days, hours, strict=True)]
    numbers = records.parsed(period, lambda cell: 0 if hours and is_blank(cell) else parse_index(cell))
    minutes = minutes or _minutes_shown(days, hours, numbers)
    periods = list(map(Period, days, minutes, numbers))
    for row, in_hour in enumerate(hours):
        if not numbers[row]:
            periods[row] = Period(days[row], 60, in_hour)
        elif _hour_of(numbers[row], minutes[row]) != in_hour:
            raise records.fault(row, f"period {numbers[row]} of the day does not lie in hour {in_hour}")
    return periods


def _hour_of(number: int, minutes: int) -> int:
    return (number - 1) * minutes // 60 + 1


def _minutes_shown(days: Sequence[date], hours: Sequence[int], numbers: Sequence[int]) -> list[int]:
    """Returns each row's length of period, as shown by the hours beside the numbers, or by days that run to the end."""
    if short := [minutes for minutes in (1, 2, 3, 5, 10) if max(numbers) * minutes / 60 in (23, 24, 25)]:
        return short[:1] * len(days)
    if hours:
        fitting = {day: [15, 30, 60] for day in days}
        for day, hour, number in set(zip(days, hours, numbers, strict=True)):
            if number:
                fitting[day] = [minutes for minutes in fitting[day] if _hour_of(number, minutes) == hour]
        return [min(fitting[day], default=15) for day in days]
    by_day: dict[date, set[int]] = defaultdict(set)
    for day, number in zip(days, numbers, strict=True):
        by_day[day].add(number)
    lengths = {15 for found in by_day.values() if max(found) > 50}
    lengths |= {30 for found in by_day.values() if 46 <= len(found) <= max(found) <= 50}
    lengths |= {60 for found in by_day.values() if len(found) >= 22 and 23 <= max(found) <= 26}
    if len(lengths) != 1:
        raise InputError(
            "does not show whether its periods are hours or quarter-hours; "
            "add a column `minutes`, or name the column `hour` if they are hours"
        )
    return [*lengths] * len(days)
