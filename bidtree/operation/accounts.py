"""The accounts of a dispatch: what it sells, earns and costs (the paper's eq. 47-50)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bidtree.market.gates import DAM
from bidtree.market.imbalance import shortfall_price_eur_mwh, surplus_price_eur_mwh
from bidtree.market.orders import Order, acceptances
from bidtree.market.position import Position
from bidtree.problem.check import Replay, cvar_eur, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.headroom import battery_flows_mw
from bidtree.util.arrays import Floats

_REVENUES = ("dam_revenue_eur", "asm_revenue_eur", "credit_eur")
_UNIT_COSTS = ("fuel_cost_eur", "om_cost_eur", "start_cost_eur")
_COSTS = (*_UNIT_COSTS, "throughput_cost_eur", "purchase_cost_eur", "import_fee_eur")
_CENT_EUR = 0.01
Accounts = dict[str, Floats]  # by column name, one value a slot


def slot_sales(problem: Problem, dispatch: Dispatch) -> Accounts:
    """Returns the columns of `SALES`."""
    tree = lay_out(problem)
    calls = {"asm_cap_mw": tree.asm_cap_mw, "asm_price_eur_mwh": tree.asm_price_eur_mwh}
    return {"dam_mw": dispatch.dam_mw[tree.step], "asm_mw": dispatch.asm_mw, **calls}


def slot_accounts(problem: Problem, dispatch: Dispatch, played: Replay) -> Accounts:
    """Returns the columns of `ACCOUNTS`, `PURCHASES` and `BATTERIES_AND_PV`. The profit is before imbalance."""
    tree, step_h, plant = lay_out(problem), problem.step_h, problem.plant
    dam_mwh, (given_mw, taken_mw) = step_h * dispatch.dam_mw[tree.step], battery_flows_mw(problem, dispatch)
    discharged_mwh = step_h * dispatch.discharge_mw[plant.batteries].sum(axis=0)
    revenue_eur, opex_eur = (np.sum([getattr(played, name) for name in names], axis=0) for names in (_REVENUES, _COSTS))
    return {
        "dam_mwh": dam_mwh.clip(0),
        "asm_mwh": step_h * dispatch.asm_mw,
        "purchase_mwh": (0.0 - dam_mwh).clip(0),
        **{name: getattr(played, name) for name in (*_REVENUES, *_COSTS)},
        "revenue_eur": revenue_eur,
        "opex_eur": opex_eur,
        "profit_eur": revenue_eur - opex_eur,
        "discharged_mwh": discharged_mwh,
        "cycles": discharged_mwh / (sum(plant.stores[row].capacity_mwh for row in plant.batteries) or np.inf),
        "spread_eur": step_h * (given_mw - taken_mw) * np.array(problem.market.dam_price_eur_mwh)[tree.step],
        "pv_mwh": step_h * dispatch.pv_mw,
        "curtailed_mwh": step_h * (tree.pv_available_mw - dispatch.pv_mw).round(6).clip(0),
    }


def net_accounts(
    problem: Problem, dispatch: Dispatch, imbalance_eur_mwh: Floats | float = np.nan, penalty_eur_mwh: float = 0.0
) -> Accounts:
    """Returns `slot_accounts` with the imbalance, and the profit after it.

    `imbalance_eur_mwh` is Terna's price, and NaN where it is not known. PV's imbalance is then priced as planned.
    """
    played, tree = replay(problem, dispatch, checks=False), lay_out(problem)
    shortfall_mwh, surplus_mwh, heat_shortfall_mwh = (
        np.where(mw > TOLERANCE, mw, 0.0) * problem.step_h
        for mw in (dispatch.shortfall_mw, -dispatch.shortfall_mw, dispatch.heat_shortfall_mw)
    )
    pv_shortfall_mwh, is_unpriced = problem.step_h * dispatch.pv_shortfall_mw, np.isnan(imbalance_eur_mwh)
    dam_eur_mwh = np.array(problem.market.dam_price_eur_mwh)[tree.step]
    shortfall_eur_mwh = np.where(is_unpriced, shortfall_price_eur_mwh(dam_eur_mwh, penalty_eur_mwh), imbalance_eur_mwh)
    surplus_eur_mwh = np.where(is_unpriced, surplus_price_eur_mwh(dam_eur_mwh), imbalance_eur_mwh)
    # A call that is not delivered gives back at least what it was paid, whatever the imbalance price.
    failed_call_mwh = np.minimum(shortfall_mwh, problem.step_h * dispatch.asm_mw)
    call_extra_eur_mwh = (shortfall_price_eur_mwh(tree.asm_price_eur_mwh, 0.0) - shortfall_eur_mwh).clip(0)
    imbalance_eur = (
        shortfall_eur_mwh * shortfall_mwh
        + call_extra_eur_mwh * failed_call_mwh
        - surplus_eur_mwh * surplus_mwh
        + np.where(is_unpriced, played.pv_imbalance_eur, imbalance_eur_mwh * pv_shortfall_mwh)
        + penalty_eur_mwh * heat_shortfall_mwh
    )
    accounts = slot_accounts(problem, dispatch, played)
    return accounts | {
        "shortfall_mwh": shortfall_mwh + pv_shortfall_mwh.clip(0),
        "surplus_mwh": surplus_mwh - pv_shortfall_mwh.clip(max=0),
        "heat_shortfall_mwh": heat_shortfall_mwh,
        "imbalance_eur": imbalance_eur,
        "profit_eur": accounts["profit_eur"] - imbalance_eur,
    }


def as_owed(problem: Problem, dispatch: Dispatch, position_mw: Floats) -> Dispatch:
    """Counts as imbalance what the connection has kept from the position. It is for the accounts, not the checker."""
    beyond_connection_mw = (position_mw - dispatch.dam_mw)[lay_out(problem).step]
    return replace(dispatch, dam_mw=position_mw, shortfall_mw=dispatch.shortfall_mw + beyond_connection_mw)


def by_market(accounts: Accounts, problem: Problem, position: Position, cost_eur_mwh: float) -> Accounts:
    """Takes accounts that value the net position at the DAM's price, and puts each market's own trades in its place.

    `position` has the problem's periods. The columns of `INTRADAY` are added, but for `mended_mwh`.
    """
    step, step_h, dam = lay_out(problem).step, problem.step_h, position.by_market[DAM]
    sold_mwh, bought_mwh, revenue_eur, purchases_eur, cost_eur = np.zeros((5, len(step)))
    for _, trades in position.changes:
        energy_mwh, price_eur_mwh = step_h * trades.power_mw[step], trades.price_eur_mwh[step]
        sold_mwh += energy_mwh.clip(0)
        bought_mwh += (-energy_mwh).clip(0)
        revenue_eur += energy_mwh.clip(0) * price_eur_mwh
        purchases_eur += (-energy_mwh).clip(0) * price_eur_mwh
        cost_eur += cost_eur_mwh * np.abs(energy_mwh)
    dam_mwh, purchase_mwh = ((sign * step_h * dam.power_mw[step] + 0.0).clip(0) for sign in (1, -1))
    dam_revenue_eur, purchase_cost_eur = (mwh * dam.price_eur_mwh[step] for mwh in (dam_mwh, purchase_mwh))
    more_revenue_eur = dam_revenue_eur - accounts["dam_revenue_eur"] + revenue_eur
    more_opex_eur = purchase_cost_eur - accounts["purchase_cost_eur"] + purchases_eur + cost_eur
    return accounts | {
        "dam_mwh": dam_mwh,
        "purchase_mwh": purchase_mwh,
        "dam_revenue_eur": dam_revenue_eur,
        "purchase_cost_eur": purchase_cost_eur,
        "revenue_eur": accounts["revenue_eur"] + more_revenue_eur,
        "opex_eur": accounts["opex_eur"] + more_opex_eur,
        "profit_eur": accounts["profit_eur"] + more_revenue_eur - more_opex_eur,
        "intraday_sold_mwh": sold_mwh,
        "intraday_bought_mwh": bought_mwh,
        "intraday_revenue_eur": revenue_eur,
        "intraday_purchases_eur": purchases_eur,
        "intraday_cost_eur": cost_eur,
    }


def scenario_economics(problem: Problem, dispatch: Dispatch) -> pd.DataFrame:
    """Returns the rows of `plan_scenarios`, in the order of the tree's leaves."""
    tree, accounts = lay_out(problem), net_accounts(problem, dispatch)
    slots = tree.scenario_slots()
    totals = {name: values[slots].sum(axis=1) for name, values in accounts.items() if name != "heat_shortfall_mwh"}
    generated_mwh = dispatch.power_mw.sum(axis=0)[slots].sum(axis=1) * problem.step_h
    units_cost_eur = sum(totals[name] for name in _UNIT_COSTS)
    return pd.DataFrame(
        {
            "scenario": np.arange(1, len(slots) + 1),
            "probability": tree.node_probability[tree.leaves],
            **totals,
            "coe_eur_mwh": units_cost_eur / np.where(generated_mwh > 1e-6, generated_mwh, np.nan),
        }
    )


