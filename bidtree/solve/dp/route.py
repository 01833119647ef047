"""From the search's estimates to plans that the checker accepts."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bidtree.check import replay
from bidtree.layout import Floats
from bidtree.plan import Dispatch
from bidtree.problem import Problem
from bidtree.progress import Progress
from bidtree.solve.clock import Deadline
from bidtree.solve.derived import leanest_problem, mean_value_problem, with_market
from bidtree.solve.dp.climb import Candidate
from bidtree.solve.dp.day import Day, prepare
from bidtree.solve.dp.exact import best_dispatch
from bidtree.solve.dp.scope import ramps_can_bind
from bidtree.solve.dp.search import Round

if TYPE_CHECKING:
    from bidtree.solve.polish import Polisher

_SEARCH_SHARE = 0.6  # of the time left; the rest is for the exact passes and the LP
_WEIGHED = 3
_SLOTS_PER_ROUND = 14_000  # what a round may put through the LP, though it always gets one solve
_POLISHED, _POLISH_TURNS = 2, 2
_WORTH_POLISHING = 0.004  # how far under the best plan a candidate may be, as a share of its profit
_WORTH_REPEATING = 1e-5
_MOST_POLISHED_SLOTS = 30_000  # the LP's time grows faster than the tree
_TOLERANCE_EUR = 0.002


class Best:
    """The best dispatch that the checker has accepted."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self._progress = problem, progress
        self.dispatch: Dispatch | None = None
        self.profit_eur = -math.inf

    def offer(self, dispatch: Dispatch | None, source: str) -> float:
        """Returns the dispatch's expected profit, or minus infinity if it is not valid."""
        result = None if dispatch is None else replay(self.problem, dispatch)
        if result is None or result.faults:
            return -math.inf
        if result.expected_profit_eur > self.profit_eur + 0.005:
            self.dispatch, self.profit_eur = dispatch, result.expected_profit_eur
            self._progress(f"{source}: expected profit {self.profit_eur:,.0f} EUR")
        return result.expected_profit_eur

    def polish(self, dispatch: Dispatch, deadline: Deadline) -> tuple[float, Dispatch | None]:
        """Offer the best quantities for the dispatch's commitments."""
        if deadline.passed or len(dispatch.asm_mw) > _MOST_POLISHED_SLOTS:
            return -math.inf, None
        polished = self._polisher.polish(dispatch, deadline.left_s, free_asm=ramps_can_bind(self.problem))
        return self.offer(polished, "the LP's quantities"), polished

    @cached_property
    def _polisher(self) -> "Polisher":
        from bidtree.solve.polish import Polisher  # Pyomo is slow to import

        return Polisher(self.problem)


