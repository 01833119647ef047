"""Runs the search for DAM profiles, and turns the best into checked plans by the exact programme and the LP."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import mean_value_problem, safe_path_problem, with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import best_dispatch
from bidtree.solve.dp.scope import ramps_can_bind
from bidtree.solve.search.local_search import Candidate
from bidtree.solve.search.rounds import Round
from bidtree.util.arrays import Floats
from bidtree.util.progress import Progress, silent

Item = TypeVar("Item")
Done = TypeVar("Done")

_SEARCH_SHARE = 0.6  # of the time left; the rest is for the exact passes and the LP
_WEIGHED = 4
_MOST_PAIRED_SLOTS = 10_000  # on a larger tree, two passes or LPs at once would take too much memory
_POLISH_TURNS = 2
_WORTH_POLISHING = 0.004  # how far under the best plan a candidate may be, as a share of its profit
_WORTH_REPEATING = 5e-5
_MOST_POLISHED_SLOTS = 30_000  # the LP's time grows faster than the tree
_CHEAP_SLOTS = 500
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
        from bidtree.solve.milp.polish import polish  # Pyomo is slow to import

        ramps, found = ramps_can_bind(self.problem), []
        # Choosing the sales anew makes the LP several times slower, and rounding them can lose.
        cheap = len(dispatch.asm_mw) <= _CHEAP_SLOTS or not self.problem.plant.units
        for free_sales in (False, True) if cheap else (ramps,):
            polished = polish(self.problem, dispatch, deadline, free_sales=free_sales)
            found.append((self.offer(polished, "the LP's quantities"), polished))
        return max(found, key=lambda pair: (pair[0], pair[1] is not None))


class Search:
    """The search for a free DAM profile on a tree."""

    def __init__(self, day: DpProblem, best: Best, deadline: Deadline) -> None:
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
        self._width = 2 if day.tree.slot_count <= _MOST_PAIRED_SLOTS else 1
        self._polished = False
        self._weighed: set[bytes] = set()

    def start(self) -> None:
        """The first plan: the profile that is best with no calls and the least PV, which any scenario can deliver."""
        problem = self.day.problem
        for path in (safe_path_problem(problem, self.day.tree), mean_value_problem(problem)):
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
        profiles_mw = [candidate.dam_mw for candidate in candidates[: _WEIGHED if self._needs_lp else 1]]
        profiles_mw = [dam_mw for dam_mw in profiles_mw if dam_mw.tobytes() not in self._weighed]
        self._weighed.update(dam_mw.tobytes() for dam_mw in profiles_mw)
        weighing = self.deadline.share(0.4)

        def weigh(own: Best, dam_mw: Floats) -> list[tuple[float, Dispatch]]:
            return self._weigh(own, dam_mw) if dam_mw is profiles_mw[0] or not weighing.passed else []

        weighed = sorted(chain(*self._side_by_side(weigh, profiles_mw, "the search")), key=lambda pair: -pair[0])
        promising = [
            dispatch
            for promise_eur, dispatch in weighed
            if self._needs_lp and promise_eur + _WORTH_POLISHING * abs(promise_eur) > self.best.profit_eur
        ]
        if self._needs_lp and not (promising or self._polished) and self.best.dispatch:
            promising = [self.best.dispatch]  # the lattice misjudged this day, but the LP may still find more
        self._polished |= bool(promising)
        for first in range(0, len(promising), self._width):
            if any(self._side_by_side(self._polish, promising[first : first + self._width], "the LP's quantities")):
                break

    def _side_by_side(self, work: Callable[[Best, Item], Done], items: list[Item], source: str) -> list[Done]:
        """Each piece of work keeps a best plan of its own, so that the outcome does not depend on which ends first."""
        bests = [Best(self.day.problem, silent) for _ in items]
        with ThreadPoolExecutor(self._width) as threads:
            done = list(threads.map(work, bests, items))
        for own in bests:
            self.best.offer(own.dispatch, source)
        return done

    def _weigh(self, best: Best, dam_mw: Floats) -> list[tuple[float, Dispatch]]:
        """Commitments for the profile, with what they promise.

        A profile from a lattice may miss a balance by a little. Mending that by a start would be dear, when the LP
        can mend it by a small change of the profile, so the first pass puts up with small misses.
        """
        lenient = best_dispatch(self._lenient_day, dam_mw, _TOLERANCE_EUR)
        if lenient is None:
            return []
        weighed = [(replay(self._lenient_day.problem, lenient).expected_profit_eur, lenient)]
        if best.offer(lenient, "the search") > -math.inf or self._lenient_day is self.day:
            return weighed
        lacking_mw = np.zeros_like(dam_mw)
        np.maximum.at(lacking_mw, self.day.tree.step, lenient.shortfall_mw)
        lowered_mw = np.where(dam_mw - lacking_mw < self.day.terms.least_sale_mw, 0.0, dam_mw - lacking_mw)
        for tried_mw in (lowered_mw, dam_mw) if lacking_mw.any() else (dam_mw,):
            if strict := best_dispatch(self.day, tried_mw, _TOLERANCE_EUR):
                profit_eur = best.offer(strict, "the search")
                differs = (strict.on != lenient.on).any() and profit_eur > -math.inf
                return [*weighed, (profit_eur, strict)] if differs else weighed
        return weighed

    def _polish(self, best: Best, dispatch: Dispatch) -> bool:
        """Take turns: the best quantities for the commitments, then the best commitments for the quantities."""
        for turn in range(_POLISH_TURNS if self._width > 1 else 1):
            profit_eur, polished = best.polish(dispatch, self.deadline)
            if polished is None:
                return turn > 0
            following = None if self.deadline.passed else best_dispatch(self.day, polished.dam_mw, _TOLERANCE_EUR)
            if following is None:
                break
            best.offer(following, "the polished profile")
            gain_eur, dispatch = replay(self.day.problem, following).expected_profit_eur - profit_eur, following
            if gain_eur < 0.01 + _WORTH_REPEATING * abs(profit_eur):
                break
        return True

    @cached_property
    def _lenient_day(self) -> DpProblem:
        day, market = self.day, self.day.problem.market
        if day.terms.miss_mw or not day.store.capacity_mwh:
            return day
        price = 4 * float(
            np.abs([*market.dam_price_eur_mwh, market.fuel_price_eur_mwh, day.graph.data[:, 1].max()]).max()
        )
        terms = day.terms._replace(miss_mw=day.store.capacity_mwh / 24 / day.problem.step_h, miss_eur_mwh=price)
        return replace(day, problem=with_market(day.problem, shortfall_penalty_eur_mwh=price), terms=terms)
