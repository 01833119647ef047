"""A Lagrangian bound: the dynamic programme's optimum if each node could choose its own DAM quantity.

The prices of a step average to the market's, and its premiums for selling at all average to nothing. A real plan sells
the same in every cell, so it earns the same at any such terms, and the freer optimum lies above it.
"""

import math
from collections import defaultdict

import numpy as np

from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.exact import EXACT_EUR, MARGIN_EUR, OPENING_REACH_MWH, backward, open_spans_mw, steps_of
from bidtree.solve.dp.rewards import DAM, PLACE
from bidtree.solve.dp.values import Step, Values, step_forward
from bidtree.util.arrays import Floats

_MOST_MARKUP = 1e3  # times the highest price; beyond it, rounding would eat the margin
_MOMENTUM = 0.8
_PATIENCE = 15  # passes without a lower bound, after which the steps are halved
_SHORTEST_STEP = 0.002


def lagrangian_bound_eur(day: DpProblem, dam_duals: Floats | None = None) -> float:
    """`dam_duals` has a row a slot: what an LP's duals make its MW on the DAM worth, and its selling at all."""
    return _Pricing(day, {}).optimum(_markups(day, dam_duals), 1)[0]


def subgradient_bound_eur(
    day: DpProblem, dam_duals: Floats, sells: dict[int, bool], worth_eur: float, target_eur: float, deadline: Deadline
) -> float:
    """For the plans that sell, or do not, in these steps. Cells that sell more than others get worse terms."""
    pricing, markups = _Pricing(day, sells), _markups(day, dam_duals)
    reach, scale = day.cell_probability[:, None], np.array([1.0, (day.terms.export_limit_mw / 4) ** 2])
    lowest_eur, length, failures, direction = math.inf, 1.0, 0, np.zeros_like(markups)
    while lowest_eur > target_eur and length > _SHORTEST_STEP and not deadline.passed:
        bound_eur, sales = pricing.optimum(markups, day.problem.step_count)
        failures = 0 if bound_eur < lowest_eur else failures + 1
        lowest_eur = min(lowest_eur, bound_eur)
        if failures == _PATIENCE:
            length, failures = length / 2, 0
        excess = _centred(day, sales)
        direction = _MOMENTUM * direction + (1 - _MOMENTUM) * excess
        slope = float((reach * scale * excess**2).sum())
        if slope < 1e-9 or bound_eur == math.inf:
            break
        markups = _centred(day, markups - length * (bound_eur - worth_eur) / slope * scale * direction)
    return lowest_eur


def _centred(day: DpProblem, values: Floats) -> Floats:
    """A row a cell, less the mean of its step."""
    reach, firsts = day.cell_probability[:, None], day.graph.links.first_cell
    means = np.add.reduceat(reach * values, firsts[:-1]) / np.add.reduceat(reach, firsts[:-1])
    return np.asarray((values - means.repeat(np.diff(firsts), axis=0)) * (reach > 0))


def _markups(day: DpProblem, dam_duals: Floats | None) -> Floats:
    """A row a cell: EUR for each MW on top of the price, and EUR for selling at all."""
    if dam_duals is None:
        return np.zeros((len(day.graph.data), 2))
    sums = np.column_stack([np.bincount(day.graph.cell, column) for column in dam_duals.T])
    highest = np.abs([1.0, *day.problem.market.dam_price_eur_mwh]).max()
    most = _MOST_MARKUP * highest * np.array([1.0, day.terms.export_limit_mw])
    return _centred(day, np.clip(sums / np.maximum(day.cell_probability, 1e-12)[:, None], -most, most))


class _Pricing:
    def __init__(self, day: DpProblem, sells: dict[int, bool]) -> None:
        self.day, spans = day, open_spans_mw(day)
        self.spans_mw = [
            [span for span in spans if t not in sells or sells[t] == (span[0] > 0)]
            for t in range(day.problem.step_count)
        ]

    def optimum(self, markups: Floats, followed_steps: int) -> tuple[float, Floats]:
        """The bound, and for each cell of the first steps its mean DAM quantity and its chance of selling."""
        day, steps = self.day, list[tuple[Step, ...]]()
        for t, spans_mw in enumerate(self.spans_mw):
            own = markups[day.graph.cells(t)]
            steps.extend(zip(*(steps_of(day, t, *span, EXACT_EUR, own) for span in spans_mw), strict=True))
        after = backward(day, steps)
        return (math.inf, np.zeros_like(markups)) if after is None else self._follow(steps, after, followed_steps)

    def _follow(self, steps: list[tuple[Step, ...]], after: dict[int, Values], step_count: int) -> tuple[float, Floats]:
        """Carry the probability of each (state, level) forward, along the best moves."""
        day, links = self.day, self.day.graph.links
        arrivals: list[dict[tuple[int, float], float]] = [defaultdict(float) for _ in steps]

        def leave(cell: int, opening: tuple[int, float], mass: float) -> None:
            for link in range(links.first[cell], links.first[cell + 1]):
                arrivals[links.child[link]][opening] += mass * links.probability[link]

        leave(len(steps), (0, day.store.initial_mwh), 1.0)
        total_eur, sales = MARGIN_EUR, np.zeros((len(steps), 2))
        for cell, own in enumerate(arrivals[: links.first_cell[step_count]]):
            for opening, mass in own.items():
                value_eur, state, row = max(
                    (self._move(step, after[cell], *opening) for step in steps[cell]), key=lambda move: move[0]
                )
                if value_eur == -math.inf:
                    return math.inf, sales
                total_eur += mass * value_eur * (cell < links.first_cell[1])
                sales[cell] += (mass * row[DAM], mass * (row[DAM] > 0))
                leave(cell, (state, round(row[PLACE], 6)), mass)
        return float(total_eur), sales / np.maximum(day.cell_probability, 1e-300)[:, None]

    def _move(self, step: Step, after: Values, state: int, level_mwh: float) -> tuple[float, int, Floats]:
        states, rows = np.array([state]), np.full((1, self.day.shapes.corners.shape[1]), float(level_mwh))
        value_eur = step_forward(step, self.day.machine.moves, after, OPENING_REACH_MWH, states, rows)
        return value_eur, int(states[0]), rows[0]