class Search:
    """The search for a free DAM profile on a tree."""

    def __init__(self, day: Day, best: Best, deadline: Deadline) -> None:
        self.day, self.best, self.deadline = day, best, deadline
        problem = day.problem
        # Otherwise the menus hold every quantity at which the profit bends, and an LP has nothing to add.
        self._needs_lp = bool(
            day.store.capacity_mwh
            or day.tree.pv_available_mw.any()
            or day.heat_mw.any()
            or day.terms.miss_mw
            or ramps_can_bind(problem)
        )
        self._seeds_mw: list[Floats] = []
        self._solves_left = 0
        self._weighed: set[bytes] = set()

    def start(self) -> None:
        """The first plan: the profile that is best with no calls and the least PV, which any scenario can deliver."""
        problem = self.day.problem
        for path in (leanest_problem(problem, self.day.tree), mean_value_problem(problem)):
            if dispatch := best_dispatch(prepare(path), None):
                self._seeds_mw.append(dispatch.dam_mw)
                if self.best.dispatch is None or not self.deadline.passed:
                    self.best.offer(best_dispatch(self.day, dispatch.dam_mw, _TOLERANCE_EUR), "one path's profile")

    def run_round(self, number: int) -> None:
        found = [self.best.dispatch.dam_mw] if self.best.dispatch else []
        seeds_mw = self._seeds_mw if number == 0 else found
        self._settle(Round(self.day, number, self.deadline.share(_SEARCH_SHARE)).broad(seeds_mw))

    def refine(self, number: int, dam_mw: Floats) -> None:
        self._settle(Round(self.day, number, self.deadline.share(_SEARCH_SHARE)).narrow([dam_mw]))

    def _settle(self, candidates: list[Candidate]) -> None:
        weighed: list[tuple[float, Dispatch]] = []
        weighing = self.deadline.share(0.4)
        for candidate in candidates[: _WEIGHED if self._needs_lp else 1]:
            key = candidate.dam_mw.tobytes()
            if key not in self._weighed and not (weighing.passed and weighed):
                self._weighed.add(key)
                weighed += self._weigh(candidate.dam_mw)
        weighed.sort(key=lambda pair: -pair[0])
        polished, self._solves_left = 0, max(1, _SLOTS_PER_ROUND // self.day.tree.slot_count)
        for promise_eur, dispatch in weighed if self._needs_lp else []:
            promising = promise_eur + _WORTH_POLISHING * abs(promise_eur) > self.best.profit_eur
            if promising and polished < _POLISHED and self._solves_left:
                polished += self._polish(dispatch)

    def _weigh(self, dam_mw: Floats) -> list[tuple[float, Dispatch]]:
        """Commitments for the profile, with what they promise.

        A profile from a lattice may miss a balance by a little. Mending that by a start would be dear, when the LP
        can mend it by a small change of the profile, so the first pass puts up with small misses.
        """
        lenient = best_dispatch(self._lenient_day, dam_mw, _TOLERANCE_EUR)
        if lenient is None:
            return []
        weighed = [(replay(self._lenient_day.problem, lenient).expected_profit_eur, lenient)]
        if self.best.offer(lenient, "the search") > -math.inf or self._lenient_day is self.day:
            return weighed
        lacking_mw = np.zeros_like(dam_mw)
        np.maximum.at(lacking_mw, self.day.tree.step, lenient.shortfall_mw)
        lowered_mw = np.where(dam_mw - lacking_mw < self.day.terms.least_sale_mw, 0.0, dam_mw - lacking_mw)
        for tried_mw in (lowered_mw, dam_mw) if lacking_mw.any() else (dam_mw,):
            if strict := best_dispatch(self.day, tried_mw, _TOLERANCE_EUR):
                profit_eur = self.best.offer(strict, "the search")
                differs = (strict.on != lenient.on).any() and profit_eur > -math.inf
                return [*weighed, (profit_eur, strict)] if differs else weighed
        return weighed

    def _polish(self, dispatch: Dispatch) -> bool:
        """Take turns: the best quantities for the commitments, then the best commitments for the quantities."""
        for turn in range(min(_POLISH_TURNS, self._solves_left)):
            profit_eur, polished = self.best.polish(dispatch, self.deadline)
            if polished is None:
                return turn > 0
            self._solves_left -= 1
            following = None if self.deadline.passed else best_dispatch(self.day, polished.dam_mw, _TOLERANCE_EUR)
            if following is None:
                break
            self.best.offer(following, "the polished profile")
            gain_eur, dispatch = replay(self.day.problem, following).expected_profit_eur - profit_eur, following
            if gain_eur < 0.01 + _WORTH_REPEATING * abs(profit_eur):
                break
        return True

    @cached_property
    def _lenient_day(self) -> Day:
        day, market = self.day, self.day.problem.market
        if day.terms.miss_mw or not day.store.capacity_mwh:
            return day
        price = 4 * float(
            np.abs([*market.dam_price_eur_mwh, market.fuel_price_eur_mwh, day.graph.data[:, 1].max()]).max()
        )
        terms = day.terms._replace(miss_mw=day.store.capacity_mwh / 24 / day.problem.step_h, miss_eur_mwh=price)
        return replace(day, problem=with_market(day.problem, shortfall_penalty_eur_mwh=price), terms=terms)
