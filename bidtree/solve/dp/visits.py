"""The compiled forward pass, which takes the best move from every state that the plant reaches."""

from typing import NamedTuple

from bidtree.solve.dp.jit import inner, kernel, whole
from bidtree.solve.dp.merged_tree import Links
from bidtree.solve.dp.pieces import FAR, FROM, SLACK_MWH, SLOPE, TO, VALUE
from bidtree.solve.dp.pool import Pool
from bidtree.solve.dp.rewards import PLACE, PROFIT
from bidtree.solve.dp.states import Moves
from bidtree.solve.dp.values import Rewards, Values
from bidtree.util.arrays import Floats, Ints

OPENING_REACH_MWH = 1e-4  # an opening level taken from an earlier plan may be off by that plan's slack
CELL, STATE, CURVE, ROW, FIRST_NEXT = range(5)  # a visit's numbers
LEVEL, MASS, SHARE, WORTH = range(4)  # and its amounts
NO_MOVE, NO_ROOM = -1, -2


class Visits(NamedTuple):
    """A *visit* is a cell that is entered in one state and at one level. The first stands before the day.

    Its move ends `SHARE` of the way from `ROW` of the curves to the next. `STATE` and `LEVEL` are those after it.
    """

    numbers: Ints
    amounts: Floats
    following: Ints  # the visit that each of a visit's links leads to
    latest: Ints  # scratch: a visit for each hash


@kernel(_nrt=False)
def pass_forward(
    rewards: Rewards, moves: Moves, links: Links, pool: Pool, after: Values, visits: Visits, least_mass: float
) -> int:
    """Follows the moves from the first visit, but not from visits below `least_mass`. Returns the number of visits."""
    numbers, amounts, count, followed, t, visit = visits.numbers, visits.amounts, 1, 0, -1, 0
    for at in range(len(visits.latest)):
        visits.latest[at] = 0
    while visit < count:
        cell = numbers[visit, CELL]
        t += visit > 0 and cell >= links.first_cell[t + 1]
        if visit > 0 and not _move(rewards, moves, pool, after, visits, t, visit):
            return NO_MOVE
        state, level, mass = numbers[visit, STATE], amounts[visit, LEVEL], amounts[visit, MASS]
        numbers[visit, FIRST_NEXT] = followed
        for link in range(links.first[cell], links.first[cell + 1] if mass >= least_mass or visit == 0 else 0):
            if max(count, followed) == len(numbers):
                return NO_ROOM
            child = links.child[link]
            mark = (child * 40_503 + state * 9_973 + int(level * 1021.3 + 0.5)) & (len(visits.latest) - 1)
            known = visits.latest[mark]
            is_same = numbers[known, CELL] == child and numbers[known, STATE] == state
            if not (is_same and abs(amounts[known, LEVEL] - level) < 1e-9):
                known = visits.latest[mark] = count
                numbers[known, CELL], numbers[known, STATE] = child, state
                amounts[known, LEVEL], amounts[known, MASS] = level, 0.0
                count += 1
            amounts[known, MASS] += mass * links.probability[link]
            visits.following[followed] = known
            followed += 1
        visit += 1
    return count


@inner(_nrt=False)
def _move(rewards: Rewards, moves: Moves, pool: Pool, after: Values, visits: Visits, t: int, visit: int) -> bool:
    numbers, amounts, curves, best = visits.numbers, visits.amounts, rewards.curves, -FAR
    cell, state, level = numbers[visit, CELL], numbers[visit, STATE], amounts[visit, LEVEL] * pool.kept
    table, mode_before = rewards.charges.table[cell], moves.mode[moves.kind[moves.first_state[t] + state]]
    reach_mwh = 2 * SLACK_MWH if t else OPENING_REACH_MWH
    for case in range(rewards.first_case[cell], rewards.first_case[cell + 1]):
        row = 2 * (moves.first_state[t] + state) + rewards.on_dam[case]
        for option in range(2 * moves.first[row], 2 * moves.first[row + 1]):
            target, sells = whole(moves.target[option // 2]), option % 2
            kind, future = moves.kind[moves.first_state[t + 1] + target], after.function[after.first[cell] + target]
            curve = (2 * case + sells) * rewards.modes + moves.mode[kind]
            first, end = rewards.first_curve[curve], rewards.first_curve[curve + 1]
            if future < 0 or first == end or not moves.sales[kind] >> sells & 1:
                continue
            charge_eur = rewards.charges.amounts_eur[table, mode_before, moves.mode[kind]] if table >= 0 else 0.0
            base_eur = moves.cash_eur[option // 2] - charge_eur + after.offset_eur[after.first[cell] + target]
            for left in range(first, max(end - 1, first + 1)):
                right = min(left + 1, end - 1)
                low, high = level + curves[left, PLACE], level + curves[right, PLACE]
                for edge in range(2 * pool.first[future], 2 * pool.first[future + 1]):
                    piece = pool.pieces[edge // 2]
                    if piece[FROM] > high + reach_mwh or piece[TO] < low - reach_mwh:
                        continue
                    to = min(max(min(max(piece[edge % 2], low), high), piece[FROM]), piece[TO])
                    share = min(max((to - low) / (high - low), 0.0), 1.0) if right > left else 0.0
                    value = curves[left, PROFIT] + share * (curves[right, PROFIT] - curves[left, PROFIT])
                    value += base_eur + piece[VALUE] + piece[SLOPE] * (to - piece[FROM])
                    if value > best + 1e-7:
                        best = value
                        numbers[visit, STATE], numbers[visit, CURVE], numbers[visit, ROW] = target, curve, left
                        amounts[visit, LEVEL], amounts[visit, SHARE], amounts[visit, WORTH] = to, share, value
    return best > -FAR
