"""Values at steps shorter than 15 minutes, averaged by quarter-hour."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from bidtree.market.calendar import day_of
from bidtree.sources.own.columns import OwnColumns
from bidtree.sources.parsers.periods import Slot, periods_in
from bidtree.sources.parsers.stamps import stamped_slots
from bidtree.sources.reading import some_days

QUARTER_HOUR = timedelta(minutes=15)
_QUARTER_S = 900
_JITTER_S = 5  # a logger's stamps may be this early or late


class ShortStep(NamedTuple):
    start_s: int  # since 1970, in UTC
    seconds: int

    @property
    def minutes(self) -> float:
        return self.seconds / 60


def short_step(stamps: Iterable[datetime]) -> timedelta | None:
    """The most common gap between the stamps, if it is under 15 minutes."""
    gaps = Counter(_steadied(round((b - a).total_seconds())) for a, b in pairwise(sorted(set(stamps))))
    usual = min(gaps, key=lambda gap: (-gaps[gap], gap), default=_QUARTER_S)
    return timedelta(seconds=usual) if usual < _QUARTER_S else None


def _steadied(gap_s: int) -> int:
    nearest = round(gap_s / 60) * 60
    return nearest if nearest and abs(gap_s - nearest) <= 2 * _JITTER_S else gap_s


def short_steps(
    series: Sequence[str], starts_utc: Sequence[datetime | None], minutes: Sequence[int] | None
) -> list[ShortStep | None]:
    """None for a row of 15 minutes or more. Unless `minutes` says, each day of a series shows its own step."""
    if minutes:
        lengths_s = [60 * length for length in minutes]
    elif any(start and start.timestamp() % _QUARTER_S for start in starts_utc):
        lengths_s = _lengths_by_day(series, starts_utc)
    else:
        return [None] * len(series)
    return [
        ShortStep(_on_time(round(start.timestamp()), seconds), seconds) if start and seconds < _QUARTER_S else None
        for start, seconds in zip(starts_utc, lengths_s, strict=True)
    ]


def _on_time(start_s: int, step_s: int) -> int:
    nearest = round(start_s / 60) * 60
    return nearest if step_s % 60 == 0 and abs(start_s - nearest) <= _JITTER_S else start_s


def _lengths_by_day(series: Sequence[str], starts_utc: Sequence[datetime | None]) -> list[int]:
    """A day that is whole at a longer step keeps it. A few stray rows have the short step of their series."""
    keys = [(name, day_of(start)) if start else None for name, start in zip(series, starts_utc, strict=True)]
    starts_of: dict[tuple[str, date], list[datetime]] = defaultdict(list)
    for key, start in zip(keys, starts_utc, strict=True):
        if key and start:
            starts_of[key].append(start)
    steps = {key: step for key, starts in starts_of.items() if (step := short_step(starts))}
    usual = {name: step for (name, _), step in steps.items()}
    for (name, day), starts in starts_of.items():
        is_whole = any(len(starts) == periods_in(day, minutes) for minutes in (15, 30, 60))
        if name in usual and not is_whole:
            steps.setdefault((name, day), usual[name])
    return [steps[key].seconds if key in steps else _QUARTER_S for key in keys]


def by_quarter_hour(
    columns: OwnColumns, series: Sequence[str], places: Sequence[Slot | ShortStep | None], values: list[float | None]
) -> tuple[list[Slot | None], list[float | None]]:
    """A quarter-hour's mean stands in the row that covers its start. One with a hole has no mean."""
    slots = [place if isinstance(place, Slot) else None for place in places]
    steps = sorted((series[row], place, row) for row, place in enumerate(places) if isinstance(place, ShortStep))
    if not steps:
        return slots, values
    _check_no_overlap(columns, steps)
    shares: dict[tuple[str, int], list[tuple[int, int, float]]] = defaultdict(list)
    for name, (start_s, seconds), row in steps:
        if (value := values[row]) is not None:
            for quarter in range(start_s - start_s % _QUARTER_S, start_s + seconds, _QUARTER_S):
                covered_s = min(start_s + seconds, quarter + _QUARTER_S) - max(start_s, quarter)
                shares[name, quarter].append((row, covered_s, value))
    means, holed = list(values), []
    starts: list[datetime | None] = [None] * len(places)
    for (_, quarter), parts in shares.items():
        start = datetime.fromtimestamp(quarter, UTC)
        if sum(covered_s for _, covered_s, _ in parts) < _QUARTER_S:
            holed.append(day_of(start))
            continue
        row = parts[0][0]
        starts[row], means[row] = start, sum(covered_s * value for _, covered_s, value in parts) / _QUARTER_S
    lengths = " or ".join(f"{length:g}" for length in sorted({round(step.minutes, 2) for _, step, _ in steps}))
    columns.note(f"values of {lengths} minutes were averaged by quarter-hour")
    if holed:
        columns.note(f"left out: {len(holed)} quarter-hour(s) with only some of their values, on {some_days(holed)}")
    quarters = stamped_slots(columns.records, starts, [15] * len(starts))
    return [quarter or slot for quarter, slot in zip(quarters, slots, strict=True)], means


def _check_no_overlap(columns: OwnColumns, steps: Sequence[tuple[str, ShortStep, int]]) -> None:
    records = columns.records
    for (name, step, earlier), (next_name, next_step, row) in pairwise(steps):
        gap_s = next_step.start_s - step.start_s
        if name == next_name and not gap_s:
            raise records.fault(row, f"its time comes twice: also in {records.place(earlier)}")
        if name == next_name and gap_s < step.seconds:
            cause = f"comes {gap_s / 60:g} minutes after {records.place(earlier)}"
            raise records.fault(row, f"{cause}, but the step is {step.minutes:g} minutes")
