"""Stores each function of the level once, and caches the operations on it.

Most states of a cell differ only by a constant, or not at all. So a value is a function's number and an offset, and the
work grows with the distinct functions, not with the states. A function starts at 0, and `NONE` is feasible nowhere.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidtree.solve.dp.jit import INLINE, inner, whole
from bidtree.solve.dp.pieces import FROM, LARGER, SLOPE, TO, VALUE, before_step, joined, lead_range
from bidtree.solve.dp.rewards import PLACE, PROFIT
from bidtree.util.arrays import Floats, Ints

NONE, ANY_LEVEL = -1, 0  # `ANY_LEVEL` is the function that is 0 throughout
COUNT, ROUND, FULL = range(3)  # of `Pool.state`
_SAME, _BEFORE, _LEAD, _LARGER, _SUM = range(5)  # the operation that a line of the cache holds


class Pool(NamedTuple):
    pieces: Floats
    first: Ints  # of each function's pieces
    state: Ints  # the number of functions; the round, whose change empties the cache; whether it is full
    cache: Floats  # the cache: lines of (round and operation, two numbers, an amount, two results)
    work: Floats
    kept: float  # the share of the level that is left after a period's self-discharge
    capacity_mwh: float
    tolerance_eur: float  # pieces that are this close to one line become one


@inner(**INLINE)
def before(pool: Pool, curve: Floats, curve_number: int, future: int) -> tuple[int, float]:
    """Returns the value before a period with this reward curve."""
    if pool.capacity_mwh == 0 and len(curve) == 1 and curve[0, PLACE] == 0:  # without a store, only the offset counts
        return future, curve[0, PROFIT]
    line, known = _recall(pool.cache, pool.state, whole(_BEFORE), curve_number, future, 0.0)
    if known:
        return int(pool.cache[line, 4]), pool.cache[line, 5]
    if not _has_room(pool, pool.work.shape[1]):
        return NONE, 0.0
    out = pool.pieces[pool.first[pool.state[COUNT]] :]
    count = before_step(curve, _pieces(pool, future), pool.kept, pool.capacity_mwh, pool.tolerance_eur, pool.work, out)
    pool.state[FULL] |= count < 0
    return _remembered(pool, line, whole(_BEFORE), curve_number, future, 0.0, count)


@inner(**INLINE)
def larger(pool: Pool, a: int, a_eur: float, b: int, b_eur: float) -> tuple[int, float]:
    line, known = _recall(pool.cache, pool.state, whole(_LEAD), a, b, 0.0)
    if not known:
        least, most = lead_range(_pieces(pool, a), _pieces(pool, b))
        _note(pool.cache, pool.state, line, whole(_LEAD), a, b, 0.0, least, most)
    if pool.cache[line, 4] + a_eur - b_eur >= -pool.tolerance_eur:
        return a, a_eur
    if pool.cache[line, 5] + a_eur - b_eur <= pool.tolerance_eur:
        return b, b_eur
    function, offset_eur = _joined(pool, whole(_LARGER), a, b, np.rint(1e6 * (b_eur - a_eur)) / 1e6)
    return function, a_eur + offset_eur


@inner(**INLINE)
def added(pool: Pool, a: int, b: int, weight: float) -> tuple[int, float]:
    """Returns a + weight x b, where both are feasible."""
    if pool.capacity_mwh == 0:
        return ANY_LEVEL, weight * pool.pieces[pool.first[b], VALUE]
    return _joined(pool, whole(_SUM), a, b, weight)


@inner(**INLINE)
def _joined(pool: Pool, kind: int, a: int, b: int, amount: float) -> tuple[int, float]:
    line, known = _recall(pool.cache, pool.state, kind, a, b, amount)
    if known:
        return int(pool.cache[line, 4]), pool.cache[line, 5]
    one, other = _pieces(pool, a), _pieces(pool, b)
    if not _has_room(pool, 4 * (len(one) + len(other))):
        return NONE, 0.0
    shift, weight = (0.0, amount) if kind == _SUM else (amount, LARGER)
    out = pool.pieces[pool.first[pool.state[COUNT]] :]
    count = joined(one, other, shift, weight, pool.tolerance_eur, out, whole(0))
    return _remembered(pool, line, kind, a, b, amount, count)


@inner(**INLINE)
def _remembered(pool: Pool, line: int, kind: int, a: int, b: int, amount: float, count: int) -> tuple[int, float]:
    """Makes a function of the pieces that were just written, unless there is an equal one, and caches it."""
    function, offset_eur = NONE, 0.0
    if count > 0:
        function = pool.state[COUNT]
        pool.first[function + 1] = pool.first[function] + count
        own, checksum = _pieces(pool, function), 0.0
        offset_eur = own[0, VALUE]
        for row in range(count):
            own[row, VALUE] -= offset_eur
            checksum += own[row, FROM] + own[row, TO] + own[row, VALUE] + own[row, SLOPE]
        checksum = np.rint(977.3 * checksum)
        place, known = _recall(pool.cache, pool.state, whole(_SAME), count, whole(0), checksum)
        if known and _are_equal(own, _pieces(pool, int(pool.cache[place, 4]))):
            function = int(pool.cache[place, 4])
        else:
            _note(pool.cache, pool.state, place, whole(_SAME), count, whole(0), checksum, float(function), 0.0)
            pool.state[COUNT] += 1
    _note(pool.cache, pool.state, line, kind, a, b, amount, float(function), offset_eur)
    return function, offset_eur


@inner(_nrt=False)
def _are_equal(a: Floats, b: Floats) -> bool:
    for row in range(len(a)):
        if abs(a[row, FROM] - b[row, FROM]) + abs(a[row, TO] - b[row, TO]) > 1e-10:
            return False
        if abs(a[row, VALUE] - b[row, VALUE]) + abs(a[row, SLOPE] - b[row, SLOPE]) * (a[row, TO] - a[row, FROM]) > 1e-6:
            return False
    return True


@inner(inline="always")
def _pieces(pool: Pool, function: int) -> Floats:
    return pool.pieces[pool.first[function] : pool.first[function + 1]]


@inner(**INLINE)
def _has_room(pool: Pool, pieces: int) -> bool:
    count = pool.state[COUNT]
    pool.state[FULL] |= count + 2 > len(pool.first) or pool.first[count] + pieces > len(pool.pieces)
    return bool(pool.state[FULL] == 0)


@inner(**INLINE)
def _recall(cache: Floats, state: Ints, kind: int, a: int, b: int, amount: float) -> tuple[int, bool]:
    """Returns the cache's line for this operation, and whether it holds the result."""
    line = (a * 40_503 + b * 9_973 + kind * 577 + int(min(abs(amount), 1e12) * 1021.0)) & (len(cache) - 1)
    is_new = cache[line, 0] == 8 * state[ROUND] + kind
    return line, is_new and cache[line, 1] == a and cache[line, 2] == b and cache[line, 3] == amount


