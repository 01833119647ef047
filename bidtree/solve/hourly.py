"""Converts a day of quarter-hours into a day of hours, which is far quicker to search, and its plan back."""

from dataclasses import fields
from typing import Any

import numpy as np

from bidtree.plant.unit_limits import UnitLimits
from bidtree.problem.day_problem import Held, Problem
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import with_pv_steps


def steps_per_hour(problem: Problem) -> int:
    """Returns the periods in an hour, or 1 if they do not divide the hour or a session lasts no whole hours."""
    count = round(1 / problem.step_h)
    whole = count * problem.step_h == 1 and not any(len(node.asm_cap_mw) % count for node in problem.nodes)
    return count if whole else 1


def hourly_problem(problem: Problem) -> Problem:
    """Returns the day by the hour, for a problem whose DAM profile is free. A day of hours is returned as it is."""
    count = steps_per_hour(problem)
    if count == 1:
        return problem

    def merged(values: tuple[Any, ...] | None, how: Any = np.mean) -> Any:
        return None if values is None else tuple(how(np.reshape(values, (-1, count)), axis=1).tolist())

    series = ("asm_cap_mw", "asm_price_eur_mwh", "pv_available_mw")
    market = {"dam_price_eur_mwh": merged(problem.market.dam_price_eur_mwh)}
    if held := problem.market.held:
        market["held"] = Held(**{key: merged(values) for key, values in held})
    changes = {
        "step_h": 1.0,
        "market": problem.market.model_copy(update=market),
        "heat_demand_mw": merged(problem.heat_demand_mw),
        "curve_value_eur_h": {name: merged(values) for name, values in problem.curve_value_eur_h.items()},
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
    return with_pv_steps(problem, lambda own_mw: own_mw.reshape(-1, count).mean(axis=1)).model_copy(update=changes)


def with_mean_switching_limits(problem: Problem) -> Problem:
    """Gives each unit the start-up and shut-down limits that it averages over its first and last hour.

    In an hourly problem, the plain limit holds for a whole hour, which makes a start seem worth less than it is.
    """
    units = tuple(unit.with_mean_switching_limits(problem.step_h) for unit in problem.plant.units)
    return problem.model_copy(update={"plant": problem.plant.model_copy(update={"units": units})})


def spread_over_steps(dispatch: Dispatch, count: int) -> Dispatch:
    return Dispatch(**{field.name: getattr(dispatch, field.name).repeat(count, axis=-1) for field in fields(dispatch)})
