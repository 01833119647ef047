"""When the DAM closes, and how long fetching and solving may take before it does."""

from datetime import date, datetime

from bidtree.market.calendar import ONE_DAY, clock_utc

GATE_CLOSURE_H = 12
_HANDOVER_S = 600.0  # for the operator to read the report and submit the bid
_LEAST_S = 5.0
_AMPLE_S = 600.0  # `auto` stops by itself long before this


def gate_closure_utc(day: date) -> datetime:
    """Returns the last moment to bid for this operating day on the DAM."""
    return clock_utc(day - ONE_DAY, GATE_CLOSURE_H)


def time_limit_s(method: str, own_limit_s: float | None, day: date, now: datetime, plant_count: int) -> float | None:
    """Returns the plant's own limit, cut to its share of the time left. None lets a solve repeat exactly."""
    left_s = (gate_closure_utc(day) - now).total_seconds()
    if left_s <= 0:
        return own_limit_s
    # Half is kept back, so that a run that fails can be repeated.
    share_s = max(_LEAST_S, (left_s - _HANDOVER_S) / (2 * max(plant_count, 1)))
    if own_limit_s is not None:
        return min(own_limit_s, share_s)
    return None if method == "auto" and share_s >= _AMPLE_S else share_s


def fetch_limit_s(usual_s: float, day: date, now: datetime) -> float:
    """Gives a slow API a twentieth of the time left at most: a bid on older data is worth more than none."""
    left_s = (gate_closure_utc(day) - now).total_seconds()
    return usual_s if left_s <= 0 else min(usual_s, max(_LEAST_S, left_s / 20))
