"""Which problems the dynamic programme takes."""

from bidtree.problem.day_problem import Problem
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.states import state_estimate

_MOST_STATES = 5_000
_MOST_PARTS = 4  # units and store together; every mix of the units' modes is a region
_VALUES_PER_S = {False: 3e6, True: 6e5}  # cells x states in an exact pass, without and with a store
_LONGEST_PASS_S = 12.0  # stands for memory, since a pass keeps all its values
_GRACE_S = 4.0


def obstacle(problem: Problem) -> str | None:
    """Why the dynamic programme cannot take the problem, if it cannot."""
    if len(problem.plant.stores) > 1:
        return "the plant has more than one store"
    if len(problem.plant.units) + len(problem.plant.stores) > _MOST_PARTS or state_estimate(problem) > _MOST_STATES:
        return "the units and their minimum times make too many states"
    return None


def too_large(day: DpProblem, passes: int, deadline: Deadline) -> str | None:
    """Why this many exact passes, which cannot be interrupted, do not fit, if they do not."""
    pass_s = len(day.graph.data) * len(day.machine.states) / _VALUES_PER_S[day.store.capacity_mwh > 0]
    if pass_s > _LONGEST_PASS_S:
        return "the tree and the plant together make too many states"
    if passes * pass_s > deadline.left_s + _GRACE_S:
        return "the time limit is too short for a dynamic programme of this size"
    return None


def ramps_can_bind(problem: Problem) -> bool:
    return any(unit.ramps_can_bind(problem.step_h) for unit in problem.plant.units)
