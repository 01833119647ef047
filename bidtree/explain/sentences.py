"""Puts a plan and its alternatives into sentences."""

from collections.abc import Sequence

import numpy as np

from bidtree.explain.alternatives import generators
from bidtree.explain.comparison import Comparison, Expected
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.publish.blocks import ShownBlock

_NOTABLE_SHARE = 0.02  # a smaller share of a sum is left to the table
_SAME_EUR_MWH = 0.015  # a price is its cost, rounded up to the cent
_ACTIONS = {
    "run": "Running from {first} to {end}",
    "off": "Staying off",
    "stop": "Stopping from {first} to {end}",
    "stay_on": "Staying on from {first} to {end}",
    "idle_battery": "Never discharging the battery",
    "cycle": "Buying at {first} to sell at {last}, the best spread,",
    "no_sale": "Selling nothing on the DAM, with the forecast PV curtailed,",
    "dam_only": "Leaving out the ASM",
    "sell_all": "Selling all that pays on the DAM, {mwh}, and only the rest to calls",
}


def sentence(problem: Problem, plan: Expected, compared: Comparison, edges: Sequence[str]) -> str:
    """Says what an alternative would earn beside the plan. `edges` are the clock times between the periods."""
    if compared.name == "plan":
        return _of_plan(problem, plan, compared)
    action = _action(problem, compared, edges)
    if not (own := compared.expected):
        needs_heat = compared.name in ("off", "stop") and any(problem.heat_demand_mw or ())
        heat = " that meets the heat demand" if needs_heat else ""
        return f"{action.removesuffix(',')}: no plan was found{' in time' if compared.out_of_time else heat}."
    starts_differ = abs(own.starts_eur - plan.starts_eur) > _NOTABLE_SHARE * own.starts_eur
    sale = f"sell {own.dam_mwh:,.0f} MWh on the DAM and " if compared.name == "run" and own.dam_mwh >= 0.5 else ""
    words = f"{action} would {sale}{_earning(own, starts_differ)}"
    today_eur = round(plan.expected_profit_eur) - round(own.expected_profit_eur)
    lead_eur = plan.worth_eur - own.worth_eur
    words += f": {_gap(today_eur)} the plan"
    if abs(lead_eur - today_eur) < max(1.5, _NOTABLE_SHARE * abs(today_eur)):
        lead_eur = today_eur
    else:
        words += f", {'but' if lead_eur * today_eur < 0 else 'and'} {_gap(lead_eur).rpartition(' ')[0]}"
        words += f" counting {_other_values(problem)}"
    if round(lead_eur) < 0:
        cause = "gives that up for less risk" if problem.risk.cvar_weight else "is that far from the best, at least"
        return f"{words}. The plan {cause}."
    if compared.name == "dam_only" and round(lead_eur):
        return f"{words}. So waiting for calls is worth {lead_eur:,.0f} EUR."
    return f"{words}."


def block_sentence(block: ShownBlock) -> str:
    """Says at what price a block runs."""
    words = f"Block {block.number} sells {_mwh(block.energy_mwh)} from {block.start} to {block.end}"
    words += f" if its prices average over {block.price_eur_mwh:.2f} EUR/MWh"
    if block.cost_eur_mwh is None or abs(block.cost_eur_mwh - block.price_eur_mwh) < _SAME_EUR_MWH:
        words += ", which is what it costs"
    else:
        words += f"; it costs {block.cost_eur_mwh:.2f}"
    outcome = "runs it" if block.is_planned else "leaves it out"
    return f"{words}. The forecast is {block.forecast_eur_mwh:.2f}, so the plan {outcome}."


def _of_plan(problem: Problem, plan: Expected, compared: Comparison) -> str:
    assert compared.dispatch
    dam_mwh = problem.step_h * compared.dispatch.dam_mw
    trades = [
        f"{verb} {_mwh(mwh.sum())} at about {np.average(problem.market.dam_price_eur_mwh, weights=mwh):.0f} EUR/MWh"
        for verb, mwh in (("buys", (-dam_mwh).clip(0)), ("sells", dam_mwh.clip(0)))
        if mwh.sum() >= 0.05
    ]
    words = f"The plan {' and '.join(trades) or 'sells nothing'} on the DAM"
    if plan.asm_mwh >= 0.05:
        words += f", and expects calls for {_mwh(plan.asm_mwh)}"
    words += f". It expects to {_earning(plan)}."
    if round(later_eur := plan.worth_eur - plan.expected_profit_eur):
        words += f" It also counts {later_eur:,.0f} EUR for {_other_values(problem)}."
    return words


def _action(problem: Problem, compared: Comparison, edges: Sequence[str]) -> str:
    name, periods = compared.name, compared.periods or range(1)
    first, last = periods[0], periods[-1]
    if name == "off" and any(unit.initial.on for unit in generators(problem)):
        return "Stopping for the day"
    if compared.dispatch and name in ("run", "stop"):  # the whole run or stop that the solver made of it
        rows = [row for row, unit in enumerate(problem.plant.units) if unit in generators(problem)]
        running = compared.dispatch.on[rows][:, least_called_path(lay_out(problem))].max(axis=0)
        others = np.flatnonzero(running != running[first])
        first, last = max(others[others < first], default=-1) + 1, min(others[others > last], default=len(running)) - 1
    mwh = _mwh(compared.expected.dam_mwh) if compared.expected else ""
    return _ACTIONS[name].format(mwh=mwh, first=edges[first], last=edges[last], end=edges[last + 1])


def _earning(own: Expected, with_starts: bool = True) -> str:
    profit_eur, starts_eur, credits_eur = map(round, (own.expected_profit_eur, own.starts_eur, own.credit_eur))
    words = f"{'lose' if profit_eur < 0 else 'earn'} {abs(profit_eur):,} EUR" if profit_eur else "earn nothing"
    if not (starts_eur and with_starts):
        return words
    credits = f" and bring {credits_eur:,} in credits" if credits_eur else ""
    return f"{words} ({profit_eur + starts_eur - credits_eur:,} before starts, which cost {starts_eur:,}{credits})"


def _gap(lead_eur: float) -> str:
    return f"{abs(lead_eur):,.0f} EUR {'less' if lead_eur > 0 else 'more'} than" if round(lead_eur) else "the same as"


def _other_values(problem: Problem) -> str:
    """Names what the plan counts beside the day's own profit."""
    parts = {"later days": problem.end_value, "price swings": problem.curve_value_eur_h}
    return " and ".join(name for name, counted in parts.items() if counted)


def _mwh(energy_mwh: float) -> str:
    return f"{energy_mwh:.1f} MWh" if energy_mwh < 10 else f"{energy_mwh:,.0f} MWh"
