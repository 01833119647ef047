"""The decision at an ASM gate: follows the day up to that gate, and plans what is left (the paper's stages 1 to 6)."""

from dataclasses import replace
from datetime import date

import numpy as np

from bidtree.errors import InputError
from bidtree.market import calendar
from bidtree.market.gates import DAM, Gate
from bidtree.market.orders import Outcome, clear, orders_on
from bidtree.market.position import Trades
from bidtree.operation.actuals import Actuals
from bidtree.operation.state import carry_over, declare, describe, initial_state
from bidtree.operation.trading_day import follow_day
from bidtree.planning.freshness import PLAN
from bidtree.planning.replan_rows import replan_tables
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE
from bidtree.problem.subproblems import with_market
from bidtree.solve.look_ahead.end_values import with_end_value
from bidtree.store.decisions import StoredDecision
from bidtree.store.lake import Lake
from bidtree.store.lineage import TracedLake, basic_facts
from bidtree.store.replans import add_replan
from bidtree.store.versions import PlanVersion, plan_in_force
from bidtree.trading.decision import decide
from bidtree.trading.late_restrictions import with_late_restrictions_dated
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.util.progress import Progress, silent


def replan(lake: Lake, plant: Plant, day: date, session: int, progress: Progress = silent) -> StoredDecision:
    """Stores a new version of the offers and the dispatch from this session on."""
    version, traced = plan_in_force(lake, plant.name, day), TracedLake(lake.root)
    outlook = replace(Outlook.of_version(plant, version), keeps_planned_limits=False)
    if not 1 <= session < len(gates := outlook.gates):
        raise InputError(f"{plant.name} {day}: there is no session {session}; the plan has 1 to {len(gates) - 1}")
    gate = gates[session]
    actuals = Actuals(traced, outlook.plant, day, outlook.problem, simulated=version.summary()["simulated_inputs"])
    happened, dam_trades = actuals.until(gate.periods.start), _dam_trades(version, actuals)
    happened = happened.model_copy(update={"plant": declare(happened.plant, actuals.declared_state())[0]})
    if happened.plant != outlook.problem.plant:
        actuals.notes.append("the state declared since the plan applies")

    def recorded_trades(past_gate: Gate, _: Situation) -> Trades:
        (path,) = happened.nodes
        return dam_trades if past_gate.market == DAM else Trades(*np.array([path.asm_cap_mw, path.asm_price_eur_mwh]))

    progress(f"{plant.name} {day}: replanning from session {session}")
    situation = follow_day(gates, recorded_trades, Situation(outlook.problem.plant), outlook, happened, gate.closes_utc)
    decision = decide(gate, *_by_the_plant_file(outlook, situation, actuals.notes))
    _note_past_imbalance(situation, happened, actuals.notes)
    facts = {**basic_facts(plant), "the restrictions": plant.restrictions_in_sight(day), PLAN: version.number}
    tables = replan_tables(decision, outlook, dam_trades.power_mw, version.number, actuals.notes)
    tables = {**tables, "replan_lineage": traced.lineage(facts)}
    return add_replan(lake, plant.name, day, session, decision.problem, tables, actuals.simulated)


def _dam_trades(version: PlanVersion, actuals: Actuals) -> Trades:
    if (price_eur_mwh := actuals.dam_price_eur_mwh()) is None:
        actuals.notes.append("the day's DAM prices are not in, so the planned sales are taken as accepted")
        return Trades(version.planned_dam_mw(), np.array(actuals.problem.market.dam_price_eur_mwh))
    orders = version.orders()
    sales, purchases = orders_on(orders, DAM, "sell"), orders_on(orders, DAM, "buy")
    rejected = (order for order in purchases if not order.is_accepted_at(price_eur_mwh[order.period]))
    if needed_by := {order.period + 1: order.needed_by_period + 1 for order in rejected if order.needed_by_period}:
        actuals.notes.append(
            f"a purchase was rejected in period {', '.join(map(str, needed_by))}, which sales from period "
            f"{min(needed_by.values())} on need; intraday trades that mend this are not counted"
        )
    return clear([*sales, *purchases], Outcome(price_eur_mwh))


def _by_the_plant_file(outlook: Outlook, situation: Situation, notes: list[str]) -> tuple[Outlook, Situation]:
    """Brings in what the plant file says now: its equipment, its start-up credit and all of its restrictions."""
    plant, planned = outlook.plant, outlook.problem
    limits = with_late_restrictions_dated(plant, outlook.day, planned).unit_limits(outlook.day)
    if limits != planned.unit_limits:
        notes.append("the plant file's restrictions have changed since the plan, and the new ones apply")
    equipment, misfits = carry_over(plant.equipment, initial_state(situation.equipment))
    credit = {"startup_credit_eur": plant.market.startup_credit_eur, "credit_rule": plant.market.credit_rule}
    problem = with_market(planned, **credit).model_copy(update={"plant": equipment})
    if equipment != situation.equipment or problem.market != planned.market:
        notes.append("the plant file's equipment or start-up credit has changed since the plan, and applies")
        notes += filter(None, [describe(misfits)])
    problem = with_end_value(problem, outlook.later_days(calendar.now_utc())).model_copy(update={"unit_limits": limits})
    # The connection may have shrunk. What it keeps from the position is an imbalance, which the rows then add.
    most_bought_mw, most_sold_mw = (
        limit_mw if limit_mw >= planned.market.min_bid_mw else 0.0
        for limit_mw in (equipment.import_limit_mw, equipment.export_limit_mw)
    )
    dam = situation.position.by_market[DAM]
    deliverable = replace(dam, power_mw=dam.power_mw.clip(-most_bought_mw, most_sold_mw))
    return (
        Outlook(plant.model_copy(update={"restrictions": ()}), outlook.day, problem),
        replace(situation.after(outlook.gates[0], deliverable), equipment=equipment, foreseen=None),
    )


def _note_past_imbalance(situation: Situation, happened: Problem, notes: list[str]) -> None:
    if not situation.period:
        return
    done = situation.dispatch
    unserved_mw = np.array(happened.nodes[0].asm_cap_mw[: situation.period]) - done.asm_mw
    imbalance_mwh = happened.step_h * (abs(done.shortfall_mw) + abs(done.heat_shortfall_mw) + unserved_mw).sum()
    if imbalance_mwh > TOLERANCE:
        notes.append(f"the plant as modelled misses earlier sessions by {imbalance_mwh:.1f} MWh; check its state")
