"""The ways to bid that a backtest compares. Each is `decide()` on its own view of the day. See docs/backtest.md."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bidtree.market.gates import ASM, DAM, XBID, Gate
from bidtree.market.orders import NOISE_MW, Order, orders_on, steps_by_period
from bidtree.operation.state import acts_alike, closing_state, equipment_after
from bidtree.plant.equipment import Equipment
from bidtree.problem.check import Replay, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch, Plan
from bidtree.problem.subproblems import (
    mean_value_problem,
    risk_neutral,
    safe_path_problem,
    scheduled_path_problem,
    single_day,
    without_calls,
)
from bidtree.store.caveats import CUT_SHORT
from bidtree.store.frames import Rows
from bidtree.store.versions import PlanVersion
from bidtree.trading.decision import decide
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.trading.ticks import dispatch_on_ticks
from bidtree.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class Bid:
    """What a policy sends at one gate."""

    orders: list[Order]
    offer_source: str | None = None  # at an ASM gate: `plan` or `replan`
    # At the DAM's gate: what it expects, at the forecast prices.
    planned_dam_mw: Floats | None = None
    planned_end: Rows | None = None


@dataclass(frozen=True, eq=False)
class Policy:
    """One way to trade one day."""

    bid: Callable[[Gate, Situation], Bid]
    outlook: Outlook  # what the policy expects while it delivers the day
    sells_on_asm: bool = True
    trades_intraday: bool = True  # if the plant does


def plan(outlook: Outlook, version: PlanVersion) -> Policy:
    """Sends the stored orders, and decides anew at each later gate once the day has departed from the plan."""
    stored, offers, has_departed = _stored_dam_bid(version), orders_on(version.orders(), ASM), False
    planned_dam_mw = stored.planned_dam_mw
    assert planned_dam_mw is not None

    @cache
    def quiet_day() -> tuple[Problem, Dispatch, Replay]:
        problem, stored_plan = version.load()
        dispatch = dispatch_on_ticks(problem, stored_plan.dispatch, version.day)
        return problem, dispatch, replay(problem, dispatch, checks=False)

    def is_as_planned(gate: Gate, situation: Situation) -> bool:
        known, traded, problem = outlook.known_before(gate.closes_utc), situation.position.by_market, outlook.problem
        was_called = ASM in traded and traded[ASM].power_mw.any()
        has_news = (known.unit_limits, known.end_value) != (problem.unit_limits, problem.end_value)
        if was_called or has_news or np.abs(situation.position.net_mw - planned_dam_mw).max() > TOLERANCE:
            return False
        last_slot = int(least_called_path(lay_out(problem))[situation.period - 1])
        expected = equipment_after(*quiet_day(), last_slot) if situation.period else problem.plant
        return acts_alike(situation.equipment, expected, problem.step_h)

    def bid(gate: Gate, situation: Situation) -> Bid:
        nonlocal has_departed
        if gate.market == DAM:
            has_departed = not bids_as_stored(version, outlook, situation.equipment)
            return _decided(gate, outlook, situation) if has_departed else stored
        if gate.market == ASM:
            has_departed = has_departed or not is_as_planned(gate, situation)
        if has_departed or gate.market != ASM:
            return _decided(gate, outlook, situation)
        return Bid([offer for offer in offers if offer.period in gate.periods], "plan")

    return Policy(bid, outlook)


def bids_as_stored(version: PlanVersion, outlook: Outlook, assumed: Equipment) -> bool:
    """Whether the policy `plan` sends the stored DAM bid from this state at midnight.

    A plan that was made for a past day knows nothing of what the backtest traded on the day before. If that led to
    another state, the desk would have bid from it. A bid that was real stands.
    """
    if not outlook.plant.market.intraday or version.is_sent or version.is_in_time():
        return True
    return acts_alike(assumed, outlook.problem.plant, outlook.problem.step_h)


def no_intraday(outlook: Outlook, version: PlanVersion) -> Policy:
    """The plan, for a plant that never changes its position after the DAM."""
    own = replace(outlook, plant=outlook.plant.with_market_settings(intraday=False))
    if not counts_on_mending(outlook):
        return replace(plan(own, version), trades_intraday=False)

    def bid(gate: Gate, situation: Situation) -> Bid:
        is_solved = gate.market == DAM and situation.equipment == outlook.problem.plant
        return _decided(gate, own, situation, version.load()[1] if is_solved else None)

    return Policy(bid, own, trades_intraday=False)


def counts_on_mending(outlook: Outlook) -> bool:
    """Whether the plan's DAM orders can clear to a position that a later gate must mend."""
    return outlook.plant.market.intraday and bool(outlook.problem.plant.batteries or outlook.problem.ramps_can_bind)


