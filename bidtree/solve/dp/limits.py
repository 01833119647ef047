"""Says whether the dynamic programme can take a problem, in its form and in its size."""

from bidtree.problem.day_problem import Problem
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.phases import Clock
from bidtree.solve.dp.states import clock_within, state_estimate

_MOST_STATES = 10_000  # in one period; more take too long to list
_MOST_UNITS_AND_STORES = 4  # every combination of the units' modes needs an operating region of its own
_VALUES_PER_S, _VALUES_PER_S_WITH_STORE = 2e7, 2e6  # cells x states, in an exact pass
_LONGEST_PASS_S = 12.0  # this limits memory, since a pass keeps all its values
_GRACE_S = 4.0  # by which the passes may overrun a time limit, since the MILP route would too


def dispatch_clock(problem: Problem, *, lenient: bool = False) -> Clock:
    """Returns the exact clock, or a coarser one if that makes too many states."""
    return clock_within(problem, _MOST_STATES, Clock(lenient=lenient))


def dp_obstacle(problem: Problem) -> str | None:
    """Returns why the dynamic programme cannot take the problem, or None if it can."""
    units, stores = problem.plant.units, problem.plant.stores
    if len(stores) > 1:
        return "the plant has more than one store"
    is_too_large = len(units) + len(stores) > _MOST_UNITS_AND_STORES
    if is_too_large or state_estimate(problem, dispatch_clock(problem)) > _MOST_STATES:
        return "the units and their minimum times make too many states"
    return None


def dp_too_large(dp: DpProblem, passes: int, deadline: Deadline) -> str | None:
    """Returns why so many exact passes do not fit, or None if they do. A pass cannot be interrupted."""
    pass_s = dp.value_count / (_VALUES_PER_S_WITH_STORE if dp.has_store else _VALUES_PER_S)
    if pass_s > _LONGEST_PASS_S:
        return "the tree and the plant together make too many states"
    if passes * pass_s > deadline.left_s + _GRACE_S:
        return "the time limit is too short for a dynamic programme of this size"
    return None
