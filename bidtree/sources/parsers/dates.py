"""Parses dates and times as people and spreadsheets write them. Each parser raises ValueError with the cause."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache
from itertools import pairwise

from dateutil import parser

from bidtree.market.calendar import ROME

# The date and the time are parsed apart: a year of stamps has few distinct ones of either, and dateutil is slow.
_STAMP = re.compile(r"(?P<date>\d{8}|\w+\W+\w+\W+\d+)[t,:_ -]*(?P<time>.*?) ?(?:\(?(?P<season>ces?t)\)?)?")
_TIME = re.compile(r"(\d\d?)([:.]?)(\d\d)(?:\2(\d\d)([.,]\d+)?)? ?(am|pm)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?")
_ITALIAN_MONTHS = ("gen", "feb", "mar", "apr", "mag", "giu", "lug", "ago", "set", "ott", "nov", "dic")
_EXCEL_EPOCH = datetime.combine(date(1899, 12, 30), time())
_YEARS = range(1999, 2100)
_NO_DATE = "is not a date such as 2025-03-31 or 31/03/2025"


class _MonthNames(parser.parserinfo):
    """Knows a month by the first three letters of its English or Italian name."""

    def month(self, name: str) -> int | None:
        return _ITALIAN_MONTHS.index(name[:3]) + 1 if name[:3] in _ITALIAN_MONTHS else super().month(name[:3])


_MONTHS = _MonthNames()


def parse_day(cell: object, month_first: bool = False) -> date:
    stamp = parse_stamp(cell, month_first)
    if stamp.time() != time():
        raise ValueError("has a time of day where a date is expected")
    return stamp.date()


def parse_stamp(cell: object, month_first: bool = False) -> datetime:
    """Returns a date and time, which has a time zone only if the cell states one. A date alone is its midnight."""
    if isinstance(cell, str) and re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, date):
        stamp = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    elif isinstance(cell, int | float) and 10_000 < cell < 100_000:  # a spreadsheet's serial number
        stamp = _EXCEL_EPOCH + timedelta(days=cell)
    elif match := _STAMP.fullmatch(" ".join(str(cell).lower().split()).removesuffix(".0")):
        stamp = datetime.combine(_date(match["date"], month_first), _time(match["time"] or "00:00"))
        stamp = _with_season(stamp, match["season"]) if match["season"] else stamp
    else:
        raise ValueError(_NO_DATE)
    if stamp.year not in _YEARS:
        raise ValueError(f"is not a date between {_YEARS[0]} and {_YEARS[-1]}")
    # A spreadsheet keeps time as a fraction of a day, so 01:00 may arrive as 00:59:59.999.
    return (stamp + timedelta(milliseconds=500)).replace(microsecond=0) if stamp.microsecond else stamp


def parse_clock(cell: object) -> timedelta:
    """Returns a time of day, up to 24:00, as the time since midnight. A whole number is an hour."""
    text = str(cell).lower().removesuffix(".0")
    if re.fullmatch(r"24([:.]00){0,2}|[01]?\d|2[0-3]", text):
        return timedelta(hours=int(text[:2]))
    if isinstance(cell, str) and re.match(r"\d\d?[:.]", text):
        cell = _time(text)
    if isinstance(cell, time) and not cell.tzinfo:
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if not isinstance(cell, timedelta):
        raise ValueError("is not a time of day such as 13:15")
    return timedelta(seconds=round(cell.total_seconds()))


def may_have_month_first(cells: Sequence[object], dates: Sequence[date]) -> bool:
    """Tells whether cells that were read with the day first, as `dates`, more likely have the month first.

    They do if that puts more days in a row, or if they are written as American Excel does: 1/2/2025, not 01/02/2025.
    """
    if any(day.day > 12 for day in dates):
        return False
    days = [date(day.year, day.month, day.day) for day in dates]  # without any time of day
    swapped = [
        date(day.year, day.day, day.month) if re.match(r"\d\d?\W+\d\d?\W", str(cell)) else day
        for cell, day in zip(cells, days, strict=True)
    ]
    gain = _days_in_a_row(swapped) - _days_in_a_row(days)
    looks_american = any(re.search(r"^\d/|^\d\d/\d/|[AP]M$", str(cell), re.IGNORECASE) for cell in cells)
    return swapped != days and (gain > 0 or (gain == 0 and looks_american))


def _days_in_a_row(days: Sequence[date]) -> int:
    return sum((after - before).days == 1 for before, after in pairwise(sorted(set(days))))


def _with_season(stamp: datetime, label: str) -> datetime:
    """Applies CET or CEST. People also write CET in summer, so a label that contradicts Italian clocks is refused."""
    offset = timedelta(hours=2 if label == "cest" else 1)
    if offset not in (stamp.replace(tzinfo=ROME, fold=fold).utcoffset() for fold in (0, 1)):
        raise ValueError(f"has {label.upper()}, which Italian clocks did not show then; write an offset such as +01:00")
    return stamp.replace(tzinfo=timezone(offset))


@lru_cache(maxsize=16_384)
def _date(text: str, month_first: bool) -> date:
    """Refuses what dateutil would guess: a missing part, the place of a short year, or a swap of day and month."""
    is_year_first = text[:4].isdigit()
    try:
        day = parser.parse(text, _MONTHS, default=_EXCEL_EPOCH, dayfirst=not (is_year_first or month_first))
    except (ValueError, OverflowError):
        raise ValueError(_NO_DATE) from None
    parts = [int(part) if part.isdecimal() else _MONTHS.month(part) for part in re.findall(r"\w+", text)]
    if text.isdigit() or parts == [day.year, day.month, day.day]:
        return day.date()
    names_month = re.search("[a-z]", text)
    years = (day.year, day.year % 100) if names_month or "/" in text else (day.year,)  # 25-06-17 may be either way
    if parts[-1] not in years or parts[:-1] not in ([day.day, day.month], [day.month, day.day]):
        raise ValueError(_NO_DATE)
    if not names_month and parts[0] != (day.month if month_first else day.day):
        raise ValueError(f"is not a date: the {'month' if month_first else 'day'} comes first")
    return day.date()


@lru_cache(maxsize=4096)
def _time(text: str) -> time:
    if not (match := _TIME.fullmatch(text)):
        raise ValueError("has no valid time of day")
    hour, _, minute, second, fraction, half, offset = match.groups("")
    if hour == "24":
        raise ValueError("has the hour 24; write it as 00:00 of the next day")
    hours = int(hour) % 12 + (12 if half == "pm" else 0) if half else int(hour)
    offset = "+00:00" if offset in ("z", "utc") else offset
    try:
        return time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}{fraction}{offset}")
    except ValueError:
        raise ValueError("has no valid time of day") from None
