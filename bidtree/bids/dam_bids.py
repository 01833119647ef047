"""Turns a dispatch into DAM bids with their prices. docs/bids.md gives the rules and their reasons."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import Dispatch
from bidtree.util.arrays import Bools, Floats, Ints

_NOISE_MW = 1e-6


def dam_bids(problem: Problem, dispatch: Dispatch, day: date) -> pd.DataFrame:
    """A row a step, with the columns of `DAM_BID`. Whichever upper steps are rejected, the rest can be delivered."""
    path = least_called_path(lay_out(problem))
    floor, cap = price_floor_eur_mwh(day), price_cap_eur_mwh(day)
    quantity = np.where(dispatch.dam_mw > _NOISE_MW, dispatch.dam_mw, 0.0)
    forecast = np.array(problem.market.dam_price_eur_mwh)
    cost = _variable_cost_eur_mwh(problem, dispatch, path)
    obliged = _obligations(problem, dispatch, path)
    firm = np.where(np.any(list(obliged.values()), axis=0), quantity, _firm_mw(problem, dispatch, path, quantity))
    basis = np.select(
        [quantity == 0, *obliged.values(), firm == quantity, forecast < cost],
        ["no_offer", *obliged, "least_load", "forecast"],
        "variable_cost",
    )
    # Rounded down, or an offer at the forecast would be rejected by that very price.
    price = np.select(
        [quantity == 0, firm == quantity], [cost.round(2), floor], np.minimum(cost.round(2), _cents_down(forecast))
    )
    return pd.DataFrame(
        {
            "quantity_mw": quantity,
            "price_eur_mwh": price.clip(floor, cap),
            "floor_mw": firm,
            "floor_price_eur_mwh": floor,
            "price_basis": basis,
            "forecast_price_eur_mwh": forecast,
        }
    )


def cleared_mw(bids: pd.DataFrame, price_eur_mwh: Floats) -> Floats:
    """What the DAM takes at its clearing prices. An offer at exactly that price is taken whole."""
    taken = bids["price_eur_mwh"].to_numpy() <= price_eur_mwh + 1e-9
    return np.where(taken, bids["quantity_mw"], bids["floor_mw"])


def _cents_down(price_eur_mwh: Floats) -> Floats:
    cents: Floats = np.floor((price_eur_mwh * 100).round(6))
    return cents / 100


def _variable_cost_eur_mwh(problem: Problem, dispatch: Dispatch, path: Ints) -> Floats:
    """The running units' mean cost; with none, the stores' wear; with no sale, the cheapest unit's at its best."""
    units, stores, fuel_price = problem.plant.units, problem.plant.stores, problem.market.fuel_price_eur_mwh
    power = dispatch.power_mw[:, path]
    flows = zip(units, dispatch.fuel_mw[:, path], power, strict=True)
    running = sum(unit.running_cost_eur_h(fuel_price, fuel_mw, power_mw) for unit, fuel_mw, power_mw in flows)
    wear = (
        np.array([s.throughput_cost_eur_mwh * (s.carrier == "power") for s in stores]) @ dispatch.discharge_mw[:, path]
    )
    best = min((cost for unit in units for cost in unit.costs_eur_mwh(fuel_price)), default=0.0)
    generated, sold = power.sum(axis=0), dispatch.dam_mw + dispatch.asm_mw[path]
    cost: Floats = np.select(
        [generated > _NOISE_MW, dispatch.dam_mw > _NOISE_MW],
        [running / np.maximum(generated, _NOISE_MW), wear / np.maximum(sold, _NOISE_MW)],
        best,
    )
    return cost


def _obligations(problem: Problem, dispatch: Dispatch, path: Ints) -> dict[str, Bools]:
    """The steps in which a unit must run whatever the price, by reason."""
    never = np.zeros(problem.step_count, bool)
    elapsed_h = problem.step_h * np.arange(problem.step_count)
    held = [elapsed_h < unit.wait_h - 1e-9 for unit in problem.plant.units if unit.initial.on]
    heat_mw = np.maximum(problem.heat_demand_mw or 0.0, dispatch.heat_mw[:, path].sum(axis=0))
    return {
        "must_run": np.vstack([never, *(limits.must_run for limits in problem.unit_limits.values())]).any(axis=0),
        "heat": (heat_mw > _NOISE_MW) & dispatch.on[:, path].any(axis=0),
        "min_up_time": np.vstack([never, *held]).any(axis=0),
    }


def _firm_mw(problem: Problem, dispatch: Dispatch, path: Ints, quantity: Floats) -> Floats:
    """What is left of the sale when every running unit drops as far as its ramps to and from the plan allow."""
    spare_mw = np.zeros(problem.step_count)
    for unit, power, on in zip(problem.plant.units, dispatch.power_mw[:, path], dispatch.on[:, path], strict=True):
        before_mw, after_mw = np.append(unit.initial.power_mw, power[:-1]), np.append(power[1:], 0)
        spare_mw += on * np.maximum(power - unit.least_mw_between(before_mw, after_mw, problem.step_h), 0)
    least_bid = max(problem.market.min_bid_mw, _NOISE_MW)
    firm = np.where(dispatch.on[:, path].any(axis=0), quantity - spare_mw, 0.0)
    firm = np.where(firm > _NOISE_MW, np.maximum(firm, least_bid), 0.0)
    return np.where(quantity - firm < least_bid - _NOISE_MW / 2, quantity, firm)
