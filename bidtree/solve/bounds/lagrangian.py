"""A Lagrangian bound: the dynamic programme's optimum if each cell could choose its own DAM quantity.

Each cell has two *markups*: EUR for each MW on top of the DAM price, and EUR for selling at all. In every period they
average to zero. A real plan sells the same in every cell, so the markups do not change what it earns, and the freer
optimum lies above it.
"""

import math
from typing import NamedTuple

import numpy as np

from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.exact import EXACT_EUR, Cases, margin_eur, open_spans_mw
from bidtree.solve.dp.passes import Passes
from bidtree.solve.dp.rewards import DAM
from bidtree.util.arrays import Floats

_MOST_MARKUP = 1e3  # times the highest price; beyond it, rounding would eat the margin
_MOMENTUM = 0.7
_PATIENCE, _SHORTER = 6, 0.66  # after so many passes without a lower bound, the steps shrink
_SHORTEST_STEP = 0.002
_LEAST_MASS = 1e-4  # rarer visits do not steer the markups


class Aims(NamedTuple):
    worth_eur: float  # of a good plan, which tells how long a step to take
    enough_eur: float  # a bound at which to stop


class Priced(NamedTuple):
    """The lowest bound that some markups gave."""

    bound_eur: float
    markups: Floats
    sales: Floats  # a row for each period: the mean DAM quantity, chance of selling and squared quantity


def any_quantity_mw(day: DpProblem) -> Floats:
    """Returns each period's least and most DAM quantity."""
    most_mw = max(day.terms.export_limit_mw, day.terms.least_sale_mw)
    return np.tile([-day.terms.import_limit_mw, most_mw], (day.problem.step_count, 1))


class Pricing:
    """One thread's passes over one day, at changing markups."""

    def __init__(self, day: DpProblem, tolerance_eur: float = EXACT_EUR) -> None:
        self.day, self._passes = day, Passes(day, tolerance_eur)
        self._step, self._reach = day.graph.step, day.cell_probability[:, None]
        self._margin_eur = margin_eur(day, tolerance_eur)

    def first_markups(self) -> Floats:
        """Returns a first guess: where a call pays more than the DAM, the DAM pays half of the difference on top."""
        (cap_mw, price_eur_mwh, _), problem = self.day.graph.data.T, self.day.problem
        lead_eur_mwh = (price_eur_mwh - np.array(problem.market.dam_price_eur_mwh)[self._step]).clip(0)
        lead_eur_mwh[cap_mw == 0] = 0.0
        return self._centred(np.outer(lead_eur_mwh, (problem.step_h / 2, 0.0)))

    def from_slots(self, weighted: Floats) -> Floats:
        """Returns the cells' markups from those of the slots, which are already weighted by their probability."""
        day = self.day
        sums = np.column_stack([np.bincount(day.graph.cell, column) for column in weighted.T])
        highest = np.abs([1.0, *day.problem.market.dam_price_eur_mwh]).max()
        most = _MOST_MARKUP * highest * np.array([1.0, day.terms.export_limit_mw])
        return self._centred(np.clip(sums / np.maximum(self._reach, 1e-12), -most, most))

    def by_slot(self, markups: Floats) -> Floats:
        """Returns the slots' markups, weighted by their probability."""
        return np.asarray(markups[self.day.graph.cell] * self.day.tree.probability[:, None])

    def bound_eur(self, ranges_mw: Floats, markups: Floats) -> float:
        """Returns a bound on the plans whose DAM quantities lie in these ranges, or minus infinity if none does."""
        return self._optimum(self._cases(ranges_mw), markups, math.inf)[0]

    def lowered(
        self, ranges_mw: Floats, markups: Floats, aims: Aims, passes: int, length: float, deadline: Deadline
    ) -> Priced:
        """Lowers the bound by giving worse markups to the cells that sell more than others.

        This is the subgradient method, with momentum, and with each markup's step scaled by its own recent swings.
        """
        (worth_eur, enough_eur), cases = aims, self._cases(ranges_mw)
        scale = np.array([1.0, (self.day.terms.export_limit_mw / 4) ** 2])
        best_eur, best, failures = math.inf, markups, 0
        direction, swing, mean = np.zeros_like(markups), np.zeros_like(markups), np.zeros((len(markups), 3))
        for turn in range(1, passes + 1):
            bound_eur, sales = self._optimum(cases, markups, _LEAST_MASS)
            failures = 0 if bound_eur < best_eur else failures + 1
            best_eur, best = (best_eur, best) if failures else (bound_eur, markups)
            length *= _SHORTER if failures and failures % _PATIENCE == 0 else 1.0
            excess, share = self._centred(sales[:, :2]), max(1 - _MOMENTUM, 1 / turn)
            mean += (sales - mean) / turn
            direction += share * (excess - direction)
            swing += share * (scale * excess**2 - swing)
            if best_eur <= enough_eur or length < _SHORTEST_STEP or swing.max() < 1e-9 or deadline.passed:
                break
            size = np.sqrt(swing + 0.01 * swing.mean())
            step = length * (best_eur - worth_eur) / (self._reach * size).sum()
            markups = self._centred(markups - step * scale * direction / size)
        return Priced(best_eur, best, self._step_means(mean))

    def _cases(self, ranges_mw: Floats) -> Cases:
        spans_mw = open_spans_mw(self.day)
        least_mw = np.maximum(spans_mw[..., 0], ranges_mw[:, :1])
        most_mw = np.minimum(spans_mw[..., 1], ranges_mw[:, 1:])
        return Cases(self.day, np.stack([least_mw, most_mw], axis=-1))

    def _optimum(self, cases: Cases, markups: Floats, least_mass: float) -> tuple[float, Floats]:
        """Returns the bound, and for each cell a row as in `Priced.sales`."""
        rewards, cells = cases.rewards(markups), len(markups)
        self._passes.back(rewards)
        # Rounding can fail a later period, so only the first one proves that there is no plan.
        if (followed := self._passes.forward(rewards, least_mass) or self._passes.forward(rewards, math.inf)) is None:
            return -math.inf, np.zeros((cells, 3))
        dam_mw = followed.read(rewards.curves, followed.row)[:, DAM]
        sells = cases.on_dam[followed.curve // (2 * rewards.modes)]
        amounts = (1.0, dam_mw, sells, dam_mw**2)
        mass, *sums = (np.bincount(followed.cell, followed.mass * amount, cells + 1) for amount in amounts)
        sales = np.column_stack(sums)[:-1] / np.maximum(mass[:-1, None], 1e-300)
        # A cell that was too rare to follow is taken to sell as the others do.
        sales = np.where(mass[:-1, None] > 0, sales, self._step_means(sales)[self._step])
        return followed.worth_eur + self._margin_eur, sales

    def _step_means(self, values: Floats) -> Floats:
        firsts = self.day.graph.links.first_cell[:-1]
        return np.asarray(np.add.reduceat(self._reach * values, firsts) / np.add.reduceat(self._reach, firsts))

    def _centred(self, values: Floats) -> Floats:
        """Returns each cell's row less the mean of its period."""
        return np.where(self._reach > 0, values - self._step_means(values)[self._step], 0.0)
