"""The orders that take a position to where a new plan of the day wants it. docs/trading-day.md gives the rules."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bidtree.errors import InfeasibleError
from bidtree.market.gates import XBID, Gate
from bidtree.market.imbalance import IMBALANCE_MARGIN_EUR_MWH, shortfall_price_eur_mwh, surplus_price_eur_mwh
from bidtree.market.orders import Order, steps_by_period
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import least_selling_path_problem, with_market, with_position
from bidtree.solve.methods import best_dispatch_of
from bidtree.trading.best_effort import best_effort_dispatch
from bidtree.trading.bid_curves import bid_curves, priced
from bidtree.trading.intraday_problem import intraday_problem, open_periods
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.trading.supply_costs import SupplyCosts
from bidtree.trading.ticks import dispatch_on_ticks, planned_trades_mw

# A trade that the next auction could make as well waits for it, unless its price is at most this much worse than
# expected. See docs/benchmarks.md.
_PATIENCE_EUR_MWH = 2.0
_LEAST_GAIN_EUR = 0.5


def intraday_orders(gate: Gate, outlook: Outlook, situation: Situation) -> tuple[Problem, Dispatch, list[Order]]:
    """Returns the problem of the periods that are left, the dispatch that the orders aim at, and the orders."""
    cost_eur_mwh = outlook.plant.market.intraday_cost_eur_mwh
    if gate.market not in outlook.priced_markets:
        problem, dispatch = _mended(gate, outlook, situation)
        orders = _needed_orders(gate, problem, dispatch)
    else:
        problem = intraday_problem(gate, outlook, situation, only_mends=gate.market == XBID)
        dispatch = dispatch_on_ticks(problem, _best_or_held(problem), gate.day)
        if gate.market == XBID:
            orders = _xbid_orders(gate, problem, dispatch, cost_eur_mwh)
        else:
            orders = bid_curves(gate.market, SupplyCosts(problem, dispatch, gate.day), cost_eur_mwh)
    is_open, first = open_periods(gate, situation), situation.period
    orders = [order for order in orders if is_open[order.period] and first + order.period in gate.periods]
    # A further sale would come off a call that Terna has made.
    called = np.flatnonzero(problem.nodes[0].asm_cap_mw[: situation.called_count])
    orders = [order for order in orders if order.period not in called or _is_planned(order, problem)]
    can_wait = bool(orders) and _can_wait(gate, outlook, situation)
    limited = _with_limits(orders, problem, outlook, can_wait)
    return problem, dispatch, [replace(order, period=first + order.period) for order in limited]


def _mended(gate: Gate, outlook: Outlook, situation: Situation) -> tuple[Problem, Dispatch]:
    """Finds the nearest position that can be delivered on a day without further calls."""
    problem = least_selling_path_problem(intraday_problem(gate, outlook, situation, only_mends=True))
    return problem, dispatch_on_ticks(problem, best_effort_dispatch(problem), gate.day)


def _best_or_held(problem: Problem) -> Dispatch:
    """On a tree the position is searched for. The held one stands unless the search finds a better."""
    found = best_effort_dispatch(problem)
    assert problem.market.held
    held_mw = np.array(problem.market.held.position_mw)
    if problem.is_one_path or np.allclose(found.dam_mw, held_mw, rtol=0, atol=TOLERANCE):
        return found
    try:
        held = best_dispatch_of(with_position(problem, held_mw))
    except InfeasibleError:
        return found
    gain_eur = replay(problem, found, checks=False).worth_eur - replay(problem, held, checks=False).worth_eur
    return found if gain_eur > _LEAST_GAIN_EUR else held


def _needed_orders(gate: Gate, problem: Problem, dispatch: Dispatch) -> list[Order]:
    """Returns an order for each planned trade, still without its limit."""
    return [
        Order(gate.market, "sell" if trade_mw > 0 else "buy", period, abs(trade_mw), np.nan)
        for period, trade_mw in enumerate(planned_trades_mw(problem, dispatch, gate.day).tolist())
        if trade_mw
    ]


def _xbid_orders(gate: Gate, problem: Problem, dispatch: Dispatch, cost_eur_mwh: float) -> list[Order]:
    """Returns what must be mended, and the steps beyond it that clearly pay, such as PV that is now expected."""
    assert problem.market.held
    needed = _needed_orders(gate, problem, dispatch)
    mended = problem.market.held.model_copy(update={"position_mw": tuple(dispatch.dam_mw.tolist())})
    costs = SupplyCosts(with_market(problem, held=mended), dispatch, gate.day)
    sides = {order.period: order.side for order in needed}
    paying = [
        replace(step, price_eur_mwh=step.cost_eur_mwh)
        for step in bid_curves(gate.market, costs, cost_eur_mwh)
        if step.cost_eur_mwh is not None
        and sides.get(step.period, step.side) == step.side
        and step.sign * (problem.market.dam_price_eur_mwh[step.period] - step.cost_eur_mwh) > IMBALANCE_MARGIN_EUR_MWH
    ]
    return [*needed, *paying]


def _is_planned(order: Order, problem: Problem) -> bool:
    return order.cost_eur_mwh is None or bool(order.is_accepted_at(problem.market.dam_price_eur_mwh[order.period]))


def _can_wait(gate: Gate, outlook: Outlook, situation: Situation) -> bool:
    """Whether a later auction takes all of the gate's periods, and the position holds nothing that must be mended."""
    if not any(later.closes_utc > gate.closes_utc and later.periods == gate.periods for later in outlook.auctions):
        return False
    return not _needed_orders(gate, *_mended(gate, outlook, situation))


def _with_limits(orders: Sequence[Order], problem: Problem, outlook: Outlook, can_wait: bool) -> Iterator[Order]:
    """Gives its limit to each step that the dispatch cannot do without. No later step of its curve clears before it."""
    expected_eur_mwh, terms = np.array(problem.market.dam_price_eur_mwh), outlook.plant.market
    if can_wait:
        limits_eur_mwh = {"sell": expected_eur_mwh - _PATIENCE_EUR_MWH, "buy": expected_eur_mwh + _PATIENCE_EUR_MWH}
    else:  # any price is taken that beats the imbalance
        shortfall_eur_mwh = shortfall_price_eur_mwh(expected_eur_mwh, terms.shortfall_penalty_eur_mwh)
        limits_eur_mwh = {
            "sell": surplus_price_eur_mwh(expected_eur_mwh) + terms.intraday_cost_eur_mwh,
            "buy": shortfall_eur_mwh - terms.intraday_cost_eur_mwh,
        }
    for side, limit_eur_mwh in limits_eur_mwh.items():
        for period, steps in sorted(steps_by_period(order for order in orders if order.side == side).items()):
            prices_eur_mwh = [limit_eur_mwh[period] if s.cost_eur_mwh is None else s.price_eur_mwh for s in steps]
            in_order_eur_mwh = steps[0].sign * np.maximum.accumulate(steps[0].sign * np.array(prices_eur_mwh))
            yield from (priced(step, price, outlook.day) for step, price in zip(steps, in_order_eur_mwh, strict=True))
