"""The profit still to come, as an exact function of the store's level.

Starts and stops make that function jump, so it is a list of *pieces*: rows of (from, to, value at from, slope), in
order. A level that no piece covers is infeasible.
"""

from typing import NamedTuple

import numpy as np

from bidtree.solve.dp.jit import inner, kernel, whole
from bidtree.solve.dp.rewards import PLACE, PROFIT, grown
from bidtree.solve.dp.states import Moves
from bidtree.util.arrays import Bools, Floats, Ints

SLACK_MWH = 1e-6  # every feasible range is widened by this, so that a single feasible level is still a piece
_FROM, _TO, _VALUE, _SLOPE = range(4)
_FAR = 1e30


class Values(NamedTuple):
    pieces: Floats
    first: Ints  # of each state's pieces


class Step(NamedTuple):
    """One cell's step."""

    curves: Floats
    first_curve: Ints  # by ASM sale and mode
    on_dam: int
    kept: float
    capacity_mwh: float
    tolerance_eur: float  # pieces that are this close to one line become one


@kernel()
def step_back(step: Step, moves: Moves, after: Values, live: Bools) -> tuple[Floats, Ints]:
    """The values before a step, for the live states, from the values after it."""
    states, modes = len(live), len(step.first_curve) // 2
    entered, entered_first, used = np.empty((256, 4)), np.empty(states + 1, np.int64), 0
    for state in range(states):
        entered_first[state] = used
        future, best = after.pieces[after.first[state] : after.first[state + 1]], entered[:0]
        for sells in range(2):
            at = sells * modes + moves.mode[state]
            curve = step.curves[step.first_curve[at] : step.first_curve[at + 1]]
            while len(curve) > 0 and moves.sales[state] >> sells & 1:
                end, run = _concave_rows(curve), whole(0)
                while run < len(future):
                    own, run = _through(step, curve[:end], future, run)
                    best = _joined(best, own, 0.0, -1.0, step.tolerance_eur) if len(best) else own
                curve = curve[end - (end < len(curve)) :]
        entered, used = _appended(entered, whole(used), best)
    entered_first[states] = used
    pieces, first, used = np.empty((256, 4)), np.empty(states + 1, np.int64), 0
    for state in range(states):
        first[state], best, row = used, entered[:0], 2 * state + step.on_dam
        for move in range(moves.first[row], moves.first[row + live[state]]):
            own = entered[entered_first[moves.target[move]] : entered_first[moves.target[move] + 1]]
            if len(own):
                best = _joined(best, own, moves.cash_eur[move], -1.0, step.tolerance_eur)
        pieces, used = _appended(pieces, whole(used), best)
    first[states] = used
    return pieces[:used], first


@kernel()
def add_weighted(total: Values, values: Values, weight: float, tolerance_eur: float) -> tuple[Floats, Ints]:
    """State by state, the sum where both are feasible or, with a negative weight, the larger."""
    pieces, first, used = np.empty((256, 4)), np.empty(len(total.first), np.int64), 0
    for state in range(len(first) - 1):
        first[state] = used
        a = total.pieces[total.first[state] : total.first[state + 1]]
        b = values.pieces[values.first[state] : values.first[state + 1]]
        pieces, used = _appended(pieces, whole(used), _joined(a, b, 0.0, weight, tolerance_eur))
    first[-1] = used
    return pieces[:used], first


