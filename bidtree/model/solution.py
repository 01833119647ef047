"""Converts between the values of the model's variables and a dispatch."""

import numpy as np

from bidtree.model.slot_data import COUNTED_SALE_MW
from bidtree.model.stencil import Stencil
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch
from bidtree.util.arrays import Floats

_DECIMALS = 7  # drops the solver's noise, and stays far inside the checker's tolerance when summed over a day


def to_dispatch(stencil: Stencil, values: Floats) -> Dispatch:
    plant, table = stencil.problem.plant, stencil.by_slot(values)

    def series(name: str, *index: object) -> Floats:
        return np.maximum(table[:, stencil.places(name, *index)].T, 0.0)

    def missed(carrier: str) -> Floats:
        return _tidy(series("lacking_mw", carrier).sum(axis=0) - series("surplus_mw", carrier).sum(axis=0))

    on = series("on") > 0.5
    outputs = np.zeros((3, *on.shape))
    for u, unit in enumerate(plant.units):
        weights = series("weight", u)[:, on[u]]
        corners = np.array([(point.fuel_mw, point.power_mw, point.heat_mw) for point in unit.operating_points])
        outputs[:, u, on[u]] = corners.T @ (weights / weights.sum(axis=0))
    charge, discharge = series("charge_mw"), series("discharge_mw")
    # A store without losses gains nothing from charging and discharging at once.
    lossless = np.array([store.round_trip == 1 for store in plant.stores])
    both = np.minimum(charge, discharge) * lossless[:, None]
    trades = values[stencil.shared_columns("sells_dam")] > 0.5
    if plant.import_limit_mw:
        trades |= values[stencil.shared_columns("buys_dam")] > 0.5
    dam = np.where(trades, values[stencil.shared_columns("dam_mw")], 0.0)
    fixed = stencil.problem.market.fixed_dam_mw
    return Dispatch(
        dam_mw=_tidy(dam) if fixed is None else np.array(fixed, dtype=float),
        asm_mw=_tidy(series("asm_mw")[0] * (series("sells_asm")[0] > 0.5)),
        pv_mw=_tidy(series("pv_mw")[0]),
        on=on,
        fuel_mw=_tidy(outputs[0]),
        power_mw=_tidy(outputs[1]),
        heat_mw=_tidy(outputs[2]),
        charge_mw=_tidy(charge - both),
        discharge_mw=_tidy(discharge - both),
        shortfall_mw=missed("power"),
        heat_shortfall_mw=missed("heat"),
        pv_shortfall_mw=_tidy(series("pv_short_mw").sum(axis=0) - series("pv_surplus_mw").sum(axis=0)),
    )


def binaries_of(stencil: Stencil, problem: Problem, dispatch: Dispatch) -> Floats:
    """The dispatch's value for each binary column, and NaN for the others."""
    values = np.full(stencil.shared + stencil.width * len(dispatch.asm_mw), np.nan)
    values[stencil.shared_columns("sells_dam")] = dispatch.dam_mw > COUNTED_SALE_MW
    if problem.plant.import_limit_mw:
        values[stencil.shared_columns("buys_dam")] = dispatch.dam_mw < -COUNTED_SALE_MW
    one_way = [key[0] for name, key in stencil.slot_labels if name == "charging"]
    stencil.by_slot(values)[:, stencil.places("charging")] = (dispatch.charge_mw > dispatch.discharge_mw)[one_way].T
    stencil.by_slot(values)[:, stencil.places("on")] = dispatch.on.T
    stencil.by_slot(values)[:, stencil.places("sells_asm")] = dispatch.asm_mw[:, None] > COUNTED_SALE_MW
    if stopping := [key[0] for name, key in stencil.slot_labels if name == "may_stop"]:
        at_midnight = replay(problem, dispatch).may_stop & (lay_out(problem).step == problem.step_count - 1)
        stencil.by_slot(values)[:, stencil.places("may_stop")] = at_midnight[stopping].T
    return values


def _tidy(values: Floats) -> Floats:
    return np.round(values, _DECIMALS) + 0.0  # the sum turns -0.0 into 0.0
