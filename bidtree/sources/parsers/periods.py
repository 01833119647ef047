"""Sorts rows into days and numbered periods, and checks them for gaps and repeats."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from bidtree.errors import InputError
from bidtree.market.calendar import step_count
from bidtree.sources.parsers.numbers import is_blank, parse_index, parse_minutes
from bidtree.sources.parsers.records import Records
from bidtree.sources.reading import Block

periods_in = lru_cache(maxsize=16_384)(step_count)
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
    def shortfall(self) -> str:
        count = periods_in(self.day, self.minutes)
        missing = next(period for period in range(1, count + 1) if period not in self.rows)
        return (
            f"{self.day} is incomplete for {self.series}: it has {len(self.rows)} of its {count} "
            f"{_WORDS[self.minutes]}, and number {missing} is the first one missing"
        )

    def having(self, values: Sequence[object]) -> "SeriesDay":
        """Without the periods whose value is blank."""
        rows = {period: row for period, row in self.rows.items() if values[row] is not None}
        return SeriesDay(self.series, self.day, self.minutes, rows)

    def block(self, table: str, key: Mapping[str, object], values: Mapping[str, Sequence[object]]) -> Block:
        """Half-hours are stored as quarter-hours, so that the tables have two resolutions only."""
        minutes, rows = self.minutes, self.rows
        if minutes == 30:
            minutes, rows = 15, {2 * period - half: row for period, row in rows.items() for half in (1, 0)}
        columns: dict[str, Sequence[object]] = {"period": list(rows)}
        if "minutes" not in key:
            columns["minutes"] = [minutes] * len(rows)
        columns |= {name: [column[row] for row in rows.values()] for name, column in values.items()}
        return Block(table, self.day, key, columns)


def check_slot(slot: Slot) -> None:
    """Raises ValueError."""
    count = periods_in(slot.day, slot.minutes)
    if slot.period < 1:
        raise ValueError("hours and periods count from 1, not from 0")
    if slot.period > count:
        raise ValueError(f"{slot.day} has {count} {_WORDS[slot.minutes]}, so there is no number {slot.period}")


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
