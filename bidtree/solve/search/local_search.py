"""Improves a DAM profile one period at a time on the coarse model, until no single change pays."""

from dataclasses import dataclass

import numpy as np

from bidtree.solve.search.coarse_model import CoarseModel
from bidtree.solve.search.lanes import WIDTH
from bidtree.solve.search.sweeps import CHOOSE, KEEP, NUDGE, RELAX, Work, sweep
from bidtree.util.arrays import Bools, Floats, Ints

_MOST_ROUNDS = 8
_SPREAD_TRIALS = 10
_OVERHEAD = 70_000  # a sweep's cost in Python, in the units of `LocalSearch.effort`


@dataclass(frozen=True, eq=False)
class Candidate:
    value_eur: float  # on the coarse model, so only an estimate
    dam_mw: Floats


@dataclass(frozen=True, eq=False)
class Perturbed:
    """A profile that was pushed off a local optimum."""

    dam_mw: Floats
    held: Bools  # these periods wait for one pass, while the others adapt
    most_loss: float | None = None  # as a share of its parent's value; a profile that starts lower is dropped


def around(steps: Bools, reach: int) -> Bools:
    return np.convolve(steps, np.ones(2 * reach + 1))[reach : reach + len(steps)] > 0


class LocalSearch:
    """One thread's passes over one coarse model. To *climb* is to repeat them while the profit rises."""

    def __init__(self, coarse: CoarseModel, random: np.random.Generator) -> None:
        self.coarse, self.random, self.steps = coarse, random, len(coarse.choices_mw)
        self.effort = 0.0  # roughly nanoseconds, but counted from the work done, so that it repeats exactly
        self.work, self._path_work = coarse.new_work(), coarse.new_path_work()
        vectors = len(coarse.grid.beyond) // WIDTH if coarse.grid.levels > 1 else 0
        self.backup_effort = len(coarse.day.machine.moves.target) / self.steps * (2 + 3 * vectors)
        self._everywhere = np.full(self.steps, CHOOSE)
        self._tried: set[bytes] = set()
        self._grid = coarse.grid

    def open_in(self, state: int, level: int) -> None:
        """Makes the day begin in this state and at this level, in place of the problem's own."""
        self._grid = self._grid._replace(opening_state=state, opening=level)

    def opening_values_eur(self) -> Floats:
        """Returns the day's value by opening state and level, as the last backward pass left it."""
        links, grid = self.work.links, self._grid
        first = slice(*links.first[-2:])
        values_eur = links.probability[first] @ self.work.before[links.child[first], grid.pad :].astype(float)
        by_state_eur = values_eur[: grid.first_state[0, -1] * grid.stride].reshape(-1, grid.stride)
        return np.asarray(by_state_eur[:, : grid.levels])

    def climb(self, dam_mw: Floats) -> Candidate:
        profile = self.coarse.nearest(dam_mw)
        return self._ascend(profile, self._value(profile), self._everywhere, self._everywhere, -np.inf)

    def value_eur(self, dam_mw: Floats) -> float:
        return self._value(self.coarse.nearest(dam_mw))

    def climb_back(self, perturbed: Perturbed, parent: Candidate) -> Candidate | None:
        """Climbs after a perturbation, mostly near it, for as long as the parent's value is within reach."""
        profile = self.coarse.nearest(perturbed.dam_mw)
        moved = np.abs(self.coarse.quantities_mw(profile) - parent.dam_mw) > 1e-6
        if not moved.any() or profile.tobytes() in self._tried:
            return None
        self._tried.add(profile.tobytes())
        value, later = self._value(profile), np.where(around(moved, 2), CHOOSE, NUDGE)
        if perturbed.most_loss and value < parent.value_eur - perturbed.most_loss * abs(parent.value_eur):
            return None
        return self._ascend(profile, value, np.where(perturbed.held, KEEP, later), later, parent.value_eur)

    def replanned(self, dam_mw: Floats, free: Bools, revenue_eur: Floats) -> Floats:
        """Returns the profile with its free periods made the best for the safe path, at these revenues."""
        coarse, profile = self.coarse, self.coarse.nearest(dam_mw)
        work = self._path_work._replace(revenue_eur=revenue_eur)
        trials = self.spread_trials(_SPREAD_TRIALS)
        for forward in (False, True):
            self.sweep(work, profile, np.where(free, RELAX, KEEP), trials, forward)
        return coarse.quantities_mw(profile)

    def _ascend(self, profile: Ints, value: float, first: Ints, later: Ints, target_eur: float) -> Candidate:
        actions = first
        for turn in range(_MOST_ROUNDS):
            before = value
            self.sweep(self.work, profile, actions, self._trials(), True)
            actions = later if value < target_eur else self._everywhere
            value = self.sweep(self.work, profile, actions, self._trials(), False)
            hopeless = value + 3 * (value - before) < target_eur
            if hopeless or value <= before + 0.1 + 1e-5 * abs(value) or (turn > 2 and value < target_eur):
                break
        return Candidate(value, self.coarse.quantities_mw(profile))

    def _value(self, profile: Ints) -> float:
        return self.sweep(self.work, profile, np.full(self.steps, KEEP), self.coarse.load_points, False)

    def spread_trials(self, count: int) -> Ints:
        """Returns the load points and choices from all over, closer together at the low end, where a store sells."""
        spread = ((self.random.random((self.steps, 1)) + np.arange(count)) / count) ** 2
        return np.hstack([self.coarse.load_points, (spread * self.coarse.grid.choice_count[:, None]).astype(np.int64)])

    def _trials(self) -> Ints:
        anywhere = self.random.random((self.steps, 2)) * self.coarse.grid.choice_count[:, None]
        return np.hstack([self.coarse.load_points, anywhere.astype(np.int64)])

    def sweep(
        self, work: Work, profile: Ints, actions: Ints, trials: Ints, forward: bool, first_step: int = 0
    ) -> float:
        grid, moves = self._grid, self.coarse.day.machine.moves
        grid = grid._replace(first_step=first_step) if first_step else grid
        value = sweep(grid, moves, work, profile, actions, trials, forward)
        # Plain lists are faster than NumPy here, and this runs thousands of times in a search.
        width, first_visit, first_cell = trials.shape[1], work.first_visit.tolist(), work.links.first_cell.tolist()
        tried = (1, 4, width + 8, width + 8) if forward else (0, 3, width + 7, 0)  # choices, by action
        visits = backups = 0
        for t, action in enumerate(actions.tolist()):
            visits += tried[action] * (first_visit[t + 1] - first_visit[t])
            backups += (first_cell[t + 1] - first_cell[t]) * (1 + width if action == RELAX else 1)
        self.effort += _OVERHEAD + (9 if grid.levels > 1 else 6) * (2 + grid.pad) * visits
        self.effort += 0 if forward else backups * self.backup_effort
        return value