def price_swings_eur(problem: Problem, orders: Sequence[Order], scenarios_eur_mwh: Floats) -> Floats:
    """Returns what the DAM orders earn in each price scenario beyond what they earn at the forecast prices."""
    if not len(scenarios_eur_mwh):
        return np.zeros(1)
    prices_eur_mwh = np.vstack([problem.market.dam_price_eur_mwh, scenarios_eur_mwh])
    margins_eur = np.zeros(len(prices_eur_mwh))
    orders = [order for order in orders if order.market == DAM]
    for order, is_accepted in zip(orders, acceptances(orders, prices_eur_mwh), strict=True):
        price_eur_mwh = prices_eur_mwh[:, order.period]
        margin_eur = order.sign * order.quantity_mw * problem.step_h * (price_eur_mwh - (order.cost_eur_mwh or 0.0))
        # A purchase that a battery cannot do without must be made at some price, so it counts even if it is rejected.
        margins_eur += np.where(is_accepted | (order.cost_eur_mwh is None), margin_eur, 0.0)
    return np.asarray(margins_eur[1:] - margins_eur[0])


def outcomes(profit_eur: Floats, probability: Floats, swings_eur: Floats) -> tuple[Floats, Floats]:
    """Pairs each scenario of calls and PV with each of prices, as independent. Returns profits and probabilities."""
    return np.add.outer(profit_eur, swings_eur).ravel(), probability.repeat(len(swings_eur)) / len(swings_eur)


