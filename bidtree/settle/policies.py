"""How each policy of a backtest bids, and how its day then runs. docs/backtest.md gives the method."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from bidtree.plant.equipment import Equipment
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.end_value import EndValue
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import (
    mean_value_problem,
    risk_neutral,
    safe_path_problem,
    scheduled_path_problem,
    single_day,
    with_calls,
    with_fixed_dam,
    with_market,
    with_pv_schedule,
    without_calls,
)
from bidtree.settle.outlook import Outlook
from bidtree.settle.pv_delivery import counted_pv_mw
from bidtree.settle.remaining_day import session_edges
from bidtree.settle.running_day import RunningDay, best_effort_dispatch, end_values_at
from bidtree.settle.state import acts_alike, closing_state, equipment_after
from bidtree.settle.surprises import LimitsAt
from bidtree.store.tables.plans import STATE
from bidtree.store.versions import PlanVersion
from bidtree.trading.asm_offers import accepted_mw, asm_offers
from bidtree.trading.day_bid import DayBid, day_bid, stored_bid
from bidtree.trading.ticks import dispatch_on_ticks
from bidtree.util.arrays import Floats

_Written = Callable[[RunningDay], pd.DataFrame | None]  # the offers from the next step on, if they still hold
_OFFER_COLUMNS = {
    "source": "offer_source",
    "quantity_mw": "offer_mw",
    "minimum_mw": "offer_minimum_mw",
    "price_eur_mwh": "offer_price_eur_mwh",
}


@dataclass(frozen=True, eq=False)
class PolicyDay:
    happened: Problem  # from the policy's own state at midnight, with the call prices that it is paid
    dispatch: Dispatch
    bid_mw: Floats  # (2, steps): all that was offered on the DAM, at any price, and the planned purchase
    counted_pv_mw: Floats
    planned_end: pd.DataFrame
    offers: pd.DataFrame  # on the ASM, a row a step


def run_policy(
    policy: str,
    version: PlanVersion,
    outlook: Outlook,
    problem: Problem,
    happened: Problem,
    limits_at: LimitsAt,
    *,
    from_plans_state: bool,
) -> PolicyDay:
    """Bid on `problem`, clear, and run the day. Each problem has the state that is known when it is used."""
    happened = single_day(happened)
    no_offers = pd.DataFrame(np.nan, range(problem.step_count), list(_OFFER_COLUMNS.values()))
    if policy == "perfect_foresight":
        dispatch = best_effort_dispatch(happened)
        bid_mw, state = np.outer((1, -1), dispatch.dam_mw).clip(0), closing_state(happened, dispatch)
        return PolicyDay(happened, dispatch, bid_mw, counted_pv_mw(happened), state, no_offers)
    counted_mw = counted_pv_mw(mean_value_problem(problem) if policy == "mean_value" else problem)
    problem, happened = (with_pv_schedule(each, counted_mw) for each in (problem, happened))
    bid, planned_end, end_value = _dam_bid(policy, version, outlook, problem, from_plans_state=from_plans_state)
    problem = single_day(problem)
    edges, prices = session_edges(problem), happened.market.dam_price_eur_mwh
    position_mw = bid.position_mw(np.array(prices))
    if policy == "dam_only":
        happened, tree = without_calls(happened), lay_out(problem)
        problem = without_calls(problem) if tree.pv_available_mw.any() else safe_path_problem(problem, tree)
    end_at = end_values_at(outlook, problem.model_copy(update={"end_value": end_value})) if end_value else None
    # As in a replan, the DAM's prices are known by now, but fuel costs what the plan expected.
    expected = with_market(problem.model_copy(update={"plant": happened.plant}), dam_price_eur_mwh=prices)
    running = RunningDay(with_fixed_dam(expected, position_mw), limits_at, end_at)
    if policy == "dam_only" or not outlook.plant.market.asm:
        for end in edges[1:]:
            running.run(happened, end)
        return PolicyDay(happened, running.dispatch, bid.sought_mw, counted_mw, planned_end, no_offers)
    as_planned = policy == "plan" and np.allclose(position_mw, bid.planned_mw, rtol=0, atol=TOLERANCE)
    written = _plans_offers(version, limits_at) if as_planned else None
    paid, offers = _run_on_offers(running, happened, edges, outlook.day, written)
    offers = offers[list(_OFFER_COLUMNS)].rename(columns=_OFFER_COLUMNS)
    return PolicyDay(paid, running.dispatch, bid.sought_mw, counted_mw, planned_end, offers)


def _dam_bid(
    policy: str, version: PlanVersion, outlook: Outlook, problem: Problem, *, from_plans_state: bool
) -> tuple[DayBid, pd.DataFrame, EndValue | None]:
    """The policy's DAM bid, the state in which it then expects to end the day, and how it values such states."""
    plans_end_value, problem, tree = problem.end_value, single_day(problem), lay_out(problem)
    # With no call in sight and nothing else uncertain, a rival that looks ahead would solve the plan's problem again.
    is_certain = tree.slot_count == problem.step_count and not tree.asm_cap_mw.any()
    if policy == "plan" or (policy != "single_day" and plans_end_value and from_plans_state and is_certain):
        return stored_bid(version), version.table("closing_state")[[column.name for column in STATE]], plans_end_value
    if policy == "single_day":
        problem = risk_neutral(problem)
    elif policy == "dam_only":  # a position counts on one figure of PV, so that one path decides it
        problem = outlook.for_bidding(scheduled_path_problem(problem))
    else:
        problem = outlook.for_bidding(mean_value_problem(problem))
    planned = dispatch_on_ticks(problem, best_effort_dispatch(problem), outlook.day)
    bid = day_bid(problem, planned, outlook.day, outlook.plant.market)
    bid = bid.in_two_steps() if policy == "single_day" else bid
    end_value = plans_end_value if policy == "mean_value" else problem.end_value  # it replans on the plan's tree
    return bid, closing_state(problem, planned), end_value


