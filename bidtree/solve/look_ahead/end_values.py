"""Works out a day's end value, from the last of the later days back to the first."""

from collections.abc import Sequence

from bidtree.problem.day_problem import Problem
from bidtree.problem.end_value import EndValue
from bidtree.problem.layout import lay_out
from bidtree.solve.dp.merged_tree import merge_similar
from bidtree.solve.hourly import hourly_problem
from bidtree.solve.look_ahead.fitting import fitted_end_value
from bidtree.solve.look_ahead.later_days import LaterDay, later_dp
from bidtree.solve.look_ahead.opening_values import OpeningValues
from bidtree.solve.look_ahead.parts import parts_of

_CHAIN_WIDTH = 3  # kinds of call in each hour of a later day


def with_end_value(problem: Problem, later_days: Sequence[LaterDay]) -> Problem:
    """Returns the problem with the value of its state at midnight.

    A battery that buys gets no value: the next bid is made before its level is known, and could not use the energy.
    """
    plant = problem.plant
    unvalued = {plant.stores[row].name for row in plant.batteries if plant.import_limit_mw}
    if not later_days or not (plant.units or len(plant.stores) > len(unvalued)):
        return problem.model_copy(update={"end_value": None})
    first, *others = (_end_value(part, later_days) for part in parts_of(problem))
    units, stores = dict(first.units), dict(first.stores)
    for other in others:
        units, stores = other.units | units, other.stores | stores
    stores = {name: value for name, value in stores.items() if name not in unvalued}
    return problem.model_copy(update={"end_value": first.model_copy(update={"units": units, "stores": stores})})


def _end_value(part: Problem, later_days: Sequence[LaterDay]) -> EndValue:
    tree = lay_out(hourly_problem(part))
    chain, end = merge_similar(tree, _CHAIN_WIDTH), EndValue()
    for later in reversed(later_days):
        end = fitted_end_value(OpeningValues(later_dp(part, later, end, tree, chain)))
    return end
