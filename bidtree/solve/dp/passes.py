"""Runs the compiled passes of the dynamic programme, and gives them more memory if they run out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidtree.solve.dp import visits as columns
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.pieces import SLACK_MWH
from bidtree.solve.dp.pool import Pool
from bidtree.solve.dp.values import Rewards, Room, Values, pass_back
from bidtree.solve.dp.visits import NO_MOVE, NO_ROOM, Visits, pass_forward
from bidtree.util.arrays import Floats, Ints

_PIECES_PER_VALUE, _PIECES_PER_FUNCTION = 2, 2_000  # at first; unused room takes up no memory


class LayerValues(NamedTuple):
    """The value of each state of one layer: a function of the level plus an offset. Function -1 is infeasible."""

    pieces: Floats
    first: Ints  # of each function's pieces
    function: Ints
    offset_eur: Floats


@dataclass(frozen=True, eq=False)
class Followed:
    """Where the best moves lead. Each array has a value for each visit; the first visit stands before the day."""

    worth_eur: float
    cell: Ints
    mass: Floats
    curve: Ints
    row: Ints  # of the curves, with the share of the way to the next
    share: Floats
    first_next: Ints
    following: Ints

    def read(self, curves: Floats, row: Ints) -> Floats:
        """Returns each visit's decisions, interpolated from this row of the curves and the next."""
        return np.asarray(curves[row] + self.share[:, None] * (curves[row + (self.share > 0)] - curves[row]))


def end_values(day: DpProblem) -> LayerValues:
    """Returns the values after the last period: the rules `final_level` and `end_value`."""
    low, high, end = day.store.final_min_mwh - SLACK_MWH, day.store.capacity_mwh + SLACK_MWH, day.problem.end_value
    bends = end.stores[day.store.name].level_mwh if end and day.store.name in end.stores else ()
    levels = np.array([low, *(level for level in bends if low + 2 * SLACK_MWH < level < high - 2 * SLACK_MWH), high])
    stored, units_eur = day.stored_value_eur(levels), day.machine.end_value_eur
    pieces = np.column_stack([levels[:-1], levels[1:], stored[:-1], np.diff(stored) / np.diff(levels)])
    return LayerValues(pieces, np.array([0, len(pieces)]), np.zeros(len(units_eur), np.int64), units_eur)


class Passes:
    """One thread's memory for passes over one day. Each pass may have other rewards."""

    def __init__(self, day: DpProblem, tolerance_eur: float, final: LayerValues | None = None) -> None:
        self.day, self._tolerance_eur, self._final = day, tolerance_eur, final or end_values(day)
        sizes, cells = day.machine.sizes, np.diff(day.graph.links.first_cell)
        first = np.cumsum(np.concatenate([[0], sizes[1:].repeat(cells), sizes[:1]]))
        self._after = Values(first, np.empty(first[-1], np.int32), np.empty(first[-1]))
        self._first_arrival = np.append(0, sizes[:-1].repeat(cells).cumsum())
        self._step_shape = (int(cells.max()) + 1, int(sizes.max()))
        self._visits = self._new_visits(day.tree.slot_count + 1)
        self._make_room(1)

    def back(self, rewards: Rewards) -> None:
        final, day = self._final, self.day
        numbered = np.where(final.function < 0, -1, final.function + 1).astype(np.int32)
        while True:
            pool = self._pool
            pool.pieces[0] = -SLACK_MWH, day.store.capacity_mwh + SLACK_MWH, 0.0, 0.0
            pool.pieces[1 : 1 + len(final.pieces)] = final.pieces
            pool.first[: 1 + len(final.first)] = np.append(0, 1 + final.first)
            pool.state[:] = len(final.first), pool.state[1] + 1, 0
            last = Values(final.first, numbered, final.offset_eur)
            if pass_back(rewards, day.machine.moves, day.graph.links, pool, last, self._after, self._room):
                return
            self._make_room(4 * self._scale)

    def opening_values(self) -> LayerValues:
        """Returns the values of the first layer, as the last backward pass left them."""
        pool, root = self._pool, slice(self._after.first[-2], None)
        used, function = np.unique(np.maximum(self._after.function[root], 0), return_inverse=True)
        pieces = [pool.pieces[pool.first[each] : pool.first[each + 1]] for each in used.tolist()]
        function = np.where(self._after.function[root] < 0, -1, function)
        first = np.cumsum([0, *map(len, pieces)])
        return LayerValues(np.concatenate(pieces), first, function, self._after.offset_eur[root].copy())

    def forward(self, rewards: Rewards, least_mass: float = -1.0) -> Followed | None:
        """Follows the best moves, after a backward pass with the same rewards. Returns None if the day has no plan."""
        day, links = self.day, self.day.graph.links
        while True:
            numbers, amounts, following, _ = self._visits
            numbers[0], amounts[0] = (len(day.graph.data), 0, 0, 0, 0), (day.store.initial_mwh, 1.0, 0.0, 0.0)
            count = pass_forward(rewards, day.machine.moves, links, self._pool, self._after, self._visits, least_mass)
            if count != NO_ROOM:
                break
            self._visits = self._new_visits(4 * len(numbers))
        if count == NO_MOVE:
            return None
        numbers, amounts = numbers[:count].T.copy(), amounts[:count].T.copy()
        first = slice(1, 1 + links.first[-1] - links.first[-2])
        return Followed(
            worth_eur=float(amounts[columns.MASS, first] @ amounts[columns.WORTH, first]),
            cell=numbers[columns.CELL],
            mass=amounts[columns.MASS],
            curve=numbers[columns.CURVE],
            row=numbers[columns.ROW],
            share=amounts[columns.SHARE],
            first_next=numbers[columns.FIRST_NEXT],
            following=following,
        )

    def _make_room(self, scale: int) -> None:
        day, self._scale = self.day, scale
        step_values, most_pieces = self._step_shape[0] * self._step_shape[1], scale * _PIECES_PER_FUNCTION
        pieces = scale * (_PIECES_PER_VALUE * len(self._after.function) + 50 * step_values) + 4 * most_pieces
        pieces += len(self._final.pieces)
        lines = 2 ** min(max((8 * self._step_shape[1]).bit_length(), 8), 14)
        self._pool = Pool(
            pieces=np.empty((pieces, 4)),
            first=np.empty(pieces, np.int64),
            state=np.zeros(3, np.int64),
            cache=np.zeros((lines, 6)),
            work=np.empty((2, most_pieces, 4)),
            kept=day.kept,
            capacity_mwh=float(day.store.capacity_mwh),
            tolerance_eur=self._tolerance_eur,
        )
        self._room = Room(
            function=np.empty(self._step_shape, np.int32),
            offset_eur=np.empty(self._step_shape),
            arrives=np.empty(self._first_arrival[-1], bool),
            first_arrival=self._first_arrival,
            numbers=np.empty(pieces, np.int64),
        )

    @staticmethod
    def _new_visits(count: int) -> Visits:
        hashes = np.empty(2 ** min(count.bit_length(), 13), np.int64)
        return Visits(np.empty((count, 5), np.int64), np.empty((count, 4)), np.empty(count, np.int64), hashes)
