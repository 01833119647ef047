"""How far each period's DAM position may depart from the plan's, whatever the other periods' turn out to be.

Every unit stays on or off as planned and gives its planned heat, and no store gives more than planned. That must
hold on a day without calls, and on one on which any one session's ASM offer is taken.
"""

from dataclasses import dataclass

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.asm_offers import asm_headroom, firm_offer_mw, offer_nodes
from bidtree.trading.headroom import UNLIMITED_MW, battery_flows_mw, headroom
from bidtree.util.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Leeway:
    # One value a period.
    least_mw: Floats
    most_mw: Floats
    may_keep_stored: Bools  # the batteries need not discharge, since no later charge would then overfill them
    # (units, slots)
    down_mw: Floats
    up_mw: Floats
    # One value a slot.
    spare_mw: Floats  # what the running units could add, ramps aside
    unused_pv_mw: Floats  # the further PV that the position could count on


def leeway(problem: Problem, dispatch: Dispatch) -> Leeway:
    tree, units = lay_out(problem), problem.plant.units
    guarded, offer_mw = _guarded_slots(problem, tree, dispatch)
    # The next day's bid is made from the planned state at midnight, so what that state allows must stay possible.
    room = headroom(problem, dispatch, may_stop_at_midnight=[unit.name for unit in units])
    below_mw, above_mw = room.below_mw.copy(), room.above_mw.copy()
    down_mw, up_mw = np.zeros((2, *dispatch.on.shape))
    for row, unit in enumerate(units):
        if unit.ramps_can_bind(problem.step_h):
            is_last = tree.step == problem.step_count - 1
            below_mw[row, is_last] = above_mw[row, is_last] = 0.0
        guarded_room_mw = np.where(guarded, [below_mw[row], above_mw[row]], 0.0)
        guarded_slack_mw = np.where(guarded, [room.rise_slack_mw[row], room.fall_slack_mw[row]], UNLIMITED_MW)
        down_mw[row], up_mw[row] = _within_ramps_mw(tree, *guarded_room_mw, *guarded_slack_mw)

    def in_every_scenario(by_slot_mw: Floats) -> Floats:
        least_mw = np.full(problem.step_count, np.inf)
        np.minimum.at(least_mw, tree.step[guarded], by_slot_mw[guarded])
        return least_mw.clip(0)

    given_mw, taken_mw = battery_flows_mw(problem, dispatch)
    counted_pv_mw, unused_pv_mw = dispatch.pv_mw + dispatch.pv_shortfall_mw, _unused_pv_mw(problem, tree, dispatch)
    # A charge from PV can be dropped, but not a charge that a running unit may need as an outlet for its power.
    must_charge = guarded & (taken_mw > TOLERANCE) & (dispatch.on.any(axis=0) | (taken_mw > counted_pv_mw + TOLERANCE))
    may_keep_stored = np.arange(problem.step_count) > tree.step[must_charge].max(initial=-1)
    offered_sale_mw = np.where(offer_mw > 0, dispatch.asm_mw, 0.0)

    sheddable_mw = down_mw.sum(axis=0) + counted_pv_mw + np.where(may_keep_stored[tree.step], given_mw, 0.0)
    less_mw = in_every_scenario(sheddable_mw - (offered_sale_mw - offer_mw))
    addable_mw = np.minimum(np.minimum(up_mw.sum(axis=0), room.unreserved_mw) + unused_pv_mw, room.exportable_mw)
    # What the DAM takes beyond the plan comes off the ASM offer.
    more_mw = in_every_scenario(addable_mw + offered_sale_mw - dispatch.shortfall_mw.clip(0))
    if problem.market.startup_credit_eur and units:  # a sale in a period that has none could forfeit a credit
        more_mw[dispatch.dam_mw <= TOLERANCE] = 0.0
    return Leeway(
        least_mw=(dispatch.dam_mw - less_mw).clip(0.0 - problem.plant.import_limit_mw),
        most_mw=dispatch.dam_mw + more_mw,
        may_keep_stored=may_keep_stored,
        down_mw=down_mw,
        up_mw=up_mw,
        spare_mw=np.minimum(np.minimum(above_mw.sum(axis=0), room.unreserved_mw), room.exportable_mw).clip(0),
        unused_pv_mw=unused_pv_mw,
    )


def _unused_pv_mw(problem: Problem, tree: Layout, dispatch: Dispatch) -> Floats:
    """Where PV's imbalance is allowed, a position may count on PV up to its schedule."""
    imbalance_mw = problem.pv_deviation_mw(tree.step, tree.pv_available_mw)
    allowed_mw = np.where(dispatch.asm_mw > TOLERANCE, imbalance_mw.clip(max=0), imbalance_mw)
    return np.asarray((tree.pv_available_mw + allowed_mw - dispatch.pv_mw - dispatch.pv_shortfall_mw).clip(0))


def _guarded_slots(problem: Problem, tree: Layout, dispatch: Dispatch) -> tuple[Bools, Floats]:
    """Returns the slots in which the DAM position must be deliverable, and each slot's ASM offer.

    They are those of the least called scenarios: of the whole tree, and of those through each offer's node.
    """
    paths, guarded, offer_mw = tree.scenario_slots(), np.zeros(tree.slot_count, bool), np.zeros(tree.slot_count)
    called_mw = tree.asm_cap_mw[paths].sum(axis=1).round(6)
    guarded[paths[called_mw == called_mw.min()]] = True
    if not called_mw.any():
        return guarded, offer_mw
    room = asm_headroom(problem, dispatch)
    for node in offer_nodes(tree, dispatch):
        slots = np.flatnonzero(tree.node == node)
        offer_mw[slots] = firm_offer_mw(problem, dispatch, room, slots)
        if offer_mw[slots].any():
            through = paths[:, tree.step[slots[0]]] == slots[0]
            guarded[paths[through & (called_mw == called_mw[through].min())]] = True
    return guarded, offer_mw


def _within_ramps_mw(
    tree: Layout, below_mw: Floats, above_mw: Floats, rise_slack_mw: Floats, fall_slack_mw: Floats
) -> tuple[Floats, Floats]:
    """Cuts a unit's room, so that either end of one period's range can follow either end of the period before."""

    def in_slot_before(values_mw: Floats) -> Floats:
        return np.append(values_mw, 0.0)[tree.previous]

    def limited(room_mw: Floats, own_limit_mw: Floats, limit_on_slot_before_mw: Floats) -> Floats:
        least_mw = np.append(np.minimum(room_mw, own_limit_mw), 0.0)
        np.minimum.at(least_mw, tree.previous, limit_on_slot_before_mw)
        return least_mw[:-1].clip(0)

    # The room downward leaves the room upward half of each slack, if that can use so much.
    down_mw = limited(
        below_mw,
        fall_slack_mw - np.minimum(in_slot_before(above_mw), fall_slack_mw / 2),
        rise_slack_mw - np.minimum(above_mw, rise_slack_mw / 2),
    )
    return down_mw, limited(above_mw, rise_slack_mw - in_slot_before(down_mw), fall_slack_mw - down_mw)
