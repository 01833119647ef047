"""Averages a logger's values, at steps shorter than 15 minutes, by quarter-hour."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from statistics import mode
from typing import NamedTuple

from bidtree.market.calendar import day_of
from bidtree.sources.own.columns import MappedTable
from bidtree.sources.parsers.periods import Period, periods_in
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.stamps import stamped_periods
from bidtree.sources.reading import some_days

_QUARTER_S = 900
_JITTER_S = 5  # a logger's stamps may be this early or late


class ShortStep(NamedTuple):
    start_s: int  # since 1970, in UTC
    seconds: int

    @property
    def minutes(self) -> float:
        return self.seconds / 60


def usual_short_gap(stamps: Iterable[datetime]) -> timedelta | None:
    """Returns the most common gap between the stamps, if it is under 15 minutes."""
    gaps_s = sorted(_to_minute((b - a).total_seconds(), 2 * _JITTER_S) for a, b in pairwise(sorted(set(stamps))))
    return timedelta(seconds=mode(gaps_s)) if gaps_s and mode(gaps_s) < _QUARTER_S else None


def _to_minute(seconds: float, tolerance_s: int) -> int:
    """Rounds to a whole minute if one is within the tolerance, and else to a whole second."""
    nearest = round(seconds / 60) * 60
    return nearest if nearest and abs(seconds - nearest) <= tolerance_s else round(seconds)


def short_steps(
    series: Sequence[str], starts_utc: Sequence[datetime | None], minutes: Sequence[int] | None
) -> list[ShortStep | None]:
    """Returns each row's step, or None if it lasts 15 minutes or more. Without `minutes`, the stamps show it."""
    steps: list[ShortStep | None] = [None] * len(series)
    if not minutes and not any(start and start.timestamp() % _QUARTER_S for start in starts_utc):
        return steps
    lengths_s = [60 * length for length in minutes] if minutes else _lengths_by_day(series, starts_utc)
    for row, (start, seconds) in enumerate(zip(starts_utc, lengths_s, strict=True)):
        if start and seconds < _QUARTER_S:
            steps[row] = ShortStep(_to_minute(start.timestamp(), 0 if seconds % 60 else _JITTER_S), seconds)
    return steps


def _lengths_by_day(series: Sequence[str], starts_utc: Sequence[datetime | None]) -> list[int]:
    """Returns each row's seconds, as its day shows them. A day of a few stray rows has its series' short step."""
    keys = [(name, day_of(start)) if start else None for name, start in zip(series, starts_utc, strict=True)]
    starts_of: dict[tuple[str, date], list[datetime]] = defaultdict(list)
    for key, start in zip(keys, starts_utc, strict=True):
        if key and start:
            starts_of[key].append(start)
    steps = {key: step for key, starts in starts_of.items() if (step := usual_short_gap(starts))}
    usual = {name: step for (name, _), step in steps.items()}
    for (name, day), starts in starts_of.items():
        is_whole = any(len(starts) == periods_in(day, minutes) for minutes in (15, 30, 60))
        if name in usual and not is_whole:
            steps.setdefault((name, day), usual[name])
    return [steps[key].seconds if key in steps else _QUARTER_S for key in keys]


def by_quarter_hour(
    table: MappedTable, series: Sequence[str], places: Sequence[Period | ShortStep | None], values: list[float | None]
) -> tuple[list[Period | None], list[float | None]]:
    """Puts each quarter-hour's mean in the row that covers its start. A quarter-hour with a hole gets none."""
    periods = [place if isinstance(place, Period) else None for place in places]
    steps = sorted((series[row], place, row) for row, place in enumerate(places) if isinstance(place, ShortStep))
    if not steps:
        return periods, values
    _check_no_overlap(table.records, steps)
    shares: dict[tuple[str, int], list[tuple[int, int, float]]] = defaultdict(list)  # row, seconds, value
    for name, (start_s, seconds), row in steps:
        if (value := values[row]) is not None:
            for quarter in range(start_s - start_s % _QUARTER_S, start_s + seconds, _QUARTER_S):
                covered_s = min(start_s + seconds, quarter + _QUARTER_S) - max(start_s, quarter)
                shares[name, quarter].append((row, covered_s, value))
    means, holes = list(values), []
    starts: list[datetime | None] = [None] * len(places)
    for (_, quarter), parts in shares.items():
        start = datetime.fromtimestamp(quarter, UTC)
        if sum(covered_s for _, covered_s, _ in parts) < _QUARTER_S:
            holes.append(day_of(start))
            continue
        row, _, _ = parts[0]
        starts[row], means[row] = start, sum(covered_s * value for _, covered_s, value in parts) / _QUARTER_S
    lengths = " or ".join(f"{length:g}" for length in sorted({round(step.minutes, 2) for _, step, _ in steps}))
    table.note(f"values of {lengths} minutes were averaged by quarter-hour")
    if holes:
        table.note(f"left out: {len(holes)} quarter-hour(s) with only some of their values, on {some_days(holes)}")
    quarters = stamped_periods(table.records, starts, [15] * len(starts))
    return [quarter or period for quarter, period in zip(quarters, periods, strict=True)], means


def _check_no_overlap(records: Records, steps: Sequence[tuple[str, ShortStep, int]]) -> None:
    for (name, step, earlier), (next_name, next_step, row) in pairwise(steps):
        gap_s = next_step.start_s - step.start_s
        if name == next_name and not gap_s:
            raise records.fault(row, f"its time comes twice: also in {records.place(earlier)}")
        if name == next_name and gap_s < step.seconds:
            cause = f"comes {gap_s / 60:g} minutes after {records.place(earlier)}"
            raise records.fault(row, f"{cause}, but the step is {step.minutes:g} minutes")
