"""Says which gaps between a plan and its bound are worth closing, and which are worth showing."""

from bidtree.problem.day_problem import Problem

_SMALL_EUR = 50.0  # always small enough, even beside a profit near zero


def aimed_gap_eur(problem: Problem, profit_eur: float) -> float:
    """Returns the gap at which work on the bound stops."""
    return (0.02 if problem.plant.stores else 0.005) * abs(profit_eur)


def shown_gap_eur(problem: Problem, profit_eur: float) -> float:
    """Returns the widest gap that a page leads with. A wider one says more about the bound than about the plan."""
    return max((0.1 if problem.plant.stores else 0.02) * abs(profit_eur), _SMALL_EUR)
