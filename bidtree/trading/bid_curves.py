"""Turns a dispatch into bid curves, of up to four steps a period and side. docs/bids.md gives the rules.

A curve starts from the position that the problem holds, or on the DAM from the blocks of the plan.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from bidtree.market.orders import NOISE_MW, Order, Side
from bidtree.market.rules import MOST_DAM_STEPS, price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.problem.plan import TOLERANCE
from bidtree.trading.supply_costs import SupplyCosts
from bidtree.trading.ticks import rounded_down_mw, rounded_up_mw
from bidtree.util.arrays import Floats

_CENT_EUR = 0.01


def bid_curves(market: str, costs: SupplyCosts, trade_cost_eur_mwh: float = 0.0) -> list[Order]:
    """Returns the sales and then the purchases. At the problem's prices they clear to the planned position.

    A step that the dispatch cannot do without has no cost, and is priced at the market's limit.
    """
    day, sales, purchases = costs.day, list[Order](), list[Order]()
    for period, planned_mw in enumerate(costs.planned_mw):
        sold, bought = (_curve(market, costs, period, side, trade_cost_eur_mwh) for side in ("sell", "buy"))
        least_sale_eur_mwh, most_purchase_eur_mwh = -np.inf, np.inf
        # There must be no price at which a sale and a purchase both clear. The side that is not planned gives way.
        if sold and bought and planned_mw < 0:
            least_sale_eur_mwh = bought[0].price_eur_mwh + _CENT_EUR
        elif sold and bought:
            most_purchase_eur_mwh = sold[0].price_eur_mwh - _CENT_EUR
        sales += [priced(order, max(order.price_eur_mwh, least_sale_eur_mwh), day) for order in sold]
        purchases += [priced(order, min(order.price_eur_mwh, most_purchase_eur_mwh), day) for order in bought]
    return [*sales, *purchases]


def priced(order: Order, price_eur_mwh: float, day: date) -> Order:
    """Returns the order at this price, in whole cents and within the market's limits."""
    within_limits_eur_mwh = min(max(price_eur_mwh, price_floor_eur_mwh(day)), price_cap_eur_mwh(day))
    return replace(order, price_eur_mwh=float(np.round(within_limits_eur_mwh, 2)))


def _curve(market: str, costs: SupplyCosts, period: int, side: Side, trade_cost_eur_mwh: float) -> list[Order]:
    """Returns one side's steps, before the market's price limits are applied.

    A purchase is worked out as a sale of negative power at a negative price, so that one rule serves both sides.
    """
    terms, leeway, sign = costs.problem.market, costs.leeway, 1 if side == "sell" else -1
    least_bid_mw = max(terms.min_bid_mw, 2 * TOLERANCE) - NOISE_MW
    planned_mw = max(sign * costs.planned_mw[period], 0.0)
    ends_mw = leeway.least_mw[period] - costs.held_mw[period], leeway.most_mw[period] - costs.held_mw[period]
    least_mw, most_mw = sorted(max(sign * mw, 0.0) for mw in ends_mw)
    if not most_mw:
        return []
    least_mw = max(least_mw, terms.min_bid_mw) if least_mw > TOLERANCE else 0.0
    least_mw, most_mw = float(rounded_up_mw(least_mw, costs.day)), float(rounded_down_mw(most_mw, costs.day))
    least_mw = least_mw if planned_mw - least_mw >= least_bid_mw else float(planned_mw)
    most_mw = most_mw if most_mw - planned_mw >= least_bid_mw else float(planned_mw)
    orders = [Order(market, side, period, round(least_mw, 9), -sign * np.inf)] if least_mw > NOISE_MW else []
    if most_mw <= least_mw:
        return orders
    edges_mw, cost_eur_mwh = costs.staircase(period, *sorted((sign * least_mw, sign * most_mw)))
    if side == "buy":
        edges_mw, cost_eur_mwh = -edges_mw[::-1], -cost_eur_mwh[::-1]
    tops_mw, cost_eur_mwh = _merged(edges_mw, cost_eur_mwh, planned_mw, least_bid_mw, MOST_DAM_STEPS - len(orders))
    cost_eur_mwh = (cost_eur_mwh + trade_cost_eur_mwh).round(2)
    # The forecast is rounded down to the cent, or a step priced at it would be rejected by that very price.
    forecast_eur_mwh = np.floor(round(sign * terms.dam_price_eur_mwh[period] * 100, 6)) / 100
    price_eur_mwh = np.where(
        tops_mw <= planned_mw, cost_eur_mwh.clip(max=forecast_eur_mwh), cost_eur_mwh.clip(forecast_eur_mwh + _CENT_EUR)
    )
    # The tops are rounded first, or the steps' rounding errors would add up.
    quantity_mw = np.diff(tops_mw.round(9), prepend=orders[0].quantity_mw if orders else 0.0).round(9)
    steps = zip(quantity_mw.tolist(), price_eur_mwh.tolist(), cost_eur_mwh.tolist(), strict=True)
    return orders + [
        Order(market, side, period, mw, sign * price + 0.0, cost_eur_mwh=sign * cost + 0.0) for mw, price, cost in steps
    ]


def _merged(
    edges_mw: Floats, cost_eur_mwh: Floats, planned_mw: float, least_step_mw: float, most_steps: int
) -> tuple[Floats, Floats]:
    """Joins neighbouring steps, the most alike first, but never across the planned sale. Returns tops and costs."""
    tops_mw, width_mw, cost_eur_mwh = edges_mw[1:], np.diff(edges_mw), cost_eur_mwh.copy()
    while len(tops_mw) > 1:
        gap_eur_mwh, may_join = np.diff(cost_eur_mwh), tops_mw[:-1] != planned_mw
        must_join = may_join & ((np.minimum(width_mw[:-1], width_mw[1:]) < least_step_mw) | (gap_eur_mwh < _CENT_EUR))
        if not must_join.any() and len(tops_mw) <= most_steps:
            break
        squared_error = gap_eur_mwh**2 * width_mw[:-1] * width_mw[1:] / (width_mw[:-1] + width_mw[1:])
        at = int(np.where(must_join if must_join.any() else may_join, squared_error, np.inf).argmin())
        cost_eur_mwh[at + 1] = np.average(cost_eur_mwh[at : at + 2], weights=width_mw[at : at + 2])
        width_mw[at + 1] += width_mw[at]
        tops_mw, width_mw, cost_eur_mwh = (np.delete(values, at) for values in (tops_mw, width_mw, cost_eur_mwh))
    return tops_mw, cost_eur_mwh
