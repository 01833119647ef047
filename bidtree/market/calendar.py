"""Italian civil days and their periods. A day has 23, 24 or 25 hours, so all arithmetic is done in UTC."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

TIMEZONE = "Europe/Rome"
ROME = ZoneInfo(TIMEZONE)
ONE_DAY = timedelta(days=1)


def now_utc() -> datetime:
    return datetime.now(UTC)


def day_of(moment: datetime) -> date:
    return moment.astimezone(ROME).date()


def clock_utc(day: date, hour: int = 0) -> datetime:
    """Returns the moment at which Italian clocks first show this hour of the day, or jump past it."""
    return datetime.combine(day, time(hour), ROME).astimezone(UTC)


def days_between(first: date, last: date) -> list[date]:
    """Returns the days from the first to the last, both included."""
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def step_count(day: date, minutes: int) -> int:
    return (clock_utc(day + ONE_DAY) - clock_utc(day)) // timedelta(minutes=minutes)


def step_starts_utc(day: date, minutes: int) -> list[datetime]:
    midnight = clock_utc(day)
    return [midnight + timedelta(minutes=minutes * step) for step in range(step_count(day, minutes))]


def session_steps(day: date, minutes: int, session_starts_h: Sequence[int]) -> list[range]:
    """Returns each ASM session's periods, from 0. Sessions follow the clock, so one absorbs a clock change."""
    starts = step_starts_utc(day, minutes)
    edges = [bisect_left(starts, clock_utc(day, hour)) for hour in session_starts_h]
    return [range(first, end) for first, end in pairwise([*edges, len(starts)])]
