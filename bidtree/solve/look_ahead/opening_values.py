"""What a day is worth from each state that it may open in."""

from itertools import product
from math import ceil

import numpy as np

from bidtree.plant.equipment import Store
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.phases import Opening
from bidtree.solve.look_ahead.openings import unit_openings
from bidtree.solve.search.coarse_model import build_coarse_model, level_size_mwh
from bidtree.solve.search.local_search import LocalSearch
from bidtree.solve.search.quantity_choices import QuantityChoices
from bidtree.solve.search.sweeps import KEEP, RELAX
from bidtree.util.arrays import Floats

Openings = tuple[Opening, ...]  # of each unit
_LEAST_LEVELS, _MOST_LEVELS = 9, 49
_FIRST_HOURS = 6  # hours that are planned anew when another state's profile is tried


class OpeningValues:
    """Values each opening state by the best of all DAM profiles that were found so far, for any state."""

    def __init__(self, day: DpProblem) -> None:
        self.day, levels = day, _level_count(day.store)
        self.levels_mwh = np.linspace(0, day.store.capacity_mwh, levels)
        quantities = QuantityChoices(day, day.graph)
        coarse = build_coarse_model(quantities, levels, quantities.all_mw(level_size_mwh(day, levels)))
        self._search = LocalSearch(coarse, np.random.default_rng(0))
        self.units = [unit_openings(day.problem, unit) for unit in day.problem.plant.units]
        self._states = {mix: number for number, mix in enumerate(product(*(own.all for own in self.units)))}
        self._values_eur = np.full((len(self._states), levels), -np.inf)
        self._profiles_mw: dict[tuple[bool, ...], Floats] = {}  # the first found for each set of running units
        self._is_certain = len(day.graph.data) == day.problem.step_count
        if self._is_certain:  # each state may then have its own quantities, so one pass values them all
            self._values_eur = self._pass(np.zeros(self._search.steps), RELAX)

    def nearest_level(self, level_mwh: float) -> int:
        return int(np.abs(self.levels_mwh - level_mwh).argmin())

    def by_level_eur(self, opening: Openings) -> Floats:
        return np.asarray(self._values_eur[self._states[opening]])

    def search_from(self, opening: Openings, level: int) -> None:
        if not self._is_certain:
            self._values_eur = np.maximum(self._values_eur, self._pass(self._best_profile_mw(opening, level), KEEP))

    def _best_profile_mw(self, opening: Openings, level: int) -> Floats:
        search, running = self._search, tuple(each.on for each in opening)
        search.open_in(self._states[opening], level)
        nothing, hours, revenue_eur = np.zeros(search.steps), np.arange(search.steps), search.coarse.revenue_eur
        if running in self._profiles_mw:
            starts_mw = [search.replanned(self._profiles_mw[running], hours < _FIRST_HOURS, revenue_eur)]
        else:
            without_calls_mw = search.replanned(nothing, hours >= 0, revenue_eur)
            starts_mw = [without_calls_mw, nothing, np.where(hours >= search.steps / 2, without_calls_mw, 0.0)]
        best_mw = max(map(search.climb, starts_mw), key=lambda candidate: candidate.value_eur).dam_mw
        self._profiles_mw.setdefault(running, best_mw)
        return best_mw

    def _pass(self, dam_mw: Floats, action: int) -> Floats:
        search, coarse = self._search, self._search.coarse
        every_choice = np.minimum(np.arange(coarse.choices_mw.shape[1]), coarse.grid.choice_count[:, None] - 1)
        search.sweep(search.work, coarse.nearest(dam_mw), np.full(search.steps, action), every_choice, forward=False)
        return search.opening_values_eur()


def _level_count(store: Store) -> int:
    """A large battery needs more levels, or an hour's flow would not reach from one to the next."""
    if not store.capacity_mwh:
        return 1
    return min(max(ceil(store.cycle_h) + 1, _LEAST_LEVELS), _MOST_LEVELS) if store.carrier == "power" else _LEAST_LEVELS
