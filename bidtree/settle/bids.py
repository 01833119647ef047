"""From a dispatch to DAM bids. docs/bids.md gives the rules and their reasons."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.layout import Bools, Floats, Ints, Layout, lay_out
from bidtree.market import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.plan import Dispatch
from bidtree.problem import Problem

_NOISE_MW = 1e-6


def quiet_path(layout: Layout, through: int | None = None) -> Ints:
    """The slots of the scenario with the least energy called, the most probable of equals; through a node, if given."""
    paths = layout.scenario_slots()
    if through is not None:
        paths = paths[(layout.node[paths] == through).any(axis=1)]
    called = layout.asm_cap_mw[paths].sum(axis=1).round(6)
    path: Ints = paths[np.lexsort((-layout.probability[paths[:, -1]], called))[0]]
    return path


def dam_bids(problem: Problem, dispatch: Dispatch, day: date) -> pd.DataFrame:
    """A row a step, with the columns of `DAM_BID`. Whichever upper steps are rejected, the rest can be delivered."""
    path = quiet_path(lay_out(problem))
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
    running = fuel_price * dispatch.fuel_mw[:, path].sum(axis=0) + np.array([u.om_cost_eur_mwh for u in units]) @ power
    wear = (
        np.array([s.throughput_cost_eur_mwh * (s.carrier == "power") for s in stores]) @ dispatch.discharge_mw[:, path]
    )
    points = [(unit, point) for unit in units for point in unit.operating_points if point.power_mw > 0]
    best = min((fuel_price * p.fuel_mw / p.power_mw + unit.om_cost_eur_mwh for unit, p in points), default=0.0)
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
    held = [u.initial.hours_in_state + elapsed_h < u.min_up_h - 1e-9 for u in problem.plant.units if u.initial.on]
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
        from_before = np.append(unit.initial.power_mw, power[:-1]) - unit.ramp_down_mw_h * problem.step_h
        to_next = np.append(power[1:], 0) - unit.ramp_up_mw_h * problem.step_h
        spare_mw += on * np.maximum(power - np.maximum(np.maximum(from_before, to_next), unit.min_power_mw), 0)
    least_bid = max(problem.market.min_bid_mw, _NOISE_MW)
    firm = np.where(dispatch.on[:, path].any(axis=0), quantity - spare_mw, 0.0)
    firm = np.where(firm > _NOISE_MW, np.maximum(firm, least_bid), 0.0)
    return np.where(quantity - firm < least_bid - _NOISE_MW / 2, quantity, firm)
