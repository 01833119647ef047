"""A unit's hot, warm and cold starts, and the trajectory by which each reaches least load."""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from bidtree.util.validation import Amount, Positive, Record

SAME_H = 1e-9  # times that differ by less are equal, since a sum of periods can fall short by rounding
QUARTER_H = 0.25
# The mean power in each quarter-hour from synchronising to least load, for at most twelve hours.
Trajectory = Annotated[tuple[Amount, ...], Field(max_length=48)]


class LongerStop(Record):
    """A start that reaches least load at least `after_h` hours after the stop."""

    after_h: Positive
    start_cost_eur: Amount
    # Each of these, if absent, is as after the next shorter stop.
    start_fuel_mwh: Amount | None = None
    start_trajectory_mw: Trajectory | None = None


class StartType(NamedTuple):
    after_h: float  # the least time off
    cost_eur: float
    fuel_mwh: float
    trajectory_mw: tuple[float, ...]


@lru_cache
def trajectory_by_period_mw(trajectory_mw: tuple[float, ...], step_h: float) -> tuple[float, ...]:
    """Returns the mean power in each period of a trajectory, rounded down to 0.1 MW so that it can be sold.

    The trajectory ends as a period does, so its first period may have only a part of it.
    """
    quarters_h = QUARTER_H * np.arange(-len(trajectory_mw), 1)
    edges_h = step_h * np.arange(math.floor(quarters_h[0] / step_h + SAME_H), 1)
    energy_mwh = np.interp(edges_h, quarters_h, QUARTER_H * np.cumsum([0.0, *trajectory_mw]))
    return tuple((np.floor((10 * np.diff(energy_mwh) / step_h).round(6)) / 10).tolist())
