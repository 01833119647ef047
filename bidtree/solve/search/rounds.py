"""One round of the search: a broad search on a coarse model, then a narrow one on a finer model."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.merged_tree import MergedTree, merge_similar
from bidtree.solve.dp.phases import Clock
from bidtree.solve.dp.states import clock_within
from bidtree.solve.search.coarse_model import CoarseModel, build_coarse_model, level_size_mwh
from bidtree.solve.search.iterated_search import FINALISTS, Budget, best_first, distinct, explore
from bidtree.solve.search.local_search import Candidate, LocalSearch
from bidtree.solve.search.quantity_choices import QuantityChoices, nearest_biddable_mw
from bidtree.util.arrays import Floats

_BEAM_WIDTH = 24
_SEARCHES = 2  # side by side; fixed, so that the result does not depend on the machine
_COARSE_LEVELS = (32, 16, 29, 21, 15, 25)  # of the store, in turns, as each grid misjudges other profiles
_COARSE_WIDTH, _FINE_WIDTH = 7, 70  # cells a period
_FINE_VALUES = 4e6  # cells x states x levels
# Of one search: with a store, without one, and on the finer model. See `LocalSearch.effort`.
_STORED_EFFORT, _PLAIN_EFFORT, _FINE_EFFORT = 9e8, 1.5e8, 2e8
_MOST_STATES, _MOST_STATES_WITH_STORE = 3000, 400
_USUAL_STATES = 150  # with more, the effort grows
_NEIGHBOURS = 3  # places on each side of a finalist's quantity that the narrow search keeps


def search_clock(problem: Problem) -> Clock:
    return clock_within(problem, _MOST_STATES_WITH_STORE if problem.plant.stores else _MOST_STATES)


@dataclass(frozen=True)
class Round:
    day: DpProblem
    number: int  # from 0; sets the random draws and the grids
    deadline: Deadline

    def broad(self, starts_mw: list[Floats]) -> list[Floats]:
        """Returns the best profiles of two searches that run side by side, after a narrow search near them."""
        day, steps = self.day, self.day.problem.step_count
        stored = day.has_store
        graph = self._graph(_COARSE_WIDTH if stored else 4 * _COARSE_WIDTH)
        effort = (_STORED_EFFORT if stored else _PLAIN_EFFORT) * np.clip(day.mean_states / _USUAL_STATES, 1, 2.5)
        budget = Budget(beam_width=_BEAM_WIDTH, effort=effort, patience=(12 if stored else 2) * steps)
        shared = None if stored else self._coarse_model(graph, 1, starts_mw)

        def run(index: int) -> list[Candidate]:
            turn = _SEARCHES * self.number + index
            coarse = shared or self._coarse_model(graph, _COARSE_LEVELS[turn % len(_COARSE_LEVELS)], starts_mw)
            # One search does without the given starts, which would draw it to where the search has been.
            return self._explore(coarse, starts_mw if index == 0 else [], budget, index)

        with ThreadPoolExecutor(_SEARCHES) as threads:
            found = list(threads.map(run, range(_SEARCHES)))
        if shared and graph is day.graph:  # the coarse model is exact
            return _profiles_mw(best_first(chain(*found)))
        finalists = distinct(ranked[rank] for rank in range(FINALISTS) for ranked in found if rank < len(ranked))
        if self.deadline.passed:
            return _profiles_mw(finalists)
        best, *others = self.narrow(_profiles_mw(finalists[:FINALISTS]))
        # Each grid misjudges a battery in its own way, so each broad search's best stays near the top.
        return [best, *_profiles_mw(finalists[:_SEARCHES] if day.has_battery else []), *others]

    def narrow(self, finalists_mw: list[Floats]) -> list[Floats]:
        """Searches near these profiles with the tree and the store in more detail. Returns the best first."""
        day, graph = self.day, self._graph(_FINE_WIDTH if self.day.problem.step_h == 1 else _COARSE_WIDTH)
        room = _FINE_VALUES / (len(graph.data) * day.mean_states)
        levels = 1 + 4 * int(np.clip(room // 8, 3, 12)) if day.store.capacity_mwh else 1
        coarse = self._coarse_model(graph, levels, finalists_mw, near_only=True)
        budget = Budget(beam_width=0, effort=_FINE_EFFORT, patience=3 * day.problem.step_count)

        def run(index: int) -> list[Candidate]:
            return self._explore(coarse, finalists_mw[index::_SEARCHES] or finalists_mw, budget, _SEARCHES + index)

        with ThreadPoolExecutor(_SEARCHES) as threads:
            return _profiles_mw(best_first(chain(*threads.map(run, range(_SEARCHES)))))

    def _explore(self, coarse: CoarseModel, starts_mw: list[Floats], budget: Budget, stream: int) -> list[Candidate]:
        search = LocalSearch(coarse, np.random.default_rng([self.number, stream]))
        return explore(search, starts_mw, budget, self.deadline)

    def _graph(self, width: int) -> MergedTree:
        day = self.day
        if len(day.graph.data) <= (width + 1) * day.problem.step_count:
            return day.graph
        return merge_similar(day.tree, width)

    def _coarse_model(
        self, graph: MergedTree, levels: int, starts_mw: list[Floats], near_only: bool = False
    ) -> CoarseModel:
        quantities, choices_by_step = QuantityChoices(self.day, graph), []
        if held := self.day.problem.market.held:
            starts_mw = [*starts_mw, nearest_biddable_mw(self.day, np.array(held.position_mw, float))]
        for t, choices in enumerate(quantities.all_mw(level_size_mwh(self.day, levels))):
            started_mw = [mw[t] for mw in starts_mw]
            if near_only:
                near = np.add.outer(np.searchsorted(choices, started_mw), np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1))
                choices = np.append(choices.take(near, mode="clip"), quantities.load_points_mw[t])
            choices_by_step.append(np.unique(np.append(choices, started_mw).round(6)))
        return build_coarse_model(quantities, levels, choices_by_step)


def _profiles_mw(candidates: list[Candidate]) -> list[Floats]:
    return [each.dam_mw for each in candidates]
