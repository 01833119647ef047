"""The decision at a gate after the DAM's: follows the day up to that gate, and plans what is left."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from bidtree.market import calendar
from bidtree.market.gates import ASM, AUCTIONS, DAM, REACTION, Gate, auction_gate
from bidtree.market.orders import Outcome, clear, orders_on
from bidtree.market.position import Position, Trades
from bidtree.operation.state import carry_over, declare, describe, initial_state
from bidtree.operation.trading_day import follow_day
from bidtree.planning.newer_forecasts import with_newer_forecasts
from bidtree.planning.open_gates import gate_named
from bidtree.planning.replan_basis import Basis, read_basis
from bidtree.planning.replan_rows import replan_tables
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE
from bidtree.problem.subproblems import with_market
from bidtree.solve.look_ahead.end_values import with_end_value
from bidtree.store.lake import Lake
from bidtree.store.lineage import fact_rows
from bidtree.store.replans import Replan, add_replan, replans
from bidtree.store.versions import plan_followed
from bidtree.trading.best_effort import serving_calls
from bidtree.trading.decision import Decision, decide
from bidtree.trading.late_restrictions import with_late_restrictions_dated
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.util.progress import Progress, silent


def replan(
    lake: Lake,
    plant: Plant,
    day: date,
    gate_name: str,
    progress: Progress = silent,
    replayed_utc: datetime | None = None,
) -> Replan:
    """Stores a new version of the orders for a gate, such as MSD3 or MI-A1, and of the dispatch from then on.

    On a day that is over, XBID's orders are those of `replayed_utc`, which by default is the day's last news.
    """
    version = plan_followed(lake, plant.name, day)
    planned = replace(Outlook.of_version(plant, version), keeps_planned_limits=False)
    gate = gate_named(gate_name, plant, version, replayed_utc or _last_news_utc(lake, planned))
    basis = read_basis(lake, plant, version, gate)
    facts, notes = basis.facts(), basis.actuals.notes
    notes += filter(None, [basis.book.source_note, _rejected_purchases(basis)])
    progress(f"{plant.name} {day}: replanning for {gate.name}")
    outlook = with_newer_forecasts(replace(planned, plant=basis.actuals.plant), basis.forecasts_mw, notes)
    outlook, situation = _by_the_plant_file(outlook, _situation_at_gate(basis, outlook), basis)
    decision, position = decide(gate, outlook, situation), situation.position
    if gate.market != ASM:
        decision, position = _once_cleared(decision, outlook, situation)
    tables = {**replan_tables(decision, position, outlook, planned.problem, basis), "replan_lineage": fact_rows(facts)}
    return add_replan(lake, plant.name, day, gate.name, decision.problem, tables, basis.actuals.simulated)


def _last_news_utc(lake: Lake, outlook: Outlook) -> datetime:
    """Returns when the last auction's result, the last trip and the last replanned session were all known."""
    replanned = {each.gate for each in replans(lake, outlook.plant.name, outlook.day)}
    sessions_utc = (gate.closes_utc for gate in outlook.sessions if gate.name in replanned)
    results_utc = auction_gate(AUCTIONS[-1], outlook.day, outlook.minutes).results_utc
    return max([results_utc, *sessions_utc, *(moment + REACTION for moment in outlook.news_utc)])


def _rejected_purchases(basis: Basis) -> str | None:
    """Names the purchases that the plan needs, and that neither the DAM nor a later trade has made."""
    lacks = basis.book.position.net_mw > basis.version.planned_dam_mw() + TOLERANCE
    purchases = (order for order in orders_on(basis.version.orders(), DAM, "buy") if lacks[order.period])
    if not (needed_by := {each.period + 1: each.needed_by_period + 1 for each in purchases if each.needed_by_period}):
        return None
    periods = ", ".join(map(str, needed_by))
    return f"a purchase was rejected in period {periods}, which sales from period {min(needed_by.values())} on need"


