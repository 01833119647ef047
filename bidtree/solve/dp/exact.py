"""Finds the best dispatch for a given DAM profile, or the best plan of a single path, by two passes over the day.

The result is the optimum of the problem without a `cycle_limit`, and with only those ramps that `phases.py` follows.
"""

from typing import NamedTuple

import numpy as np

from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.solve.dp import rewards as columns
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.passes import Followed, Passes
from bidtree.solve.dp.rewards import reward_curves
from bidtree.solve.dp.values import Charges, Rewards
from bidtree.util.arrays import Floats, Ints

EXACT_EUR = 1e-4
_LEAST_MARGIN_EUR = 0.05


def margin_eur(day: DpProblem, tolerance_eur: float) -> float:
    """Returns what a bound must add, because pieces that are nearly in line are merged."""
    return max(_LEAST_MARGIN_EUR, 2 * day.problem.step_count * tolerance_eur if day.has_store else 0.0)


class Proposal(NamedTuple):
    """A dispatch that may still break a ramp or a balance by a little, and its worth if that can be mended."""

    dispatch: Dispatch
    worth_eur: float
    has_charges: bool  # steep moves were charged for


class Cases:
    """The *cases* of a day: each cell, with each range that its DAM quantity may lie in."""

    def __init__(self, day: DpProblem, spans_mw: Floats) -> None:
        """`spans_mw` is (periods, ranges, 2). A range whose least is above its most is left out."""
        self.day, step = day, day.graph.step
        self.cell, span = np.nonzero((spans_mw[..., 0] <= spans_mw[..., 1])[step])
        self.step = step[self.cell]
        least_mw, most_mw = spans_mw[self.step, span].T
        # No range reaches across a held position, so within each the cost of a change is a straight line.
        at_least_eur, at_most_eur = (day.problem.change_cost_eur(self.step, mw) for mw in (least_mw, most_mw))
        slope_eur_mw = (at_most_eur - at_least_eur) / np.maximum(most_mw - least_mw, 1e-9)
        self._fixed_eur = slope_eur_mw * least_mw - at_least_eur
        price_eur_mwh = day.dam_price_eur_mwh(self.step, most_mw) - slope_eur_mw / day.problem.step_h
        self.rows = day.cases(self.step, day.graph.data[self.cell], least_mw, most_mw, price_eur_mwh)
        self.on_dam = (least_mw > TOLERANCE).astype(np.int64)
        self._first = np.searchsorted(self.cell, np.arange(len(step) + 1))

    def rewards(self, markups: Floats | None = None) -> Rewards:
        """Returns the cases' reward curves. With the markups of `lagrangian.py`, they hold the DAM quantity too."""
        day, rows, fixed_eur, width = self.day, self.rows, self._fixed_eur, columns.DAM
        if markups is not None:
            for_each_mw_eur, for_selling_eur = markups[self.cell].T
            rows, fixed_eur, width = rows.copy(), fixed_eur + self.on_dam * for_selling_eur, columns.DAM + 1
            rows[:, columns.DAM_PRICE] += for_each_mw_eur / day.problem.step_h
        curves, first = day.rewards(self.step, rows, width, fixed_eur if fixed_eur.any() else None)
        uncharged = Charges(np.full(len(day.graph.data), -1), np.zeros((0, 0, 0)))
        return Rewards(curves, first, day.regions.shape[1], self._first, self.on_dam, uncharged)


def open_spans_mw(day: DpProblem) -> Floats:
    """Returns each period's ranges for no trade, a sale and a purchase. This is the rule `minimum_dam_bid`."""
    terms, least_mw = day.terms, day.terms.least_sale_mw
    spans = [(0.0, 0.0), (least_mw, max(least_mw, terms.export_limit_mw)), (-terms.import_limit_mw, -least_mw)]
    spans_mw = np.tile(spans, (day.problem.step_count, 1, 1))
    if (held := day.problem.market.held) is None:
        return spans_mw
    # The range that has the held position within it is cut in two there.
    held_mw, below_mw, above_mw = np.array(held.position_mw, float)[:, None], spans_mw.copy(), spans_mw.copy()
    is_cut = (spans_mw[..., 0] < held_mw) & (held_mw < spans_mw[..., 1])
    below_mw[..., 1] = np.where(is_cut, held_mw, spans_mw[..., 1])
    above_mw[..., 0] = np.where(is_cut, held_mw, np.inf)
    return np.hstack([below_mw, above_mw])


