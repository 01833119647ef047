"""Turns a dispatch into a DAM bid of up to four steps a period, and clears it. docs/bids.md gives the rules."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.bids.leeway import leeway
from bidtree.bids.supply_costs import SupplyCosts
from bidtree.market.rules import MOST_DAM_STEPS, price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.util.arrays import Floats

CURVE_COLUMNS = ["period", "step", "quantity_mw", "total_mw", "price_eur_mwh", "cost_eur_mwh"]
_NOISE_MW = 1e-6
_CENT_EUR = 0.01


def dam_curves(problem: Problem, dispatch: Dispatch, day: date) -> pd.DataFrame:
    """A row a step of the bid, with CURVE_COLUMNS. At the forecast it clears the planned sale."""
    tree, least_bid_mw = lay_out(problem), max(problem.market.min_bid_mw, 2 * TOLERANCE) - _NOISE_MW
    room, floor, rows = leeway(problem, tree, dispatch), price_floor_eur_mwh(day), []
    costs = SupplyCosts(problem, tree, dispatch, room)
    for step, forecast in enumerate(problem.market.dam_price_eur_mwh):
        planned_mw, least_mw, most_mw = dispatch.dam_mw[step], room.least_mw[step], room.most_mw[step]
        least_mw = max(least_mw, problem.market.min_bid_mw) if least_mw > TOLERANCE else 0.0
        least_mw = least_mw if planned_mw - least_mw >= least_bid_mw else planned_mw
        most_mw = most_mw if most_mw - planned_mw >= least_bid_mw else planned_mw
        offers = [(least_mw, floor, np.nan)] if least_mw > _NOISE_MW else []
        if most_mw > least_mw:
            staircase = costs.staircase(step, least_mw, most_mw)
            tops_mw, cost_eur_mwh = _merged(*staircase, planned_mw, least_bid_mw, MOST_DAM_STEPS - len(offers))
            # Rounded down, or an offer at the forecast would be rejected by that very price.
            clearing = np.floor(round(forecast * 100, 6)) / 100
            prices = np.where(
                tops_mw <= planned_mw,
                cost_eur_mwh.round(2).clip(max=clearing),
                cost_eur_mwh.round(2).clip(clearing + _CENT_EUR),
            )
            offers += zip(
                tops_mw, prices.round(2).clip(floor, price_cap_eur_mwh(day)), cost_eur_mwh.round(2), strict=True
            )
        for number, (total_mw, price, cost) in enumerate(offers):
            rows.append(
                (step + 1, number + 1, total_mw - (offers[number - 1][0] if number else 0), total_mw, price, cost)
            )
    return _curve_frame(rows)


def two_step_curves(bids: pd.DataFrame) -> pd.DataFrame:
    """The same form of a table with the columns of `DAM_BID`."""
    rows = []
    for step, bid in enumerate(bids.to_dict("records")):
        floor_mw, total_mw, price = bid["floor_mw"], bid["quantity_mw"], bid["price_eur_mwh"]
        rows += [(step + 1, 1, floor_mw, floor_mw, bid["floor_price_eur_mwh"], np.nan)] * (floor_mw > 0)
        rows += [(step + 1, 1 + (floor_mw > 0), total_mw - floor_mw, total_mw, price, price)] * (total_mw > floor_mw)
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


def _curve_frame(rows: list[tuple[int, int, float, float, float, float]]) -> pd.DataFrame:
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
