"""A cheap upper bound on the expected profit, for every method."""

from bidtree.problem import Problem
from bidtree.solve.clock import Deadline
from bidtree.solve.merging import MergedRelaxation


def quick_bound_eur(problem: Problem, time_limit_s: float = 10.0) -> float:
    """True whenever it stops, but very loose if the limit cuts its LP short."""
    deadline = Deadline.after(time_limit_s)
    merged = MergedRelaxation(problem)
    _, duals = merged.spread(merged.estimate(deadline, {}))
    return min(merged.whole.bound_from(prices) for prices in (duals, 0 * duals))
