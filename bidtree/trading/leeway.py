"""How far each period's DAM position may depart from the plan's, whatever the other periods' turn out to be.

Every unit stays on or off as planned and gives its planned heat, and no store gives more than planned. That must
hold on a day without calls, and on one on which any one session's ASM offer is taken.
"""

from dataclasses import dataclass

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.asm_offers import firm_mw, offer_nodes
from bidtree.util.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Leeway:
    # One value a step.
    least_mw: Floats
    most_mw: Floats
    may_keep_stored: Bools  # batteries need not discharge, as no later charge would then overfill them
    # (units, slots)
    down_mw: Floats
    up_mw: Floats
    spare_mw: Floats  # (slots,): what the running units could add, ramps aside


def leeway(problem: Problem, tree: Layout, dispatch: Dispatch) -> Leeway:
    guarded, offer_mw = _guarded_slots(problem, tree, dispatch)
    down_mw, up_mw, room_mw = np.zeros((3, *dispatch.on.shape))
    for row in range(len(problem.plant.units)):
        below_mw, room_mw[row] = _room_mw(problem, tree, dispatch, row)
        down_mw[row], up_mw[row] = _within_ramps_mw(problem, tree, dispatch, row, guarded, below_mw, room_mw[row])
    ceiling_mw = np.array([problem.power_ceiling_mw(step) for step in range(problem.step_count)])
    unreserved_mw = ceiling_mw[tree.step] - dispatch.power_mw.sum(axis=0)
    exportable_mw = problem.plant.export_limit_mw - dispatch.dam_mw[tree.step] - dispatch.asm_mw
    given_mw, taken_mw = battery_flows_mw(problem, dispatch)
    counted_pv_mw = dispatch.pv_mw + dispatch.pv_shortfall_mw  # with its miss settled as imbalance
    # A charge from PV can be dropped, but not one that a running unit may need as its buyer.
    bound_to_charge = (
        guarded & (taken_mw > TOLERANCE) & (dispatch.on.any(axis=0) | (taken_mw > counted_pv_mw + TOLERANCE))
    )
    may_keep = np.arange(problem.step_count) > tree.step[bound_to_charge].max(initial=-1)

    def in_every_scenario(by_slot_mw: Floats) -> Floats:
        least_mw = np.full(problem.step_count, np.inf)
        np.minimum.at(least_mw, tree.step[guarded], by_slot_mw[guarded])
        return least_mw.clip(0)

    unoffered_mw = (dispatch.asm_mw - offer_mw) * (offer_mw > 0)  # negative where the offer goes beyond the sale
    less_mw = down_mw.sum(axis=0) + counted_pv_mw + may_keep[tree.step] * given_mw
    less_mw = in_every_scenario(less_mw - unoffered_mw)
    more_mw = np.minimum(
        np.minimum(up_mw.sum(axis=0), unreserved_mw) + unused_pv_mw(problem, tree, dispatch), exportable_mw
    )
    more_mw += dispatch.asm_mw * (offer_mw > 0)  # what the DAM takes comes off the offer
    more_mw = in_every_scenario(more_mw - dispatch.shortfall_mw.clip(0))
    if problem.market.startup_credit_eur and problem.plant.units:  # a sale in a step without one could cost a credit
        more_mw *= dispatch.dam_mw > TOLERANCE
    spare_mw = np.minimum(np.minimum(room_mw.sum(axis=0), unreserved_mw), exportable_mw).clip(0)
    least_mw = (dispatch.dam_mw - less_mw).clip(0.0 - problem.plant.import_limit_mw)
    return Leeway(least_mw, dispatch.dam_mw + more_mw, may_keep, down_mw, up_mw, spare_mw)


def unused_pv_mw(problem: Problem, tree: Layout, dispatch: Dispatch) -> Floats:
    """What more each slot's position could count on. With a schedule, that is up to the schedule."""
    miss_mw = problem.pv_miss_mw(tree.step, tree.pv_available_mw)
    allowed_mw = np.where(dispatch.asm_mw > TOLERANCE, miss_mw.clip(max=0), miss_mw)
    return np.asarray((tree.pv_available_mw + allowed_mw - dispatch.pv_mw - dispatch.pv_shortfall_mw).clip(0))


