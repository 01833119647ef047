"""From time stamps to periods of the Italian day, across both clock changes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise, product
from math import gcd

from bidtree.errors import InputError
from bidtree.market.calendar import clock_utc, day_of
from bidtree.sources.parsers.periods import Slot, periods_in
from bidtree.sources.parsers.records import Records

_ZONE_HINT = "if the stamps are not Italian clock time, give them an offset or set `timezone` in the plant file"
_midnight_utc = lru_cache(maxsize=16_384)(clock_utc)


def instants(
    records: Records,
    series: Sequence[str],
    stamps: Sequence[datetime],
    zone: tzinfo,
    smooth: Sequence[float | None] | None = None,
) -> list[datetime | None]:
    """Each stamp in UTC. One without an offset is clock time in `zone`.

    The two copies of the repeated October hour follow the file's order. For files whose order means nothing,
    they follow the curve `smooth` instead. A stamp that comes only once in that hour gives None in such a file, and
    in one that shows its clock by skipping an hour in March.
    """
    meanings = {stamp: utc_meanings(stamp, zone) for stamp in set(stamps) if not stamp.tzinfo}
    placed: list[datetime | None] = []
    repeated: dict[tuple[str, date], dict[datetime, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, stamp in enumerate(stamps):
        earlier, later = (stamp.astimezone(UTC),) * 2 if stamp.tzinfo else meanings[stamp]
        if earlier > later:
            raise records.fault(row, f"{stamp:%Y-%m-%d %H:%M} does not exist, as clocks go forward; {_ZONE_HINT}")
        if earlier < later:
            repeated[series[row], stamp.date()][stamp].append(row)
        placed.append(earlier if earlier == later else None)
    for (name, _), copies in repeated.items():
        own = [row for row, other in enumerate(series) if other == name]
        pairs = {meanings[stamp]: rows for stamp, rows in sorted(copies.items()) if len(rows) == 2}
        for stamp, rows in copies.items():
            if len(rows) > 2 or (len(rows) == 1 and smooth is None and not _skips_an_hour(meanings, zone)):
                cause = f"{stamp:%Y-%m-%d %H:%M} happens twice, as clocks go back, but has {len(rows)} row(s)"
                raise records.fault(rows[-1], f"{cause}; {_ZONE_HINT}")
        if smooth is None:
            newest_first = stamps[own[0]].replace(tzinfo=None) > stamps[own[-1]].replace(tzinfo=None)
            flips: Sequence[bool] = [newest_first] * len(pairs)
        else:
            curve = {moment: smooth[row] for row in own if (moment := placed[row])}
            flips = _smoothest(pairs, curve, smooth) if pairs else []
        for (moments, rows), flip in zip(pairs.items(), flips, strict=True):
            placed[rows[flip]], placed[rows[not flip]] = moments
    return placed


def utc_meanings(stamp: datetime, zone: tzinfo) -> tuple[datetime, datetime]:
    """Equal for most stamps, rising for one that happens twice, and falling for one that never does."""
    return stamp.replace(tzinfo=zone).astimezone(UTC), stamp.replace(tzinfo=zone, fold=1).astimezone(UTC)


def _skips_an_hour(stamps: Iterable[datetime], zone: tzinfo) -> bool:
    """Whether the stamps, none of which is in the skipped hour, lie on both sides of it on its day."""
    offsets = {(stamp.date(), stamp.replace(tzinfo=zone).utcoffset()) for stamp in stamps if stamp.month == 3}
    return len(offsets) > len({day for day, _ in offsets})


def _smoothest(
    pairs: dict[tuple[datetime, datetime], list[int]],
    curve: dict[datetime, float | None],
    values: Sequence[float | None],
) -> Sequence[bool]:
    """Which pairs to swap for the least sum of squared steps."""
    change = next(iter(pairs))[1]
    near = {moment: value for moment, value in curve.items() if abs(moment - change) <= timedelta(hours=3)}

    def roughness(flips: Sequence[bool]) -> float:
        trial = dict(near)
        for ((earlier, later), rows), flip in zip(pairs.items(), flips, strict=True):
            trial[earlier], trial[later] = values[rows[flip]], values[rows[not flip]]
        line = [value for _, value in sorted(trial.items()) if value is not None]
        return sum((after - before) ** 2 for before, after in pairwise(line))

    if len(pairs) > 4:
        raise InputError("has steps shorter than 15 minutes")
    return min(product((False, True), repeat=len(pairs)), key=roughness)


def stamped_slots(
    records: Records, starts_utc: Sequence[datetime | None], minutes: Sequence[int] | None = None, remedy: str = ""
) -> list[Slot | None]:
    """Unless `minutes` says, a day that is mostly there at a longer step has that step, and any other the shortest."""
    offsets = {start: _offset(start) for start in set(starts_utc) if start}
    seconds_of: dict[date, set[int]] = defaultdict(set)
    for day, seconds in offsets.values():
        seconds_of[day].add(seconds)
    steps = {day: max(15, gcd(3600, *seconds) // 60) for day, seconds in seconds_of.items()}
    shortest = min(steps.values(), default=60)
    steps = {day: step if 2 * len(seconds_of[day]) > periods_in(day, step) else shortest for day, step in steps.items()}
    slots: list[Slot | None] = []
    for row, start in enumerate(starts_utc):
        if start is None:
            slots.append(None)
            continue
        day, seconds = offsets[start]
        step = minutes[row] if minutes else steps[day]
        if seconds % 900 or seconds % (60 * step):
            raise records.fault(row, f"its time is not the start of a period of 15, 30 or 60 minutes{remedy}")
        slots.append(Slot(day, step, seconds // (60 * step) + 1))
    return slots


def _offset(start_utc: datetime) -> tuple[date, int]:
    day = day_of(start_utc)
    return day, int((start_utc - _midnight_utc(day)).total_seconds())
