"""How far each period's DAM position may depart from the plan's, whatever the other periods' turn out to be.

Every unit stays on or off as planned and gives its planned heat. That must hold on a day without calls, and on one on
which any one session's ASM offer is taken. So must the ramps and the batteries' levels, unless a later gate mends them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.asm_offers import asm_headroom, firm_offer_mw, offer_nodes
from bidtree.trading.headroom import UNLIMITED_MW, Headroom, battery_flows_mw, headroom
from bidtree.trading.ramp_room import within_ramps_mw, within_reach_mw
from bidtree.util.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Leeway:
    # One value a period.
    least_mw: Floats
    most_mw: Floats
    needed_purchase_mw: Floats  # what the batteries take, and the plant's own power could not give them
    # (units, slots)
    down_mw: Floats
    up_mw: Floats
    # (stores, slots), at the connection
    store_down_mw: Floats
    store_up_mw: Floats
    # One value a slot.
    spare_mw: Floats  # what the running units could add, ramps aside
    unused_pv_mw: Floats  # the further PV that the position could count on


class FirmRange(NamedTuple):
    """The power that the steps may ask of each unit, whichever blocks clear, as (units, periods)."""

    least_mw: Floats
    most_mw: Floats

    @classmethod
    def unlimited(cls, problem: Problem) -> Self:
        shape = len(problem.plant.units), problem.step_count
        return cls(np.zeros(shape), np.full(shape, np.inf))


def leeway(problem: Problem, dispatch: Dispatch, firm: FirmRange, *, is_mended: bool) -> Leeway:
    tree = lay_out(problem)
    guarded, offer_mw = _guarded_slots(problem, tree, dispatch)
    # The next day's bid is made from the planned state at midnight, so what that state allows must stay possible.
    # Where ramps bind, that state is worked out again from the position anyway.
    may_stop = [unit.name for unit in problem.plant.units if not (is_mended and unit.ramps_can_bind(problem.step_h))]
    room = _outside_blocks(headroom(problem, dispatch, may_stop), dispatch, *(mw[:, tree.step] for mw in firm))
    down_mw, up_mw = _units_room_mw(problem, dispatch, room, guarded, is_mended)

    def in_every_scenario(by_slot_mw: Floats) -> Floats:
        least_mw = np.full(problem.step_count, np.inf)
        np.minimum.at(least_mw, tree.step[guarded], by_slot_mw[guarded])
        return least_mw.clip(0)

    counted_pv_mw, unused_pv_mw = dispatch.pv_mw + dispatch.pv_shortfall_mw, _unused_pv_mw(problem, tree, dispatch)
    store_down_mw, store_up_mw = _batteries_room_mw(problem, dispatch, guarded, is_mended)
    offered_sale_mw = np.where(offer_mw > 0, dispatch.asm_mw, 0.0)

    def more_mw(from_stores_mw: Floats | float) -> Floats:
        own_mw = np.minimum(up_mw.sum(axis=0), room.unreserved_mw) + unused_pv_mw + from_stores_mw
        # What the DAM takes beyond the plan comes off the ASM offer.
        addable_mw = np.minimum(own_mw, room.exportable_mw) + offered_sale_mw
        return in_every_scenario(addable_mw - dispatch.shortfall_mw.clip(0))

    sheddable_mw = down_mw.sum(axis=0) + counted_pv_mw + store_down_mw.sum(axis=0)
    less_mw = in_every_scenario(sheddable_mw - (offered_sale_mw - offer_mw))
    most_mw = dispatch.dam_mw + more_mw(store_up_mw.sum(axis=0))
    if problem.market.startup_credit_eur and problem.plant.units:  # a first sale in a period could forfeit a credit
        most_mw = np.where(dispatch.dam_mw <= TOLERANCE, most_mw.clip(max=0), most_mw)
    return Leeway(
        least_mw=(dispatch.dam_mw - less_mw).clip(0.0 - problem.plant.import_limit_mw),
        most_mw=most_mw,
        needed_purchase_mw=(-dispatch.dam_mw - more_mw(0.0)).clip(0),
        down_mw=down_mw,
        up_mw=up_mw,
        store_down_mw=store_down_mw,
        store_up_mw=store_up_mw,
        spare_mw=np.minimum(np.minimum(room.above_mw.sum(axis=0), room.unreserved_mw), room.exportable_mw).clip(0),
        unused_pv_mw=unused_pv_mw,
    )


def _outside_blocks(room: Headroom, dispatch: Dispatch, least_mw: Floats, most_mw: Floats) -> Headroom:
    """Cuts each unit's room to its firm range. What it gives above that range is sold in a block."""
    in_blocks_mw = (dispatch.power_mw - most_mw).clip(0)
    below_mw = np.minimum(room.below_mw - in_blocks_mw, dispatch.power_mw - least_mw)
    above_mw = np.minimum(room.above_mw, most_mw - dispatch.power_mw)
    return replace(room, below_mw=below_mw.clip(0), above_mw=above_mw.clip(0))


