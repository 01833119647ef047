"""Turns the decision at the DAM's gate into the rows of a plan's tables, and stores them."""

from typing import Any

import numpy as np
import pandas as pd

from bidtree.operation.accounts import economics, price_swings_eur, scenario_economics, slot_sales
from bidtree.operation.opening_state import OpeningState
from bidtree.operation.state import closing_state
from bidtree.planning.order_rows import order_tables
from bidtree.planning.plan_caveats import hindsight_reasons, plan_caveats
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch
from bidtree.store.frames import Frames, Rows, Tables, period_frame
from bidtree.store.lake import Lake
from bidtree.store.tables.plans import DISPATCH
from bidtree.store.versions import PlanVersion, add_version
from bidtree.trading.decision import Decision
from bidtree.trading.outlook import Outlook
from bidtree.util.arrays import Ints

_INPUT_COLUMNS = ["input", "source", "newest_day", "age_days", "simulated", "late", "note"]
# A later run replaces the day's stages, so a plan keeps its own copy of these.
_COPIES = {"plan_fuel": "day_fuel", "plan_look_ahead": "dam_look_ahead", "plan_price_scenarios": "dam_price_scenarios"}
_BLANK_DISPATCH = {"is_on": None, "fuel_mw": 0.0, "power_mw": 0.0, "heat_mw": 0.0, "level_mwh": np.nan}


def store_plan(
    lake: Lake,
    decision: Decision,
    outlook: Outlook,
    stages: Frames,
    state: OpeningState,
    lineage: Rows,
    *,
    needs_files: bool = True,
) -> PlanVersion:
    """`stages` and `state` are what the decision's problem was made from, and `lineage` names all of their sources."""
    problem, plan, tree, inputs = decision.problem, decision.plan, lay_out(decision.problem), stages["day_inputs"]
    assert plan
    if state.late or state.simulated:
        row = {"input": "state_at_midnight", "source": state.source, "newest_day": None, "simulated": state.simulated}
        row |= {"late": bool(state.late), "note": state.late or "simulated"}
        inputs = pd.DataFrame([*inputs.to_dict("records"), row])
    is_simulated = problem.simulated or bool(inputs["simulated"].any()) or state.source == "simulated_plan"
    hindsight = hindsight_reasons(outlook, stages, state)
    caveats = plan_caveats(decision, stages | {"day_inputs": inputs}, state, is_simulated, hindsight)
    slot_keys = period_frame(outlook.day, outlook.minutes).iloc[tree.step].reset_index(drop=True).assign(node=tree.node)
    swings_eur = price_swings_eur(problem, decision.orders, outlook.price_scenarios_eur_mwh)
    scenarios = scenario_economics(problem, plan.dispatch)
    tables: Tables = {
        **order_tables(decision, outlook, decision.planned_dam_mw),
        **{copy: stages[name].drop(columns="simulated", errors="ignore") for copy, name in _COPIES.items()},
        "plan_inputs": inputs[_INPUT_COLUMNS],
        "plan_lineage": lineage,
        "plan_economics": [economics(scenarios, problem.risk.tail_share, swings_eur)],
        "plan_scenarios": scenarios,
        "scenario_nodes": _scenario_nodes(problem),
        "node_sales": slot_keys.assign(**slot_sales(problem, plan.dispatch)),
        "node_dispatch": dispatch_rows(problem, plan.dispatch, np.arange(tree.slot_count), slot_keys),
        "closing_state": closing_state(problem, decision.dispatch),
    }
    late = [each.text for each in caveats if each.code == "late_input"]
    summary = {
        "method": plan.method,
        "route": plan.route,
        "expected_profit_eur": plan.expected_profit_eur,
        "end_value_eur": plan.end_value_eur,
        "curve_value_eur": plan.curve_value_eur,
        "bound_eur": plan.bound_eur,
        "simulated_inputs": is_simulated,
        "hindsight": bool(hindsight),
        "hindsight_reason": "; ".join(hindsight) or None,
        "degraded": bool(late),
        "degraded_reason": "\n".join(late) or None,
        "state_source": state.source,
        "state_note": state.note,
        "solve_time_s": plan.solve_time_s,
    }
    return add_version(lake, outlook.plant.name, outlook.day, problem, plan, summary, caveats, tables, needs_files)


def dispatch_rows(problem: Problem, dispatch: Dispatch, slots: Ints, keys: pd.DataFrame) -> pd.DataFrame:
    """Returns a row for each slot and each unit, store and PV field: the slot's row of `keys`, and `DISPATCH`."""
    level_mwh = replay(problem, dispatch, checks=False).level_mwh[:, slots]
    parts: list[dict[str, Any]] = []
    for row, unit in enumerate(problem.plant.units):
        flows = {key: getattr(dispatch, key)[row, slots] for key in ("fuel_mw", "power_mw", "heat_mw")}
        parts.append({"name": unit.name, "kind": "unit", "is_on": dispatch.on[row, slots].astype(object), **flows})
    for row, store in enumerate(problem.plant.stores):
        flows = {f"{store.carrier}_mw": store.delivered_mw(dispatch.charge_mw[row], dispatch.discharge_mw[row])[slots]}
        parts.append({"name": store.name, "kind": "store", "level_mwh": level_mwh[row], **flows})
    if problem.pv_imbalance or any(node.pv_available_mw for node in problem.nodes):
        parts.append({"name": "PV", "kind": "pv", "power_mw": dispatch.pv_mw[slots]})
    parts = [_BLANK_DISPATCH | part for part in parts]
    columns = {
        column.name: np.concatenate([np.broadcast_to(part[column.name], len(slots)) for part in parts])
        for column in DISPATCH
    }
    repeated_keys = keys.iloc[np.tile(np.arange(len(slots)), len(parts))].reset_index(drop=True)
    return pd.concat([repeated_keys, pd.DataFrame(columns)], axis="columns")


def _scenario_nodes(problem: Problem) -> pd.DataFrame:
    layout = lay_out(problem)
    paths = layout.scenario_slots()
    scenario, step = np.nonzero(np.isin(paths, layout.first_slot))
    node = layout.node[paths[scenario, step]]
    return pd.DataFrame({"scenario": scenario + 1, "session": layout.session[node] + 1, "node": node})
