"""Formats numbers, days and times for the pages."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

from bidtree.market.calendar import ROME, step_starts_utc
from bidtree.market.gates import Gate

# A comma is the decimal mark in Italy, so thousands are set apart by a narrow space.
THOUSANDS = "\N{NARROW NO-BREAK SPACE}"
MISSING = "\N{EN DASH}"


def number(value: float | None, decimals: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.replace(",", THOUSANDS).replace("-", "\N{MINUS SIGN}")


def offered_mw(power_mw: float) -> str:
    """Rounds down, so that an offer copied from the page can be delivered."""
    return number(math.floor(round(10 * power_mw, 4)) / 10, 1)


def percent(share: float | None, decimals: int = 1) -> str:
    if share is None or not math.isfinite(share):
        return MISSING
    return f"{number(100 * share, decimals)}{THOUSANDS}%"


def span(figures: Sequence[float], decimals: int = 0) -> str:
    ends = number(min(figures), decimals), number(max(figures), decimals)
    return ends[0] if ends[0] == ends[1] else " to ".join(ends)


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].removesuffix('.')}."


def spaced(text: str) -> str:
    """Reformats the numbers in a sentence that was written for the terminal."""
    return re.sub(r"(?<!\w)-(?=\d)", "\N{MINUS SIGN}", re.sub(r"(?<=\d),(?=\d{3})", THOUSANDS, text))


def input_name(table: str) -> str:
    return " ".join(word.upper() if word in ("dam", "asm", "pv") else word for word in table.split("_"))


def long_day(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_day(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def clock_time(moment: datetime) -> str:
    """Formats a moment in Italian time. One without a zone is in UTC, as the lake stores it."""
    local = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).astimezone(ROME)
    return f"{short_day(local)}, {local:%H:%M %Z}"


def open_hours(gate: Gate, minutes: int) -> str:
    """Names the time of delivery that is traded at a gate."""
    edges = clock_edges(gate.day, minutes)
    return interval(edges[gate.periods.start], edges[gate.periods.stop])


def time_left(left: timedelta) -> str:
    hours, minutes = divmod(int(left.total_seconds() // 60), 60)
    if left <= timedelta(0):
        return "closed"
    return f"in {hours} h {minutes} min" if hours else f"in {minutes} min"


def clock_edges(day: date, minutes: int) -> list[str]:
    """Returns the Italian time at which each period starts, then 24:00. The hour that comes twice names its zone."""
    starts = [start.astimezone(ROME) for start in step_starts_utc(day, minutes)]
    repeated = [start.replace(fold=0).utcoffset() != start.replace(fold=1).utcoffset() for start in starts]
    labels = [f"{start:%H:%M %Z}" if twice else f"{start:%H:%M}" for start, twice in zip(starts, repeated, strict=True)]
    return [*labels, "24:00"]


def interval(start: str, end: str) -> str:
    return f"{start}\N{EN DASH}{end}"


def intervals(edges: Sequence[str]) -> list[str]:
    return [interval(start, end) for start, end in pairwise(edges)]


FILTERS = (
    clock_time,
    input_name,
    long_day,
    number,
    offered_mw,
    open_hours,
    percent,
    sentence,
    short_day,
    spaced,
    span,
    time_left,
)
