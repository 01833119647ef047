"""From a dispatch to firm ASM offers, and what Terna takes of them. docs/bids.md gives the rules."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.check import TOLERANCE
from bidtree.equipment import Equipment
from bidtree.layout import Floats, Ints, Layout, lay_out
from bidtree.market import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.plan import Dispatch
from bidtree.problem import Problem
from bidtree.settle.bids import quiet_path

_NOISE_MW = 1e-6


def offer_nodes(layout: Layout, dispatch: Dispatch) -> list[int]:
    """For each session, the node that sells most among those that can follow the quiet path so far."""
    sold = np.bincount(layout.node, dispatch.asm_mw)
    siblings = (
        np.flatnonzero(layout.parent == layout.parent[node]) for node in np.unique(layout.node[quiet_path(layout)])
    )
    return [int(nodes[sold[nodes].argmax()]) for nodes in siblings]


def asm_offers(problem: Problem, dispatch: Dispatch, day: date) -> pd.DataFrame:
    """A row a step, with `session` and the columns of `ASM_OFFER`. A session's offer is one node's checked sale."""
    layout = lay_out(problem)
    sessions = [np.flatnonzero(layout.node == node) for node in offer_nodes(layout, dispatch)]
    slots = np.concatenate(sessions)
    quantity = np.concatenate([_firm_mw(problem, layout, dispatch, own) for own in sessions])
    offered = quantity > max(problem.market.min_bid_mw - _NOISE_MW, _NOISE_MW)
    minimum = [_minimum_mw(problem, layout, dispatch, *pair) for pair in zip(slots, quiet_path(layout), strict=True)]
    price = layout.asm_price_eur_mwh[slots].round(2).clip(price_floor_eur_mwh(day), price_cap_eur_mwh(day))
    return pd.DataFrame(
        {
            "session": layout.session[layout.node[slots]] + 1,
            "quantity_mw": np.where(offered, quantity, 0.0),
            "price_eur_mwh": np.where(offered, price, np.nan),
            "minimum_mw": np.where(offered, np.minimum(minimum, quantity), 0.0),
        }
    )


def accepted_mw(
    offers: pd.DataFrame, call_mw: Floats, equipment: Equipment, step_h: float, min_bid_mw: float
) -> Floats:
    """What Terna takes of one session's offers. The plant has no say in it. `equipment` is as the session opens."""
    minimum_mw = offers["minimum_mw"].to_numpy(float)
    taken_mw: Floats = np.minimum(call_mw, offers["quantity_mw"].to_numpy(float))
    if minimum_mw.any() and not any(unit.initial.on for unit in equipment.units):
        # No unit is started for a call that could not take its least load for its minimum up time.
        run_h = min([step_h * len(call_mw), *(unit.min_up_h for unit in equipment.units)])
        if call_mw.sum() * step_h < run_h * minimum_mw[minimum_mw > 0].mean() - _NOISE_MW:
            taken_mw = np.where(minimum_mw > 0, 0.0, taken_mw)
    return np.where(taken_mw >= np.maximum(minimum_mw, min_bid_mw) - _NOISE_MW, taken_mw, 0.0)


def _firm_mw(problem: Problem, layout: Layout, dispatch: Dispatch, slots: Ints) -> Floats:
    """As much of a node's sale as it delivers with no sun at all, since a real hour can be duller than any node."""
    batteries = [row for row, store in enumerate(problem.plant.stores) if store.carrier == "power"]
    firm_mw, uncharged_mw = [], 0.0  # the second is summed over steps
    for slot in slots:
        lacking_mw = max(dispatch.shortfall_mw[slot], 0.0)
        if dispatch.pv_mw[slot] > _NOISE_MW:
            lacking_mw += max(dispatch.pv_mw[slot] - _headroom_mw(problem, layout, dispatch, slot), 0.0)
        undelivered_mw = min(uncharged_mw, dispatch.discharge_mw[batteries, slot].sum())
        left_mw = dispatch.asm_mw[slot] - lacking_mw - undelivered_mw
        uncharged_mw += min(max(-left_mw, 0.0), dispatch.charge_mw[batteries, slot].sum()) - undelivered_mw
        firm_mw.append(max(left_mw, 0.0))
    return np.array(firm_mw)


def _headroom_mw(problem: Problem, layout: Layout, dispatch: Dispatch, slot: int) -> float:
    """How much more the running units can give in this slot, with the slots on either side as they are."""
    step, before, following = int(layout.step[slot]), layout.previous[slot], np.flatnonzero(layout.previous == slot)
    spare_mw = 0.0
    for unit, on, power in zip(problem.plant.units, dispatch.on, dispatch.power_mw, strict=True):
        if not on[slot] or any(point.heat_mw for point in unit.operating_points):  # more power would cost heat
            continue
        was_on, was_mw = (on[before], power[before]) if before >= 0 else (unit.initial.on, unit.initial.power_mw)
        limits = problem.unit_limits.get(unit.name)
        tops_mw = [
            limits.max_power_mw[step] if limits else unit.max_power_mw,
            was_mw + unit.ramp_up_mw_h * problem.step_h if was_on else unit.startup_limit_mw,
            *np.where(on[following], power[following] + unit.ramp_down_mw_h * problem.step_h, unit.shutdown_limit_mw),
        ]
        spare_mw += max(min(unit.max_power_mw, *tops_mw) - power[slot], 0.0)
    return float(min(spare_mw, problem.power_ceiling_mw(step) - dispatch.power_mw[:, slot].sum()))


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
    minimum_mw = max(needed_mw - dispatch.dam_mw[layout.step[slot]] - max(-dispatch.shortfall_mw[quiet], 0.0), 0.0)
    parents = layout.parent[layout.node]
    alike = (parents == parents[slot]) & (layout.step == layout.step[slot])
    sold_mw, call_mw = dispatch.asm_mw[alike], layout.asm_cap_mw[alike]
    declined_mw = call_mw[(sold_mw <= TOLERANCE) & (call_mw < layout.asm_cap_mw[slot])].max(initial=0.0)
    if declined_mw:  # a node with a call under the least load stands for every such call
        minimum_mw = max(minimum_mw, declined_mw, min((unit.min_power_mw for unit in units), default=0.0))
    return float(sold_mw[sold_mw > TOLERANCE].min(initial=minimum_mw))  # a battery may let a smaller one be served
