"""Times of day that only their whole column explains, and periods written as `from - to`."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from bidtree.market.calendar import ONE_DAY, ROME
from bidtree.sources.parsers.dates import is_clock, parse_clock, parse_stamp
from bidtree.sources.parsers.records import Records

_HOUR = timedelta(hours=1)
_STAMP_RANGE = re.compile(r"(.+\d[:.]\d\d.*?)\s+(?:-|\u2013|to)\s+(.+?)(?: \(CET/CEST\))?")
_DOTTED_CLOCK = re.compile(r"\d\d?\.\d\d(\.\d\d)?")
_WHOLE_HOUR_NUMBER = re.compile(r"(0?[1-9]|[12]\d)\.00")  # 13.00 may be the number 13
_CLOCK_RANGE = re.compile(r"(\d\d?[:.]\d\d(?::\d\d)?)\s*[-\u2013]\s*(\d\d?[:.]\d\d(?::\d\d)?)")


def holds_clocks(cells: Sequence[object]) -> bool:
    """Whether a column of hours holds times of day, not the numbers of hours."""
    if not cells:
        return False
    distinct = set(cells)
    if all(isinstance(cell, str) and _DOTTED_CLOCK.fullmatch(cell) for cell in distinct):
        return any(not _WHOLE_HOUR_NUMBER.fullmatch(str(cell)) for cell in distinct)
    if is_clock(cells[0]) or _CLOCK_RANGE.fullmatch(str(cells[0])):
        return True
    return bool(_compact_width(cells)) and any(int(_digits(cell)) >= 100 for cell in distinct)


def counts_from_zero(cells: Sequence[object]) -> bool:
    """Whether a column of hours holds the clock's, from 0 to 23."""
    texts = {_digits(cell).lstrip("0") for cell in set(cells)}
    return "" in texts and "" not in cells and texts <= {"", *map(str, range(1, 24))}


def holds_times_alone(cells: Sequence[object]) -> bool:
    """Whether a column of times lacks their dates."""
    if _compact_width(cells) or _CLOCK_RANGE.fullmatch(str(cells[0])):
        return True
    try:
        parse_clock(cells[0])
    except ValueError:
        return False
    return True


def read_clocks(records: Records, column: int) -> tuple[list[timedelta], list[int] | None]:
    """The time since midnight, and the period's minutes if the cells give its end too."""
    cells = records.cells(column)
    if _CLOCK_RANGE.fullmatch(str(cells[0])):
        ranges = records.parsed(column, _clock_range)
        return [start for start, _ in ranges], [minutes for _, minutes in ranges]
    if width := _compact_width(cells):
        return records.parsed(column, lambda cell: _compact_clock(cell, width)), None
    return records.parsed(column, parse_clock), None


def is_stamp_range(cell: object) -> bool:
    return bool(_STAMP_RANGE.fullmatch(str(cell)))


def range_start(cell: object) -> object:
    """The cell itself, unless it is a period."""
    return match[1] if isinstance(cell, str) and (match := _STAMP_RANGE.fullmatch(cell)) else cell


def parse_stamp_range(cell: object, month_first: bool = False) -> tuple[datetime, int]:
    """The start and the minutes of `17.06.2025 00:00 - 17.06.2025 01:00`. Raises ValueError."""
    if not (match := _STAMP_RANGE.fullmatch(str(cell))):
        raise ValueError("is not a period such as 31/03/2025 00:00 - 31/03/2025 01:00")
    start = parse_stamp(match[1], month_first)
    if holds_times_alone([match[2]]):
        since_midnight = timedelta(hours=start.hour, minutes=start.minute)
        return start, _minutes((parse_clock(match[2]) - since_midnight) % ONE_DAY)
    end = parse_stamp(match[2], month_first)
    by_clock = end.replace(tzinfo=None) - start.replace(tzinfo=None)
    elapsed = [later - earlier for earlier in _readings(start) for later in _readings(end)]
    return start, _minutes(by_clock, *elapsed)


def _readings(stamp: datetime) -> list[datetime]:
    return [stamp.replace(tzinfo=stamp.tzinfo or ROME, fold=fold).astimezone(UTC) for fold in (0, 1)]


def _clock_range(cell: object) -> tuple[timedelta, int]:
    if not (match := _CLOCK_RANGE.fullmatch(str(cell))):
        raise ValueError("is not a period such as 13:00-13:15")
    start = parse_clock(match[1])
    return start, _minutes((parse_clock(match[2]) - start) % ONE_DAY)


def _minutes(*lengths: timedelta) -> int:
    """The first that can be a period's: across a clock change, the clock and the elapsed time differ."""
    for length in lengths:
        if timedelta(0) < length <= _HOUR:
            return round(length.total_seconds() / 60)
    raise ValueError("is not a period of an hour or less")


def _digits(cell: object) -> str:
    return str(cell).removesuffix(".0")


def _compact_width(cells: Sequence[object]) -> int:
    """6 for HHMMSS, 4 for HHMM, else 0. A spreadsheet drops leading zeros, so the longest cell decides."""
    texts = {_digits(cell) for cell in set(cells)}
    if not all(re.fullmatch("[0-9]{1,6}", text) for text in texts) or (longest := max(map(len, texts))) < 3:
        return 0
    return 6 if longest > 4 else 4


def _compact_clock(cell: object, width: int) -> timedelta:
    try:
        return parse_clock(":".join(re.findall("..", _digits(cell).zfill(width))))
    except ValueError:
        raise ValueError(f"is not a time of day as {'HHMMSS'[:width]}") from None
