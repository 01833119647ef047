"""Iterated local search: perturbs and improves the best DAM profiles so far, which are kept unlike one another."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from bidtree.solve.deadline import Deadline
from bidtree.solve.search.beam import beam_profiles, ending_effort
from bidtree.solve.search.coarse_model import CoarseModel
from bidtree.solve.search.local_search import Candidate, LocalSearch
from bidtree.solve.search.perturbations import PERTURBATIONS, random_block
from bidtree.solve.search.starts import fresh_starts_mw
from bidtree.util.arrays import Floats

_SIZE = 24
_BEAM_SHARE = 0.3  # of the effort, at most
_PERTURBATION_EFFORT = 200_000  # what one costs in Python
_ALIKE = 0.03  # mean distance between two profiles, as a share of the largest sale possible
_REAL_GAIN = 2e-4  # as a share of the profit
_MARKDOWN = 0.004  # share of the best value by which a member falls back, times the root of how often it was tried


class Pool:
    def __init__(self, coarse: CoarseModel) -> None:
        self._alike_mw = _ALIKE * coarse.choices_mw.max()
        self._tries: dict[Candidate, int] = {}

    @property
    def members(self) -> list[Candidate]:
        """Best first."""
        return sorted(self._tries, key=lambda member: -member.value_eur)

    def add(self, new: Candidate) -> bool:
        """Of profiles that are alike, only the best stays. True for a real gain on them."""
        rivals = [old for old in self._tries if np.abs(old.dam_mw - new.dam_mw).mean() <= self._alike_mw]
        if all(old.value_eur < new.value_eur for old in rivals):
            self._tries[new] = max((self._tries.pop(old) for old in rivals), default=0) * 3 // 4
            if len(self._tries) > _SIZE:
                del self._tries[self.members[-1]]
        return all(old.value_eur < new.value_eur - _REAL_GAIN * abs(new.value_eur) for old in rivals)

    def next_parent(self) -> Candidate:
        """The best member, once those that were tried often are marked down."""
        markdown_eur = _MARKDOWN * abs(self.members[0].value_eur)
        parent = max(self._tries, key=lambda member: member.value_eur - markdown_eur * self._tries[member] ** 0.5)
        self._tries[parent] += 1
        return parent


@dataclass(frozen=True)
class Budget:
    beam_width: int  # 0 for a search that only starts from the profiles given
    effort: float  # see `LocalSearch.effort`
    patience: int  # perturbations in a row that may fail to raise the best value


def explore(search: LocalSearch, starts_mw: list[Floats], budget: Budget, deadline: Deadline) -> list[Candidate]:
    """The best profiles found, best first. The kinds of perturbation get equal effort."""
    pool, random, failures = Pool(search.coarse), search.random, 0
    all_starts_mw = iter(starts_mw)
    if budget.beam_width:
        width = min(budget.beam_width, int(_BEAM_SHARE * budget.effort / ending_effort(search)))
        beamed_mw = beam_profiles(search, width, deadline.share(0.6)) if width > 2 else []
        all_starts_mw = chain(beamed_mw, starts_mw, fresh_starts_mw(search))
    for start_mw in all_starts_mw:
        pool.add(search.climb(start_mw))
        if deadline.passed or search.effort > budget.effort:
            break
    spent = np.zeros(len(PERTURBATIONS))
    while search.effort < budget.effort and failures < budget.patience and not deadline.passed:
        kind, before, members = int(np.argmin(spent)), search.effort, pool.members
        parent, other = pool.next_parent(), members[random.integers(len(members))]
        block = random_block(random, search.steps)
        child = search.climb_back(PERTURBATIONS[kind](search, parent.dam_mw, other.dam_mw, block), parent)
        search.effort += _PERTURBATION_EFFORT
        spent[kind] += search.effort - before
        is_record = child is not None and pool.add(child) and child.value_eur > members[0].value_eur
        failures = 0 if is_record else failures + 1
    return pool.members
