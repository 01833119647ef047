"""Turns a solved day into the rows of the plan tables."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch, Plan
from bidtree.settle.economics import economics, price_swings_eur, scenario_economics
from bidtree.settle.outlook import Outlook
from bidtree.settle.plan_caveats import input_caveats, solution_caveats
from bidtree.settle.state import closing_state
from bidtree.store.caveats import Caveat, caveat_frame
from bidtree.store.frames import Frames, period_frame
from bidtree.store.tables.plans import DISPATCH
from bidtree.trading.asm_offers import asm_offers
from bidtree.trading.day_bid import day_bid, with_asm_offers
from bidtree.trading.ticks import dispatch_on_ticks
from bidtree.util.arrays import Ints

_INPUT_COLUMNS = ["input", "source", "newest_day", "age_days", "simulated", "late", "note"]


def plan_frames(
    outlook: Outlook,
    problem: Problem,
    plan: Plan,
    day_inputs: pd.DataFrame,
    state_source: str,
    state_note: str | None = None,
    *,
    fuel: pd.DataFrame | None = None,
    hindsight: Sequence[str] = (),
    caveats: Sequence[Caveat] = (),
    lineage: pd.DataFrame | None = None,
) -> Frames:
    """A frame for every plan table, for `add_version`.

    `hindsight` names what may not have been known in time. `caveats` are those that the other arguments do not show.
    """
    day, dispatch, layout = outlook.day, plan.dispatch, lay_out(problem)
    simulated = problem.simulated or bool(day_inputs["simulated"].any()) or state_source == "simulated_plan"
    periods = period_frame(day, round(60 * problem.step_h))
    slots = np.arange(layout.slot_count)
    slot_keys = periods.iloc[layout.step].reset_index(drop=True).assign(node=layout.node)
    as_bid = dispatch_on_ticks(problem, dispatch, day)
    bid, offers = day_bid(problem, as_bid, day, outlook.plant.market), asm_offers(problem, as_bid, day)
    swings_eur = price_swings_eur(problem, bid, outlook.scenarios_eur_mwh)
    scenarios = scenario_economics(problem, dispatch)
    caveats = [*caveats, *input_caveats(day_inputs, simulated, hindsight), *solution_caveats(problem, plan, as_bid)]
    frames = {
        "plan_caveats": caveat_frame(caveats),
        "dam_bids": periods.join(bid.two_steps),
        "dam_bid_steps": periods.merge(with_asm_offers(bid, offers, problem.market.min_bid_mw), on="period"),
        "dam_purchase_steps": periods.merge(bid.purchases, on="period"),
        "asm_offers": periods.join(offers),
        **outlook.tables,
        "plan_fuel": pd.DataFrame() if fuel is None else fuel,
        "plan_economics": pd.DataFrame([asdict(economics(scenarios, problem.risk.tail_share, swings_eur))]),
        "plan_explanations": pd.DataFrame(),  # solved once the bids are out
        "plan_scenarios": scenarios,
        "scenario_nodes": _scenario_nodes(problem),
        "node_sales": slot_keys.join(sales_rows(problem, dispatch)),
        "node_dispatch": dispatch_rows(problem, dispatch, slots, slot_keys),
        "closing_state": closing_state(problem, as_bid),
    }
    late = [each.text for each in caveats if each.code == "late_input"]
    summary = {
        "method": plan.method,
        "route": plan.route,
        "expected_profit_eur": plan.expected_profit_eur,
        "end_value_eur": plan.end_value_eur,
        "curve_value_eur": plan.curve_value_eur,
        "bound_eur": plan.bound_eur,
        "simulated_inputs": simulated,
        "hindsight": bool(hindsight),
        "hindsight_reason": "; ".join(hindsight) or None,
        "degraded": bool(late),
        "degraded_reason": "\n".join(late) or None,
        "state_source": state_source,
        "state_note": state_note,
        "solve_time_s": plan.solve_time_s,
    }
    labelled = {name: frame.assign(simulated=simulated) for name, frame in frames.items()}
    origins = {
        "plan_inputs": day_inputs[_INPUT_COLUMNS],
        "plan_lineage": pd.DataFrame() if lineage is None else lineage,
    }
    return {"plans": pd.DataFrame([summary]), **origins, **labelled}


def sales_rows(problem: Problem, dispatch: Dispatch) -> pd.DataFrame:
    """A row a slot, with the columns of `SALES`."""
    layout = lay_out(problem)
    return pd.DataFrame(
        {
            "dam_mw": dispatch.dam_mw[layout.step],
            "asm_mw": dispatch.asm_mw,
            "asm_cap_mw": layout.asm_cap_mw,
            "asm_price_eur_mwh": layout.asm_price_eur_mwh,
        }
    )


def dispatch_rows(problem: Problem, dispatch: Dispatch, slots: Ints, keys: pd.DataFrame) -> pd.DataFrame:
    """A row for each of these slots and each unit, store and PV field: the slot's row of `keys`, and `DISPATCH`."""
    level_mwh = replay(problem, dispatch).level_mwh[:, slots]
    blank = keys.assign(is_on=None, fuel_mw=0.0, power_mw=0.0, heat_mw=0.0, level_mwh=np.nan)
    parts = []
    for row, unit in enumerate(problem.plant.units):
        flows = {key: getattr(dispatch, key)[row, slots] for key in ("fuel_mw", "power_mw", "heat_mw")}
        parts.append(blank.assign(name=unit.name, kind="unit", is_on=dispatch.on[row, slots], **flows))
    for row, store in enumerate(problem.plant.stores):
        flows = {f"{store.carrier}_mw": store.delivered_mw(dispatch.charge_mw[row], dispatch.discharge_mw[row])[slots]}
        parts.append(blank.assign(name=store.name, kind="store", level_mwh=level_mwh[row], **flows))
    if problem.pv_imbalance or any(node.pv_available_mw for node in problem.nodes):
        parts.append(blank.assign(name="PV", kind="pv", power_mw=dispatch.pv_mw[slots]))
    rows = pd.concat([part.astype({"is_on": "boolean"}) for part in parts], ignore_index=True)
    return rows[[*keys.columns, *(column.name for column in DISPATCH)]]


def _scenario_nodes(problem: Problem) -> pd.DataFrame:
    layout = lay_out(problem)
    paths = layout.scenario_slots()
    scenario, step = np.nonzero(np.isin(paths, layout.first_slot))
    node = layout.node[paths[scenario, step]]
    return pd.DataFrame({"scenario": scenario + 1, "session": layout.session[node] + 1, "node": node})
