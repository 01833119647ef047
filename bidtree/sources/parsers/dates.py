"""Dates and times as people and spreadsheets write them. The parsers raise ValueError with the cause."""

import re
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache

from bidtree.market.calendar import ROME

_MONTH_NAMES = (
    "jan feb mar apr may jun jul aug sep oct nov dec",
    "gen feb mar apr mag giu lug ago set ott nov dic",
)
_MONTHS = {name: number for names in _MONTH_NAMES for number, name in enumerate(names.split(), 1)}
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})|(\d\d?)/(\d\d?)/(\d\d)")
_NAMED_MONTH = re.compile(r"(\d\d?)[-/ ]([a-z]{3})[a-z]*\.?[-/ ](\d{4}|\d\d)|([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4})")
_AFTER_CLOCK = r" ?(am|pm)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?"
_CLOCK = rf"(\d\d?)[:.](\d\d)(?:[:.](\d\d)([.,]\d+)?)?{_AFTER_CLOCK}"
_STAMP = re.compile(rf"(.+?)(?:t|,? +){_CLOCK}")
_COMPACT_STAMP = re.compile(
    rf"(\d{{8}}|\d+[-/.]\d+[-/.]\d+(?=[t _]))[t:_ -]?(\d\d)(\d\d)(?:(\d\d)(\.\d+)?)?{_AFTER_CLOCK}"
)
_SEASON = re.compile(r"(.+?) ?\(?(cest|cet)\)?")
_EXCEL_EPOCH = datetime.combine(date(1899, 12, 30), time())
_YEARS = range(1999, 2100)


def parse_day(cell: object, month_first: bool = False) -> date:
    stamp = parse_stamp(cell, month_first)
    if stamp.time() != time():
        raise ValueError("has a time of day where a date is expected")
    return stamp.date()


def parse_stamp(cell: object, month_first: bool = False) -> datetime:
    """Aware only if the cell states an offset. A date alone is its midnight."""
    if isinstance(cell, str) and re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, datetime):
        stamp = cell
    elif isinstance(cell, date):
        stamp = datetime.combine(cell, time())
    elif isinstance(cell, int | float) and 10_000 < cell < 100_000:  # a spreadsheet's serial number
        stamp = _EXCEL_EPOCH + timedelta(days=cell)
    else:
        text = " ".join(str(cell).lower().split())
        if text.endswith(("t", "t)")) and (match := _SEASON.fullmatch(text)):
            return _in_season(parse_stamp(match[1], month_first), match[2])
        if match := _STAMP.fullmatch(text) or _COMPACT_STAMP.fullmatch(text.removesuffix(".0")):
            stamp = datetime.combine(_date(match[1], month_first), _time(*match.groups()[1:]))
        else:
            stamp = datetime.combine(_date(text.removesuffix(".0"), month_first), time())
    if stamp.year not in _YEARS:
        raise ValueError(f"is not a date between {_YEARS[0]} and {_YEARS[-1]}")
    return _to_the_second(stamp)


def parse_clock(cell: object) -> timedelta:
    """A time of day, up to 24:00, as the time since midnight. A whole number is an hour."""
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        return timedelta(seconds=round(cell.total_seconds()))
    text = str(cell).lower().removesuffix(".0")
    if re.fullmatch(r"24([:.]00){0,2}|[01]?\d|2[0-3]", text):
        return timedelta(hours=int(text[:2]))
    if isinstance(cell, str) and (match := re.fullmatch(_CLOCK, text)) and not match[6]:
        return parse_clock(_time(*match.groups()))
    raise ValueError("is not a time of day such as 13:15")


def is_clock(cell: object) -> bool:
    return isinstance(cell, time | timedelta) or (isinstance(cell, str) and ":" in cell)


def _in_season(stamp: datetime, label: str) -> datetime:
    """People also write CET for summer time, so the label counts only where Italian clocks agree with it."""
    offset = timedelta(hours=2 if label == "cest" else 1)
    if offset not in (stamp.replace(tzinfo=ROME, fold=fold).utcoffset() for fold in (0, 1)):
        raise ValueError(f"has {label.upper()}, which Italian clocks did not show then; write an offset such as +01:00")
    return stamp.replace(tzinfo=timezone(offset))


def _to_the_second(stamp: datetime) -> datetime:
    """A spreadsheet keeps time as a fraction of a day, so 01:00 may arrive as 00:59:59.999."""
    return (stamp + timedelta(milliseconds=500)).replace(microsecond=0) if stamp.microsecond else stamp


@lru_cache(maxsize=4096)
def _date(text: str, month_first: bool) -> date:
    hint = ""
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (part for part in match.groups() if part and part.isdigit())
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = (part for part in match.groups() if part and part.isdigit())
        day, month = (month, day) if month_first else (day, month)
        hint = f": the {'month' if month_first else 'day'} comes first"
    elif match := _NAMED_MONTH.fullmatch(text):
        day, name, year = match.group(1, 2, 3) if match[1] else match.group(5, 4, 6)
        month = str(_MONTHS.get(name, 0))
    else:
        raise ValueError("is not a date such as 2025-03-31 or 31/03/2025")
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        raise ValueError(f"is not a date{hint}") from None


@lru_cache(maxsize=4096)
def _time(hour: str, minute: str, second: str | None, fraction: str | None, half: str | None, zone: str | None) -> time:
    if hour == "24":
        raise ValueError("has the hour 24; write it as 00:00 of the next day")
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = "+00:00" if zone in ("z", "utc") else zone or ""
    try:
        return time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}{fraction or ''}{offset}")
    except ValueError:
        raise ValueError("has no valid time of day") from None
