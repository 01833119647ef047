"""Turns a dispatch into a DAM bid of up to four steps a period, and clears it. docs/bids.md gives the rules."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.market.rules import MOST_DAM_STEPS, price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.leeway import leeway
from bidtree.trading.supply_costs import SupplyCosts
from bidtree.trading.ticks import rounded_down_mw, rounded_up_mw
from bidtree.util.arrays import Floats

CURVE_COLUMNS = ["period", "step", "quantity_mw", "total_mw", "price_eur_mwh", "cost_eur_mwh"]
_NOISE_MW = 1e-6
_CENT_EUR = 0.01
_Row = tuple[int, int, float, float, float, float]


def dam_curves(problem: Problem, dispatch: Dispatch, day: date) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sales and the purchases, a row a step with CURVE_COLUMNS. The forecast clears the planned position.

    A purchase's cost is what the plant saves by it. What it cannot do without has none, and is bid at the price cap.
    """
    tree, floor, cap = lay_out(problem), price_floor_eur_mwh(day), price_cap_eur_mwh(day)
    room = leeway(problem, tree, dispatch)
    costs, sales, purchases = SupplyCosts(problem, tree, dispatch, room, day), list[_Row](), list[_Row]()
    for step, planned_mw in enumerate(dispatch.dam_mw):
        sold, bought = (_side(problem, costs, step, sign) for sign in (1, -1))
        if sold and bought:  # at no price may both be taken
            if planned_mw < 0:
                sold = [(mw, max(price, bought[0][1] + _CENT_EUR), cost) for mw, price, cost in sold]
            else:
                bought = [(mw, min(price, sold[0][1] - _CENT_EUR), cost) for mw, price, cost in bought]
        for rows, offers in ((sales, sold), (purchases, bought)):
            for number, (total_mw, price, cost) in enumerate(offers):
                quantity_mw = round(total_mw - (offers[number - 1][0] if number else 0), 9)
                rows.append((step + 1, number + 1, quantity_mw, total_mw, round(min(max(price, floor), cap), 2), cost))
    return _curve_frame(sales), _curve_frame(purchases)


def _side(problem: Problem, costs: SupplyCosts, step: int, sign: int) -> list[tuple[float, float, float]]:
    """Each step's total, price and cost. Purchases, with a sign of -1, are worked out as sales in a mirror."""
    market, room, least_bid_mw = problem.market, costs.room, max(problem.market.min_bid_mw, 2 * TOLERANCE) - _NOISE_MW
    planned_mw = max(sign * costs.dispatch.dam_mw[step], 0.0)
    least_mw, most_mw = sorted(max(sign * mw, 0.0) for mw in (room.least_mw[step], room.most_mw[step]))
    least_mw = max(least_mw, market.min_bid_mw) if least_mw > TOLERANCE else 0.0
    least_mw, most_mw = float(rounded_up_mw(least_mw, costs.day)), float(rounded_down_mw(most_mw, costs.day))
    least_mw = least_mw if planned_mw - least_mw >= least_bid_mw else planned_mw
    most_mw = most_mw if most_mw - planned_mw >= least_bid_mw else planned_mw
    offers = [(least_mw, -sign * np.inf, np.nan)] if least_mw > _NOISE_MW else []
    if most_mw <= least_mw:
        return offers
    edges_mw, cost_eur_mwh = costs.staircase(step, *sorted((sign * least_mw, sign * most_mw)))
    cost_eur_mwh = cost_eur_mwh if sign > 0 else market.import_fee_eur_mwh - cost_eur_mwh[::-1]
    most_steps = MOST_DAM_STEPS - len(offers)
    tops_mw, cost_eur_mwh = _merged(sign * edges_mw[::sign], cost_eur_mwh, planned_mw, least_bid_mw, most_steps)
    # Rounded down, or an offer at the forecast would be rejected by that very price.
    clearing, cost_eur_mwh = (
        np.floor(round(sign * market.dam_price_eur_mwh[step] * 100, 6)) / 100,
        cost_eur_mwh.round(2),
    )
    prices = np.where(tops_mw <= planned_mw, cost_eur_mwh.clip(max=clearing), cost_eur_mwh.clip(clearing + _CENT_EUR))
    return [*offers, *zip(tops_mw, sign * prices + 0.0, sign * cost_eur_mwh + 0.0, strict=True)]