def battery_flows_mw(problem: Problem, dispatch: Dispatch) -> tuple[Floats, Floats]:
    """What batteries give the plant in each slot, and what they take from it."""
    given_mw, taken_mw = np.zeros((2, len(dispatch.asm_mw)))
    for store, charge_mw, discharge_mw in zip(
        problem.plant.stores, dispatch.charge_mw, dispatch.discharge_mw, strict=True
    ):
        if store.carrier == "power":
            net_mw = store.delivered_mw(charge_mw, discharge_mw)
            given_mw, taken_mw = given_mw + net_mw.clip(0), taken_mw + (-net_mw).clip(0)
    return given_mw, taken_mw


def _guarded_slots(problem: Problem, tree: Layout, dispatch: Dispatch) -> tuple[Bools, Floats]:
    """The slots of the least called scenarios, of all and of those through each offer's node; and each slot's offer."""
    paths, guarded, offer_mw = tree.scenario_slots(), np.zeros(tree.slot_count, bool), np.zeros(tree.slot_count)
    called_mw = tree.asm_cap_mw[paths].sum(axis=1).round(6)
    guarded[paths[called_mw == called_mw.min()]] = True
    for node in offer_nodes(tree, dispatch):
        slots = np.flatnonzero(tree.node == node)
        offer_mw[slots] = firm_mw(problem, tree, dispatch, slots)
        if offer_mw[slots].any():
            through = paths[:, tree.step[slots[0]]] == slots[0]
            guarded[paths[through & (called_mw == called_mw[through].min())]] = True
    return guarded, offer_mw


def _room_mw(problem: Problem, tree: Layout, dispatch: Dispatch, row: int) -> tuple[Floats, Floats]:
    """Below and above the unit's planned power, in each slot."""
    unit, on, power_mw = problem.plant.units[row], dispatch.on[row], dispatch.power_mw[row]
    least_mw, most_mw = unit.power_range_mw(dispatch.heat_mw[row])
    if limits := problem.unit_limits.get(unit.name):
        most_mw = np.minimum(most_mw, np.array(limits.max_power_mw)[tree.step])
    stops_next, last = np.zeros(tree.slot_count, bool), tree.step == problem.step_count - 1
    stops_next[tree.previous[~on & (tree.previous >= 0)]] = True
    # The next day's bid is made from the planned state at midnight, so what that state allows must stay possible.
    stops_next |= last & unit.may_stop_from(power_mw)
    free = on & ~(last & unit.ramps_can_bind(problem.step_h))
    starts = ~np.append(on, unit.initial.on)[tree.previous]
    most_mw = np.minimum(most_mw, unit.switching_limit_mw(starts, stops_next))
    return free * (power_mw - least_mw).clip(0), free * (most_mw - power_mw).clip(0)


def _within_ramps_mw(
    problem: Problem, tree: Layout, dispatch: Dispatch, row: int, guarded: Bools, below_mw: Floats, above_mw: Floats
) -> tuple[Floats, Floats]:
    """Cut the room so that either end of one step can follow either end of the step before."""
    unit, on, power_mw, before = problem.plant.units[row], dispatch.on[row], dispatch.power_mw[row], tree.previous
    rise_mw = power_mw - np.append(power_mw, unit.initial.power_mw)[before]
    below_mw, above_mw = guarded * below_mw, guarded * above_mw
    linked = on & np.append(on, unit.initial.on)[before] & guarded
    up_slack_mw, down_slack_mw = (np.where(linked, mw, 1e9) for mw in unit.ramp_slack_mw(rise_mw, problem.step_h))

    def earlier(values_mw: Floats) -> Floats:
        return np.append(values_mw, 0.0)[before]

    def cut(room_mw: Floats, own_mw: Floats, parents_mw: Floats) -> Floats:
        least_mw = np.append(np.minimum(room_mw, own_mw), 0.0)
        np.minimum.at(least_mw, before, parents_mw)
        return least_mw[:-1].clip(0)

    # Going down leaves going up half of each slack, if it can use that much.
    down_mw = cut(
        below_mw,
        down_slack_mw - np.minimum(earlier(above_mw), down_slack_mw / 2),
        up_slack_mw - np.minimum(above_mw, up_slack_mw / 2),
    )
    return down_mw, cut(above_mw, up_slack_mw - earlier(down_mw), down_slack_mw - down_mw)
