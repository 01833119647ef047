"""Turns a dispatch into upward offers on the ASM. docs/bids.md gives the rules."""

from datetime import date

import numpy as np

from bidtree.market.gates import ASM
from bidtree.market.orders import NOISE_MW, Order
from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.headroom import Headroom, headroom
from bidtree.trading.ticks import rounded_down_mw, rounded_up_mw
from bidtree.util.arrays import Floats, Ints


def asm_offers(
    problem: Problem, dispatch: Dispatch, day: date, first_period: int = 0, session_count: int | None = None
) -> list[Order]:
    """Returns the offers of the first sessions, or of all. `problem` begins with the day's `first_period`."""
    tree = lay_out(problem)
    if not tree.asm_cap_mw.any():
        return []
    room, quiet_slots, offers = asm_headroom(problem, dispatch), least_called_path(tree), []
    prices_eur_mwh = tree.asm_price_eur_mwh.round(2).clip(price_floor_eur_mwh(day), price_cap_eur_mwh(day))
    for node in offer_nodes(tree, dispatch)[:session_count]:
        slots = np.flatnonzero(tree.node == node)
        firm_mw = firm_offer_mw(problem, dispatch, room, slots)
        on_ticks_mw = _on_ticks_mw(problem, dispatch, room, slots, firm_mw, day)
        for slot, unrounded_mw, quantity_mw in zip(slots.tolist(), firm_mw, on_ticks_mw.tolist(), strict=True):
            if quantity_mw <= max(problem.market.min_bid_mw - NOISE_MW, NOISE_MW):
                continue
            period = int(tree.step[slot])
            needed_mw = _least_acceptance_mw(problem, dispatch, slot, quiet_slots[period])
            minimum_mw = float(rounded_up_mw(min(needed_mw, unrounded_mw), day))
            if minimum_mw <= quantity_mw:  # else no tick lies between the two
                price_eur_mwh = float(prices_eur_mwh[slot])
                offers.append(Order(ASM, "sell", first_period + period, quantity_mw, price_eur_mwh, minimum_mw))
    return offers


def offer_nodes(tree: Layout, dispatch: Dispatch) -> list[int]:
    """Returns the node that each session's offer rests on: of those that can come without a call, the top seller."""
    sold_mw, chosen_nodes = np.bincount(tree.node, dispatch.asm_mw), []
    for quiet_node in np.unique(tree.node[least_called_path(tree)]):
        siblings = np.flatnonzero(tree.parent == tree.parent[quiet_node])
        # Several calls may take all that the plant has, each at its own price. The solver's noise must not choose.
        top_sellers = siblings[sold_mw[siblings] >= sold_mw[siblings].max() - TOLERANCE]
        chosen_nodes.append(int(top_sellers[0]))
    return chosen_nodes


def asm_headroom(problem: Problem, dispatch: Dispatch) -> Headroom:
    """A call may take a unit past its shut-down limit at midnight, unless the next day gains by stopping it then."""
    end_values = problem.end_value.units if problem.end_value else {}
    return headroom(problem, dispatch, [name for name, value in end_values.items() if value.may_stop_eur])


def firm_offer_mw(problem: Problem, dispatch: Dispatch, room: Headroom, slots: Ints) -> Floats:
    """Returns a node's ASM sale, and all that its running units can add if that pays, since a real call may be larger.

    A real hour can have less sun than any node. So the offer must hold with only the firm PV under the DAM sale.
    """
    tree = lay_out(problem)
    if not tree.asm_cap_mw[slots].any():
        return np.zeros(len(slots))
    batteries, firm_pv_mw = problem.plant.batteries, (problem.pv_imbalance and problem.pv_imbalance.firm_mw) or 0.0
    counted_pv_mw = dispatch.pv_mw + dispatch.pv_shortfall_mw
    doubtful_pv_mw = (counted_pv_mw - dispatch.dam_mw.clip(0, firm_pv_mw)[tree.step]).clip(0)
    offers_mw, uncharged_mw = [], 0.0  # the second sums, over the periods, the charge that doubtful PV was to give
    for slot in slots:
        sold_mw, (spare_mw, cost_eur_mwh) = dispatch.asm_mw[slot], _spare_power(problem, dispatch, room, slot)
        offer_mw = sold_mw - max(dispatch.shortfall_mw[slot], 0.0) - max(doubtful_pv_mw[slot] - spare_mw, 0.0)
        serves_whole_call = sold_mw > max(tree.asm_cap_mw[slot] - TOLERANCE, 0)
        # Where ramps bind, the room in one period depends on what is taken in the next, so nothing is added.
        if serves_whole_call and tree.asm_price_eur_mwh[slot] > cost_eur_mwh and not problem.ramps_can_bind:
            offer_mw += max(min(spare_mw - doubtful_pv_mw[slot], room.exportable_mw[slot]), 0.0)
        undelivered_mw = min(uncharged_mw, dispatch.discharge_mw[batteries, slot].sum())
        offer_mw -= undelivered_mw
        uncharged_mw += min(max(-offer_mw, 0.0), dispatch.charge_mw[batteries, slot].sum()) - undelivered_mw
        offers_mw.append(max(offer_mw, 0.0))
    return np.array(offers_mw)


