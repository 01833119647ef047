"""Sorts rows into days and numbered periods, and checks them for gaps and repeats."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from bidtree.errors import InputError
from bidtree.market.calendar import step_count
from bidtree.sources.parsers.numbers import is_blank, parse_index, parse_minutes
from bidtree.sources.parsers.records import Records
from bidtree.sources.reading import WARNING, Block

periods_in = lru_cache(maxsize=16_384)(step_count)
_NAMED_DAYS = 20
_WORDS = {15: "quarter-hours", 30: "half-hours", 60: "hours"}


class Slot(NamedTuple):
    day: date
    minutes: int
    period: int  # from 1


@dataclass(frozen=True)
class SeriesDay:
    series: str
    day: date
    minutes: int
    rows: Mapping[int, int]  # the row of each period, in order of period

    @property
    def is_whole(self) -> bool:
        return len(self.rows) == periods_in(self.day, self.minutes)

    @property
    def share_given(self) -> str:
        return f"{len(self.rows)} of its {periods_in(self.day, self.minutes)} {_WORDS[self.minutes]}"

    @property
    def shortfall(self) -> str:
        missing = next(period for period in count(1) if period not in self.rows)
        return (
            f"{self.day} is incomplete for {self.series}: it has {self.share_given}, "
            f"and number {missing} is the first one missing"
        )

    def having(self, values: Sequence[object]) -> "SeriesDay":
        """Without the periods whose value is blank."""
        rows = {period: row for period, row in self.rows.items() if values[row] is not None}
        return SeriesDay(self.series, self.day, self.minutes, rows)

    @property
    def stored_periods(self) -> dict[str, Sequence[object]]:
        """Half-hours are stored as quarter-hours, so that the tables have two resolutions only."""
        if self.minutes == 30:
            quarters = [2 * period - half for period in self.rows for half in (1, 0)]
            return {"period": quarters, "minutes": [15] * len(quarters)}
        return {"period": list(self.rows), "minutes": [self.minutes] * len(self.rows)}

    def block(self, table: str, key: Mapping[str, object], values: Mapping[str, Sequence[object]]) -> Block:
        """Covers the periods that the day has rows for."""
        rows = [row for row in self.rows.values() for _ in range(2 if self.minutes == 30 else 1)]
        periods = self.stored_periods
        columns = {name: [column[row] for row in rows] for name, column in values.items()}
        return Block(table, self.day, key, {**periods, **columns}, covers=periods)


def left_out_notes(days: Sequence[SeriesDay]) -> list[str]:
    """For a table whose days must be whole: names the others. Refuses it if it has values, but no whole day."""
    with_values = {day.series for day in days if day.rows}
    if with_values and not any(day.is_whole for day in days):
        raise InputError(next(day for day in days if day.rows).shortfall)
    notes = []
    if empty := sorted({day.series for day in days} - with_values):
        notes.append(f"{WARNING}no values are given for {', '.join(empty)}")
    incomplete = [day for day in days if day.series in with_values and not day.is_whole]
    first_of_each_day = {day.day: day for day in sorted(incomplete, key=lambda day: day.day, reverse=True)}
    named = [f"{day.day} ({day.series} has {day.share_given})" for day in reversed(first_of_each_day.values())]
    if named[_NAMED_DAYS:]:
        named[_NAMED_DAYS:] = [f"and {len(named) - _NAMED_DAYS} more days"]
    return [*notes, f"{WARNING}left out, as incomplete: {', '.join(named)}"] if named else notes


def check_slot(slot: Slot) -> None:
    """Raises ValueError."""
    periods = periods_in(slot.day, slot.minutes)
    if slot.period < 1:
        raise ValueError("hours and periods count from 1, not from 0")
    if slot.period > periods:
        raise ValueError(f"{slot.day} has {periods} {_WORDS[slot.minutes]}, so there is no number {slot.period}")


def series_days(records: Records, series: Sequence[str], slots: Sequence[Slot | None]) -> list[SeriesDay]:
    """Refuses a period that the day does not have, or that comes twice. A row without a slot is left out."""
    found: dict[tuple[str, date, int], dict[int, int]] = defaultdict(dict)
    for row, (name, slot) in enumerate(zip(series, slots, strict=True)):
        if slot is None:
            continue
        try:
            check_slot(slot)
        except ValueError as error:
            raise records.fault(row, str(error)) from None
        if (first := found[name, slot.day, slot.minutes].setdefault(slot.period, row)) != row:
            raise records.fault(row, f"period {slot.period} of {slot.day} comes twice: also in {records.place(first)}")
    return [SeriesDay(*key, dict(sorted(rows.items()))) for key, rows in sorted(found.items())]


def numbered_slots(
    records: Records, days: Sequence[date], hour: int | None, period: int | None, minutes: Sequence[int] | None
) -> list[Slot]:
    """Slots from a column of hours, of periods, or both. Beside an hour, a blank or 0 period means the whole hour."""
    hours = None if hour is None else records.parsed(hour, parse_index)
    if period is None:
        if minutes and set(minutes) != {60}:
            raise InputError("numbers only its hours, but states a shorter period; number the periods of the day")
        return [Slot(day, 60, number) for day, number in zip(days, hours or (), strict=True)]
    periods = records.parsed(period, lambda cell: 0 if hours and is_blank(cell) else parse_index(cell))
    if hours is None:
        minutes = minutes or [_step_of_whole_days(days, periods)] * len(days)
        return [Slot(*fields) for fields in zip(days, minutes, periods, strict=True)]
    minutes = minutes or _steps_within_hours(days, hours, periods)
    slots = []
    for row, (day, length, in_hour, number) in enumerate(zip(days, minutes, hours, periods, strict=True)):
        if number and _hour_of(number, length) != in_hour:
            raise records.fault(row, f"period {number} of the day does not lie in hour {in_hour}")
        slots.append(Slot(day, length, number) if number else Slot(day, 60, in_hour))
    return slots


def stated_minutes(records: Records, *names: str) -> list[int] | None:
    column = records.find(*names)
    return None if column is None else records.parsed(column, parse_minutes)


def _hour_of(period: int, minutes: int) -> int:
    return (period - 1) * minutes // 60 + 1


def _steps_within_hours(days: Sequence[date], hours: Sequence[int], periods: Sequence[int]) -> list[int]:
    fitting = {day: [15, 30, 60] for day in days}
    for day, hour, period in set(zip(days, hours, periods, strict=True)):
        if period:
            fitting[day] = [minutes for minutes in fitting[day] if _hour_of(period, minutes) == hour]
    return [(fitting[day] or [15])[0] for day in days]


def _step_of_whole_days(days: Sequence[date], periods: Sequence[int]) -> int:
    """Period 9 may be an hour or a quarter. Only days that run to their end can tell."""
    numbers: dict[date, set[int]] = defaultdict(set)
    for day, period in zip(days, periods, strict=True):
        numbers[day].add(period)
    steps = {15 for found in numbers.values() if max(found) > 50}
    steps |= {30 for found in numbers.values() if 46 <= len(found) <= max(found) <= 50}
    steps |= {60 for found in numbers.values() if len(found) >= 22 and 23 <= max(found) <= 26}
    if len(steps) != 1:
        raise InputError(
            "does not show whether its periods are hours or quarter-hours; "
            "add a column `minutes`, or name the column `hour` if they are hours"
        )
    return steps.pop()
