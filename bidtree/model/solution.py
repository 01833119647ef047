"""Converts between the values of the model's variables and a dispatch."""

import numpy as np

from bidtree.model.program import rounded
from bidtree.model.stencil import Stencil
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.util.arrays import Floats


def to_dispatch(stencil: Stencil, values: Floats) -> Dispatch:
    plant, table = stencil.problem.plant, stencil.by_slot(values)

    def series(name: str, *index: object) -> Floats:
        return np.maximum(table[:, stencil.places(name, *index)].T, 0.0)

    def imbalance_mw(carrier: str) -> Floats:
        return rounded(series("lacking_mw", carrier).sum(axis=0) - series("surplus_mw", carrier).sum(axis=0))

    on = series("on") > 0.5
    outputs = np.zeros((3, *on.shape))
    for u, unit in enumerate(plant.units):
        weights = series("weight", u)[:, on[u]]
        corners = np.array([(point.fuel_mw, point.power_mw, point.heat_mw) for point in unit.operating_points])
        outputs[:, u, on[u]] = corners.T @ (weights / weights.sum(axis=0))
        for k, trajectory_mw in enumerate(unit.trajectories_mw(stencil.problem.step_h)):
            for left, power_mw in enumerate(reversed(trajectory_mw), start=1):
                outputs[1, u, series("start_due", u, k, left)[0] > 0.5] = power_mw
    charge, discharge = series("charge_mw"), series("discharge_mw")
    # A store without losses gains nothing from charging and discharging at once.
    lossless = np.array([store.round_trip == 1 for store in plant.stores], bool)
    both = np.where(lossless[:, None], np.minimum(charge, discharge), 0.0)
    trades = values[stencil.shared_columns("sells_dam")] > 0.5
    if plant.import_limit_mw:
        trades |= values[stencil.shared_columns("buys_dam")] > 0.5
    dam = np.where(trades, values[stencil.shared_columns("dam_mw")], 0.0)
    fixed = stencil.problem.market.fixed_dam_mw
    return Dispatch(
        dam_mw=rounded(dam) if fixed is None else np.array(fixed, dtype=float),
        asm_mw=rounded(np.where(series("sells_asm")[0] > 0.5, series("asm_mw")[0], 0.0)),
        pv_mw=rounded(series("pv_mw")[0]),
        on=on,
        fuel_mw=rounded(outputs[0]),
        power_mw=rounded(outputs[1]),
        heat_mw=rounded(outputs[2]),
        charge_mw=rounded(charge - both),
        discharge_mw=rounded(discharge - both),
        shortfall_mw=imbalance_mw("power"),
        heat_shortfall_mw=imbalance_mw("heat"),
        pv_shortfall_mw=rounded(series("pv_short_mw").sum(axis=0) - series("pv_surplus_mw").sum(axis=0)),
    )


def binaries_of(stencil: Stencil, problem: Problem, dispatch: Dispatch) -> Floats:
    """Returns the dispatch's value for each binary column, and NaN for the other columns."""
    values = np.full(stencil.shared + stencil.width * len(dispatch.asm_mw), np.nan)
    values[stencil.shared_columns("sells_dam")] = dispatch.dam_mw > TOLERANCE
    if problem.plant.import_limit_mw:
        values[stencil.shared_columns("buys_dam")] = dispatch.dam_mw < -TOLERANCE
    table, lossy = stencil.by_slot(values), [key[0] for name, key in stencil.slot_labels if name == "charging"]
    table[:, stencil.places("charging")] = (dispatch.charge_mw > dispatch.discharge_mw)[lossy].T
    table[:, stencil.places("on")] = dispatch.on.T
    table[:, stencil.places("sells_asm")] = dispatch.asm_mw[:, None] > TOLERANCE
    if countdowns := [key for name, key in stencil.slot_labels if name == "start_due"]:
        played = replay(problem, dispatch, checks=False)
        is_due = [(played.start_type[u] == k) & (played.steps_to_start[u] == left) for u, k, left, *_ in countdowns]
        table[:, stencil.places("start_due")] = np.transpose(is_due)
    if stopping := [key[0] for name, key in stencil.slot_labels if name == "may_stop"]:
        at_midnight = replay(problem, dispatch).may_stop & (lay_out(problem).step == problem.step_count - 1)
        table[:, stencil.places("may_stop")] = at_midnight[stopping].T
    return values
