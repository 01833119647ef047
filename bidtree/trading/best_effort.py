"""Finds a dispatch even where the plant cannot meet its position: a day that has begun must be run somehow."""

from bidtree.errors import InfeasibleError
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import all_as_trips, with_market
from bidtree.solve.methods import best_dispatch_of

# Above any price, so that an imbalance is never chosen for gain. What it really costs is settled later.
LAST_RESORT_EUR_MWH = 10_000.0


def best_effort_dispatch(problem: Problem) -> Dispatch:
    """Returns the best dispatch that meets every balance or, if none is found, the one with the least imbalance."""
    try:
        return best_dispatch_of(problem)
    except InfeasibleError:
        return least_imbalance_dispatch(problem)


def least_imbalance_dispatch(problem: Problem) -> Dispatch:
    lenient = with_market(problem, shortfall_penalty_eur_mwh=LAST_RESORT_EUR_MWH)
    try:
        return best_dispatch_of(lenient)
    except InfeasibleError:
        if not problem.unit_limits:
            raise
        return best_dispatch_of(all_as_trips(lenient))
