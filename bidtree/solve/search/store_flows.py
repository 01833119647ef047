"""Lists the changes of the store's level that the coarse model allows in a period, with their profits."""

import numpy as np

from bidtree.solve.dp.jit import BARE, kernel
from bidtree.solve.dp.rewards import PLACE, PROFIT
from bidtree.util.arrays import Floats, Ints, Singles

_NONE = -1e30
_ON_GRID = 1e-4


@kernel(**BARE)
def list_flows(
    curves: Floats, first: Ints, options: Ints, floor_eur: float, at: Floats, out: Singles, ends: Ints
) -> int:
    """Fills `out` with the flows of each option, and `ends` with where they end. Returns the number of flows.

    An option is a pair of curves, either of which may be -1, with places counted in levels. A profit under the floor
    means an imbalance. Only a few such flows are kept, to lead the search back to a feasible profile.
    """
    count, reach = 0, len(at) // 2
    for option in range(len(options)):
        for shift in range(len(at)):
            at[shift] = _NONE
        for curve in options[option]:
            if curve >= 0 and first[curve] < first[curve + 1]:
                row, last = first[curve], first[curve + 1] - 1
                for shift in range(len(at)):
                    place = shift - reach
                    while row < last and curves[row + 1, PLACE] <= place:
                        row += 1
                    profit, beyond = curves[row, PROFIT], place - curves[row, PLACE]
                    if row < last and beyond > 0:
                        length = curves[row + 1, PLACE] - curves[row, PLACE]
                        profit += beyond * (curves[row + 1, PROFIT] - profit) / length
                    elif abs(beyond) > _ON_GRID:
                        continue
                    at[shift] = max(at[shift], profit)
        best = reach
        for shift in range(len(at)):
            best = shift if at[shift] > at[best] else best
        for shift in range(len(at)):
            leads_back = (shift == best) | (shift == reach) | (shift == (best + reach) // 2)
            if at[shift] > (_NONE if leads_back else floor_eur):
                out[count, 0], out[count, 1], out[count, 2], out[count, 3] = shift - reach, 0.0, at[shift], 1.0
                count += 1
        for curve in options[option]:
            for row in range(first[curve], first[curve + 1] if curve >= 0 else 0):
                shift = int(np.floor(curves[row, PLACE] + reach))
                share, profit = curves[row, PLACE] + reach - shift, curves[row, PROFIT]
                between = 0 <= shift < 2 * reach and _ON_GRID < share < 1 - _ON_GRID and profit > floor_eur
                if between and profit > (1 - share) * at[shift] + share * at[shift + 1] + 1.0:
                    out[count, 0], out[count, 1], out[count, 2], out[count, 3] = shift - reach, share, profit, 1 - share
                    count += 1
        ends[option] = count
    return count
