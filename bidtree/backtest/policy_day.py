"""Takes one policy through the gates of one past day."""

from dataclasses import dataclass, replace

import numpy as np

from bidtree.backtest.policies import POLICIES, Bid
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.market.gates import ASM, DAM, Gate
from bidtree.market.orders import Order, Outcome, clear, orders_on, total_mw
from bidtree.market.position import Trades
from bidtree.operation.asm_outcome import asm_outcome
from bidtree.operation.pv_delivery import counted_pv_mw
from bidtree.operation.state import closing_state
from bidtree.operation.trading_day import follow_day
from bidtree.plant.equipment import Equipment
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import mean_value_problem, with_calls, with_pv_schedule, without_calls
from bidtree.store.frames import Rows
from bidtree.store.versions import PlanVersion
from bidtree.trading.best_effort import best_effort_dispatch
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class PolicyDay:
    happened: Problem  # from the policy's own state at midnight, with the call prices that it is paid
    dispatch: Dispatch
    offered_sale_mw: Floats  # on the DAM, at any price
    planned_purchase_mw: Floats
    counted_pv_mw: Floats
    planned_end: Rows  # the state that its next bid assumes
    asm_offers: list[Order]
    offer_sources: list[str | None]  # by period


def foresight_day(happened: Problem) -> PolicyDay:
    """Returns the best dispatch of a day that is known in advance. It needs no orders."""
    dispatch = best_effort_dispatch(happened)
    sale_mw, purchase_mw, end = dispatch.dam_mw.clip(0), (-dispatch.dam_mw).clip(0), closing_state(happened, dispatch)
    return PolicyDay(happened, dispatch, sale_mw, purchase_mw, counted_pv_mw(happened), end, [], [None] * len(sale_mw))


def policy_day(name: str, version: PlanVersion, outlook: Outlook, assumed: Equipment, happened: Problem) -> PolicyDay:
    """The policy bids from the `assumed` state at midnight, and runs from the real one, which `happened` has."""
    period_count = happened.step_count
    counted_mw = counted_pv_mw(mean_value_problem(outlook.problem) if name == "mean_value" else outlook.problem)
    policy = POLICIES[name](replace(outlook, problem=with_pv_schedule(outlook.problem, counted_mw)), version)
    happened = with_pv_schedule(happened if policy.sells_on_asm else without_calls(happened), counted_mw)
    bids: dict[Gate, Bid] = {}

    def trade(gate: Gate, situation: Situation) -> Trades:
        may_bid = gate.market == DAM or (policy.sells_on_asm and outlook.plant.market.asm)
        bid = bids[gate] = policy.bid(gate, situation) if may_bid else Bid([])
        if gate.market == DAM:
            return clear(bid.orders, Outcome(np.array(happened.market.dam_price_eur_mwh)))
        return clear(bid.orders, asm_outcome(gate, bid.orders, situation.equipment, happened))

    dam_gate, *asm_gates = gates = outlook.gates
    end = follow_day(gates, trade, Situation(assumed), policy.outlook, happened, clock_utc(outlook.day + ONE_DAY))
    dam_bid = bids[dam_gate]
    assert dam_bid.planned_dam_mw is not None
    assert dam_bid.planned_end is not None
    return PolicyDay(
        with_calls(happened, np.array(happened.nodes[0].asm_cap_mw), end.position.by_market[ASM].price_eur_mwh),
        end.dispatch,
        offered_sale_mw=total_mw(orders_on(dam_bid.orders, DAM, "sell"), period_count),
        planned_purchase_mw=(-dam_bid.planned_dam_mw).clip(0),
        counted_pv_mw=counted_mw,
        planned_end=dam_bid.planned_end,
        asm_offers=[offer for gate in asm_gates for offer in bids[gate].orders],
        offer_sources=[bids[gate].offer_source for gate in asm_gates for _ in gate.periods],
    )