@kernel(_nrt=False)
def step_forward(step: Step, moves: Moves, after: Values, reach_mwh: float, states: Ints, rows: Floats) -> float:
    """Take each slot's best move, and return the sum of their values: minus infinity if a slot has no move.

    `states` and the levels in `rows[:, PLACE]` move on, and the rest of each row is filled with the decisions.
    """
    curves, modes, total = step.curves, len(step.first_curve) // 2, 0.0
    for slot in range(len(states)):
        level, row = rows[slot, PLACE] * step.kept, 2 * states[slot] + step.on_dam
        best, chosen, other, share = -_FAR, 0, 0, 0.0
        for option in range(2 * moves.first[row], 2 * moves.first[row + 1]):
            target, sells = moves.target[option // 2], option % 2
            at = sells * modes + moves.mode[target]
            first, end = step.first_curve[at], step.first_curve[at + 1]
            if first == end or not moves.sales[target] >> sells & 1:
                continue
            for left in range(first, max(end - 1, first + 1)):
                right = min(left + 1, end - 1)
                low, high = level + curves[left, PLACE], level + curves[right, PLACE]
                for edge in range(2 * after.first[target], 2 * after.first[target + 1]):
                    piece = after.pieces[edge // 2]
                    if piece[_FROM] > high + reach_mwh or piece[_TO] < low - reach_mwh:
                        continue
                    to = min(max(min(max(piece[edge % 2], low), high), piece[_FROM]), piece[_TO])
                    part = min(max((to - low) / (high - low), 0.0), 1.0) if right > left else 0.0
                    value = curves[left, PROFIT] + part * (curves[right, PROFIT] - curves[left, PROFIT])
                    value += moves.cash_eur[option // 2] + piece[_VALUE] + piece[_SLOPE] * (to - piece[_FROM])
                    if value > best + 1e-7:
                        best, chosen, other, share = value, left, right, part
                        states[slot], rows[slot, PLACE] = target, to
        if best == -_FAR:
            return -np.inf
        total += best
        for column in range(PROFIT, rows.shape[1]):
            rows[slot, column] = curves[chosen, column] + share * (curves[other, column] - curves[chosen, column])
    return total


@inner(_nrt=False)
def _concave_rows(curve: Floats) -> int:
    """How many of its first rows are concave. A one-way store bends it upwards where power is worth less than 0."""
    for row in range(1, len(curve) - 1):
        share = (curve[row, PLACE] - curve[row - 1, PLACE]) / (curve[row + 1, PLACE] - curve[row - 1, PLACE])
        if (
            curve[row, PROFIT] - curve[row - 1, PROFIT]
            < share * (curve[row + 1, PROFIT] - curve[row - 1, PROFIT]) - 1e-7
        ):
            return row + 1
    return len(curve)


@inner()
def _through(step: Step, curve: Floats, future: Floats, start: int) -> tuple[Floats, int]:
    """The value before the step of ending within the concave run of pieces from `start`; and where that run ends."""
    end = start + 1
    while end < len(future):
        last = future[end - 1]
        jump = future[end, _VALUE] - last[_VALUE] - last[_SLOPE] * (last[_TO] - last[_FROM])
        if future[end, _FROM] > last[_TO] + 1e-9 or abs(jump) > 1e-6 or future[end, _SLOPE] > last[_SLOPE] + 1e-9:
            break
        end += 1
    out, count = np.empty((end - start + len(curve), 4)), whole(0)
    piece, row = start, len(curve) - 1
    place, value = future[piece, _FROM] - curve[row, PLACE], future[piece, _VALUE] + curve[row, PROFIT]
    before = SLACK_MWH
    while piece < end or row > 0:
        length, slope = 0.0, -_FAR
        if row > 0:
            length = curve[row, PLACE] - curve[row - 1, PLACE]
            slope = (curve[row - 1, PROFIT] - curve[row, PROFIT]) / length
        if piece < end and future[piece, _SLOPE] >= slope:
            length, slope = future[piece, _TO] - future[piece, _FROM], future[piece, _SLOPE]
            piece += 1
        else:
            row -= 1
        low = max((place - before) / step.kept, -SLACK_MWH)
        high = (place + length + (SLACK_MWH if piece == end and row == 0 else 0.0)) / step.kept
        high = min(high, step.capacity_mwh + SLACK_MWH)
        count = _put(out, count, low, high, value + slope * (low * step.kept - place), slope * step.kept, 1e-7)
        place, value, before = place + length, value + slope * length, 0.0
    return out[:count], end


@inner()
def _joined(a: Floats, b: Floats, shift: float, weight: float, tolerance: float) -> Floats:
    """a + weight x b or, with a negative weight, the larger of a and b + shift."""
    out, count = np.empty((4 * (len(a) + len(b)), 4)), whole(0)
    i, j, done = 0, 0, -_FAR
    while i < len(a) or j < len(b):
        a_from = max(a[i, _FROM], done) if i < len(a) else _FAR
        b_from = max(b[j, _FROM], done) if j < len(b) else _FAR
        low = min(a_from, b_from)
        done = min(a[i, _TO] if a_from == low else a_from, b[j, _TO] if b_from == low else b_from)
        value, slope, other, other_slope = -_FAR, 0.0, -_FAR, 0.0
        if a_from == low:
            value, slope = a[i, _VALUE] + a[i, _SLOPE] * (low - a[i, _FROM]), a[i, _SLOPE]
        if b_from == low:
            other, other_slope = shift + b[j, _VALUE] + b[j, _SLOPE] * (low - b[j, _FROM]), b[j, _SLOPE]
        if weight < 0:
            if other > value:
                value, slope, other, other_slope = other, other_slope, value, slope
            crossing = min(low + (value - other) / (other_slope - slope), done) if other_slope > slope else done
            count = _put(out, count, low, crossing, value, slope, tolerance)
            count = _put(out, count, crossing, done, other + other_slope * (crossing - low), other_slope, tolerance)
        elif a_from == b_from:
            count = _put(out, count, low, done, value + weight * other, slope + weight * other_slope, tolerance)
        i += i < len(a) and a[i, _TO] <= done
        j += j < len(b) and b[j, _TO] <= done
    return out[:count]


@inner(_nrt=False)
def _put(out: Floats, count: int, low: float, high: float, value: float, slope: float, tolerance: float) -> int:
    """Add a piece, or stretch the last one over it. Returns the new count."""
    if high - low < 1e-11:
        return count
    if count > 0 and low - out[count - 1, _TO] < 1e-9:
        start, start_value = out[count - 1, _FROM], out[count - 1, _VALUE]
        chord = (value + slope * (high - low) - start_value) / (high - start)
        bend, jump = (chord - out[count - 1, _SLOPE]) * (low - start), start_value + chord * (low - start) - value
        if abs(bend) <= tolerance and abs(jump) <= tolerance:
            out[count - 1, _TO], out[count - 1, _SLOPE] = high, chord
            return count
    out[count, _FROM], out[count, _TO], out[count, _VALUE], out[count, _SLOPE] = low, high, value, slope
    return count + 1


@inner()
def _appended(pool: Floats, used: int, pieces: Floats) -> tuple[Floats, int]:
    while used + len(pieces) > len(pool):
        pool = grown(pool)
    for row in range(len(pieces)):
        for column in range(4):
            pool[used + row, column] = pieces[row, column]
    return pool, used + len(pieces)
