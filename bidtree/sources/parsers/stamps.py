"""Turns time stamps into periods of the Italian day, across both clock changes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import chain, pairwise, product
from math import gcd

from bidtree.errors import InputError
from bidtree.market.calendar import clock_utc, day_of
from bidtree.sources.parsers.clocks import utc_meanings
from bidtree.sources.parsers.periods import Period, periods_in
from bidtree.sources.parsers.records import Records

_ZONE_HINT = "if the stamps are not Italian clock time, give them an offset or set `timezone` in the plant file"
_midnight_utc = lru_cache(maxsize=16_384)(clock_utc)
_Pairs = dict[tuple[datetime, datetime], list[int]]  # the two rows of a repeated stamp, by its two moments


def stamps_in_utc(
    records: Records,
    series: Sequence[str],
    stamps: Sequence[datetime],
    zone: tzinfo,
    curve: Sequence[float | None] | None = None,
) -> list[datetime | None]:
    """Returns each stamp in UTC. A stamp without an offset is clock time in `zone`.

    The two copies of the repeated October hour follow the file's order or, if that means nothing, the order in which
    the values `curve` are smoothest. A lone copy gives None, or is refused if the file may keep another clock.
    """
    meanings = {stamp: utc_meanings(stamp, zone) for stamp in {stamp for stamp in stamps if not stamp.tzinfo}}
    moments: list[datetime | None] = []
    repeated: dict[tuple[str, date], dict[datetime, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, stamp in enumerate(stamps):
        earlier, later = (stamp.astimezone(UTC),) * 2 if stamp.tzinfo else meanings[stamp]
        if earlier > later:
            raise records.fault(row, f"{stamp:%Y-%m-%d %H:%M} does not exist, as clocks go forward; {_ZONE_HINT}")
        if earlier < later:
            repeated[series[row], stamp.date()][stamp].append(row)
        moments.append(earlier if earlier == later else None)
    for (name, _), copies in repeated.items():
        for stamp, rows in copies.items():
            if len(rows) > 2 or (len(rows) == 1 and curve is None and not _skips_march_hour(meanings, zone)):
                cause = f"{stamp:%Y-%m-%d %H:%M} happens twice, as clocks go back, but has {len(rows)} row(s)"
                raise records.fault(rows[-1], f"{cause}; {_ZONE_HINT}")
        own_rows = [row for row, other in enumerate(series) if other == name]
        pairs = {meanings[stamp]: rows for stamp, rows in sorted(copies.items()) if len(rows) == 2}
        if curve is not None and pairs:
            pairs = _in_smoothest_order(pairs, {moment: row for row in own_rows if (moment := moments[row])}, curve)
        elif stamps[own_rows[0]].replace(tzinfo=None) > stamps[own_rows[-1]].replace(tzinfo=None):  # newest first
            pairs = {both: rows[::-1] for both, rows in pairs.items()}
        for both, (first_row, second_row) in pairs.items():
            moments[first_row], moments[second_row] = both
    return moments


def _skips_march_hour(stamps: Iterable[datetime], zone: tzinfo) -> bool:
    """Tells whether the stamps lie on both sides of the hour that March skips, which shows that they are clock time."""
    offsets = {(stamp.date(), stamp.replace(tzinfo=zone).utcoffset()) for stamp in stamps if stamp.month == 3}
    return len(offsets) > len({day for day, _ in offsets})


def _in_smoothest_order(pairs: _Pairs, row_at: dict[datetime, int], curve: Sequence[float | None]) -> _Pairs:
    """Orders each pair of rows so that the sum of the curve's squared changes is least."""
    if len(pairs) > 4:
        raise InputError("has steps shorter than 15 minutes")
    _, change = min(pairs)
    near = {moment: row for moment, row in row_at.items() if abs(moment - change) <= timedelta(hours=3)}

    def roughness(orders: Sequence[list[int]]) -> float:
        trial = near | dict(zip(chain(*pairs), chain(*orders), strict=True))
        values = [value for _, row in sorted(trial.items()) if (value := curve[row]) is not None]
        return sum((after - before) ** 2 for before, after in pairwise(values))

    return dict(zip(pairs, min(product(*((rows, rows[::-1]) for rows in pairs.values())), key=roughness), strict=True))


def stamped_periods(
    records: Records, starts_utc: Sequence[datetime | None], minutes: Sequence[int] | None = None, remedy: str = ""
) -> list[Period | None]:
    """Returns the period that starts at each moment.

    Without `minutes`, each day has the longest period that fits its stamps. A day that is less than half there
    proves little, and has the file's shortest.
    """
    places = {start: _day_and_seconds(start) for start in set(starts_utc) if start}
    seconds_of: dict[date, set[int]] = defaultdict(set)
    for day, seconds in places.values():
        seconds_of[day].add(seconds)
    fitting = {day: max(15, gcd(3600, *seconds) // 60) for day, seconds in seconds_of.items()}
    lengths = dict.fromkeys(fitting, min(fitting.values(), default=60))
    lengths |= {day: length for day, length in fitting.items() if 2 * len(seconds_of[day]) > periods_in(day, length)}

    def period(row: int, day: date, seconds: int) -> Period:
        length = minutes[row] if minutes else lengths[day]
        if seconds % 900 or seconds % (60 * length):
            raise records.fault(row, f"its time is not the start of a period of 15, 30 or 60 minutes{remedy}")
        return Period(day, length, seconds // (60 * length) + 1)

    return [period(row, *places[start]) if start else None for row, start in enumerate(starts_utc)]


def _day_and_seconds(start_utc: datetime) -> tuple[date, int]:
    day = day_of(start_utc)
    return day, int((start_utc - _midnight_utc(day)).total_seconds())
