"""How long fetching and solving may take, given the time left before gate closure."""

from datetime import date, datetime

from bidtree.market import gate_closure_utc
from bidtree.settings import SolverSettings

_HANDOVER_S = 600.0  # for the operator to read the report and submit the bid
_LEAST_S = 5.0
_AMPLE_S = 600.0  # `auto` stops by itself long before this


def time_limit_s(solver: SolverSettings, day: date, now: datetime, plant_count: int) -> float | None:
    """The plant's own limit, cut to its share of the time left. None lets the solver finish, which repeats exactly."""
    left_s = (gate_closure_utc(day) - now).total_seconds()
    if left_s <= 0:
        return solver.time_limit_s
    # Half is kept back, so that a run that fails can be repeated.
    share_s = max(_LEAST_S, (left_s - _HANDOVER_S) / (2 * max(plant_count, 1)))
    if solver.time_limit_s is not None:
        return min(solver.time_limit_s, share_s)
    return None if solver.method == "auto" and share_s >= _AMPLE_S else share_s


def fetch_limit_s(usual_s: float, day: date, now: datetime) -> float:
    """A slow API gets a twentieth of the time left at most: a bid on older data is worth more than none."""
    left_s = (gate_closure_utc(day) - now).total_seconds()
    return usual_s if left_s <= 0 else min(usual_s, max(_LEAST_S, left_s / 20))
