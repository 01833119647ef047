"""Fits the end value of a day, which has a part for each unit and store, to the next day's opening values."""

from itertools import product

import numpy as np

from bidtree.problem.end_value import Cooling, EndValue, StoreEndValue, UnitEndValue
from bidtree.solve.dp.phases import Opening
from bidtree.solve.look_ahead.opening_values import Openings, OpeningValues
from bidtree.util.arrays import Floats

_MOST_WAITS = 3  # lengths of wait that are valued for a unit; the others are interpolated
_SEARCHED_LEVELS = 3
_LEAST_COOLING_SHARE = 0.05  # of the largest loss; each step of cooling adds states to the day before
_OUT_OF_REACH_EUR = -1e20  # a state from which an outage or a must-run period cannot be met


def fitted_end_value(values: OpeningValues) -> EndValue:
    """Returns the fit. Units are valued with the store at its final level, against a plant that is off and hot."""
    return _Fitting(values, values.nearest_level(values.day.store.final_min_mwh)).end_value()


class _Fitting:
    def __init__(self, values: OpeningValues, level: int) -> None:
        self.values, self.level, self.units = values, level, values.day.problem.plant.units
        self.patterns = list(product((False, True), repeat=len(self.units)))
        self._searched: set[Openings] = set()
        problem = values.day.problem
        penalty_eur_mwh = problem.market.shortfall_penalty_eur_mwh or 0
        shortfall_eur = problem.plant.export_limit_mw * problem.step_count * penalty_eur_mwh
        best_eur = max(self._found_eur(self._free(on)) for on in self.patterns)
        # A state that is out of reach costs as much as a shortfall of full load for a whole day.
        self.least_eur = max(best_eur, _OUT_OF_REACH_EUR) - shortfall_eur - problem.market.startup_credit_eur
        self.is_hopeless = best_eur <= _OUT_OF_REACH_EUR

    def end_value(self) -> EndValue:
        if self.is_hopeless:  # no state helps, so none is preferred
            return EndValue()
        stores = self._stores()
        terms = np.array([[1, *on, any(on) and len(on) > 1] for on in self.patterns], float)
        found_eur = [self._value_eur(self._free(on)) for on in self.patterns]
        _, *on_eur, running_eur = np.linalg.lstsq(terms, np.subtract(found_eur, found_eur[0]), rcond=None)[0]
        waits_eur = {on: self._wait_losses_eur(on) for on in (True, False)}
        units = {
            unit.name: UnitEndValue(
                on_eur=_cents(on_eur[row] - waits_eur[True][row]),
                off_eur=_cents(-waits_eur[False][row]),
                may_stop_eur=self._may_stop_eur(row),
                cooling=self._cooling(row),
            )
            for row, unit in enumerate(self.units)
        }
        return EndValue(running_eur=round(float(running_eur), 2) + 0.0, units=units, stores=stores)

    def _free(self, on: tuple[bool, ...]) -> Openings:
        """Returns the opening in which no unit has to wait, has ramped down to stop, or has cooled."""
        return tuple(unit.waiting(is_on)[0] for unit, is_on in zip(self.values.units, on, strict=True))

    def _found_eur(self, opening: Openings) -> float:
        if opening not in self._searched:
            self._searched.add(opening)
            self.values.search_from(opening, self.level)
        return float(self.values.by_level_eur(opening)[self.level])

    def _value_eur(self, opening: Openings) -> float:
        return max(self._found_eur(opening), self.least_eur)

    def _loss_eur(self, free: Openings, waiting: Openings) -> float:
        waiting_eur = self._value_eur(waiting)  # first, as its profile may serve the free state too
        return max(self._value_eur(free) - waiting_eur, 0.0)

    def _wait_losses_eur(self, on: bool) -> list[Floats]:
        """Returns what waiting loses, by unit and by hours left.

        Each unit is valued while the others run. What all lose on top by waiting at once is shared among them.
        """
        rows = range(len(self.units))
        longest = [len(unit.waiting(on)) - 1 for unit in self.values.units]
        waits = np.unique(np.linspace(0, max(longest, default=0), _MOST_WAITS + 1).round().astype(int)).tolist()
        losses_eur = np.zeros((len(rows), len(waits)))
        for column, wait in list(enumerate(waits))[1:]:
            all_waiting = all_free = self._free((on,) * len(rows))
            for row in (row for row in rows if longest[row]):
                free = self._free(tuple(on or other != row for other in rows))
                waiting = self.values.units[row].waiting(on)[min(wait, longest[row])]
                losses_eur[row, column] = self._loss_eur(free, _with(free, row, waiting))
                all_waiting = _with(all_waiting, row, waiting)
            beyond_eur = self._loss_eur(all_free, all_waiting) - losses_eur[:, column].sum()
            losses_eur[:, column] += max(beyond_eur, 0.0) / np.count_nonzero(longest)
        rising_eur = np.maximum.accumulate(losses_eur, axis=1)
        return [np.interp(np.arange(h + 1), np.minimum(waits, h), rising_eur[row]) for row, h in enumerate(longest)]

    def _may_stop_eur(self, row: int) -> float:
        alone = self._free(tuple(other == row for other in range(len(self.units))))
        return round(self._loss_eur(_with(alone, row, self.values.units[row].may_stop), alone), 2)

    def _cooling(self, row: int) -> tuple[Cooling, ...]:
        """Returns what the unit loses by cooling, with the others off and hot. Small further losses are left out."""
        hot, cooled, found = self._free(self.patterns[0]), self.values.units[row].cooled, list[Cooling]()
        losses_eur = [self._loss_eur(hot, _with(hot, row, opening)) for opening in cooled]
        for opening, loss_eur in zip(cooled, losses_eur, strict=True):
            if loss_eur > (found[-1].loss_eur if found else 0.0) + max(_LEAST_COOLING_SHARE * max(losses_eur), 1.0):
                found.append(Cooling(after_h=float(opening.off_h), loss_eur=round(loss_eur, 2)))
        return tuple(found)

    def _stores(self) -> dict[str, StoreEndValue]:
        """Values the store's level by the mean of two cases: every unit off, and every unit on."""
        values, store = self.values, self.values.day.store
        if not store.capacity_mwh:
            return {}
        first = min(self.level, len(values.levels_mwh) - 2)
        openings = [self._free(self.patterns[0]), self._free(self.patterns[-1])]
        for opening, level in product(openings, np.linspace(first, len(values.levels_mwh) - 1, _SEARCHED_LEVELS)):
            values.search_from(opening, round(level))
        mean_eur = np.mean([np.maximum(values.by_level_eur(each), self.least_eur) for each in openings], axis=0)
        levels_mwh, stored_eur = _concave(values.levels_mwh[first:], mean_eur[first:] - mean_eur[first])
        return {store.name: StoreEndValue(level_mwh=tuple(levels_mwh.tolist()), value_eur=tuple(stored_eur.tolist()))}


def _with(opening: Openings, row: int, state: Opening) -> Openings:
    return (*opening[:row], state, *opening[row + 1 :])


def _cents(values_eur: Floats) -> tuple[float, ...]:
    return tuple((values_eur.round(2) + 0.0).tolist())


def _concave(levels_mwh: Floats, values_eur: Floats) -> tuple[Floats, Floats]:
    """Returns the breakpoints of the nearest concave line."""
    from scipy.optimize import isotonic_regression  # slow to import

    slopes = isotonic_regression(np.diff(values_eur) / np.diff(levels_mwh), increasing=False).x.round(1)
    bends = np.concatenate([[True], np.diff(slopes) != 0, [True]])
    return levels_mwh[bends], np.append(0.0, np.cumsum(slopes * np.diff(levels_mwh)))[bends]