def dam_only(outlook: Outlook, _: PlanVersion) -> Policy:
    """Plans as the plan does, but never counts on the ASM or sells there."""
    problem, tree = single_day(outlook.problem), lay_out(outlook.problem)
    day_ahead = replace(outlook, problem=scheduled_path_problem(problem)).valued()
    uncalled = without_calls(problem) if tree.pv_available_mw.any() else safe_path_problem(problem, tree)
    running = replace(outlook, problem=uncalled.model_copy(update={"end_value": day_ahead.problem.end_value}))

    def bid(gate: Gate, situation: Situation) -> Bid:
        return _decided(gate, day_ahead if gate.market == DAM else running, situation)

    return Policy(bid, running, sells_on_asm=False)


def mean_value(outlook: Outlook, _: PlanVersion) -> Policy:
    """Bids on the DAM as if each period's expected call and PV were certain, and then replans on the plan's tree."""
    day_ahead = replace(outlook, problem=mean_value_problem(single_day(outlook.problem))).valued()
    return Policy(
        lambda gate, situation: _decided(gate, day_ahead if gate.market == DAM else outlook, situation), outlook
    )


def papers_single_day(planned: Outlook, version: PlanVersion) -> Policy:
    """The paper's rule: nothing after midnight counts, prices are certain, and only the planned sale is traded."""
    plant = planned.plant.with_market_settings(intraday=False, blocks=False)
    outlook = Outlook(plant, planned.day, risk_neutral(single_day(planned.problem)))
    has_the_plans_problem = outlook.problem == planned.problem and is_fully_solved(version)  # true of a PV field

    def bid(gate: Gate, situation: Situation) -> Bid:
        is_solved = gate.market == DAM and has_the_plans_problem and situation.equipment == planned.problem.plant
        decided = _decided(gate, outlook, situation, version.load()[1] if is_solved else None)
        if decided.planned_dam_mw is None:
            return decided
        return replace(decided, orders=in_two_steps(decided.orders, decided.planned_dam_mw))

    return Policy(bid, outlook, trades_intraday=False)


POLICIES = {
    "plan": plan,
    "no_intraday": no_intraday,
    "dam_only": dam_only,
    "mean_value": mean_value,
    "single_day": papers_single_day,
}


def in_two_steps(dam_orders: list[Order], planned_dam_mw: Floats) -> list[Order]:
    """Returns the paper's bid: what cannot be shed at the floor, and the rest of the planned sale at its mean price."""
    orders = []
    for period, steps in steps_by_period(orders_on(dam_orders, DAM, "sell")).items():
        totals_mw = np.cumsum([step.quantity_mw for step in steps])
        planned = steps[: np.searchsorted(totals_mw, planned_dam_mw[period] + NOISE_MW)]
        orders += [step for step in planned if step.cost_eur_mwh is None]
        if sheddable := [step for step in planned if step.cost_eur_mwh is not None]:
            quantities_mw = [step.quantity_mw for step in sheddable]
            price_eur_mwh = float(
                np.average([step.price_eur_mwh for step in sheddable], weights=quantities_mw).round(2)
            )
            orders.append(replace(sheddable[0], quantity_mw=sum(quantities_mw), price_eur_mwh=price_eur_mwh))
    for period, (first_step, *_) in steps_by_period(orders_on(dam_orders, DAM, "buy")).items():
        if planned_dam_mw[period] < 0:
            orders.append(replace(first_step, quantity_mw=-planned_dam_mw[period]))
    return orders


def is_fully_solved(version: PlanVersion) -> bool:
    """Whether a rival's solver would find this very plan for the same problem."""
    return version.summary()["method"] == "auto" and CUT_SHORT not in version.caveats()


def _stored_dam_bid(version: PlanVersion) -> Bid:
    orders = [order for order in version.orders() if order.market == DAM]
    return Bid(orders, None, version.planned_dam_mw(), version.state("closing_state"))


def _decided(gate: Gate, outlook: Outlook, situation: Situation, solved: Plan | None = None) -> Bid:
    if gate.market == ASM and not lay_out(outlook.problem).asm_cap_mw.any():  # no solve could lead to an offer
        return Bid([], "replan")
    if gate.market == XBID and _is_deliverable(gate, outlook, situation):
        return Bid([])
    decision = decide(gate, outlook, situation, solver=(lambda _: solved) if solved else None, for_later_gates=False)
    if gate.market != DAM:
        return Bid(decision.orders, "replan" if gate.market == ASM else None)
    return Bid(decision.orders, None, decision.planned_dam_mw, closing_state(decision.problem, decision.dispatch))


def _is_deliverable(gate: Gate, outlook: Outlook, situation: Situation) -> bool:
    """Whether the last solve has shown already that nothing needs mending."""
    if situation.foreseen is None or gate.closes_utc != outlook.start_utc(situation.period):
        return False
    is_carried = np.array_equal(situation.foreseen.dam_mw, situation.position.net_mw[situation.period :])
    return is_carried and np.abs(situation.foreseen.shortfall_mw).max() <= TOLERANCE