def _units_room_mw(
    problem: Problem, dispatch: Dispatch, room: Headroom, guarded: Bools, is_mended: bool
) -> tuple[Floats, Floats]:
    tree = lay_out(problem)
    down_mw, up_mw = np.where(guarded, [room.below_mw, room.above_mw], 0.0)
    for row, unit in enumerate(problem.plant.units):
        slacks_mw = np.where(guarded, [room.rise_slack_mw[row], room.fall_slack_mw[row]], UNLIMITED_MW)
        if is_mended:
            down_mw[row], up_mw[row] = within_reach_mw(tree, down_mw[row], up_mw[row], *slacks_mw)
            continue
        if unit.ramps_can_bind(problem.step_h):  # the next day starts from the power in the last period
            is_last = tree.step == problem.step_count - 1
            down_mw[row, is_last] = up_mw[row, is_last] = 0.0
        down_mw[row], up_mw[row] = within_ramps_mw(tree, down_mw[row], up_mw[row], *slacks_mw)
    return down_mw, up_mw


def _batteries_room_mw(problem: Problem, dispatch: Dispatch, guarded: Bools, is_mended: bool) -> tuple[Floats, Floats]:
    """Without mending, a battery may only keep a sale's energy, and only where no later charge then overfills it."""
    tree, (down_mw, up_mw) = lay_out(problem), np.zeros((2, *dispatch.charge_mw.shape))
    if not problem.plant.batteries:
        return down_mw, up_mw
    # A charge from PV can be dropped, but not a charge that a running unit may need as an outlet for its power.
    taken_mw, counted_pv_mw = battery_flows_mw(problem, dispatch)[1], dispatch.pv_mw + dispatch.pv_shortfall_mw
    must_charge = guarded & (taken_mw > TOLERANCE) & (dispatch.on.any(axis=0) | (taken_mw > counted_pv_mw + TOLERANCE))
    levels_mwh = replay(problem, dispatch, checks=False).level_mwh
    for row in problem.plant.batteries:
        store = problem.plant.stores[row]
        planned_mw = store.delivered_mw(dispatch.charge_mw[row], dispatch.discharge_mw[row])
        if not is_mended:
            down_mw[row] = np.where(tree.step > tree.step[must_charge].max(initial=-1), planned_mw.clip(0), 0.0)
            continue
        level_mwh = np.append(levels_mwh[row], store.initial_mwh)[tree.previous]  # as the period begins
        charge_mw = ((store.capacity_mwh - level_mwh) / problem.step_h).clip(0, store.charge_mw)
        usable_mwh = np.minimum(level_mwh, problem.dischargeable_mwh(store))
        discharge_mw, idle_mw = (usable_mwh / problem.step_h).clip(0, store.discharge_mw), np.zeros_like(charge_mw)
        down_mw[row] = (planned_mw - store.delivered_mw(charge_mw, idle_mw)).clip(0)
        up_mw[row] = (store.delivered_mw(idle_mw, discharge_mw) - planned_mw).clip(0)
    return down_mw, up_mw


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
