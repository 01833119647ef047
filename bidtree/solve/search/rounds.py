"""One round of the search: a broad search on a coarse model, then a narrow one on a finer model."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.merged_tree import Graph, merge_similar
from bidtree.solve.search.coarse_model import Lattice, build_lattice, level_size_mwh
from bidtree.solve.search.local_search import Candidate, Climber
from bidtree.solve.search.pool import Budget, explore
from bidtree.solve.search.quantity_choices import landmarks_mw, menu_mw
from bidtree.util.arrays import Floats

_ISLANDS = 2  # searches side by side; fixed, so that the result does not depend on the machine
_COARSE_LEVELS = (17, 13, 21, 15, 19, 25)  # islands take turns, as each grid misjudges other profiles
_COARSE_WIDTH = 7  # cells a step
_FINE_WIDTH = 70
_FINE_VALUES = 4e6  # cells x states x levels
_STORED_EFFORT, _PLAIN_EFFORT, _FINE_EFFORT = 3.5e9, 5e8, 1.2e9  # of one island; see `Climber.effort`
_USUAL_STATES = 150  # with more, the effort grows
_FINALISTS = 12
_NEIGHBOURS = 3  # places on each side of a finalist's quantity that the fine menu keeps


@dataclass(frozen=True)
class Round:
    day: DpProblem
    number: int  # from 0; sets the random draws and the grids
    deadline: Deadline

    def broad(self, seeds_mw: list[Floats]) -> list[Candidate]:
        """The best profiles of each island, in turns."""
        day, steps = self.day, self.day.problem.step_count
        stored = day.store.capacity_mwh > 0
        graph = self._graph(_COARSE_WIDTH if stored else 4 * _COARSE_WIDTH)
        effort = (_STORED_EFFORT if stored else _PLAIN_EFFORT) * np.clip(
            len(day.machine.states) / _USUAL_STATES, 1, 2.5
        )
        budget = Budget(beam=24, starts=12, effort=effort, patience=(12 if stored else 2) * steps)
        shared = None if stored else self._lattice(graph, 1, seeds_mw, 0)

        def island(index: int) -> list[Candidate]:
            turn = _ISLANDS * self.number + index
            lattice = shared or self._lattice(graph, _COARSE_LEVELS[turn % len(_COARSE_LEVELS)], seeds_mw, turn)
            # One island does without the seeds, which would draw it to where the search has been.
            return self._explore(lattice, seeds_mw if index == 0 else [], budget, index)

        with ThreadPoolExecutor(_ISLANDS) as threads:
            found = list(threads.map(island, range(_ISLANDS)))
        if shared and graph is day.graph:  # the lattice is exact
            return _distinct(sorted(found[0] + found[1], key=lambda candidate: -candidate.value_eur))
        finalists = _distinct([pool[rank] for rank in range(_FINALISTS) for pool in found if rank < len(pool)])
        return finalists if self.deadline.passed else self.narrow([each.dam_mw for each in finalists[:_FINALISTS]])

    def narrow(self, finalists_mw: list[Floats]) -> list[Candidate]:
        """Search near these profiles with the tree and the store in more detail. The best comes first."""
        day, graph = self.day, self._graph(_FINE_WIDTH)
        room = _FINE_VALUES / (len(graph.data) * len(day.machine.states))
        levels = 1 + 4 * int(np.clip(room // 8, 3, 12)) if day.store.capacity_mwh else 1
        lattice = self._lattice(graph, levels, finalists_mw, self.number, near_only=True)
        budget = Budget(beam=0, starts=0, effort=_FINE_EFFORT, patience=3 * day.problem.step_count)

        def island(index: int) -> list[Candidate]:
            return self._explore(lattice, finalists_mw[index::_ISLANDS] or finalists_mw, budget, _ISLANDS + index)

        with ThreadPoolExecutor(_ISLANDS) as threads:
            found = [candidate for pool in threads.map(island, range(_ISLANDS)) for candidate in pool]
        return _distinct(sorted(found, key=lambda candidate: -candidate.value_eur))

    def _explore(self, lattice: Lattice, seeds_mw: list[Floats], budget: Budget, stream: int) -> list[Candidate]:
        return explore(Climber(lattice, np.random.default_rng([self.number, stream])), seeds_mw, budget, self.deadline)

    def _graph(self, width: int) -> Graph:
        day = self.day
        if len(day.graph.data) <= (width + 1) * day.problem.step_count:
            return day.graph
        return merge_similar(day.tree, width)

    def _lattice(
        self, graph: Graph, levels: int, seeds_mw: list[Floats], turn: int, near_only: bool = False
    ) -> Lattice:
        menus = []
        for t in range(self.day.problem.step_count):
            menu, seeded = menu_mw(self.day, graph, t, level_size_mwh(self.day, levels)), [mw[t] for mw in seeds_mw]
            if near_only:
                near = np.add.outer(np.searchsorted(menu, seeded), np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1))
                menu = np.append(menu.take(near, mode="clip"), landmarks_mw(self.day, graph, t))
            menus.append(np.unique(np.append(menu, seeded).round(6)))
        # Multiples of the golden ratio spread the heat demand's rounding evenly over the turns.
        return build_lattice(self.day, graph, levels, menus, rounding=(0.5 + 0.618 * turn) % 1)


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    first: dict[bytes, Candidate] = {}
    for candidate in candidates:
        first.setdefault(candidate.dam_mw.round(3).tobytes(), candidate)
    return list(first.values())
