"""Splits a plant that is too large for the dynamic programme into parts whose end values add up."""

from collections.abc import Sequence

import numpy as np

from bidtree.plant.equipment import Store
from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import Problem
from bidtree.problem.subproblems import with_market
from bidtree.solve.dp.states import state_estimate

_MOST_STATES, _MOST_UNITS = 1_500, 3  # in one part


def parts_of(problem: Problem) -> list[Problem]:
    """Returns parts with at most one store each. A unit's value is that of the first part that holds it."""
    units, stores = problem.plant.units, sorted(problem.plant.stores, key=lambda store: store.carrier != "heat")
    if len(units) <= _MOST_UNITS and state_estimate(problem.model_copy(update={"step_h": 1.0})) <= _MOST_STATES:
        first, others = units, []
    else:
        lead, *others = sorted((unit.alone() for unit in units), key=lambda unit: not unit.makes_heat)
        first = (lead,)
    parts = [_part(problem, first, [store], [], others) for store in stores] or [_part(problem, first, [], [], others)]
    parts += [_part(problem, [unit], [], [*first, *others[:at]], others[at + 1 :]) for at, unit in enumerate(others)]
    return parts


def _part(
    problem: Problem, units: Sequence[Unit], stores: Sequence[Store], before: Sequence[Unit], after: Sequence[Unit]
) -> Problem:
    """Returns one part. Units `before` it take calls, heat, PV and the credit first; those `after`, the heat left."""
    plant = problem.plant.model_copy(update={"units": tuple(units), "stores": tuple(stores)})
    problem = problem.model_copy(update={"plant": plant})
    if problem.heat_demand_mw and (before or after):
        left_mw = np.array(problem.heat_demand_mw) - sum(unit.max_heat_mw for unit in before)
        own_mw = left_mw.clip(0, sum(unit.max_heat_mw for unit in units))
        problem = problem.model_copy(update={"heat_demand_mw": tuple(own_mw.tolist())})
    if not before:
        return problem
    served_mw = sum(unit.max_power_mw for unit in before)
    caps_mw = (tuple(max(mw - served_mw, 0.0) for mw in node.asm_cap_mw) for node in problem.nodes)
    changes = ({"asm_cap_mw": cap_mw, "pv_available_mw": None} for cap_mw in caps_mw)
    nodes = tuple(node.model_copy(update=change) for node, change in zip(problem.nodes, changes, strict=True))
    return with_market(problem.model_copy(update={"nodes": nodes, "pv_imbalance": None}), startup_credit_eur=0.0)
