"""Works out a day's end value, from the last of the later days back to the first."""

from collections.abc import Sequence

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.end_value import EndValue, StoreEndValue
from bidtree.problem.layout import lay_out
from bidtree.solve.dp.merged_tree import merge_similar
from bidtree.solve.hourly import hourly_problem
from bidtree.solve.look_ahead.fitting import fitted_end_value
from bidtree.solve.look_ahead.later_days import LaterDay, later_dp
from bidtree.solve.look_ahead.opening_values import OpeningValues
from bidtree.solve.look_ahead.parts import parts_of

_CHAIN_WIDTH = 3  # kinds of call in each hour of a later day


def with_end_value(problem: Problem, later_days: Sequence[LaterDay]) -> Problem:
    """Returns the problem with the value of its state at midnight."""
    if not later_days or not (problem.plant.units or problem.plant.stores):
        return problem.model_copy(update={"end_value": None})
    first, *others = (_end_value(part, later_days) for part in parts_of(problem))
    units, stores = dict(first.units), dict(first.stores)
    for other in others:
        units, stores = other.units | units, other.stores | stores
    return problem.model_copy(update={"end_value": first.model_copy(update={"units": units, "stores": stores})})


def _end_value(part: Problem, later_days: Sequence[LaterDay]) -> EndValue:
    tree = lay_out(hourly_problem(part))
    chain, end = merge_similar(tree, _CHAIN_WIDTH), _beyond_the_last(part, later_days)
    for later in reversed(later_days):
        end = fitted_end_value(OpeningValues(later_dp(part, later, end, tree, chain)))
    return end


def _beyond_the_last(part: Problem, later_days: Sequence[LaterDay]) -> EndValue:
    """Values what a battery holds after the last later day, or a very large one would be emptied by then."""
    mean_eur_mwh, stores = float(np.mean([later.dam_price_eur_mwh for later in later_days])), {}
    batteries = (part.plant.stores[row] for row in part.plant.batteries)
    for store in (battery for battery in batteries if battery.capacity_mwh):
        worth_eur_mwh = max(mean_eur_mwh * store.discharge_efficiency - store.throughput_cost_eur_mwh, 0)
        full_eur = store.capacity_mwh * worth_eur_mwh
        stores[store.name] = StoreEndValue(level_mwh=(0.0, store.capacity_mwh), value_eur=(0.0, full_eur))
    return EndValue(stores=stores)
