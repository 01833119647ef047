"""Iterated local search: perturbs and improves the best DAM profiles so far, which are kept unlike one another."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from bidtree.solve.deadline import Deadline
from bidtree.solve.search.beam import beam_profiles, ending_effort
from bidtree.solve.search.coarse_model import Lattice
from bidtree.solve.search.local_search import Candidate, Climber
from bidtree.solve.search.perturbations import KICKS, Occasion, fresh_start, random_block
from bidtree.util.arrays import Floats

_SIZE = 24
_BEAM_SHARE = 0.3  # of the effort, at most
_ANY_PARENT = 0.15  # how often a kick goes to any member, however poor
_KICK_EFFORT = 200_000
_MEMORY = 0.997  # of what each kind of kick has cost and found, from one kick to the next
_NEAR = 0.03  # mean distance between two profiles, as a share of the largest sale possible
_WEAR = 0.004  # share of the best value that a member loses, as a parent, by the root of its number of kicks


class Pool:
    def __init__(self, lattice: Lattice) -> None:
        self._near_mw = _NEAR * lattice.menu_mw.max()
        self._has_credit = lattice.day.problem.market.startup_credit_eur > 0
        self._kicks: dict[Candidate, int] = {}

    @property
    def members(self) -> list[Candidate]:
        """Best first."""
        return sorted(self._kicks, key=lambda member: -member.value_eur)

    def add(self, new: Candidate) -> bool:
        """Of profiles that are alike, only the best stays. True for a real gain."""
        rivals = [old for old in self._kicks if self._alike(old.dam_mw, new.dam_mw)]
        if all(old.value_eur < new.value_eur for old in rivals):
            self._kicks[new] = max((self._kicks.pop(old) for old in rivals), default=0) * 3 // 4
            if len(self._kicks) > _SIZE:
                del self._kicks[self.members[-1]]
        return all(old.value_eur < new.value_eur - 2e-4 * abs(new.value_eur) for old in rivals)

    def _alike(self, a_mw: Floats, b_mw: Floats) -> bool:
        # A plant that mostly waits for start-up credits sells little, and all depends on when it does.
        if self._has_credit and np.count_nonzero(a_mw) < 0.6 * len(a_mw) and ((a_mw > 0) != (b_mw > 0)).any():
            return False
        return bool(np.abs(a_mw - b_mw).sum() <= self._near_mw * len(a_mw))

    def next_parent(self) -> Candidate:
        """The best member, once those that were kicked often are marked down."""
        wear_eur = _WEAR * abs(self.members[0].value_eur)
        parent = max(self._kicks, key=lambda member: member.value_eur - wear_eur * self._kicks[member] ** 0.5)
        self._kicks[parent] += 1
        return parent


@dataclass(frozen=True)
class Budget:
    beam: int  # its width
    starts: int  # fresh ones, after the seeds
    effort: float  # see `Climber.effort`
    patience: int  # kicks in a row that may fail to raise the best value


def explore(climber: Climber, seeds_mw: list[Floats], budget: Budget, deadline: Deadline) -> list[Candidate]:
    """Each kind of kick gets a share of the effort that grows with what it has found."""
    pool, random, failures = Pool(climber.lattice), climber.random, 0
    width = min(budget.beam, int(_BEAM_SHARE * budget.effort / ending_effort(climber)))
    beamed_mw = beam_profiles(climber, width, deadline.share(0.6)) if width > 2 else []
    for start_mw in chain(beamed_mw, seeds_mw, (fresh_start(climber, number) for number in range(budget.starts))):
        pool.add(climber.climb(start_mw))
        if deadline.passed or climber.effort > budget.effort:
            break
    spent, found = np.zeros(len(KICKS)), np.zeros(len(KICKS))
    while climber.effort < budget.effort and failures < budget.patience and not deadline.passed:
        kind, before = int(np.argmin(spent / (1 + found))), climber.effort
        members = pool.members
        parent, mate = (members[rank] for rank in random.integers(len(members), size=2))
        parent = parent if random.random() < _ANY_PARENT else pool.next_parent()
        occasion = Occasion(climber, parent, mate, random_block(random, climber.steps))
        child = climber.climb_back(KICKS[kind](occasion), parent)
        climber.effort += _KICK_EFFORT
        spent, found = _MEMORY * spent, _MEMORY * found
        spent[kind] += climber.effort - before
        failures += 1
        if child and pool.add(child) and child in pool.members[: _SIZE // 3]:
            found[kind] += 1
            failures *= child.value_eur <= members[0].value_eur
    return pool.members
