"""Parses times of day that only their whole column explains, and periods written as `from - to`."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from textwrap import wrap

from bidtree.market.calendar import ONE_DAY, ROME
from bidtree.sources.parsers.dates import parse_clock, parse_stamp
from bidtree.sources.parsers.records import Records, parses

_CLOCK = r"\d\d?[:.]\d\d(?:[:.]\d\d)?"
_CLOCK_RANGE = re.compile(rf"({_CLOCK})\s*[-\u2013]\s*({_CLOCK})")
_STAMP_RANGE = re.compile(r"(.+\d[:.]\d\d.*?)\s+(?:-|\u2013|to)\s+(.+?)(?: \(CET/CEST\))?")
_SHORT_STAMP_RANGE = re.compile(rf"(.+ {_CLOCK})[-\u2013]({_CLOCK})")  # looks like a stamp with an offset
_WHOLE_HOUR_NUMBER = re.compile(r"(0?[1-9]|[12]\d)\.00")  # 13.00 may be the number 13


def holds_clocks(cells: Sequence[object]) -> bool:
    """Tells whether a column of hours holds times of day, and not the numbers of hours."""
    texts = {_digits(cell) for cell in set(cells)}
    if all(isinstance(cell, str) and re.fullmatch(r"\d\d?\.\d\d(\.\d\d)?", cell) for cell in set(cells)):
        return not all(map(_WHOLE_HOUR_NUMBER.fullmatch, texts))
    if isinstance(cells[0], time | timedelta) or ":" in str(cells[0]) or _CLOCK_RANGE.fullmatch(str(cells[0])):
        return True
    return bool(_compact_width(cells)) and max(map(int, texts)) >= 100


def counts_from_zero(cells: Sequence[object]) -> bool:
    """Tells whether a column of hours holds the clock's hours, from 0 to 23."""
    texts = {_digits(cell) for cell in set(cells)}
    return all(text.isdecimal() and int(text) < 24 for text in texts) and 0 in map(int, texts)


def holds_times_alone(cells: Sequence[object]) -> bool:
    """Tells whether a column of times lacks their dates."""
    return bool(_compact_width(cells) or _CLOCK_RANGE.fullmatch(str(cells[0])) or parses(cells[0], parse_clock))


def read_clocks(records: Records, column: int) -> tuple[list[timedelta], list[int] | None]:
    """Returns each row's time since midnight, and its period's minutes if the cells give the end too."""
    cells = records.cells(column)
    if _CLOCK_RANGE.fullmatch(str(cells[0])):
        ranges = records.parsed(column, _clock_range)
        return [start for start, _ in ranges], [minutes for _, minutes in ranges]
    if width := _compact_width(cells):
        return records.parsed(column, lambda cell: parse_clock(":".join(wrap(_digits(cell).zfill(width), 2)))), None
    return records.parsed(column, parse_clock), None


def is_stamp_range(cell: object) -> bool:
    short = _SHORT_STAMP_RANGE.fullmatch(str(cell))
    return bool(_STAMP_RANGE.fullmatch(str(cell)) or (short and parses(short[0].rpartition(" ")[2], _clock_range)))


def parse_stamp_range(cell: object, month_first: bool = False) -> tuple[datetime, int]:
    """Returns the start and the minutes of a period such as `17.06.2025 00:00 - 17.06.2025 01:00`."""
    if not (match := _STAMP_RANGE.fullmatch(str(cell)) or _SHORT_STAMP_RANGE.fullmatch(str(cell))):
        raise ValueError("is not a period such as 31/03/2025 00:00 - 31/03/2025 01:00")
    start = parse_stamp(match[1], month_first)
    if holds_times_alone([match[2]]):
        return start, _minutes((parse_clock(match[2]) - timedelta(hours=start.hour, minutes=start.minute)) % ONE_DAY)
    end = parse_stamp(match[2], month_first)
    by_clock = end.replace(tzinfo=None) - start.replace(tzinfo=None)
    elapsed = [later - earlier for earlier in utc_meanings(start, ROME) for later in utc_meanings(end, ROME)]
    return start, _minutes(by_clock, *elapsed)


def utc_meanings(stamp: datetime, zone: tzinfo) -> tuple[datetime, datetime]:
    """Returns the moments that a stamp means under the offsets before and after any change of the clocks in `zone`.

    They are equal for most stamps, in order for one that happens twice, and reversed for one that never happens.
    """
    local = stamp.replace(tzinfo=stamp.tzinfo or zone)
    return local.astimezone(UTC), local.replace(fold=1).astimezone(UTC)


def _clock_range(cell: object) -> tuple[timedelta, int]:
    if not (match := _CLOCK_RANGE.fullmatch(str(cell))):
        raise ValueError("is not a period such as 13:00-13:15")
    start = parse_clock(match[1])
    return start, _minutes((parse_clock(match[2]) - start) % ONE_DAY)


def _minutes(*lengths: timedelta) -> int:
    """Returns the first length that a period can have. Across a clock change, clock time and elapsed time differ."""
    for length in lengths:
        if timedelta(0) < length <= timedelta(hours=1):
            return round(length.total_seconds() / 60)
    raise ValueError("is not a period of an hour or less")


def _digits(cell: object) -> str:
    return str(cell).removesuffix(".0")


def _compact_width(cells: Sequence[object]) -> int:
    """Returns 6 for HHMMSS, 4 for HHMM, else 0. A spreadsheet drops leading zeros, so the longest cell decides."""
    texts = {_digits(cell) for cell in set(cells)}
    if not all(re.fullmatch("[0-9]{1,6}", text) for text in texts) or (longest := max(map(len, texts))) < 3:
        return 0
    return 6 if longest > 4 else 4