@inner(**INLINE)
def _note(cache: Floats, state: Ints, line: int, kind: int, a: int, b: int, amount: float, x: float, y: float) -> None:
    cache[line, 0], cache[line, 1], cache[line, 2], cache[line, 3] = 8 * state[ROUND] + kind, a, b, amount
    cache[line, 4], cache[line, 5] = x, y


@inner(_nrt=False)
def keep_only(pool: Pool, lasting: int, functions: NDArray[np.int32], numbers: Ints) -> None:
    """Drops the functions after the first `lasting` that are not among `functions`. `numbers` is scratch."""
    for function in range(lasting, pool.state[COUNT]):
        numbers[function] = NONE
    for function in functions:
        if function >= lasting:
            numbers[function] = 0
    count = lasting
    for function in range(lasting, pool.state[COUNT]):
        if numbers[function] == 0:
            start, place = pool.first[function], pool.first[count]
            length = pool.first[function + 1] - start
            for row in range(length):
                for column in range(4):
                    pool.pieces[place + row, column] = pool.pieces[start + row, column]
            numbers[function], pool.first[count + 1] = count, place + length
            count += 1
    for at in range(len(functions)):
        if functions[at] >= lasting:
            functions[at] = numbers[functions[at]]
    pool.state[COUNT] = count
    pool.state[ROUND] += 1
