"""The planned part of a DAM curve as a bid of two steps. docs/bids.md gives the rules and their reasons."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import Dispatch
from bidtree.util.arrays import Bools, Floats

_NOISE_MW = 1e-6


def dam_bids(problem: Problem, dispatch: Dispatch, curves: pd.DataFrame, day: date) -> pd.DataFrame:
    """A row a period, with the columns of `DAM_BID`. Whichever upper steps are rejected, the rest can be delivered."""
    floor, forecast = price_floor_eur_mwh(day), np.array(problem.market.dam_price_eur_mwh)
    quantity = np.where(dispatch.dam_mw > _NOISE_MW, dispatch.dam_mw, 0.0)
    step, is_firm = curves["period"].to_numpy() - 1, curves["cost_eur_mwh"].isna().to_numpy()
    sheddable_mw = curves["quantity_mw"].to_numpy() * ~is_firm * (curves["total_mw"].to_numpy() <= quantity[step])

    def mean(column: str) -> Floats:
        total = np.bincount(step, sheddable_mw * np.nan_to_num(curves[column].to_numpy()), len(quantity))
        return (total / np.maximum(np.bincount(step, sheddable_mw, len(quantity)), _NOISE_MW)).round(2)

    firm = np.bincount(step, curves["total_mw"].to_numpy() * is_firm, len(quantity)).astype(float)
    obliged = {name: steps & (firm == quantity) for name, steps in _obligations(problem, dispatch).items()}
    basis = np.select(
        [quantity == 0, *obliged.values(), firm == quantity, forecast < mean("cost_eur_mwh")],
        ["no_offer", *obliged, "least_load", "forecast"],
        "variable_cost",
    )
    costs = [cost for unit in problem.plant.units for cost in unit.costs_eur_mwh(problem.market.fuel_price_eur_mwh)]
    price = np.select(
        [quantity == 0, firm == quantity], [round(min(costs, default=0.0), 2), floor], mean("price_eur_mwh")
    )
    return pd.DataFrame(
        {
            "quantity_mw": quantity,
            "price_eur_mwh": price.clip(floor, price_cap_eur_mwh(day)),
            "floor_mw": firm,
            "floor_price_eur_mwh": floor,
            "price_basis": basis,
            "forecast_price_eur_mwh": forecast,
        }
    )


def _obligations(problem: Problem, dispatch: Dispatch) -> dict[str, Bools]:
    """The steps in which a unit must run whatever the price, by reason."""
    never, path = np.zeros(problem.step_count, bool), least_called_path(lay_out(problem))
    elapsed_h = problem.step_h * np.arange(problem.step_count)
    held = [elapsed_h < unit.wait_h - 1e-9 for unit in problem.plant.units if unit.initial.on]
    heat_mw = np.maximum(problem.heat_demand_mw or 0.0, dispatch.heat_mw[:, path].sum(axis=0))
    return {
        "must_run": np.vstack([never, *(limits.must_run for limits in problem.unit_limits.values())]).any(axis=0),
        "heat": (heat_mw > _NOISE_MW) & dispatch.on[:, path].any(axis=0),
        "min_up_time": np.vstack([never, *held]).any(axis=0),
    }
