"""Iterated local search: perturbs the best DAM profile so far and improves it again, until that stops paying."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from bidtree.solve.deadline import Deadline
from bidtree.solve.search.beam import beam_profiles, ending_effort
from bidtree.solve.search.local_search import Candidate, LocalSearch
from bidtree.solve.search.perturbations import PERTURBATIONS, random_block
from bidtree.solve.search.starts import fresh_starts_mw
from bidtree.util.arrays import Floats

FINALISTS = 12  # profiles that a search hands on
_BEAM_SHARE = 0.3  # of the effort, at most
_PERTURBATION_EFFORT = 200_000  # what one costs in Python
_REAL_GAIN = 2e-4  # as a share of the profit; a smaller one does not prolong the search


@dataclass(frozen=True)
class Budget:
    beam_width: int  # 0 for a search that only starts from the profiles given
    effort: float  # see `LocalSearch.effort`
    patience: int  # perturbations in a row that may fail to raise the best value


def explore(search: LocalSearch, starts_mw: list[Floats], budget: Budget, deadline: Deadline) -> list[Candidate]:
    """The best profiles found, best first. The kinds of perturbation get equal effort."""
    kept, failures = list[Candidate](), 0
    all_starts_mw = iter(starts_mw)
    if budget.beam_width:
        width = min(budget.beam_width, int(_BEAM_SHARE * budget.effort / ending_effort(search)))
        beamed_mw = beam_profiles(search, width, deadline.share(0.6)) if width > 2 else []
        all_starts_mw = chain(beamed_mw, starts_mw, fresh_starts_mw(search))
    for start_mw in all_starts_mw:
        kept = best_first([*kept, search.climb(start_mw)])
        if deadline.passed or search.effort > budget.effort:
            break
    spent = np.zeros(len(PERTURBATIONS))
    while search.effort < budget.effort and failures < budget.patience and not deadline.passed:
        kind, before, best = int(np.argmin(spent)), search.effort, kept[0]
        block = random_block(search.random, search.steps)
        if child := search.climb_back(PERTURBATIONS[kind](search, best.dam_mw, block), best):
            kept = best_first([*kept, child])
        search.effort += _PERTURBATION_EFFORT
        spent[kind] += search.effort - before
        failures = 0 if kept[0].value_eur - best.value_eur > _REAL_GAIN * abs(best.value_eur) else failures + 1
    return kept


def best_first(candidates: Iterable[Candidate]) -> list[Candidate]:
    return distinct(sorted(candidates, key=lambda candidate: -candidate.value_eur))[:FINALISTS]


def distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    first: dict[bytes, Candidate] = {}
    for candidate in candidates:
        first.setdefault(candidate.dam_mw.tobytes(), candidate)
    return list(first.values())
