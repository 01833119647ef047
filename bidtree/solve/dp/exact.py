"""The best dispatch for a given DAM profile, or the best plan of a single path, by one pass back and one forward.

It is the optimum of the problem without a `cycle_limit`, and with only those ramps that `phases.py` follows.
"""

import numpy as np

from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.solve.dp import rewards as columns
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.passes import Followed, Passes
from bidtree.solve.dp.rewards import reward_curves
from bidtree.solve.dp.values import Charges, Rewards
from bidtree.util.arrays import Bools, Floats, Ints

EXACT_EUR = 1e-4
_LEAST_MARGIN_EUR = 0.05


def margin_eur(day: DpProblem, tolerance_eur: float) -> float:
    """What a bound adds for merging nearly collinear pieces. That has lost under a seventh of the tolerance a step."""
    return max(_LEAST_MARGIN_EUR, 2 * day.problem.step_count * tolerance_eur * (day.store.capacity_mwh > 0))


class Cases:
    """Each cell with each range that its DAM quantity may lie in."""

    def __init__(self, day: DpProblem, spans_mw: Floats, allowed: Bools | None = None) -> None:
        """`spans_mw` is (steps, ranges, 2). `allowed` is (steps, ranges), and by default all are."""
        market, step = day.problem.market, day.graph.step
        self.day, (self.cell, span) = (
            day,
            np.nonzero((np.ones(spans_mw.shape[:2], bool) if allowed is None else allowed)[step]),
        )
        self.step = step[self.cell]
        least_mw, most_mw = spans_mw[self.step, span].T
        price_eur_mwh = np.array(market.dam_price_eur_mwh)[self.step] + market.import_fee_eur_mwh * (most_mw < 0)
        self.rows = day.cases(self.step, day.graph.data[self.cell], least_mw, most_mw, price_eur_mwh)
        self.on_dam = (least_mw > TOLERANCE).astype(np.int64)
        self._first = np.searchsorted(self.cell, np.arange(len(step) + 1))

    def rewards(self, markups: Floats | None = None) -> Rewards:
        """With `markups`, as in `lagrangian.py`, the curves hold the DAM quantity too."""
        day, rows, fixed_eur = self.day, self.rows, None
        if markups is not None:
            rows, fixed_eur = rows.copy(), markups[self.cell, 1] * self.on_dam
            rows[:, columns.DAM_PRICE] += markups[self.cell, 0] / day.problem.step_h
        curves, first = day.rewards(self.step, rows, columns.DAM + (markups is not None), fixed_eur)
        uncharged = Charges(np.full(len(day.graph.data), -1), np.zeros((0, 0, 0)))
        return Rewards(curves, first, day.regions.shape[1], self._first, self.on_dam, uncharged)


def open_spans_mw(day: DpProblem) -> Floats:
    """The rule `minimum_dam_bid`: each step's ranges of a DAM quantity, for no trade, a sale and a purchase."""
    least, most_bought = day.terms.least_sale_mw, day.terms.import_limit_mw
    spans = [
        (0.0, 0.0),
        (least, max(least, day.terms.export_limit_mw)),
        *[(-most_bought, -least)] * (most_bought >= least),
    ]
    return np.tile(spans, (day.problem.step_count, 1, 1))


def best_dispatch(day: DpProblem, dam_mw: Floats | None, tolerance_eur: float = EXACT_EUR) -> Dispatch | None:
    """None if some scenario cannot deliver the profile. On a single path the profile may be left open."""
    found = best_with_worth(day, dam_mw, tolerance_eur)
    return found and found[0]


def best_with_worth(
    day: DpProblem, dam_mw: Floats | None, tolerance_eur: float, charges: Charges | None = None
) -> tuple[Dispatch, float] | None:
    """With a given profile, this is the rule `fixed_dam`."""
    cases = Cases(day, open_spans_mw(day) if dam_mw is None else np.repeat(dam_mw, 2).reshape(-1, 1, 2))
    rewards, passes = cases.rewards(), Passes(day, tolerance_eur)
    rewards = rewards._replace(charges=charges or rewards.charges)
    passes.back(rewards)
    followed = passes.forward(rewards)
    return (_dispatch(cases, rewards, followed, dam_mw), followed.worth_eur) if followed else None


def _dispatch(cases: Cases, rewards: Rewards, followed: Followed, dam_mw: Floats | None) -> Dispatch:
    """The passes need only each curve's profit. Its decisions are worked out here, for the few that are taken."""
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
    tree, visit = day.tree, np.zeros(day.tree.slot_count + 1, np.int64)  # the last entry stands before the first step
    for slots in tree.slots_by_step():
        visit[slots] = followed.following[followed.first_next[visit[tree.previous[slots]]] + day.graph.branch[slots]]
    return visit[:-1]
