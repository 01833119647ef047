"""How near a bound must be to a plan to tell a user anything."""

from bidtree.problem.day_problem import Problem

# As shares of the expected profit, without and with a store.
_AIMED, _SHOWN = (0.005, 0.02), (0.02, 0.1)
_TRIFLE_EUR = 50.0  # beside a profit near zero


def aimed_gap_eur(problem: Problem, profit_eur: float) -> float:
    """No time is spent on a smaller one."""
    return _AIMED[bool(problem.plant.stores)] * abs(profit_eur)


def shown_gap_eur(problem: Problem, profit_eur: float) -> float:
    """A wider one says more about the bound than about the plan, so no page leads with it."""
    return max(_SHOWN[bool(problem.plant.stores)] * abs(profit_eur), _TRIFLE_EUR)