def economics(scenarios: pd.DataFrame, tail_share: float, swings_eur: Floats | None = None) -> dict[str, float | None]:
    """Returns the row of `plan_economics`, from those of `scenario_economics`. The risk includes the price swings."""
    columns = dict(zip(scenarios.columns, scenarios.to_numpy(float)[scenarios["probability"] > 0].T, strict=True))
    _, probability, coe_eur_mwh = (columns.pop(name) for name in ("scenario", "probability", "coe_eur_mwh"))
    # Eq. 47 divides by zero where no unit runs, so the mean is taken over the other scenarios.
    runs = ~np.isnan(coe_eur_mwh)
    profit_eur, chance = outcomes(columns["profit_eur"], probability, np.zeros(1) if swings_eur is None else swings_eur)
    return {
        **{name: float(probability @ values) for name, values in columns.items()},
        "coe_min_eur_mwh": float(coe_eur_mwh[runs].min()) if runs.any() else None,
        "coe_mean_eur_mwh": float(np.average(coe_eur_mwh[runs], weights=probability[runs])) if runs.any() else None,
        "coe_max_eur_mwh": float(coe_eur_mwh[runs].max()) if runs.any() else None,
        "worst_profit_eur": float(profit_eur.min()),
        "tail_profit_eur": cvar_eur(profit_eur, chance, tail_share),
        "tail_share": tail_share,
        "loss_probability": float(chance[profit_eur < -_CENT_EUR].sum()),
    }
