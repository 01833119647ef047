"""Moves a plan's tree to forecasts of PV and heat that came after it."""

from dataclasses import replace

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import with_pv_steps
from bidtree.trading.outlook import Outlook
from bidtree.util.arrays import Floats, Ints

_SAME_MW = 0.001  # a tree's PV is rounded to this


def with_newer_forecasts(outlook: Outlook, forecasts_mw: dict[str, Floats], notes: list[str]) -> Outlook:
    """`forecasts_mw` has the newest by table. Where one is NaN, the plan's stays."""
    problem, pv_mw = outlook.problem, outlook.pv_forecast_mw
    if outlook.plant.pv and pv_mw is not None and (newer_mw := _newer(forecasts_mw["pv_forecast"], pv_mw)) is not None:
        problem, pv_mw = _with_pv_forecast(problem, pv_mw, newer_mw, outlook.plant.pv.capacity_mw), newer_mw
        notes.append("a newer PV forecast applies")
    has_heat = problem.heat_demand_mw and "heat_demand" in forecasts_mw
    if has_heat and (newer_mw := _newer(forecasts_mw["heat_demand"], np.array(problem.heat_demand_mw))) is not None:
        problem = problem.model_copy(update={"heat_demand_mw": tuple(newer_mw.tolist())})
        notes.append("a newer forecast of heat demand applies")
    return replace(outlook, problem=problem, pv_forecast_mw=pv_mw)


def _newer(stored_mw: Floats, planned_mw: Floats) -> Floats | None:
    newest_mw = np.where(np.isnan(stored_mw), planned_mw, stored_mw)
    return newest_mw if np.abs(newest_mw - planned_mw).max() > _SAME_MW else None


def _with_pv_forecast(problem: Problem, old_mw: Floats, new_mw: Floats, capacity_mw: float) -> Problem:
    """Each scenario keeps its distance from the forecast. That distance shrinks with a forecast that falls."""
    tree, shrink = lay_out(problem), np.divide(new_mw, old_mw, out=np.ones_like(new_mw), where=new_mw < old_mw)

    def moved_mw(power_mw: Floats, steps: Ints | slice = slice(None)) -> Floats:
        shifted_mw = new_mw[steps] + shrink[steps] * (power_mw - old_mw[steps])
        return shifted_mw.clip(0, np.maximum(capacity_mw, new_mw[steps])).round(3)

    by_node = np.split(moved_mw(tree.pv_available_mw, tree.step), tree.first_slot[1:-1])
    nodes = tuple(
        node.model_copy(update={"pv_available_mw": tuple(power_mw.tolist()) if power_mw.any() else None})
        for node, power_mw in zip(problem.nodes, by_node, strict=True)
    )
    return with_pv_steps(problem, moved_mw).model_copy(update={"nodes": nodes})