def best_dispatch(day: DpProblem, dam_mw: Floats | None, tolerance_eur: float = EXACT_EUR) -> Dispatch | None:
    """Returns None if some scenario cannot deliver the profile. On a single path, the profile may be None."""
    found = best_with_worth(day, dam_mw, tolerance_eur)
    return found.dispatch if found else None


def best_with_worth(
    day: DpProblem, dam_mw: Floats | None, tolerance_eur: float, charges: Charges | None = None
) -> Proposal | None:
    """Returns the best dispatch with its worth. A given profile is kept, which is the rule `fixed_dam`."""
    cases = Cases(day, open_spans_mw(day) if dam_mw is None else np.repeat(dam_mw, 2).reshape(-1, 1, 2))
    rewards, passes = cases.rewards(), Passes(day, tolerance_eur)
    rewards = rewards._replace(charges=charges or rewards.charges)
    passes.back(rewards)
    if (followed := passes.forward(rewards)) is None:
        return None
    return Proposal(_dispatch(cases, rewards, followed, dam_mw), followed.worth_eur, charges is not None)


def position_worth_eur(day: DpProblem, dam_mw: Floats, tolerance_eur: float) -> float:
    """Returns the worth of this profile without working out its dispatch, or minus infinity if it has none."""
    rewards, passes = Cases(day, np.repeat(dam_mw, 2).reshape(-1, 1, 2)).rewards(), Passes(day, tolerance_eur)
    passes.back(rewards)
    followed = passes.forward(rewards)
    return followed.worth_eur if followed else -np.inf


def _dispatch(cases: Cases, rewards: Rewards, followed: Followed, dam_mw: Floats | None) -> Dispatch:
    """Works out the decisions on the few curves that the plan uses. The passes needed only each curve's profit."""
    day = cases.day
    followed.curve[0], followed.row[0] = followed.curve[1], followed.row[1]
    taken, which = np.unique(followed.curve, return_inverse=True)
    case, sells, mode = np.unravel_index(taken, (len(cases.rows), 2, rewards.modes))
    regions = day.regions[cases.step[case], mode][:, None]
    curves, first = reward_curves(day.shapes, day.terms, cases.rows[case], np.arange(len(case)), regions)
    start = first[2 * np.arange(len(case)) + sells] - rewards.first_curve[taken]
    visit = _visit_of_slots(day, followed)
    decisions = (np.round(followed.read(curves, followed.row + start[which]), 9) + 0.0)[visit].T
    stores = len(day.problem.plant.stores)
    return Dispatch(
        dam_mw=decisions[columns.DAM] if dam_mw is None else dam_mw,
        asm_mw=decisions[columns.ASM],
        pv_mw=decisions[columns.PV],
        on=day.machine.on[mode[which[visit]]].T,
        fuel_mw=decisions[columns.UNITS :: 3],
        power_mw=decisions[columns.UNITS + 1 :: 3],
        heat_mw=decisions[columns.UNITS + 2 :: 3],
        charge_mw=decisions[columns.CHARGE : columns.CHARGE + stores],
        discharge_mw=decisions[columns.DISCHARGE : columns.DISCHARGE + stores],
        shortfall_mw=decisions[columns.SHORTFALL],
        heat_shortfall_mw=decisions[columns.HEAT_SHORTFALL],
        pv_shortfall_mw=decisions[columns.PV_SHORTFALL],
    )


def _visit_of_slots(day: DpProblem, followed: Followed) -> Ints:
    if len(day.tree.leaves) == 1:
        return day.tree.step + 1
    tree, visit = day.tree, np.zeros(day.tree.slot_count + 1, np.int64)  # the last entry stands before the first period
    for slots in tree.slots_by_step():
        visit[slots] = followed.following[followed.first_next[visit[tree.previous[slots]]] + day.graph.branch[slots]]
    return visit[:-1]