def two_step_curves(bids: pd.DataFrame) -> pd.DataFrame:
    """The same form of a table with the columns of `DAM_BID`."""
    rows = []
    for step, bid in enumerate(bids.to_dict("records")):
        floor_mw, total_mw, price = bid["floor_mw"], bid["quantity_mw"], bid["price_eur_mwh"]
        if floor_mw > 0:
            rows.append((step + 1, 1, floor_mw, floor_mw, bid["floor_price_eur_mwh"], np.nan))
        if total_mw > floor_mw:
            rows.append((step + 1, 1 + (floor_mw > 0), round(total_mw - floor_mw, 9), total_mw, price, price))
    return _curve_frame(rows)


def cleared_mw(curves: pd.DataFrame, price_eur_mwh: Floats) -> Floats:
    """What the DAM takes at its clearing prices. A step at exactly that price is taken whole."""
    position_mw, step = np.zeros(len(price_eur_mwh)), curves["period"].to_numpy() - 1
    np.maximum.at(position_mw, step, curves["total_mw"].to_numpy() * _is_taken(curves, price_eur_mwh))
    return position_mw


def margin_eur(curves: pd.DataFrame, price_eur_mwh: Floats, step_h: float) -> Floats:
    """For each row of prices: the revenue of the steps that clear, less the cost of those that can be shed."""
    unit_margin = price_eur_mwh[..., curves["period"].to_numpy() - 1] - np.nan_to_num(curves["cost_eur_mwh"].to_numpy())
    return np.asarray(step_h * (unit_margin * _is_taken(curves, price_eur_mwh)) @ curves["quantity_mw"].to_numpy())


def _is_taken(curves: pd.DataFrame, price_eur_mwh: Floats) -> Floats:
    clearing = price_eur_mwh[..., curves["period"].to_numpy() - 1]
    # No price clears under the floor, so a step there is taken at any.
    return np.asarray(
        (curves["price_eur_mwh"].to_numpy() <= clearing + 1e-9) | curves["cost_eur_mwh"].isna().to_numpy(), float
    )


def _curve_frame(rows: list[_Row]) -> pd.DataFrame:
    columns = np.array(rows, float).reshape(-1, len(CURVE_COLUMNS)).T
    return pd.DataFrame(dict(zip(CURVE_COLUMNS, [*columns[:2].astype(int), *columns[2:]], strict=True)))


def _merged(
    edges_mw: Floats, cost_eur_mwh: Floats, planned_mw: float, least_mw: float, most: int
) -> tuple[Floats, Floats]:
    """Each step's top and mean cost. Neighbours join, the most alike first, but never across the planned sale."""
    tops_mw, width_mw, cost_eur_mwh = edges_mw[1:], np.diff(edges_mw), cost_eur_mwh.copy()
    while len(tops_mw) > 1:
        gap_eur_mwh, may_join = np.diff(cost_eur_mwh), tops_mw[:-1] != planned_mw
        must_join = may_join & ((np.minimum(width_mw[:-1], width_mw[1:]) < least_mw) | (gap_eur_mwh < _CENT_EUR))
        if not must_join.any() and len(tops_mw) <= most:
            break
        loss = gap_eur_mwh**2 * width_mw[:-1] * width_mw[1:] / (width_mw[:-1] + width_mw[1:])
        at = int(np.where(must_join if must_join.any() else may_join, loss, np.inf).argmin())
        cost_eur_mwh[at + 1] = np.average(cost_eur_mwh[at : at + 2], weights=width_mw[at : at + 2])
        width_mw[at + 1] += width_mw[at]
        tops_mw, width_mw, cost_eur_mwh = (np.delete(values, at) for values in (tops_mw, width_mw, cost_eur_mwh))
    return tops_mw, cost_eur_mwh
