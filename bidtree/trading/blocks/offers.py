"""Chooses a plant's blocks train by train, and has the solver price each of them."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from bidtree.market.gates import DAM
from bidtree.market.orders import Order
from bidtree.market.position import DECIMALS
from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import Dispatch
from bidtree.solve.position_worths import position_worths_eur
from bidtree.trading.blocks.choice import choose_blocks
from bidtree.trading.blocks.heat_host import HeatHost
from bidtree.trading.blocks.odds import Odds
from bidtree.trading.blocks.train import Surroundings, Train, trains_of
from bidtree.trading.leeway import FirmRange, leeway
from bidtree.trading.outlook import Outlook
from bidtree.trading.ticks import rounded_down_mw
from bidtree.util.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Blocks:
    orders: list[Order]
    planned_mw: Floats  # by period: what the plan sells in blocks, which the curves must leave out
    firm: FirmRange


def block_offers(outlook: Outlook, problem: Problem, dispatch: Dispatch) -> Blocks | None:
    """A block's cost is what the day loses by it beside the firm periods, with the ASM and the end value counted."""
    if not (problem.plant.units and outlook.plant.market.most_blocks_on(outlook.day)):
        return None
    odds, day = Odds(problem, outlook.price_scenarios_eur_mwh), outlook.day
    # If the solver cannot deliver what is left of the plan without its blocks, the whole plan stays firm.
    for may_withdraw in (True, False):
        quantity_mw, is_planned, firm = _chosen(outlook, problem, dispatch, odds, may_withdraw)
        if not len(quantity_mw):
            return None
        planned_mw = quantity_mw[is_planned].sum(axis=0).round(DECIMALS)
        position_mw = (dispatch.dam_mw - planned_mw).round(DECIMALS)
        firm_eur, *worths_eur = position_worths_eur(problem, [position_mw, *(position_mw + quantity_mw)])
        is_deliverable = np.isfinite(worths_eur)
        if np.isfinite(firm_eur) and is_deliverable[is_planned].all():
            break
    else:
        return None
    cost_eur = odds.forecast_revenue_eur(quantity_mw) + firm_eur - np.where(is_deliverable, worths_eur, 0.0)
    price_eur_mwh = np.where(is_planned, *(odds.price_eur_mwh(quantity_mw, cost_eur, each) for each in (True, False)))
    is_offered = is_planned | (is_deliverable & (price_eur_mwh <= price_cap_eur_mwh(day)))
    orders = []
    for number, at in enumerate(sorted(np.flatnonzero(is_offered), key=lambda at: (quantity_mw[at] > 0).argmax()), 1):
        price = float(np.clip(price_eur_mwh[at], price_floor_eur_mwh(day), price_cap_eur_mwh(day)))
        cost_eur_mwh = round(float(cost_eur[at] / (problem.step_h * quantity_mw[at].sum())), 2)
        orders += [
            Order(DAM, "sell", period, mw, price, minimum_mw=mw, cost_eur_mwh=cost_eur_mwh, block=number)
            for period, mw in enumerate(quantity_mw[at].tolist())
            if mw
        ]
    return Blocks(orders, planned_mw, firm)


def _chosen(
    outlook: Outlook, problem: Problem, dispatch: Dispatch, odds: Odds, may_withdraw: bool
) -> tuple[Floats, Bools, FirmRange]:
    """Returns the blocks' quantities as (blocks, periods), which of them the plan runs, and the steps' range."""
    plant, is_mended, path = problem.plant, outlook.plant.market.intraday, least_called_path(lay_out(problem))
    firm_on, planned_starts = dispatch.on[:, path], replay(problem, dispatch, checks=False).starts[:, path]
    firm, room_mw = FirmRange.unlimited(problem), _room_mw(problem, dispatch, is_mended)
    quantities_mw, is_planned = list[Floats](), list[bool]()
    blocks_left, trains = outlook.plant.market.most_blocks_on(outlook.day), trains_of(problem, dispatch)
    leaders = [plant.units.index(leader) if (leader := plant.leader_of(unit)) else None for unit in plant.units]
    for trains_done, rows in enumerate(trains):
        followers = [row for row, leader in enumerate(leaders) if leader in rows and row not in rows]
        may_start = np.full(problem.step_count, True) if leaders[rows[0]] is None else firm_on[leaders[rows[0]]]
        # A follower that has had its turn may start at any time, so this train must then stay as it is.
        is_relied_on = any(row in train for train in trains[:trains_done] for row in followers)
        must_stay_on = firm_on[rows[0]] if is_relied_on else np.asarray(planned_starts[followers].any(axis=0))
        host = _heat_host(problem, dispatch, rows[0], trains[0][0], firm_on) if trains_done == 1 else None
        train = Train(problem, dispatch, rows, outlook.day, Surroundings(may_start, must_stay_on, room_mw, host))
        most_blocks = ceil(blocks_left / (len(trains) - trains_done))
        if not most_blocks:
            break
        if choice := choose_blocks(train, odds, most_blocks, is_mended=is_mended, may_withdraw=may_withdraw):
            blocks, firm_on[rows] = choice.blocks, choice.firm_on
            if blocks.is_planned.any():
                firm.most_mw[rows] = train.firm_mw(choice.firm_on)
            if host:
                firm.least_mw[host.row], most_mw = train.host_range_mw(choice.firm_on, blocks.quantity_mw)
                firm.most_mw[host.row] = np.minimum(firm.most_mw[host.row], most_mw)
            quantities_mw += list(rounded_down_mw(blocks.quantity_mw, outlook.day).round(DECIMALS))
            is_planned += blocks.is_planned.tolist()
            room_mw = room_mw - blocks.quantity_mw[~blocks.is_planned].sum(axis=0)
            blocks_left -= len(blocks.is_planned)
    return np.reshape(quantities_mw, (-1, problem.step_count)), np.array(is_planned, bool), firm


def _heat_host(problem: Problem, dispatch: Dispatch, row: int, host_row: int, firm_on: Bools) -> HeatHost | None:
    """The first train is host to the second. With more guests, their changes to its heat would add up."""
    units, path = problem.plant.units, least_called_path(lay_out(problem))
    if not (units[row].makes_heat and units[host_row].makes_heat and any(problem.heat_demand_mw or ())):
        return None
    shared_heat_mw = dispatch.heat_mw[[row, host_row]][:, path].sum(axis=0)
    return HeatHost(
        host_row, units[host_row], firm_on[host_row].copy(), dispatch.power_mw[host_row, path], shared_heat_mw
    )


def _room_mw(problem: Problem, dispatch: Dispatch, is_mended: bool) -> Floats:
    """Returns what the connection and the reserve leave in each period, if every step clears."""
    room = leeway(problem, dispatch, FirmRange.unlimited(problem), is_mended=is_mended)
    path = least_called_path(lay_out(problem))
    units_mw = (dispatch.power_mw + room.up_mw)[:, path].sum(axis=0)
    left_mw: Floats = np.minimum(problem.plant.export_limit_mw - room.most_mw, problem.power_ceilings_mw() - units_mw)
    return left_mw.clip(0)
