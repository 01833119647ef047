"""`decide()`: the one place where orders are made. The nightly run, the replan and the backtest all call it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bidtree.market.gates import DAM, INTRADAY_MARKETS, Gate
from bidtree.market.orders import NOISE_MW, Order
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch, Plan
from bidtree.trading.asm_offers import asm_offers
from bidtree.trading.best_effort import best_effort_dispatch
from bidtree.trading.dam_orders import dam_orders
from bidtree.trading.intraday_orders import intraday_orders
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.trading.ticks import dispatch_on_ticks
from bidtree.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class Decision:
    gate: Gate
    problem: Problem  # of the periods that are left at the gate
    dispatch: Dispatch  # the solution that the orders rest on, with its position on the market's tick
    orders: list[Order]
    plan: Plan | None  # the solution before that rounding, with its bound, if a solver was given

    @property
    def planned_dam_mw(self) -> Floats:
        """The position at the expected prices. A purchase is negative."""
        dam_mw = self.dispatch.dam_mw
        return np.where((dam_mw > NOISE_MW) | (dam_mw < -TOLERANCE), dam_mw, 0.0)


def decide(
    gate: Gate,
    outlook: Outlook,
    situation: Situation,
    *,
    solver: Callable[[Problem], Plan] | None = None,
    for_later_gates: bool = True,
) -> Decision:
    """Plans the rest of the day, and returns the orders for this gate.

    `solver` may refuse a day that has no valid plan. Without one, such a day gets the dispatch with the least
    imbalance. `for_later_gates` adds the ASM offers of the later sessions, which hold as long as no call comes.
    Neither applies at an intraday gate, whose ASM offers must wait for its result.
    """
    if gate.market in INTRADAY_MARKETS:
        return Decision(gate, *intraday_orders(gate, outlook, situation), plan=None)
    if gate.market == DAM:
        problem = outlook.problem.model_copy(update={"plant": situation.equipment})
    else:
        problem = situation.remaining_problem(outlook.known_before(gate.closes_utc))
    plan = solver(problem) if solver else None
    dispatch = plan.dispatch if plan else situation.foreseen or best_effort_dispatch(problem)
    orders = []
    if gate.market == DAM:
        dispatch = dispatch_on_ticks(problem, dispatch, gate.day)
        orders += dam_orders(outlook, problem, dispatch)
    if gate.market != DAM or for_later_gates:
        orders += asm_offers(problem, dispatch, gate.day, situation.period, None if for_later_gates else 1)
    return Decision(gate, problem, dispatch, orders, plan)
