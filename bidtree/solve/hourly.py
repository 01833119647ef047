"""Converts a day of quarter-hours into a day of hours, which is far quicker to search, and its plan back."""

from dataclasses import fields
from typing import Any

import numpy as np

from bidtree.plant.unit import UnitLimits
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch
from bidtree.util.arrays import Floats, Ints


def steps_per_hour(problem: Problem) -> int:
    """1 unless the steps divide the hour and every session lasts whole hours."""
    count = round(1 / problem.step_h)
    whole = count * problem.step_h == 1 and not any(len(node.asm_cap_mw) % count for node in problem.nodes)
    return count if whole else 1


def hourly_problem(problem: Problem) -> Problem:
    """For a free DAM. Ramps are lifted, since only the commitments are kept."""
    count = steps_per_hour(problem)

    def merged(values: tuple[Any, ...] | None, how: Any = np.mean) -> Any:
        return None if values is None else tuple(how(np.reshape(values, (-1, count)), axis=1).tolist())

    series = ("asm_cap_mw", "asm_price_eur_mwh", "pv_available_mw")
    units = tuple(unit.without_hourly_ramps() for unit in problem.plant.units)
    changes = {
        "step_h": 1.0,
        "plant": problem.plant.model_copy(update={"units": units}),
        "market": problem.market.model_copy(update={"dam_price_eur_mwh": merged(problem.market.dam_price_eur_mwh)}),
        "heat_demand_mw": merged(problem.heat_demand_mw),
        "unit_limits": {
            name: UnitLimits(
                max_power_mw=merged(limits.max_power_mw, np.min),
                must_run=merged(limits.must_run, np.any),
                trips=merged(limits.trips, np.any),
            )
            for name, limits in problem.unit_limits.items()
        },
        "nodes": tuple(
            node.model_copy(update={key: merged(getattr(node, key)) for key in series}) for node in problem.nodes
        ),
    }
    return problem.model_copy(update=changes)


def spread_over_steps(dispatch: Dispatch, count: int) -> Dispatch:
    return taken_at(dispatch, np.arange(len(dispatch.asm_mw)).repeat(count), dispatch.dam_mw.repeat(count))


def taken_at(dispatch: Dispatch, slots: Ints, dam_mw: Floats) -> Dispatch:
    """A dispatch for another tree, each of whose slots does what one of these does."""
    names = (field.name for field in fields(dispatch) if field.name != "dam_mw")
    return Dispatch(dam_mw=dam_mw, **{name: getattr(dispatch, name)[..., slots] for name in names})
