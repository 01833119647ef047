"""The default bound: the Lagrangian bound, with the DAM quantities split into ranges where the cells disagree most.

Its work is counted, not timed, so the same problem gives the same bound.
"""

import heapq
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidtree.solve.bounds.lagrangian import Aims, Priced, Pricing, any_quantity_mw
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.merged_tree import merge_similar, with_nodes_apart
from bidtree.solve.dp.phases import Clock
from bidtree.solve.dp.states import clock_within
from bidtree.solve.gaps import aimed_gap_eur, shown_gap_eur
from bidtree.solve.incumbent import Incumbent
from bidtree.util.arrays import Floats


class _Budget(NamedTuple):
    """Times are estimated from the work done, and are for a day of hours."""

    usual_s: float
    wide_gap_s: float  # while the gap is too wide to show
    nodes_apart: int


_BUDGET, _BUDGET_WITH_STORE = _Budget(0.12, 0.5, 8), _Budget(0.45, 1.3, 30)
_MOST_S = 2.75  # quarter-hours get more time, up to this
_ROUGH_WIDTH, _ROUGH_STATES, _PROVING_STATES = 7, 400, 3_000  # cells and states in a period
_ROOT_PASSES, _BRANCH_PASSES = 20, 6
_TOLERANCE_EUR = 1.0
_CREDIT_MW = 100.0  # disagreement about selling at all counts like a spread of this much


class Bounded(NamedTuple):
    bound_eur: float
    hint_mw: Floats  # the mean DAM profile of the highest branch: where a better plan is, if there is one


@dataclass(order=True)
class _Branch:
    rank: float  # minus its bound, so that the heap gives the highest first
    ranges_mw: Floats = field(compare=False)
    priced: Priced = field(compare=False)


