"""Delivers a plant's position, knowing only the past and the periods up to the next gate."""

from dataclasses import fields, replace
from datetime import datetime, timedelta
from itertools import pairwise

from bidtree.market.calendar import clock_utc
from bidtree.market.gates import ASM
from bidtree.operation.branches import below_root, joined, nodes_ahead, part_of, with_calls_of
from bidtree.operation.state import equipment_after
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import with_calls
from bidtree.trading.best_effort import serving_calls
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation


def advance(situation: Situation, outlook: Outlook, happened: Problem, until_utc: datetime) -> Situation:
    """Returns the situation at a later moment. The plant sees the PV and the heat up to then, and no further."""
    end = (until_utc - clock_utc(outlook.day)) // timedelta(minutes=outlook.minutes)
    if end >= 0 and not situation.has_begun:
        situation = replace(situation, equipment=happened.plant, has_begun=True)
    if end <= (start := situation.period):
        return situation
    calls = situation.position.by_market[ASM]
    (path,) = with_calls(happened, calls.power_mw, calls.price_eur_mwh).nodes
    ahead = nodes_ahead(outlook.problem, part_of(path, slice(end)), situation.session.start)
    if is_within_session := end < situation.session.stop:
        ahead = (with_calls_of(ahead[0], part_of(path, slice(end, situation.session.stop))), *ahead[1:])
    # A trip is not seen coming, so the dispatch is found again from each period in which a limit changes.
    limits = {period: outlook.limits_before(outlook.start_utc(period + 1)) for period in range(start, end)}
    trips = [period for period in range(start + 1, end) if limits[period] != limits[period - 1]]
    for first, last in pairwise([start, *trips, end]):
        known = outlook.known_before(outlook.start_utc(first + 1))
        if happened.heat_demand_mw and known.heat_demand_mw:
            heat_mw = happened.heat_demand_mw[:end] + known.heat_demand_mw[end:]
            known = known.model_copy(update={"heat_demand_mw": heat_mw})
        seen = part_of(path, slice(first, end))
        nodes = (joined(seen, ahead[0]), *ahead[1:]) if is_within_session else (seen, *below_root(ahead))
        problem = replace(situation, nodes_ahead=nodes).remaining_problem(known)
        if situation.foreseen and not trips and _was_foreseen(problem, situation, outlook):
            dispatch = situation.foreseen
        else:
            dispatch = serving_calls(problem, situation.called_count)
        situation = _after_delivering(situation, problem, dispatch, last - first)
    # A call under the least bid lowered that limit for the solve, and news of a later day changes the end value.
    had_small_call = any(0 < call_mw < known.market.min_bid_mw for call_mw in path.asm_cap_mw[start:end])
    still_holds = not had_small_call and outlook.known_before(until_utc).end_value == known.end_value
    foreseen = _slots(dispatch, slice(end - first, None)) if still_holds else None
    return replace(situation, nodes_ahead=ahead, foreseen=foreseen)


def _after_delivering(situation: Situation, problem: Problem, dispatch: Dispatch, period_count: int) -> Situation:
    played, last = replay(problem, dispatch, checks=False), period_count - 1
    discharged_mwh = {
        store.name: situation.discharged_mwh.get(store.name, 0.0) + max(float(played.discharged_mwh[row, last]), 0.0)
        for row, store in enumerate(problem.plant.stores)
    }
    return replace(
        situation,
        equipment=equipment_after(problem, dispatch, played, last),
        period=situation.period + period_count,
        delivered=(*situation.delivered, _slots(dispatch, slice(period_count))),
        discharged_mwh=discharged_mwh,
        is_credit_open=bool(played.credit_open[last]),
        sold_on_asm=bool(dispatch.asm_mw[last] > TOLERANCE),
    )


def _was_foreseen(problem: Problem, situation: Situation, outlook: Outlook) -> bool:
    """Whether the periods of the problem's first node were certain to be as they are, without a call."""
    seen, known = problem.nodes[0], outlook.known_before(outlook.start_utc(situation.period))
    expected = situation.remaining_problem(known)
    first, *others = (node for node in expected.nodes if node.parent is None)
    if others or len(first.asm_cap_mw) < len(seen.asm_cap_mw) or any(seen.asm_cap_mw):
        return False
    first = part_of(first, slice(len(seen.asm_cap_mw)))
    if (first.asm_cap_mw, first.pv_available_mw) != (seen.asm_cap_mw, seen.pv_available_mw):
        return False
    return all(
        getattr(expected, key) == getattr(problem, key) for key in ("heat_demand_mw", "unit_limits", "end_value")
    )


def _slots(dispatch: Dispatch, part: slice) -> Dispatch:
    """`part` begins or ends within the first node, whose slots are its periods."""
    return Dispatch(**{field.name: getattr(dispatch, field.name)[..., part] for field in fields(Dispatch)})