def _situation_at_gate(basis: Basis, outlook: Outlook) -> Situation:
    """Delivers the position and the calls from midnight up to the gate."""
    actuals, book, equipment = basis.actuals, basis.book, outlook.problem.plant
    if basis.opening:
        equipment = carry_over(equipment, initial_state(basis.opening.equipment))[0]
    if (equipment := declare(equipment, basis.declared)[0]) != outlook.problem.plant:
        actuals.notes.append("the state at midnight has changed since the plan, and the new one applies")
    happened = actuals.until(outlook.problem, basis.period, due=basis.due, calls_end=basis.calls_end)
    happened = happened.model_copy(update={"plant": equipment})
    dam, forecast_eur_mwh = book.position.by_market[DAM], np.array(outlook.problem.market.dam_price_eur_mwh)
    dam = replace(dam, price_eur_mwh=np.where(np.isnan(dam.price_eur_mwh), forecast_eur_mwh, dam.price_eur_mwh))

    def recorded_calls(gate: Gate, situation: Situation) -> Trades:
        (path,) = happened.nodes
        return Trades(*np.array([path.asm_cap_mw, path.asm_price_eur_mwh]))

    opening = Situation(
        equipment, Position({DAM: dam}, book.position.changes), published_eur_mwh=book.published_eur_mwh
    )
    situation = follow_day(outlook.sessions, recorded_calls, opening, outlook, happened, basis.gate.closes_utc)
    _note_past_imbalance(situation, happened, actuals.notes)
    return situation


def _by_the_plant_file(outlook: Outlook, situation: Situation, basis: Basis) -> tuple[Outlook, Situation]:
    """Brings in what the plant file says now: its equipment, its start-up credit and its restrictions."""
    plant, planned, notes = outlook.plant, outlook.problem, basis.actuals.notes
    limits = with_late_restrictions_dated(plant, outlook.day, planned).unit_limits(outlook.day)
    if limits != planned.unit_limits:
        notes.append("the plant file's restrictions have changed since the plan, and the new ones apply")
    equipment, misfits = carry_over(plant.equipment, initial_state(situation.equipment))
    credit = {"startup_credit_eur": plant.market.startup_credit_eur, "credit_rule": plant.market.credit_rule}
    problem = with_market(planned, **credit).model_copy(update={"plant": equipment})
    if has_changed := equipment != situation.equipment or problem.market != planned.market:
        notes.append("the plant file's equipment or start-up credit has changed since the plan, and applies")
        notes += filter(None, [describe(misfits)])
    if has_changed or not basis.has_the_plans_later_days():
        problem = with_end_value(problem, outlook.later_days(calendar.now_utc()))
    problem = problem.model_copy(update={"unit_limits": limits})
    unrestricted = plant.model_copy(update={"restrictions": ()})
    return (
        Outlook(unrestricted, outlook.day, problem, pv_forecast_mw=outlook.pv_forecast_mw),
        replace(situation, equipment=equipment, foreseen=None),
    )


def _once_cleared(decision: Decision, outlook: Outlook, situation: Situation) -> tuple[Decision, Position]:
    """Returns the dispatch and the position that an intraday gate's orders lead to at the expected prices."""
    expected_eur_mwh = np.pad(decision.problem.market.dam_price_eur_mwh, (situation.period, 0))
    situation = situation.after(decision.gate, clear(decision.orders, Outcome(expected_eur_mwh)))
    problem = situation.remaining_problem(outlook.problem)
    dispatch = serving_calls(problem, situation.called_count)
    return replace(decision, problem=problem, dispatch=dispatch), situation.position


def _note_past_imbalance(situation: Situation, happened: Problem, notes: list[str]) -> None:
    if not situation.period:
        return
    done = situation.dispatch
    unserved_mw = np.array(happened.nodes[0].asm_cap_mw[: situation.period]) - done.asm_mw
    imbalance_mwh = happened.step_h * (abs(done.shortfall_mw) + abs(done.heat_shortfall_mw) + unserved_mw).sum()
    if imbalance_mwh > TOLERANCE:
        notes.append(f"the plant as modelled misses earlier periods by {imbalance_mwh:.1f} MWh; check its state")