def _spare_power(problem: Problem, dispatch: Dispatch, room: Headroom, slot: int) -> tuple[float, float]:
    """Returns the MW that the units can add in this slot alone, and their highest cost of doing so, in EUR/MWh."""
    following = lay_out(problem).previous == slot
    ramp_mw = np.minimum(room.rise_slack_mw[:, slot], room.fall_slack_mw[:, following].min(axis=1, initial=np.inf))
    added_mw, spare_mw, cost_eur_mwh = np.minimum(room.above_mw[:, slot], ramp_mw), 0.0, 0.0
    for row in np.flatnonzero(added_mw > NOISE_MW):
        unit, power_mw = problem.plant.units[row], dispatch.power_mw[row, slot]
        cost_curve = unit.cost_curve(problem.market.fuel_price_eur_mwh, dispatch.heat_mw[row, slot])
        added_eur = np.diff(np.interp([power_mw, power_mw + added_mw[row]], *cost_curve)).item()
        spare_mw, cost_eur_mwh = spare_mw + added_mw[row], max(cost_eur_mwh, added_eur / added_mw[row])
    return float(min(spare_mw, room.unreserved_mw[slot])), float(cost_eur_mwh)


def _on_ticks_mw(
    problem: Problem, dispatch: Dispatch, room: Headroom, slots: Ints, offer_mw: Floats, day: date
) -> Floats:
    """Rounds a session's offers down, and further where that would make a ramp between two periods too steep."""
    rounded_mw = rounded_down_mw(offer_mw, day).copy()
    if not problem.ramps_can_bind or (rounded_mw == offer_mw).all():
        return rounded_mw
    # Between each period and the next, only the units that run in both are bound by a ramp.
    stays_on = dispatch.on[:, slots[:-1]] & dispatch.on[:, slots[1:]]
    rise_slack_mw, fall_slack_mw = (
        np.where(stays_on.any(axis=0), slack_mw[:, slots[1:]].sum(axis=0, where=stays_on), offer_mw.max())
        for slack_mw in (room.rise_slack_mw, room.fall_slack_mw)
    )
    forwards = [(at, at + 1, rise_slack_mw[at]) for at in range(len(slots) - 1)]
    backwards = [(at + 1, at, fall_slack_mw[at]) for at in reversed(range(len(slots) - 1))]
    for neighbour, own, slack_mw in (*forwards, *backwards):
        cut_mw = offer_mw[neighbour] - rounded_mw[neighbour]
        most_mw = float(rounded_down_mw(offer_mw[own] - cut_mw + slack_mw, day))
        rounded_mw[own] = max(min(rounded_mw[own], most_mw), 0.0)
    return rounded_mw


def _least_acceptance_mw(problem: Problem, dispatch: Dispatch, slot: int, quiet_slot: int) -> float:
    """Returns the smallest call that the plant can deliver, or more if the plan turns a smaller call down.

    `quiet_slot` is the same period on a day without calls.
    """
    tree, units, runs_anyway = lay_out(problem), problem.plant.units, dispatch.on[:, quiet_slot]
    rows = sorted(np.flatnonzero(dispatch.on[:, slot]), key=lambda row: (not runs_anyway[row], units[row].min_power_mw))
    needed_mw = least_mw = most_mw = 0.0
    for row in rows:
        least_mw += units[row].min_power_mw
        if runs_anyway[row] or least_mw > most_mw:  # else the units before it serve every smaller call
            needed_mw = least_mw
        most_mw += units[row].max_power_mw
    needed_mw += dispatch.power_mw[~dispatch.on[:, slot], slot].sum()  # a start's trajectory cannot be cut
    dam_sale_mw, surplus_mw = max(dispatch.dam_mw[tree.step[slot]], 0.0), max(-dispatch.shortfall_mw[quiet_slot], 0.0)
    minimum_mw = max(needed_mw - dam_sale_mw - surplus_mw, 0.0)
    parents = tree.parent[tree.node]
    siblings = (parents == parents[slot]) & (tree.step == tree.step[slot])
    sold_mw, call_mw = dispatch.asm_mw[siblings], tree.asm_cap_mw[siblings]
    declined_mw = call_mw[(sold_mw <= TOLERANCE) & (call_mw < tree.asm_cap_mw[slot])].max(initial=0.0)
    if declined_mw:  # a node with a call under the least load stands for every such call
        minimum_mw = max(minimum_mw, declined_mw, problem.plant.least_load_mw)
    return float(sold_mw[sold_mw > TOLERANCE].min(initial=minimum_mw))  # a battery may let a smaller call be served
