"""What a dispatch sells, earns and costs (eq. 47-50)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidtree.market.imbalance import shortfall_price_eur_mwh, surplus_price_eur_mwh
from bidtree.problem.check import Replay, cvar_eur, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.day_bid import DayBid
from bidtree.trading.leeway import battery_flows_mw
from bidtree.util.arrays import Floats

_REVENUES = ("dam_revenue_eur", "asm_revenue_eur", "credit_eur")
_UNIT_COSTS = ("fuel_cost_eur", "om_cost_eur", "start_cost_eur")
_COSTS = (*_UNIT_COSTS, "throughput_cost_eur", "purchase_cost_eur", "import_fee_eur")
_CENT_EUR = 0.01


@dataclass(frozen=True)
class Economics:
    """Expected values, as in the table `plan_economics`."""

    dam_mwh: float
    asm_mwh: float
    dam_revenue_eur: float
    asm_revenue_eur: float
    credit_eur: float
    fuel_cost_eur: float
    om_cost_eur: float
    start_cost_eur: float
    throughput_cost_eur: float
    revenue_eur: float
    opex_eur: float
    profit_eur: float
    coe_min_eur_mwh: float | None  # None if no unit ever runs
    coe_mean_eur_mwh: float | None
    coe_max_eur_mwh: float | None
    worst_profit_eur: float
    tail_profit_eur: float
    tail_share: float
    loss_probability: float
    purchase_mwh: float
    purchase_cost_eur: float
    import_fee_eur: float
    discharged_mwh: float
    cycles: float
    spread_eur: float
    pv_mwh: float
    curtailed_mwh: float
    shortfall_mwh: float
    surplus_mwh: float
    imbalance_eur: float


def slot_accounts(problem: Problem, dispatch: Dispatch, played: Replay | None = None) -> pd.DataFrame:
    """A row a slot, with `ACCOUNTS`, `PURCHASES` and `BATTERIES_AND_PV`. The profit is before imbalance."""
    played, tree, step_h, plant = played or replay(problem, dispatch), lay_out(problem), problem.step_h, problem.plant
    dam_mwh, (given_mw, taken_mw) = step_h * dispatch.dam_mw[tree.step], battery_flows_mw(problem, dispatch)
    discharged_mwh = step_h * dispatch.discharge_mw[plant.batteries].sum(axis=0)
    revenue_eur, opex_eur = (sum(getattr(played, name) for name in names) for names in (_REVENUES, _COSTS))
    return pd.DataFrame(
        {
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
    )


def _imbalance_accounts(
    problem: Problem, dispatch: Dispatch, played: Replay, price_eur_mwh: Floats | float, penalty_eur_mwh: float
) -> pd.DataFrame:
    """A row a slot. `price_eur_mwh` is Terna's, and NaN where it is not known. PV's miss is then priced as planned."""
    short_mwh, surplus_mwh, cold_mwh = (
        np.where(mw > TOLERANCE, mw, 0.0) * problem.step_h
        for mw in (dispatch.shortfall_mw, -dispatch.shortfall_mw, dispatch.heat_shortfall_mw)
    )
    pv_mwh = problem.step_h * dispatch.pv_shortfall_mw
    tree, is_unpriced = lay_out(problem), np.isnan(price_eur_mwh)
    dam_eur_mwh = np.array(problem.market.dam_price_eur_mwh)[tree.step]
    short_eur_mwh = np.where(is_unpriced, shortfall_price_eur_mwh(dam_eur_mwh, penalty_eur_mwh), price_eur_mwh)
    surplus_eur_mwh = np.where(is_unpriced, surplus_price_eur_mwh(dam_eur_mwh), price_eur_mwh)
    pv_eur = np.where(is_unpriced, played.pv_imbalance_eur, price_eur_mwh * pv_mwh)
    # A call that is not delivered gives back at least what it was paid, whatever the imbalance price.
    failed_call_mwh = np.minimum(short_mwh, problem.step_h * dispatch.asm_mw)
    call_extra_eur_mwh = (shortfall_price_eur_mwh(tree.asm_price_eur_mwh, 0.0) - short_eur_mwh).clip(0)
    power_eur = (
        short_eur_mwh * short_mwh + call_extra_eur_mwh * failed_call_mwh - surplus_eur_mwh * surplus_mwh + pv_eur
    )
    volumes = {"shortfall_mwh": short_mwh + pv_mwh.clip(0), "surplus_mwh": surplus_mwh - pv_mwh.clip(max=0)}
    return pd.DataFrame(
        {**volumes, "heat_shortfall_mwh": cold_mwh, "imbalance_eur": power_eur + penalty_eur_mwh * cold_mwh}
    )


def net_accounts(
    problem: Problem, dispatch: Dispatch, imbalance_eur_mwh: Floats | float = np.nan, penalty_eur_mwh: float = 0.0
) -> pd.DataFrame:
    """Both together, with the profit after imbalance."""
    played = replay(problem, dispatch)
    accounts = slot_accounts(problem, dispatch, played).join(
        _imbalance_accounts(problem, dispatch, played, imbalance_eur_mwh, penalty_eur_mwh)
    )
    return accounts.assign(profit_eur=accounts["profit_eur"] - accounts["imbalance_eur"])


def scenario_economics(problem: Problem, dispatch: Dispatch) -> pd.DataFrame:
    """A row a scenario, in the order of the leaves, as in the table `plan_scenarios`."""
    layout = lay_out(problem)
    slots = layout.scenario_slots()
    accounts = net_accounts(problem, dispatch).drop(columns="heat_shortfall_mwh")
    totals = {name: accounts[name].to_numpy()[slots].sum(axis=1) for name in accounts.columns}
    generated_mwh = dispatch.power_mw.sum(axis=0)[slots].sum(axis=1) * problem.step_h
    return pd.DataFrame(
        {
            "scenario": np.arange(1, len(slots) + 1),
            "probability": layout.node_probability[layout.leaves],
            **totals,
            "coe_eur_mwh": sum(totals[name] for name in _UNIT_COSTS)
            / np.where(generated_mwh > 1e-6, generated_mwh, np.nan),
        }
    )


def price_swings_eur(problem: Problem, bid: DayBid, scenarios_eur_mwh: Floats) -> Floats:
    """What the bid earns in each price scenario above what it earns at the forecast; a single 0 without scenarios."""
    if not len(scenarios_eur_mwh):
        return np.zeros(1)
    prices = np.vstack([problem.market.dam_price_eur_mwh, scenarios_eur_mwh])
    margins_eur = bid.margin_eur(prices, problem.step_h)
    return np.asarray(margins_eur[1:] - margins_eur[0])


def outcomes(profit_eur: Floats, probability: Floats, swings_eur: Floats) -> tuple[Floats, Floats]:
    """Each scenario of calls and PV with each of prices, taken as independent: their profits and probabilities."""
    return np.add.outer(profit_eur, swings_eur).ravel(), probability.repeat(len(swings_eur)) / len(swings_eur)


def economics(scenarios: pd.DataFrame, tail_share: float, swings_eur: Floats | None = None) -> Economics:
    """From the rows of `scenario_economics`. The risk includes that of the price swings."""
    scenarios = scenarios.query("probability > 0")
    probability, profit = scenarios["probability"].to_numpy(), scenarios["profit_eur"].to_numpy()
    accounts = scenarios.drop(columns=["scenario", "probability", "coe_eur_mwh"])
    # Eq. 47 divides by zero where no unit runs, so the mean is taken over the other scenarios.
    running = scenarios.dropna(subset="coe_eur_mwh")
    coe = running["coe_eur_mwh"].to_numpy()
    profit, chance = outcomes(profit, probability, np.zeros(1) if swings_eur is None else swings_eur)
    return Economics(
        **{name: float(probability @ accounts[name].to_numpy()) for name in accounts.columns},
        coe_min_eur_mwh=float(coe.min()) if coe.size else None,
        coe_mean_eur_mwh=float(np.average(coe, weights=running["probability"])) if coe.size else None,
        coe_max_eur_mwh=float(coe.max()) if coe.size else None,
        worst_profit_eur=float(profit.min()),
        tail_profit_eur=cvar_eur(profit, chance, tail_share),
        tail_share=tail_share,
        loss_probability=float(chance[profit < -_CENT_EUR].sum()),
    )
