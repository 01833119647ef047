"""Iterated local search: perturbs good DAM profiles and improves them again, until that stops paying."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from bidtree.solve.deadline import Deadline
from bidtree.solve.search.beam import beam_profiles, ending_effort
from bidtree.solve.search.local_search import Candidate, LocalSearch
from bidtree.solve.search.perturbations import PERTURBATIONS, neighbours_mw, random_block
from bidtree.solve.search.starts import fresh_starts_mw
from bidtree.util.arrays import Floats

FINALISTS = 12  # profiles that a search hands on
_BEAM_SHARE = 0.3  # of the effort, at most
_PERTURBATION_EFFORT = 200_000  # the cost of a perturbation in Python
_REAL_GAIN = 2e-4  # as a share of the profit; a smaller one does not prolong the search
# A profile that sells little and one that sells much may each be best. So the search keeps the best profile of
# each size of sale, and perturbs those within this gap of the best too, for this share of the effort.
_SIZES, _RIVAL_GAP, _RIVAL_SHARE = 5, 0.15, 0.7
_SCREENINGS, _CLIMBED = 3, 6  # times that the best profile's neighbours are valued, and how many are improved


@dataclass(frozen=True)
class Budget:
    beam_width: int  # 0 for a search that only starts from the profiles given
    effort: float  # see `LocalSearch.effort`
    patience: int  # perturbations in a row that may fail to raise the best value


class _Found:
    def __init__(self, most_mw: float) -> None:
        self._most_mw, self._leaders = max(most_mw, 1.0), dict[int, Candidate]()
        self.ranked: list[Candidate] = []

    def keep(self, candidate: Candidate) -> None:
        self.ranked = best_first([*self.ranked, candidate])
        size = int(_SIZES * np.sqrt(candidate.dam_mw.clip(0).mean() / self._most_mw))
        self._leaders[size] = max(self._leaders.get(size, candidate), candidate, key=lambda each: each.value_eur)

    def rivals(self) -> list[Candidate]:
        best_eur = self.ranked[0].value_eur
        return [each for each in self._leaders.values() if best_eur - each.value_eur <= _RIVAL_GAP * abs(best_eur)]

    def has_gained_on(self, earlier: Candidate) -> bool:
        return self.ranked[0].value_eur - earlier.value_eur > _REAL_GAIN * abs(earlier.value_eur)


def explore(search: LocalSearch, starts_mw: list[Floats], budget: Budget, deadline: Deadline) -> list[Candidate]:
    """Returns the best profiles that it finds, best first."""
    found, all_starts_mw = _Found(search.coarse.choices_mw.max()), iter(starts_mw)
    if budget.beam_width:
        width = min(budget.beam_width, int(_BEAM_SHARE * budget.effort / ending_effort(search)))
        beamed_mw = beam_profiles(search, width, deadline.share(0.6)) if width > 2 else []
        all_starts_mw = chain(beamed_mw, starts_mw, fresh_starts_mw(search))
    for start_mw in all_starts_mw:
        found.keep(search.climb(start_mw))
        if deadline.passed or search.effort > budget.effort:
            break
    _perturb(search, found, budget, deadline)
    if budget.beam_width:
        _screen_neighbours(search, found, deadline)
    return found.ranked


def _perturb(search: LocalSearch, found: _Found, budget: Budget, deadline: Deadline) -> None:
    """Perturbs profiles until the effort or the patience is spent. Each kind of perturbation gets equal effort."""
    spent, failures = np.zeros(len(PERTURBATIONS)), 0
    while search.effort < budget.effort and failures < budget.patience and not deadline.passed:
        kind, before, best = int(np.argmin(spent)), search.effort, found.ranked[0]
        block, rivals = random_block(search.random, search.steps), found.rivals()
        parent = rivals[search.random.integers(len(rivals))] if before < _RIVAL_SHARE * budget.effort else best
        if child := search.climb_back(PERTURBATIONS[kind](search, parent.dam_mw, block), parent):
            found.keep(child)
        search.effort += _PERTURBATION_EFFORT
        spent[kind] += search.effort - before
        failures = 0 if found.has_gained_on(best) else failures + 1


def _screen_neighbours(search: LocalSearch, found: _Found, deadline: Deadline) -> None:
    """Tries all neighbours of the best profile, since random changes seldom hit the one short run that is missing."""
    for _ in range(_SCREENINGS):
        best, screened = found.ranked[0], list[Candidate]()
        for dam_mw in neighbours_mw(search, best.dam_mw):
            if deadline.passed:
                return
            screened.append(Candidate(search.value_eur(dam_mw), dam_mw))
        for each in best_first(screened)[:_CLIMBED]:
            found.keep(search.climb(each.dam_mw))
        if not found.has_gained_on(best):
            return


def best_first(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Keeps the best profile for each set of selling periods, which the LP cannot change, and all that always sell."""
    kept, seen = [], set[bytes]()
    for candidate in distinct(sorted(candidates, key=lambda candidate: -candidate.value_eur)):
        selling = (candidate.dam_mw > 0).tobytes()
        if selling not in seen or candidate.dam_mw.all():
            kept.append(candidate)
        seen.add(selling)
    return kept[:FINALISTS]


def distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    first: dict[bytes, Candidate] = {}
    for candidate in candidates:
        first.setdefault(candidate.dam_mw.tobytes(), candidate)
    return list(first.values())
