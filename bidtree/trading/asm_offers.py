"""Turns a dispatch into ASM offers, and works out what Terna accepts of them. docs/bids.md gives the rules."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.plant.equipment import Equipment
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.ticks import rounded_down_mw, rounded_up_mw
from bidtree.util.arrays import Floats, Ints

_NOISE_MW = 1e-6


def offer_nodes(layout: Layout, dispatch: Dispatch) -> list[int]:
    """For each session, the node that sells most among those that can follow the quiet path so far."""
    sold = np.bincount(layout.node, dispatch.asm_mw)
    siblings = (
        np.flatnonzero(layout.parent == layout.parent[node])
        for node in np.unique(layout.node[least_called_path(layout)])
    )
    return [int(nodes[sold[nodes].argmax()]) for nodes in siblings]


def asm_offers(problem: Problem, dispatch: Dispatch, day: date, sessions: int | None = None) -> pd.DataFrame:
    """A row a step of the first sessions, with `session` and `ASM_OFFER`. Each rests on one node's checked sale."""
    layout = lay_out(problem)
    by_session = [np.flatnonzero(layout.node == node) for node in offer_nodes(layout, dispatch)[:sessions]]
    slots = np.concatenate(by_session)
    firm = [firm_mw(problem, layout, dispatch, own) for own in by_session]
    quantity = np.concatenate(
        [_on_ticks_mw(problem, dispatch, own, mw, day) for own, mw in zip(by_session, firm, strict=True)]
    )
    offered = quantity > max(problem.market.min_bid_mw - _NOISE_MW, _NOISE_MW)
    minimum = [
        _minimum_mw(problem, layout, dispatch, slot, quiet) if is_offered else 0.0
        for slot, quiet, is_offered in zip(slots, least_called_path(layout), offered, strict=False)
    ]
    minimum_mw = rounded_up_mw(np.minimum(minimum, np.concatenate(firm)), day)
    offered &= minimum_mw <= quantity  # else no tick lies between the two
    price = layout.asm_price_eur_mwh[slots].round(2).clip(price_floor_eur_mwh(day), price_cap_eur_mwh(day))
    return pd.DataFrame(
        {
            "session": layout.session[layout.node[slots]] + 1,
            "quantity_mw": np.where(offered, quantity, 0.0),
            "price_eur_mwh": np.where(offered, price, np.nan),
            "minimum_mw": np.where(offered, minimum_mw, 0.0),
        }
    )


def accepted_mw(
    offers: pd.DataFrame, call_mw: Floats, equipment: Equipment, step_h: float, min_bid_mw: float
) -> Floats:
    """What Terna takes of one session's offers. The plant has no say in it. `equipment` is as the session opens."""
    minimum_mw = offers["minimum_mw"].to_numpy(float)
    taken_mw: Floats = np.minimum(call_mw, offers["quantity_mw"].to_numpy(float))
    if minimum_mw.any() and not equipment.runs_at_midnight:
        # No unit is started for a call that could not take its least load for its minimum up time.
        run_h = min([step_h * len(call_mw), *(unit.shortest_run_h for unit in equipment.units)])
        if call_mw.sum() * step_h < run_h * minimum_mw[minimum_mw > 0].mean() - _NOISE_MW:
            taken_mw = np.where(minimum_mw > 0, 0.0, taken_mw)
    return np.where(taken_mw >= np.maximum(minimum_mw, min_bid_mw) - _NOISE_MW, taken_mw, 0.0)


def firm_mw(problem: Problem, layout: Layout, dispatch: Dispatch, slots: Ints) -> Floats:
    """A node's sale, and all that its running units can add if that pays, since a real call may exceed the node's.

    A real hour can have less sun than any node, so both hold with none but the firm PV under the DAM sale.
    """
    if not layout.asm_cap_mw[slots].any():
        return np.zeros(len(slots))
    batteries, sure_mw = problem.plant.batteries, (problem.pv_imbalance and problem.pv_imbalance.firm_mw) or 0.0
    counted_pv_mw = dispatch.pv_mw + dispatch.pv_shortfall_mw
    doubtful_pv_mw = (counted_pv_mw - dispatch.dam_mw.clip(0, sure_mw)[layout.step]).clip(0)
    offers_mw, uncharged_mw = [], 0.0  # the second is summed over steps
    for slot in slots:
        sold_mw, (room_mw, cost_eur_mwh) = dispatch.asm_mw[slot], _headroom(problem, layout, dispatch, slot)
        lacking_mw = max(dispatch.shortfall_mw[slot], 0.0) + max(doubtful_pv_mw[slot] - room_mw, 0.0)
        takes_all = sold_mw > max(layout.asm_cap_mw[slot] - TOLERANCE, 0)
        # Where ramps bind, the room in one step depends on what is taken in the next.
        wants_more = takes_all and layout.asm_price_eur_mwh[slot] > cost_eur_mwh and not problem.ramps_can_bind
        exportable_mw = problem.plant.export_limit_mw - dispatch.dam_mw[layout.step[slot]] - sold_mw
        more_mw = wants_more * max(min(room_mw - doubtful_pv_mw[slot], exportable_mw), 0.0)
        undelivered_mw = min(uncharged_mw, dispatch.discharge_mw[batteries, slot].sum())
        left_mw = sold_mw + more_mw - lacking_mw - undelivered_mw
        uncharged_mw += min(max(-left_mw, 0.0), dispatch.charge_mw[batteries, slot].sum()) - undelivered_mw
        offers_mw.append(max(left_mw, 0.0))
    return np.array(offers_mw)


