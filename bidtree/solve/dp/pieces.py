"""Exact piecewise linear functions of the store's level.

Starts and stops make the future profit jump, so a function is a list of *pieces*: rows of (from, to, value at from,
slope), in order. A level that no piece covers is infeasible. The functions here write into `out`, and return its
length.
"""

import numpy as np

from bidtree.solve.dp.jit import INLINE, inner, whole
from bidtree.solve.dp.rewards import PLACE, PROFIT
from bidtree.util.arrays import Floats

SLACK_MWH = 1e-6  # every feasible range is widened by this, so that a single feasible level is still a piece
FROM, TO, VALUE, SLOPE = range(4)
FAR = 1e30
LARGER = -1.0  # in place of a weight


@inner(_nrt=False)
def before_step(
    curve: Floats, future: Floats, kept: float, capacity_mwh: float, tolerance: float, work: Floats, out: Floats
) -> int:
    """Writes the value before a period with this reward curve. Returns -1 if `work` is too short."""
    count, own, tail = 0, work[0], work[1]
    while len(curve) > 0:
        end, run = _concave_rows(curve), whole(0)
        while run < len(future):
            if 4 * (count + len(future) + end) > len(own):
                return -1
            length, run = _through(curve[:end], future, run, kept, capacity_mwh, own)
            # What lies below the new part stays as it is.
            stays = count
            while length > 0 and stays > 0 and out[stays - 1, TO] > own[0, FROM]:
                stays -= 1
            for row in range(stays, count):
                for column in range(4):
                    tail[row - stays, column] = out[row, column]
            count = joined(tail[: count - stays], own[:length], 0.0, LARGER, tolerance, out, whole(stays))
        curve = curve[end - (end < len(curve)) :]
    return count


@inner(_nrt=False)
def joined(a: Floats, b: Floats, shift: float, weight: float, tolerance: float, out: Floats, count: int) -> int:
    """Appends to `count` pieces: a + weight x b where both are feasible, or the `LARGER` of a and b + shift."""
    i, j, done = 0, 0, -FAR
    while i < len(a) or j < len(b):
        a_from = max(a[i, FROM], done) if i < len(a) else FAR
        b_from = max(b[j, FROM], done) if j < len(b) else FAR
        low = min(a_from, b_from)
        done = min(a[i, TO] if a_from == low else a_from, b[j, TO] if b_from == low else b_from)
        value, slope, other, other_slope = -FAR, 0.0, -FAR, 0.0
        if a_from == low:
            value, slope = a[i, VALUE] + a[i, SLOPE] * (low - a[i, FROM]), a[i, SLOPE]
        if b_from == low:
            other, other_slope = shift + b[j, VALUE] + b[j, SLOPE] * (low - b[j, FROM]), b[j, SLOPE]
        if weight < 0:
            if other > value:
                value, slope, other, other_slope = other, other_slope, value, slope
            crossing = min(low + (value - other) / (other_slope - slope), done) if other_slope > slope else done
            count = _put(out, count, low, crossing, value, slope, tolerance)
            count = _put(out, count, crossing, done, other + other_slope * (crossing - low), other_slope, tolerance)
        elif a_from == b_from:
            count = _put(out, count, low, done, value + weight * other, slope + weight * other_slope, tolerance)
        i += i < len(a) and a[i, TO] <= done
        j += j < len(b) and b[j, TO] <= done
    return count


