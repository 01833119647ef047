"""How each policy of a backtest bids, and how its day then runs. docs/backtest.md gives the method."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from bidtree.bids.asm_offers import accepted_mw, asm_offers
from bidtree.bids.dam_bids import cleared_mw, dam_bids
from bidtree.plant.equipment import Equipment
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import (
    mean_value_problem,
    safe_path_problem,
    with_calls,
    with_fixed_dam,
    with_market,
    without_calls,
)
from bidtree.settle.remaining_day import session_edges
from bidtree.settle.running_day import RunningDay, best_effort_dispatch
from bidtree.settle.state import acts_alike, carry_over, closing_state, state_after
from bidtree.settle.surprises import LimitsAt
from bidtree.store.tables.plans import STATE
from bidtree.store.versions import PlanVersion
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
    bid_mw: Floats  # on the DAM
    planned_end: pd.DataFrame
    offers: pd.DataFrame  # on the ASM, a row a step


def run_policy(
    policy: str, version: PlanVersion, problem: Problem, happened: Problem, limits_at: LimitsAt
) -> PolicyDay:
    """Bid on `problem`, clear, and run the day. Each problem has the state that is known when it is used."""
    no_offers = pd.DataFrame(np.nan, range(problem.step_count), list(_OFFER_COLUMNS.values()))
    if policy == "perfect_foresight":
        dispatch = best_effort_dispatch(happened)
        return PolicyDay(happened, dispatch, dispatch.dam_mw, closing_state(happened, dispatch), no_offers)
    tree = lay_out(problem)
    if policy == "plan":
        bids, planned_end = version.table("dam_bids"), version.table("closing_state")[[c.name for c in STATE]]
    else:
        # A position must hold with the least PV, so that one path decides it for `dam_only`.
        path = safe_path_problem(problem, tree) if policy == "dam_only" else mean_value_problem(problem)
        planned = best_effort_dispatch(path)
        bids, planned_end = dam_bids(path, planned, version.day), closing_state(path, planned)
    edges, bid_mw, prices = session_edges(problem), bids["quantity_mw"].to_numpy(), happened.market.dam_price_eur_mwh
    if policy == "dam_only":
        happened = without_calls(happened)
        problem = without_calls(problem) if tree.pv_available_mw.any() else path
    # As in a replan, the DAM's prices are known by now, but fuel costs what the plan expected.
    expected = with_market(problem.model_copy(update={"plant": happened.plant}), dam_price_eur_mwh=prices)
    running = RunningDay(with_fixed_dam(expected, cleared_mw(bids, np.array(prices))), limits_at)
    if policy == "dam_only":
        for end in edges[1:]:
            running.run(happened, end)
        return PolicyDay(happened, running.dispatch, bid_mw, planned_end, no_offers)
    written = _plans_offers(version, limits_at) if policy == "plan" else None
    paid, offers = _run_on_offers(running, happened, edges, version.day, written)
    return PolicyDay(
        paid, running.dispatch, bid_mw, planned_end, offers[list(_OFFER_COLUMNS)].rename(columns=_OFFER_COLUMNS)
    )


def _run_on_offers(
    running: RunningDay, happened: Problem, edges: list[int], day: date, written: _Written | None
) -> tuple[Problem, pd.DataFrame]:
    """Offer, see what Terna takes, deliver it, and so on. Returns the day at the prices paid, and the offers."""
    call_mw, price_eur_mwh = np.array(happened.nodes[0].asm_cap_mw), np.array(happened.nodes[0].asm_price_eur_mwh)
    taken_mw, sessions = np.zeros(len(call_mw)), []
    for start, end in pairwise(edges):
        offers = written(running) if written and not taken_mw.any() else None
        if offers is None:
            written, rest = None, running.rest()
            offers = asm_offers(rest, best_effort_dispatch(rest), day).assign(source="replan")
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
    offers, played = version.table("asm_offers").assign(source="plan"), replay(problem, plan.dispatch)
    quiet = least_called_path(lay_out(problem))

    def expected_before(step: int) -> Equipment:
        if not step:
            return problem.plant
        return carry_over(problem.plant, state_after(problem, plan.dispatch, played, int(quiet[step - 1])))[0]

    def written(running: RunningDay) -> pd.DataFrame | None:
        as_planned = acts_alike(running.equipment, expected_before(running.step), problem.step_h)
        return offers[running.step :] if as_planned and limits_at(running.step - 1) == problem.unit_limits else None

    return written