def _on_ticks_mw(problem: Problem, dispatch: Dispatch, slots: Ints, offer_mw: Floats, day: date) -> Floats:
    """Rounds a session's offers down, and further where that would make a ramp between two periods too steep."""
    rounded_mw = rounded_down_mw(offer_mw, day).copy()
    if not problem.ramps_can_bind or (rounded_mw == offer_mw).all():
        return rounded_mw
    # Between each period and the next: by how much more the units that run in both could rise, and could fall.
    stays_on = dispatch.on[:, slots[:-1]] & dispatch.on[:, slots[1:]]
    slack_mw = np.zeros((2, len(slots) - 1))
    for unit, runs, power_mw in zip(problem.plant.units, stays_on, dispatch.power_mw[:, slots], strict=True):
        slack_mw += runs * np.array(unit.ramp_slack_mw(np.diff(power_mw), problem.step_h))
    up_slack_mw, down_slack_mw = np.where(stays_on.any(axis=0), slack_mw, offer_mw.max())
    forwards = [(at, at + 1, up_slack_mw[at]) for at in range(len(slots) - 1)]
    backwards = [(at + 1, at, down_slack_mw[at]) for at in reversed(range(len(slots) - 1))]
    for neighbour, own, free_mw in (*forwards, *backwards):
        cut_mw = offer_mw[neighbour] - rounded_mw[neighbour]
        most_mw = float(rounded_down_mw(offer_mw[own] - cut_mw + free_mw, day))
        rounded_mw[own] = max(min(rounded_mw[own], most_mw), 0.0)
    return rounded_mw


def _headroom(problem: Problem, layout: Layout, dispatch: Dispatch, slot: int) -> tuple[float, float]:
    """The MW that the running units can add, with their heat and the slots on either side as they are, and its cost."""
    step, before, following = int(layout.step[slot]), layout.previous[slot], np.flatnonzero(layout.previous == slot)
    spare_mw, cost_eur_mwh, end = 0.0, 0.0, problem.end_value
    for row in np.flatnonzero(dispatch.on[:, slot]).tolist():
        unit, on, power = problem.plant.units[row], dispatch.on[row], dispatch.power_mw[row]
        was_on, was_mw = (on[before], power[before]) if before >= 0 else (unit.initial.on, unit.initial.power_mw)
        after_mw = [power[later] if on[later] else None for later in following]
        if not len(following) and end and unit.name in end.units and end.units[unit.name].may_stop_eur:
            after_mw = [None] if unit.may_stop_from(power[slot]) else []
        corners_mw, costs_eur = unit.cost_curve(problem.market.fuel_price_eur_mwh, dispatch.heat_mw[row, slot])
        most_mw = min(corners_mw[-1], unit.most_mw_between(was_mw if was_on else None, after_mw, problem.step_h))
        if limits := problem.unit_limits.get(unit.name):
            most_mw = min(most_mw, limits.max_power_mw[step])
        if most_mw > power[slot] + _NOISE_MW:
            added_eur = np.diff(np.interp([power[slot], most_mw], corners_mw, costs_eur)).item()
            spare_mw, cost_eur_mwh = (
                spare_mw + most_mw - power[slot],
                max(cost_eur_mwh, added_eur / (most_mw - power[slot])),
            )
    return float(min(spare_mw, problem.power_ceiling_mw(step) - dispatch.power_mw[:, slot].sum())), float(cost_eur_mwh)


def _minimum_mw(problem: Problem, layout: Layout, dispatch: Dispatch, slot: int, quiet: int) -> float:
    """The least acceptance that the plant can deliver, or more if the plan turns a smaller call down."""
    units, quiet_on = problem.plant.units, dispatch.on[:, quiet]
    needed_mw = least_mw = most_mw = 0.0
    for row in sorted(
        np.flatnonzero(dispatch.on[:, slot]), key=lambda row: (not quiet_on[row], units[row].min_power_mw)
    ):
        least_mw += units[row].min_power_mw
        if quiet_on[row] or least_mw > most_mw:  # else the units before it serve every smaller call
            needed_mw = least_mw
        most_mw += units[row].max_power_mw
    minimum_mw = max(
        needed_mw - max(dispatch.dam_mw[layout.step[slot]], 0.0) - max(-dispatch.shortfall_mw[quiet], 0.0), 0.0
    )
    parents = layout.parent[layout.node]
    alike = (parents == parents[slot]) & (layout.step == layout.step[slot])
    sold_mw, call_mw = dispatch.asm_mw[alike], layout.asm_cap_mw[alike]
    declined_mw = call_mw[(sold_mw <= TOLERANCE) & (call_mw < layout.asm_cap_mw[slot])].max(initial=0.0)
    if declined_mw:  # a node with a call under the least load stands for every such call
        minimum_mw = max(minimum_mw, declined_mw, problem.plant.least_load_mw)
    return float(sold_mw[sold_mw > TOLERANCE].min(initial=minimum_mw))  # a battery may let a smaller one be served
