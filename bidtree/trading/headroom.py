"""How far the running units could move from their planned power. DAM steps and ASM offers both come out of this."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch
from bidtree.util.arrays import Floats

UNLIMITED_MW = 1e9


@dataclass(frozen=True, eq=False)
class Headroom:
    # (units, slots): the room at the planned heat, within restrictions and start-up and shut-down limits.
    below_mw: Floats
    above_mw: Floats
    # (units, slots): by how much more a unit could rise, and fall, from the slot before.
    rise_slack_mw: Floats
    fall_slack_mw: Floats
    # (slots,): what all units together could add before they reach the reserve, and the export limit.
    unreserved_mw: Floats
    exportable_mw: Floats


def headroom(problem: Problem, dispatch: Dispatch, may_stop_at_midnight: Collection[str]) -> Headroom:
    """The units named in `may_stop_at_midnight` stay within their shut-down limit, if the plan ends within it."""
    tree = lay_out(problem)
    below_mw, above_mw, rise_slack_mw, fall_slack_mw = np.zeros((4, *dispatch.on.shape))
    for row, unit in enumerate(problem.plant.units):
        is_on, power_mw = dispatch.on[row], dispatch.power_mw[row]
        was_on = np.append(is_on, unit.initial.on)[tree.previous]
        stops_next = np.zeros(tree.slot_count, bool)
        stops_next[tree.previous[~is_on & (tree.previous >= 0)]] = True
        if unit.name in may_stop_at_midnight:
            stops_next |= (tree.step == problem.step_count - 1) & unit.may_stop_from(power_mw)
        least_mw, most_mw = unit.power_range_mw(dispatch.heat_mw[row])
        most_mw = np.minimum(most_mw, unit.switching_limit_mw(~was_on, stops_next))
        if limits := problem.unit_limits.get(unit.name):
            most_mw = np.minimum(most_mw, np.array(limits.max_power_mw)[tree.step])
        below_mw[row], above_mw[row] = np.where(is_on, [power_mw - least_mw, most_mw - power_mw], 0.0).clip(0)
        rise_mw = power_mw - np.append(power_mw, unit.initial.power_mw)[tree.previous]
        slack_mw = unit.ramp_slack_mw(rise_mw, problem.step_h)
        rise_slack_mw[row], fall_slack_mw[row] = np.where(is_on & was_on, slack_mw, UNLIMITED_MW)
    ceiling_mw = np.array([problem.power_ceiling_mw(period) for period in range(problem.step_count)])
    return Headroom(
        below_mw,
        above_mw,
        rise_slack_mw,
        fall_slack_mw,
        unreserved_mw=ceiling_mw[tree.step] - dispatch.power_mw.sum(axis=0),
        exportable_mw=problem.plant.export_limit_mw - dispatch.dam_mw[tree.step] - dispatch.asm_mw,
    )


def battery_flows_mw(problem: Problem, dispatch: Dispatch) -> tuple[Floats, Floats]:
    """Returns what the batteries give the plant in each slot, and what they take from it."""
    given_mw, taken_mw = np.zeros((2, len(dispatch.asm_mw)))
    for row in problem.plant.batteries:
        net_mw = problem.plant.stores[row].delivered_mw(dispatch.charge_mw[row], dispatch.discharge_mw[row])
        given_mw, taken_mw = given_mw + net_mw.clip(0), taken_mw + (-net_mw).clip(0)
    return given_mw, taken_mw
