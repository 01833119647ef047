"""Runs the search for DAM profiles, and turns the best of them into checked plans."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import safe_path_problem
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import Proposal, best_dispatch
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.search.dispatcher import Dispatcher
from bidtree.solve.search.rounds import Round, search_clock
from bidtree.util.arrays import Floats

_SEARCH_SHARE = 0.6  # of the time left; the rest is for the exact passes and the LP
_DISPATCHED = 6  # profiles of a round, where the coarse model may misjudge them
_WORTH_MENDING = 0.002  # how far under the best plan a proposal may be, as a share of its profit
_REAL_GAIN = 1e-4
_MOST_TURNS = 3


class ProfileSearch:
    """The search of one day, which offers the dispatches that it finds to `best`."""

    def __init__(self, day: DpProblem, best: Incumbent, deadline: Deadline) -> None:
        self.day, self.best, self.deadline = day, best, deadline
        self.is_cut_short = False
        self._dispatcher = Dispatcher(day, deadline)
        self.is_slow = self._dispatcher.is_slow
        self._dispatched: set[bytes] = set()

    def start(self) -> None:
        """Offers the first plan, whose profile is the best for the safe path. Every scenario can deliver that."""
        safe = prepare(safe_path_problem(self.day.problem, self.day.tree), clock=self.day.machine.clock)
        if (path := best_dispatch(safe, None)) and (proposal := self._dispatcher.proposed(path.dam_mw, is_sure=True)):
            source = "the DAM profile without calls"
            if self.best.offer(proposal.dispatch, source, may_fail=True) == -np.inf:
                self._offer(self._dispatcher.mended(proposal), source)

    def run_round(self, number: int) -> None:
        search = self._round(number)
        self._make_plan(search, search.broad([self.best.dispatch.dam_mw] if self.best.dispatch else []), [])

    def refine(self, number: int, starts_mw: list[Floats], *, are_plans: bool = True) -> None:
        """Runs a round that only searches near these profiles. If they `are_plans`, they are dispatched too."""
        if self.deadline.passed and self.best.dispatch:
            return
        search, starts_mw = self._round(number), list(map(self._dispatcher.smoothed_mw, starts_mw))
        self._make_plan(search, search.narrow(starts_mw), starts_mw[::-1] if are_plans else [])

    def _round(self, number: int) -> Round:
        return Round(self._searched_day, number, self.deadline.share(_SEARCH_SHARE))

    @cached_property
    def _searched_day(self) -> DpProblem:
        return self.day.with_clock(search_clock(self.day.problem))

    def _make_plan(self, search: Round, found_mw: list[Floats], starts_mw: list[Floats]) -> None:
        dispatcher, self.is_cut_short = self._dispatcher, search.deadline.passed
        count = _DISPATCHED if dispatcher.needs_lp and not self.is_cut_short else 1
        found_mw, starts_mw = self._new_mw(found_mw, 1 if self.is_slow else count), self._new_mw(starts_mw, 2)
        are_sure = [False] * len(found_mw) + [True] * len(starts_mw)
        with ThreadPoolExecutor(2) as threads:
            proposals = list(filter(None, threads.map(dispatcher.proposed, found_mw + starts_mw, are_sure)))
            proposals.sort(key=lambda proposal: -proposal.worth_eur)
            for at in range(0, len(proposals), 2):
                for dispatches in threads.map(dispatcher.mended, filter(self._is_promising, proposals[at : at + 2])):
                    self._offer(dispatches)
        self._improve()

    def _new_mw(self, profiles_mw: list[Floats], most: int) -> list[Floats]:
        """Returns the first few profiles that were not dispatched before."""
        new_mw: list[Floats] = []
        for dam_mw in profiles_mw:
            if len(new_mw) < most and (key := (dam_mw.round(4) + 0.0).tobytes()) not in self._dispatched:
                self._dispatched.add(key)
                new_mw.append(dam_mw)
        return new_mw

    def _is_promising(self, proposal: Proposal) -> bool:
        is_late = self.deadline.passed and proposal.worth_eur <= self.best.worth_eur
        return proposal.worth_eur + _WORTH_MENDING * abs(proposal.worth_eur) > self.best.worth_eur and not is_late

    def _offer(self, dispatches: list[Dispatch], source: str = "the search") -> None:
        for dispatch in reversed(dispatches):
            self.best.offer(dispatch, source, may_fail=True)

    def _improve(self) -> None:
        """Chooses the commitments anew for the LP's quantities, and the quantities for those, while that pays."""
        for _ in range(_MOST_TURNS if self._dispatcher.needs_lp else 0):
            before, enough_eur = self.best.dispatch, self.best.worth_eur + _REAL_GAIN * abs(self.best.worth_eur)
            if before is None or self.deadline.passed or not self._new_mw([before.dam_mw], 1):
                return
            if proposal := self._dispatcher.proposed(before.dam_mw, is_sure=True):
                self._offer(self._dispatcher.mended(proposal, only_once=True))
            if self.best.worth_eur < enough_eur:
                return