def _run_on_offers(
    running: RunningDay, happened: Problem, edges: list[int], day: date, written: _Written | None
) -> tuple[Problem, pd.DataFrame]:
    """Offer, see what Terna takes, deliver it, and so on. Returns the day at the prices paid, and the offers."""
    call_mw, price_eur_mwh = np.array(happened.nodes[0].asm_cap_mw), np.array(happened.nodes[0].asm_price_eur_mwh)
    taken_mw, sessions = np.zeros(len(call_mw)), []
    for start, end in pairwise(edges):
        offers = written(running) if written and not taken_mw.any() else None
        if offers is None:
            written, offers = None, asm_offers(*running.replanned(), day, sessions=1).assign(source="replan")
        sessions.append(offers := offers.head(end - start))
        terms = running.equipment, happened.step_h, happened.market.min_bid_mw
        taken_mw[start:end] = accepted_mw(offers, call_mw[start:end], *terms)
        running.run(with_calls(happened, taken_mw, price_eur_mwh), end)
    offers = pd.concat(sessions, ignore_index=True)
    # An offer is paid its own price, but Terna is only known to have been willing to pay the call's.
    return with_calls(happened, call_mw, np.fmin(price_eur_mwh, offers["price_eur_mwh"].to_numpy(float))), offers


def _plans_offers(version: PlanVersion, limits_at: LimitsAt) -> _Written:
    """The offers in the bid files, for as long as the plant is as the plan expected."""
    problem, plan = version.load()
    dispatch = dispatch_on_ticks(problem, plan.dispatch, version.day)
    offers, played = version.table("asm_offers").assign(source="plan"), replay(problem, dispatch)
    quiet = least_called_path(lay_out(problem))

    def expected_before(step: int) -> Equipment:
        if not step:
            return problem.plant
        return equipment_after(problem, dispatch, played, int(quiet[step - 1]))

    def written(running: RunningDay) -> pd.DataFrame | None:
        no_news = limits_at(running.step - 1) == problem.unit_limits and running.rest().end_value == problem.end_value
        as_planned = no_news and acts_alike(running.equipment, expected_before(running.step), problem.step_h)
        return offers[running.step :] if as_planned else None

    return written
