"""Which problems the dynamic programme takes."""

from bidtree.problem import Problem
from bidtree.solve.dp.states import state_estimate

_MOST_STATES = 5_000
_MOST_UNITS = 4  # every mix of the units' modes is a region


def obstacle(problem: Problem) -> str | None:
    """Why the dynamic programme cannot take the problem, if it cannot."""
    if len(problem.plant.stores) > 1:
        return "the plant has more than one store"
    if len(problem.plant.units) > _MOST_UNITS or state_estimate(problem) > _MOST_STATES:
        return "the units and their minimum times make too many states"
    return None


def ramps_can_bind(problem: Problem) -> bool:
    return any(
        min(unit.ramp_up_mw_h, unit.ramp_down_mw_h) * problem.step_h < unit.max_power_mw - unit.min_power_mw
        for unit in problem.plant.units
    )
