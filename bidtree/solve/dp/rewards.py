"""A period's best profit as a function of the change in the store's level.

With the units' modes given, a period is a tiny LP. So this function is piecewise linear, and concave on either side of
0. Such a *curve* is an array with a row for each breakpoint: its place, its profit and, if the rows are wide enough,
the decisions that earn it. Every column is linear between two rows, so a dispatch is read off by interpolation. The
helpers write a curve into `out` and return its length.
"""

from typing import NamedTuple

import numpy as np

from bidtree.solve.dp.jit import BARE, inner, kernel, whole
from bidtree.util.arrays import Floats, Ints

PLACE, PROFIT, DAM, ASM, PV, PV_SHORTFALL, SHORTFALL, HEAT_SHORTFALL, CHARGE, DISCHARGE, UNITS = range(11)
# The columns of a case.
_CAP, _ASM_PRICE, _PV, _HEAT, _LEAST_DAM, _MOST_DAM, DAM_PRICE, _PV_ERROR, _PV_ERROR_PRICE = range(9)
_REACH_MW = 1e-5  # tolerance on a balance, so that a quantity from an LP's vertex stays feasible
_SAME = 1e-7


class Shapes(NamedTuple):
    """Polytopes in two quantities and profit. Shapes 0 and 1 are the store's, and the others are the units' regions."""

    corners: Floats  # rows as in a curve
    across: Floats  # each corner's second quantity
    first_corner: Ints
    edges: Ints  # pairs of corners
    first_edge: Ints


class Terms(NamedTuple):
    step_h: float
    least_sale_mw: float
    export_limit_mw: float
    import_limit_mw: float
    heat_store: bool
    most_imbalance_mw: float  # of each balance, in either direction
    penalty_eur_mwh: float


@kernel()
def reward_curves(shapes: Shapes, terms: Terms, cases: Floats, steps: Ints, regions: Ints) -> tuple[Floats, Ints]:
    """Returns the curves and where each starts, by case, by whether anything is sold on the ASM, and by mode.

    `cases` come from `DpProblem.cases`, and each uses the row of `regions` that `steps` names. An infeasible curve has
    no rows.
    """
    width = shapes.corners.shape[1]
    most = 48 + len(shapes.corners) + 12 * len(shapes.edges)
    work = np.empty((5, most, width))
    order = np.empty(most, np.int64)
    first = np.empty(2 * len(cases) * regions.shape[1] + 1, np.int64)
    curves = np.empty((most + 4 * len(first), width))
    first[0] = used = index = whole(0)
    for case in range(len(cases)):
        for sells in range(2):
            power = work[3, : _power_balance(terms, cases[case], sells, work[0], order, work[2], work[3])]
            heat = work[0, : _with_imbalance(terms, cases[case, _HEAT], whole(HEAT_SHORTFALL), work[0])]
            stored, other = (heat, power) if terms.heat_store else (power, heat)
            for region in regions[steps[case]]:
                if len(power) > 0 and region > 0:
                    if used + most > len(curves):
                        curves = _grown(curves)
                    units = work[2, : _cut(shapes, region, other, work[1], order, work[2])]
                    needs = work[4, : _convolved(units, stored, work[4])]
                    falling = _cut(shapes, whole(0), needs, work[1], order, curves[used:])
                    rising = _cut(shapes, whole(1), needs, work[1], order, work[2])
                    used += falling - (falling > 0 and rising > 0)  # the two meet at 0
                    for row in range(rising):
                        for column in range(width):
                            curves[used, column] = work[2, row, column]
                        used += 1
                index += 1
                first[index] = used
    return curves[:used], first


@inner()
def _grown(rows: Floats) -> Floats:
    larger = np.empty((2 * len(rows), rows.shape[1]))
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            larger[row, column] = rows[row, column]
    return larger


