"""The compiled backward pass, which gives the future profit after each cell, in each state."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidtree.solve.dp.jit import INLINE, inner, kernel, whole
from bidtree.solve.dp.merged_tree import Links
from bidtree.solve.dp.pool import ANY_LEVEL, COUNT, FULL, NONE, Pool, added, before, keep_only, larger
from bidtree.solve.dp.states import Moves
from bidtree.util.arrays import Bools, Floats, Ints

UNREACHED, REACHED = -2, -3  # in place of a function


class Charges(NamedTuple):
    """Extra costs of the moves in some cells."""

    table: Ints  # of each cell, or -1
    amounts_eur: Floats  # by table, mode before and mode


class Rewards(NamedTuple):
    """The reward curves of a day. A *case* is a cell with a range that its DAM quantity may lie in."""

    curves: Floats
    first_curve: Ints  # by case, ASM sale and mode
    modes: int
    first_case: Ints  # of each cell
    on_dam: Ints  # of each case
    charges: Charges


class Values(NamedTuple):
    """The future profit by cell, and by state after its period. The cell before the day holds the first layer's."""

    first: Ints  # of each cell
    function: NDArray[np.int32]
    offset_eur: Floats


class Room(NamedTuple):
    """Scratch memory, with a row for each cell of a period and one more."""

    function: NDArray[np.int32]
    offset_eur: Floats
    arrives: Bools  # by cell, and by state before its period
    first_arrival: Ints
    numbers: Ints


@kernel(_nrt=False)
def pass_back(
    rewards: Rewards, moves: Moves, links: Links, pool: Pool, final: Values, after: Values, room: Room
) -> bool:
    """Fills `after` for the states that the day can reach, from the last layer's values. False if memory ran out."""
    steps = len(links.first_cell) - 1
    _mark_reached(rewards, moves, links, after, room)
    for cell in range(links.first_cell[steps - 1], links.first_cell[steps]):
        for state in range(len(final.function)):
            at = after.first[cell] + state
            if after.function[at] == REACHED:
                after.function[at], after.offset_eur[at] = final.function[state], final.offset_eur[state]
    for t in range(steps - 1, -1, -1):
        lasting = pool.state[COUNT]
        for cell in range(links.first_cell[t], links.first_cell[t + 1]):
            _step_back(rewards, moves, pool, after, room, t, cell, cell - links.first_cell[t])
        first, end = links.first_cell[t - 1 if t else steps], links.first_cell[t] if t else links.first_cell[steps] + 1
        for cell in range(first, end):
            _expect(links, pool, after, room, cell, links.first_cell[t])
        if pool.state[FULL]:
            return False
        keep_only(pool, lasting, after.function[after.first[first] : after.first[end]], room.numbers)
    return True


@inner(_nrt=False)
def _mark_reached(rewards: Rewards, moves: Moves, links: Links, after: Values, room: Room) -> None:
    """Marks the states that the periods' balances let the plant reach, whatever the store's level."""
    steps, root, possible = len(links.first_cell) - 1, len(links.first) - 2, room.numbers
    for at in range(len(after.function)):
        after.function[at] = REACHED if at >= after.first[root] else UNREACHED
    for at in range(len(room.arrives)):
        room.arrives[at] = False
    _pass_on(links, after, room, root)
    for t in range(steps):
        layer, kinds = moves.first_state[t], moves.kind[moves.first_state[t + 1] :]
        for cell in range(links.first_cell[t], links.first_cell[t + 1]):
            arrives, reached = room.arrives[room.first_arrival[cell] :], after.function[after.first[cell] :]
            for case in range(rewards.first_case[cell], rewards.first_case[cell + 1]):
                for kind in range(len(moves.mode)):
                    possible[kind] = 0
                    for sells in range(2):
                        curve = (2 * case + sells) * rewards.modes + moves.mode[kind]
                        is_feasible = rewards.first_curve[curve] < rewards.first_curve[curve + 1]
                        if is_feasible and moves.sales[kind] >> sells & 1:
                            possible[kind] = 1
                for state in range(moves.first_state[t + 1] - layer):
                    if arrives[state]:
                        row = 2 * (layer + state) + rewards.on_dam[case]
                        for move in range(moves.first[row], moves.first[row + 1]):
                            if possible[kinds[moves.target[move]]]:
                                reached[moves.target[move]] = REACHED
            _pass_on(links, after, room, cell)


