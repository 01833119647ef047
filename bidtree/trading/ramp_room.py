"""Cuts a unit's room below and above its planned power to its ramps. Every array has a value for each slot."""

import numpy as np

from bidtree.problem.layout import Layout
from bidtree.util.arrays import Floats


def within_reach_mw(
    tree: Layout, below_mw: Floats, above_mw: Floats, rise_slack_mw: Floats, fall_slack_mw: Floats
) -> tuple[Floats, Floats]:
    """Cuts only what no other period's load lets the unit reach: near midnight, a start, a stop or a derating."""
    # The last entry stands for the power at midnight, which is given.
    down_mw, up_mw = np.append(below_mw, 0.0), np.append(above_mw, 0.0)
    for slots in tree.slots_by_step():
        down_mw[slots] = np.minimum(down_mw[slots], down_mw[tree.previous[slots]] + fall_slack_mw[slots])
        up_mw[slots] = np.minimum(up_mw[slots], up_mw[tree.previous[slots]] + rise_slack_mw[slots])
    for slots in reversed(tree.slots_by_step()):
        np.minimum.at(down_mw, tree.previous[slots], down_mw[slots] + rise_slack_mw[slots])
        np.minimum.at(up_mw, tree.previous[slots], up_mw[slots] + fall_slack_mw[slots])
    return down_mw[:-1], up_mw[:-1]


def within_ramps_mw(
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