@inner(_nrt=False)
def lead_range(a: Floats, b: Floats) -> tuple[float, float]:
    """Returns the least and the most of a - b. A level that only one of them covers counts as `FAR`."""
    i, j, done, least, most = 0, 0, -FAR, FAR, -FAR
    while i < len(a) or j < len(b):
        a_from = max(a[i, FROM], done) if i < len(a) else FAR
        b_from = max(b[j, FROM], done) if j < len(b) else FAR
        low = min(a_from, b_from)
        done = min(a[i, TO] if a_from == low else a_from, b[j, TO] if b_from == low else b_from)
        if done - low > 1e-10:
            first = last = FAR if a_from == low else -FAR
            if a_from == b_from:
                first = a[i, VALUE] + a[i, SLOPE] * (low - a[i, FROM]) - b[j, VALUE] - b[j, SLOPE] * (low - b[j, FROM])
                last = first + (a[i, SLOPE] - b[j, SLOPE]) * (done - low)
            least, most = min(least, min(first, last)), max(most, max(first, last))
        i += i < len(a) and a[i, TO] <= done
        j += j < len(b) and b[j, TO] <= done
    return least, most


@inner(_nrt=False)
def _concave_rows(curve: Floats) -> int:
    """Counts the first rows of the curve that are concave. A store's losses bend it upwards at negative prices."""
    for row in range(1, len(curve) - 1):
        share = (curve[row, PLACE] - curve[row - 1, PLACE]) / (curve[row + 1, PLACE] - curve[row - 1, PLACE])
        rise = curve[row, PROFIT] - curve[row - 1, PROFIT]
        if rise < share * (curve[row + 1, PROFIT] - curve[row - 1, PROFIT]) - 1e-7:
            return row + 1
    return len(curve)


@inner(_nrt=False)
def _through(
    curve: Floats, future: Floats, start: int, kept: float, capacity_mwh: float, out: Floats
) -> tuple[int, int]:
    """Writes the value of ending the period in the concave run of pieces from `start`. Also returns that run's end."""
    end = start + 1
    while end < len(future):
        last = end - 1
        jump = future[end, VALUE] - future[last, VALUE] - future[last, SLOPE] * (future[last, TO] - future[last, FROM])
        has_gap = future[end, FROM] > future[last, TO] + 1e-9
        if has_gap or abs(jump) > 1e-6 or future[end, SLOPE] > future[last, SLOPE] + 1e-9:
            break
        end += 1
    count, piece, row = whole(0), start, len(curve) - 1
    place, value = future[piece, FROM] - curve[row, PLACE], future[piece, VALUE] + curve[row, PROFIT]
    before = SLACK_MWH
    while piece < end or row > 0:
        length, slope = 0.0, -np.inf
        if row > 0:
            length = curve[row, PLACE] - curve[row - 1, PLACE]
            slope = (curve[row - 1, PROFIT] - curve[row, PROFIT]) / length
        if piece < end and future[piece, SLOPE] >= slope:
            length, slope = future[piece, TO] - future[piece, FROM], future[piece, SLOPE]
            piece += 1
        else:
            row -= 1
        low = max((place - before) / kept, -SLACK_MWH)
        beyond = SLACK_MWH if piece == end and row == 0 else 0.0
        high = min((place + length + beyond) / kept, capacity_mwh + SLACK_MWH)
        count = _put(out, count, low, high, value + slope * (low * kept - place), slope * kept, 1e-7)
        place, value, before = place + length, value + slope * length, 0.0
    return count, end


@inner(**INLINE)
def _put(out: Floats, count: int, low: float, high: float, value: float, slope: float, tolerance: float) -> int:
    """Adds a piece, or extends the last piece if the two are nearly in line."""
    if high - low < 1e-11:
        return count
    if count > 0 and low - out[count - 1, TO] < 1e-9:
        start, start_value = out[count - 1, FROM], out[count - 1, VALUE]
        chord = (value + slope * (high - low) - start_value) / (high - start)
        bend, jump = (chord - out[count - 1, SLOPE]) * (low - start), start_value + chord * (low - start) - value
        if abs(bend) <= tolerance and abs(jump) <= tolerance:
            out[count - 1, TO], out[count - 1, SLOPE] = high, chord
            return count
    out[count, FROM], out[count, TO], out[count, VALUE], out[count, SLOPE] = low, high, value, slope
    return count + 1