class BranchedBound:
    """Chooses markups and branches with similar nodes merged, and then proves their bounds on the tree itself."""

    def __init__(self, day: DpProblem, hourly: "BranchedBound | None" = None) -> None:
        """`hourly` is the bound of the same day by the hour, whose markups are the first guess."""
        self._day, self._hourly = day, hourly
        self._budget = _BUDGET_WITH_STORE if day.has_store else _BUDGET
        rough = day.with_clock(clock_within(day.problem, _ROUGH_STATES, Clock(lenient=True)))
        is_wide = len(day.graph.data) > (_ROUGH_WIDTH + 1) * day.problem.step_count
        graph = merge_similar(day.tree, _ROUGH_WIDTH) if is_wide else day.graph
        self._rough = rough.with_graph(with_nodes_apart(day.tree, graph, self._budget.nodes_apart))
        self._needs_proof = is_wide
        self._pricing, self._all_mw = Pricing(self._rough, _TOLERANCE_EUR), any_quantity_mw(day)
        self._markups, self._length = self._pricing.first_markups(), 1.0

    def scout(self, best: Incumbent, passes: int, deadline: Deadline) -> float:
        """Returns an estimate from a few passes. If it is a true bound, `best` gets it too."""
        estimate_eur = self._root(Aims(best.worth_eur, best.worth_eur + 0.06), passes, deadline).bound_eur
        if not self._needs_proof and estimate_eur > -math.inf:
            best.tighten(estimate_eur)
        return estimate_eur

    def bounded(self, worth_eur: float, profit_eur: float, deadline: Deadline, effort: float = 1.0) -> Bounded:
        """Returns the bound. The worth and the profit are those of a good plan, and only steer the work."""
        problem = self._day.problem
        aims = Aims(worth_eur, worth_eur + aimed_gap_eur(problem, profit_eur))
        shown_eur = worth_eur + 0.9 * shown_gap_eur(problem, profit_eur)
        self._borrow_markups(worth_eur, deadline.share(0.2))
        usual_s = effort * min(self._budget.usual_s * problem.step_h**-0.8, _MOST_S)
        most_s = effort * min(self._budget.wide_gap_s * problem.step_h**-0.8, _MOST_S)
        pass_s, proof_s = _pass_s(self._rough), _pass_s(self._whole) if self._needs_proof else 0.0
        # Where a proof leaves no room for branches, the root gets all.
        passes = int(np.clip((most_s if proof_s > most_s / 2 else usual_s) / pass_s, 1, _ROOT_PASSES))
        root = self._root(Aims(worth_eur, (4 * worth_eur + aims.enough_eur) / 5), passes, deadline)
        heap, spent_s = [_Branch(-root.bound_eur, self._all_mw, root)], passes * pass_s + proof_s
        with ThreadPoolExecutor(2) as threads:
            while -heap[0].rank > aims.enough_eur and not deadline.passed:
                spent_s += _BRANCH_PASSES * pass_s + proof_s / 2
                halves_mw, parent = self._halves_mw(heap[0]), heap[0]
                if not halves_mw or spent_s > (most_s if -parent.rank > shown_eur else usual_s):
                    break
                jobs = [
                    threads.submit(pricing.lowered, mw, parent.priced.markups, aims, _BRANCH_PASSES, 0.5, deadline)
                    for pricing, mw in zip((self._pricing, self._second), halves_mw, strict=True)
                ]
                heapq.heappop(heap)
                for ranges_mw, job in zip(halves_mw, jobs, strict=True):
                    heapq.heappush(heap, _Branch(max(parent.rank, -job.result().bound_eur), ranges_mw, job.result()))
            highest = heap[0]
            bound_eur = (
                max(threads.map(self._proven_eur, (heap[::2], heap[1::2]))) if self._needs_proof else -highest.rank
            )
            return Bounded(bound_eur, highest.priced.sales[:, 0])

    def _borrow_markups(self, worth_eur: float, deadline: Deadline) -> None:
        if hourly := self._hourly:
            step_h = self._day.problem.step_h
            hourly._root(Aims(worth_eur, worth_eur), _ROOT_PASSES, deadline)
            by_slot = step_h * hourly._pricing.by_slot(hourly._markups).repeat(round(1 / step_h), axis=0)
            self._markups, self._length = self._pricing.from_slots(by_slot), 0.5

    def _root(self, aims: Aims, passes: int, deadline: Deadline) -> Priced:
        root = self._pricing.lowered(self._all_mw, self._markups, aims, passes, self._length, deadline)
        self._markups = root.markups
        return root

    @cached_property
    def _second(self) -> Pricing:
        return Pricing(self._rough, _TOLERANCE_EUR)

    @cached_property
    def _whole(self) -> DpProblem:
        day = self._day.with_clock(clock_within(self._day.problem, _PROVING_STATES, Clock(lenient=True)))
        return day.with_graph(with_nodes_apart(day.tree, day.graph, self._budget.nodes_apart))

    def _halves_mw(self, branch: _Branch) -> list[Floats]:
        """Splits the range of the period whose quantity varies most, preferring one far from those already split."""
        problem, terms, (mean_mw, sells, square) = self._day.problem, self._day.terms, branch.priced.sales.T
        of_credit = sells * (1 - sells) * (_CREDIT_MW**2 if problem.market.startup_credit_eur else 0.0)
        variance = (square - mean_mw**2).clip(0) + of_credit
        split = np.append(np.flatnonzero((branch.ranges_mw != self._all_mw).any(axis=1)), np.inf)
        apart_h = problem.step_h * (1 + np.abs(np.arange(len(variance))[:, None] - split).min(axis=1))
        if variance[t := int(np.argmax(variance * np.minimum(apart_h, 4.0)))] < 1e-3:
            return []
        sold_mw = mean_mw[t] / sells[t] if sells[t] > 0 and not terms.import_limit_mw else mean_mw[t]
        is_about_selling = sells[t] * (1 - sells[t]) * sold_mw**2 + of_credit[t] > variance[t] / 2
        lower_mw, upper_mw = branch.ranges_mw.copy(), branch.ranges_mw.copy()
        lower_mw[t, 1] = upper_mw[t, 0] = terms.least_sale_mw / 2 if is_about_selling else sold_mw
        return [lower_mw, upper_mw]

    def _proven_eur(self, branches: list[_Branch]) -> float:
        if not branches:
            return -math.inf
        pricing = Pricing(self._whole, _TOLERANCE_EUR)
        return max(
            pricing.bound_eur(each.ranges_mw, pricing.from_slots(self._pricing.by_slot(each.priced.markups)))
            for each in branches
        )


def _pass_s(day: DpProblem) -> float:
    """Estimates the time of a pass. A battery's values have more pieces the shorter the periods are."""
    value_s = 4.5e-7 * day.problem.step_h**-0.5 if day.has_battery else 1.7e-7 if day.has_store else 6e-8
    return float(5e-4 + value_s * day.value_count + 1.3e-6 * len(day.graph.data) * day.regions.shape[1])