@inner(_nrt=False)
def _pass_on(links: Links, after: Values, room: Room, cell: int) -> None:
    reached = after.function[after.first[cell] : after.first[cell + 1]]
    for link in range(links.first[cell], links.first[cell + 1]):
        arrives = room.arrives[room.first_arrival[links.child[link]] :]
        for state in range(len(reached)):
            arrives[state] |= reached[state] == REACHED


@inner(_nrt=False)
def _step_back(
    rewards: Rewards, moves: Moves, pool: Pool, after: Values, room: Room, t: int, cell: int, place: int
) -> None:
    """Writes the values before the cell's period into row `place` of the room."""
    layer, kinds = moves.first_state[t], moves.kind[moves.first_state[t + 1] :]
    states, arrives = moves.first_state[t + 1] - layer, room.arrives[room.first_arrival[cell] :]
    future = after.function[after.first[cell] : after.first[cell + 1]]
    future_eur = after.offset_eur[after.first[cell] :]
    best, best_eur = room.function[place], room.offset_eur[place]
    entered, entered_eur = room.function[-1], room.offset_eur[-1]
    table = rewards.charges.table[cell]
    for state in range(states):
        best[state] = NONE
    for case in range(rewards.first_case[cell], rewards.first_case[cell + 1]):
        for state in range(len(future)):
            entered[state] = REACHED if future[state] >= 0 else NONE
        for state in range(states):
            if not arrives[state]:
                continue
            row, function, offset_eur = 2 * (layer + state) + rewards.on_dam[case], whole(best[state]), best_eur[state]
            for move in range(moves.first[row], moves.first[row + 1]):
                target = moves.target[move]
                if entered[target] == REACHED:
                    found, found_eur = _entered(rewards, moves, pool, case, whole(kinds[target]), whole(future[target]))
                    entered[target], entered_eur[target] = found, found_eur + future_eur[target]
                own, own_eur = whole(entered[target]), entered_eur[target] + moves.cash_eur[move]
                if own == NONE:
                    continue
                if table >= 0:
                    mode_before = moves.mode[moves.kind[layer + state]]
                    own_eur -= rewards.charges.amounts_eur[table, mode_before, moves.mode[kinds[target]]]
                if function == NONE:
                    function, offset_eur = own, own_eur
                elif function == own:
                    offset_eur = max(own_eur, offset_eur)
                else:
                    function, offset_eur = larger(pool, function, offset_eur, own, own_eur)
            best[state], best_eur[state] = function, offset_eur


@inner(**INLINE)
def _entered(rewards: Rewards, moves: Moves, pool: Pool, case: int, kind: int, future: int) -> tuple[int, float]:
    """Returns the value of a period that ends in a state of this kind, with or without an ASM sale."""
    function, offset_eur = whole(NONE), 0.0
    for sells in range(2):
        curve = (2 * case + sells) * rewards.modes + moves.mode[kind]
        first, end = rewards.first_curve[curve], rewards.first_curve[curve + 1]
        if first < end and moves.sales[kind] >> sells & 1:
            own, own_eur = before(pool, rewards.curves[first:end], curve, future)
            if function == NONE:
                function, offset_eur = own, own_eur
            elif own != NONE:
                function, offset_eur = larger(pool, function, offset_eur, own, own_eur)
    return function, offset_eur


@inner(_nrt=False)
def _expect(links: Links, pool: Pool, after: Values, room: Room, cell: int, first_child: int) -> None:
    """Writes the values after a cell's period: the mean over its children, at levels that are feasible for all."""
    first, end = links.first[cell], links.first[cell + 1]
    is_certain = end == first + 1 and abs(links.probability[first] - 1) < 1e-12
    for at in range(after.first[cell], after.first[cell + 1]):
        if after.function[at] != REACHED:
            continue
        state, function, offset_eur = at - after.first[cell], whole(ANY_LEVEL), 0.0
        for link in range(first, end):
            place = links.child[link] - first_child
            own, more_eur = whole(room.function[place, state]), 0.0
            if own != NONE and not is_certain:
                own, more_eur = added(pool, function, own, links.probability[link])
            function = own
            if function == NONE:
                break
            offset_eur += more_eur + links.probability[link] * room.offset_eur[place, state]
        after.function[at], after.offset_eur[at] = function, offset_eur
