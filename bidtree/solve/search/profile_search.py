"""Runs the search for DAM profiles, and turns the best into checked plans by the exact programme and the LP."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bidtree.problem.check import replay
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import safe_path_problem, with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import best_dispatch
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.search.local_search import Candidate
from bidtree.solve.search.rounds import Round
from bidtree.util.arrays import Floats

if TYPE_CHECKING:
    from bidtree.solve.milp.polish import Polisher

_SEARCH_SHARE = 0.6  # of the time left; the rest is for the exact passes and the LP
_WORTH_POLISHING = 0.004  # how far under the best plan a candidate may be, as a share of its profit
_TOLERANCE_EUR = 0.002  # of an exact pass that need not prove anything


class ProfileSearch:
    """Offers what it finds to `best`."""

    def __init__(self, day: DpProblem, best: Incumbent, deadline: Deadline) -> None:
        self.day, self.best, self.deadline = day, best, deadline
        # Otherwise the choices hold every quantity at which the profit bends, and an LP has nothing to add.
        self._needs_lp = bool(
            day.store.capacity_mwh
            or day.tree.pv_available_mw.any()
            or day.heat_mw.any()
            or day.terms.miss_mw
            or day.problem.has_lp_rules
        )
        self._safe_mw: list[Floats] = []
        self._has_polished = False
        self._dispatched: set[bytes] = set()

    def start(self) -> None:
        """The first plan: the profile that is best with no calls and the least PV, which any scenario can deliver."""
        if path := best_dispatch(prepare(safe_path_problem(self.day.problem, self.day.tree)), None):
            self._safe_mw = [path.dam_mw]
            dispatch = best_dispatch(self.day, path.dam_mw, _TOLERANCE_EUR)
            self.best.offer(dispatch, "the DAM profile without calls", may_fail=True)

    def run_round(self, number: int) -> None:
        starts_mw = [self.best.dispatch.dam_mw] if number and self.best.dispatch else self._safe_mw
        self._make_plan(Round(self.day, number, self.deadline.share(_SEARCH_SHARE)).broad(starts_mw))

    def refine(self, number: int, dam_mw: Floats) -> None:
        """A round that only searches near this profile."""
        self._make_plan(Round(self.day, number, self.deadline.share(_SEARCH_SHARE)).narrow([dam_mw]))

    def _make_plan(self, candidates: list[Candidate]) -> None:
        """Dispatch the best new profile exactly, and polish the dispatches until one gives a plan.

        With a battery the next is dispatched too if it sells in other steps, which the LP cannot make up for.
        """
        new_mw = [each.dam_mw for each in candidates if each.dam_mw.tobytes() not in self._dispatched]
        if not new_mw:
            return
        dispatching = self.deadline.share(0.4)
        found = self._dispatch(new_mw[0])
        for second_mw in new_mw[1:2]:
            if self.day.has_battery and ((second_mw > 0) != (new_mw[0] > 0)).any() and not dispatching.passed:
                found += self._dispatch(second_mw)
        if not self._needs_lp:
            return
        promising = [
            dispatch
            for worth_eur, dispatch in sorted(found, key=lambda pair: -pair[0])
            if worth_eur + _WORTH_POLISHING * abs(worth_eur) > self.best.worth_eur
        ]
        if not (promising or self._has_polished) and self.best.dispatch:
            promising = [self.best.dispatch]  # the coarse model misjudged this day, but the LP may still find more
        self._has_polished |= bool(promising)
        for dispatch in promising:
            if self._polisher.offer(self.best, dispatch, self.deadline):
                break

    @cached_property
    def _polisher(self) -> "Polisher":
        from bidtree.solve.milp.polish import Polisher  # loads Pyomo, which is slow and often not needed

        return Polisher(self.day.problem)

    def _dispatch(self, dam_mw: Floats) -> list[tuple[float, Dispatch]]:
        """Dispatches of the profile that are worth polishing, with their worth.

        A profile from the coarse model may miss a balance by a little. Mending that by a start would be dear, when the
        LP can mend it by a small change of the profile, so the first pass puts up with small misses.
        """
        self._dispatched.add(dam_mw.tobytes())
        lenient = best_dispatch(self._lenient_day, dam_mw, _TOLERANCE_EUR)
        if lenient is None:
            return []
        found = [(replay(self._lenient_day.problem, lenient).worth_eur, lenient)]
        if self.best.offer(lenient, "the search") > -math.inf or self._lenient_day is self.day:
            return found
        lacking_mw = np.zeros_like(dam_mw)
        np.maximum.at(lacking_mw, self.day.tree.step, lenient.shortfall_mw)
        lowered_mw = (dam_mw - lacking_mw).clip(-self.day.terms.import_limit_mw)
        lowered_mw *= np.abs(lowered_mw) >= self.day.terms.least_sale_mw
        for tried_mw in (lowered_mw, dam_mw) if lacking_mw.any() else (dam_mw,):
            if strict := best_dispatch(self.day, tried_mw, _TOLERANCE_EUR):
                worth_eur = self.best.offer(strict, "the search")
                differs = (strict.on != lenient.on).any() and worth_eur > -math.inf
                return [*found, (worth_eur, strict)] if differs else found
        return found

    @cached_property
    def _lenient_day(self) -> DpProblem:
        """With a store: the day in which a balance may be missed by a 24th of the store, at a high price."""
        day, market = self.day, self.day.problem.market
        if day.terms.miss_mw or not day.store.capacity_mwh:
            return day
        prices = [*market.dam_price_eur_mwh, market.fuel_price_eur_mwh, day.graph.data[:, 1].max()]
        price = 4 * float(np.abs(prices).max())
        terms = day.terms._replace(miss_mw=day.store.capacity_mwh / 24 / day.problem.step_h, miss_eur_mwh=price)
        return replace(day, problem=with_market(day.problem, shortfall_penalty_eur_mwh=price), terms=terms)