@inner(**BARE)
def _power_balance(terms: Terms, case: Floats, sells: int, a: Floats, order: Ints, b: Floats, out: Floats) -> int:
    """Writes the best profit from trades and PV, by the power that the units and the store give together.

    This holds the rules `power_balance`, `asm_cap`, `minimum_asm_bid`, `export_limit`, `import_limit`, `available_pv`
    and `pv_imbalance`.
    """
    least_dam, least_asm, limit = case[_LEAST_DAM], terms.least_sale_mw if sells else 0.0, terms.export_limit_mw
    if least_asm > min(case[_CAP], limit - least_dam) + _REACH_MW or least_dam > limit + _REACH_MW:
        return 0
    error = min(case[_PV_ERROR], 0.0) if sells else case[_PV_ERROR]
    dam_first = case[DAM_PRICE] > case[_ASM_PRICE]
    dam_room, asm_room = case[_MOST_DAM] - least_dam, max(case[_CAP] - least_asm, 0.0) if sells else 0.0
    least, better_paid_room = least_dam + least_asm, dam_room if dam_first else asm_room
    room = max(min(dam_room + asm_room, limit - least), 0.0)
    # From this much more trade on, the connection limits PV's imbalance.
    at_connection = (error - terms.import_limit_mw if error > 0 else limit + error) - least
    count = 0
    for corner in range(4 if error != 0 else 3):
        more = min(max((0.0, better_paid_room, room, at_connection)[corner], 0.0), room)
        dam = least_dam + (min(more, better_paid_room) if dam_first else max(more - better_paid_room, 0.0))
        traded = least + more
        profit = case[DAM_PRICE] * dam + case[_ASM_PRICE] * (traded - dam)
        most_short = min(error, traded + terms.import_limit_mw) if error > 0 else min(max(error, traded - limit), 0.0)
        for choice in range(4 if error != 0 else 2):
            short = most_short * (choice // 2)
            pv = case[_PV] if choice % 2 else max(-short, 0.0)
            _put(a, count, traded - short - pv, terms.step_h * (profit - case[_PV_ERROR_PRICE] * short), whole(PV), pv)
            if a.shape[1] > DAM:
                a[count, DAM] = dam
            if a.shape[1] > ASM:
                a[count, ASM], a[count, PV_SHORTFALL] = traded - dam, short
            count += 1
    market = b[: _upper_hull(a[:count], order, b)]
    return _convolved(market, a[: _with_imbalance(terms, 0.0, whole(SHORTFALL), a)], out)


@inner(**BARE)
def _with_imbalance(terms: Terms, owed: float, column: int, out: Floats) -> int:
    """Writes the penalty by what is delivered against what is owed. For heat, this is the rule `heat_balance`."""
    count = 3 if terms.most_imbalance_mw > 0 else 1
    for row in range(count):
        short = (1 - row) * terms.most_imbalance_mw
        _put(out, row, owed - short, -terms.step_h * terms.penalty_eur_mwh * abs(short), column, short)
    return count


@inner(**BARE)
def _put(out: Floats, row: int, place: float, profit: float, column: int, amount: float) -> None:
    out[row, PLACE], out[row, PROFIT] = place, profit
    for other in range(DAM, out.shape[1]):
        out[row, other] = amount if other == column else 0.0


@inner(**BARE)
def _convolved(f: Floats, g: Floats, out: Floats) -> int:
    """Writes the best way to split each quantity between two curves, which is their pieces by falling slope."""
    if len(f) == 0:
        return 0
    i = j = count = 0
    while True:
        for column in range(out.shape[1]):
            out[count, column] = f[i, column] + g[j, column]
        if count == 0 or out[count, PLACE] > out[count - 1, PLACE]:
            count += 1
        if i + 1 < len(f) and j + 1 < len(g):
            f_gain = (f[i + 1, PROFIT] - f[i, PROFIT]) * (g[j + 1, PLACE] - g[j, PLACE])
            g_gain = (g[j + 1, PROFIT] - g[j, PROFIT]) * (f[i + 1, PLACE] - f[i, PLACE])
            # A piece of no length has no slope, whatever rounding has made of its profit, so it goes first.
            from_f = f[i + 1, PLACE] <= f[i, PLACE] or (f_gain >= g_gain and g[j + 1, PLACE] > g[j, PLACE])
        elif i + 1 < len(f) or j + 1 < len(g):
            from_f = i + 1 < len(f)
        else:
            return count
        i, j = i + from_f, j + 1 - from_f


@inner(**BARE)
def _cut(shapes: Shapes, shape: int, f: Floats, points: Floats, order: Ints, out: Floats) -> int:
    """Writes a shape's best profit by its first quantity, where `f` gives the profit of its second."""
    if len(f) == 0:
        return 0
    corners, across, count, last = shapes.corners, shapes.across, 0, len(f) - 1
    for corner in range(shapes.first_corner[shape], shapes.first_corner[shape + 1]):
        if f[0, PLACE] - _REACH_MW <= across[corner] <= f[last, PLACE] + _REACH_MW:
            low = 0
            while low < last and f[low + 1, PLACE] <= across[corner]:
                low += 1
            high = min(low + 1, last)
            share = max(across[corner] - f[low, PLACE], 0.0) / (f[high, PLACE] - f[low, PLACE]) if high > low else 0.0
            for column in range(out.shape[1]):
                points[count, column] = f[low, column] + share * (f[high, column] - f[low, column])
                points[count, column] += corners[corner, column]
            points[count, PLACE] = corners[corner, PLACE]
            count += 1
    for edge in range(shapes.first_edge[shape], shapes.first_edge[shape + 1]):
        low, high = shapes.edges[edge, 0], shapes.edges[edge, 1]
        for row in range(len(f)):
            if across[low] < f[row, PLACE] < across[high]:
                share = (f[row, PLACE] - across[low]) / (across[high] - across[low])
                for column in range(out.shape[1]):
                    rise = corners[high, column] - corners[low, column]
                    points[count, column] = corners[low, column] + share * rise
                    points[count, column] += f[row, column] if column != PLACE else 0.0
                count += 1
    return _upper_hull(points[:count], order, out)


@inner(**BARE)
def _upper_hull(points: Floats, order: Ints, out: Floats) -> int:
    for point in range(len(points)):
        at = point
        while at > 0 and points[order[at - 1], PLACE] > points[point, PLACE]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = point
    count = 0
    for point in order[: len(points)]:
        place, profit = points[point, PLACE], points[point, PROFIT]
        if count > 0 and place - out[count - 1, PLACE] < _SAME:
            if profit <= out[count - 1, PROFIT]:
                continue
            count -= 1
        while count > 1:
            share = (out[count - 1, PLACE] - out[count - 2, PLACE]) / (place - out[count - 2, PLACE])
            if out[count - 1, PROFIT] - out[count - 2, PROFIT] > share * (profit - out[count - 2, PROFIT]) + _SAME:
                break
            count -= 1
        for column in range(out.shape[1]):
            out[count, column] = points[point, column]
        count += 1
    return count
