"""The compiled passes over the coarse model, which value a DAM profile and improve its quantities.

A value array has a row for each cell. In a row, each state owns `stride` places: its levels, and padding that no flow
can cross. A *flow*, or change of level, is then one shift of all its levels, which the processor does at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidtree.solve.dp.jit import BARE, inner, kernel, whole
from bidtree.solve.dp.merged_tree import Links
from bidtree.solve.dp.states import Moves
from bidtree.solve.search.lanes import WIDTH, larger, load, plus, spread, store, times
from bidtree.util.arrays import Floats, Ints, Singles

NEVER = np.float32(-1e30)
# What a pass does with a period's DAM quantity. RELAX lets every cell and state pick its own, which no plan may.
KEEP, NUDGE, CHOOSE, RELAX = range(4)


class Grid(NamedTuple):
    levels: int
    pad: int
    stride: int
    opening: int  # the level at midnight
    opening_state: int
    first_step: int  # the day's own number for the first period of a pass
    kept: Ints  # (periods, levels): the level after self-discharge
    first_state: Ints  # (layers, kinds + 1): where the states of each kind begin
    beyond: Singles  # by level, up to a whole number of lanes: `NEVER` above the highest, or else 0
    cash_eur: Singles  # of each move
    flows: Singles  # rows of (whole levels moved, share of one more, profit, 1 - share)
    first_flow: NDArray[np.int32]  # by case, choice and kind
    choice_count: Ints  # of each period
    first_sale: Ints  # of each period: the choices before this place buy, or trade nothing


class Work(NamedTuple):
    """The arrays that passes over one set of links read and write."""

    links: Links
    first_row: Ints  # of each cell, in `first_flow`
    revenue_eur: Floats  # (periods, choices)
    after: Singles  # values after each cell's period
    before: Singles  # values before it, for two periods' cells
    entered: Singles  # scratch
    # Where the last forward pass went: rows of (cell, state, level), and their probabilities.
    visits: Ints
    mass: Floats
    first_visit: Ints  # of each period
    seen: NDArray[np.int32]  # scratch: each (cell of a period, place)'s latest visit


@kernel(**BARE)
def sweep(grid: Grid, moves: Moves, work: Work, profile: Ints, actions: Ints, trials: Ints, forward: bool) -> float:
    """Runs one pass, which may change the profile, and returns the profile's value.

    A backward pass chooses each quantity for the states that the last forward pass visited. A forward pass chooses it
    for the values that the last backward pass left. `trials` are the indices of the choices to try in each period.
    """
    steps, total = len(profile), 0.0
    if forward:
        root = work.links.first_cell[steps]
        work.first_visit[0] = 0
        work.first_visit[1] = _arrive(grid, work, root, grid.opening_state, grid.opening, 1.0, whole(0), whole(0))
    for turn in range(steps):
        t = turn if forward else steps - 1 - turn
        if not forward:
            _gather(work, t, _places(grid, t + 1))
        if actions[t] != KEEP and (forward or actions[t] != RELAX):
            profile[t] = _choose(grid, moves, work, t, profile[t], trials[t, : trials.shape[1] * (actions[t] != NUDGE)])
        if forward:
            value = _expect(grid, moves, work, t, profile[t], whole(t + 1 < steps))
            total = value if t == 0 else total
            continue
        for cell in range(work.links.first_cell[t], work.links.first_cell[t + 1]):
            before = work.before[_slot(work, t, cell)]
            for trial in range(trials.shape[1] + 1 if actions[t] == RELAX else 1):
                place = profile[t] if trial == 0 else trials[t, trial - 1]
                if trial == 0 or place != profile[t]:
                    _back_up(grid, moves, work, t, cell, place, before, trial == 0)
            for level in range(grid.levels - 1, 0, -1):
                kept = grid.kept[grid.first_step + t, level]
                for place in range(grid.pad, _places(grid, t) if kept < level else 0, grid.stride):
                    before[place + level] = before[place + kept]
    if not forward:
        root, place = work.links.first_cell[steps], grid.pad + grid.opening_state * grid.stride + grid.opening
        for link in range(work.links.first[root], work.links.first[root + 1]):
            total += work.links.probability[link] * work.before[work.links.child[link], place]
    return total


@inner(**BARE, forceinline=True)
def _places(grid: Grid, layer: int) -> int:
    """Returns how much of a row the layer takes up."""
    return int(grid.pad + grid.first_state[grid.first_step + layer, -1] * grid.stride)


@inner(**BARE, forceinline=True)
def _slot(work: Work, t: int, cell: int) -> int:
    return int(t % 2 * (len(work.before) // 2) + cell - work.links.first_cell[t])


@inner(**BARE)
def _gather(work: Work, t: int, places: int) -> None:
    """Writes the values after period t: the mean over each cell's children. Those of the last period never change."""
    links = work.links
    for cell in range(links.first_cell[t], links.first_cell[t + 1]):
        after = work.after[cell]
        for link in range(links.first[cell], links.first[cell + 1]):
            before, weight = work.before[_slot(work, t + 1, links.child[link])], np.float32(links.probability[link])
            for place in range(0, places, WIDTH):
                own = times(load(before, place), spread(weight))
                store(after, place, plus(own, load(after, place)) if link > links.first[cell] else own)


@inner(**BARE)
def _back_up(
    grid: Grid, moves: Moves, work: Work, t: int, cell: int, quantity: int, before: Singles, fresh: bool
) -> None:
    """Sets the values before a cell's period to what this choice gives or, unless `fresh`, raises them to it."""
    after, entered, flows, pad, stride = work.after[cell], work.entered, grid.flows, grid.pad, grid.stride
    step, row = grid.first_step + t, work.first_row[cell] + quantity * len(moves.mode)
    out = 2 * moves.first_state[step] + (quantity >= grid.first_sale[step])
    first_state, revenue, never = grid.first_state[step + 1], work.revenue_eur[t, quantity], spread(NEVER)
    for part in range(0, grid.levels if grid.levels > 1 else 0, WIDTH):
        for kind in range(len(moves.mode)):
            first, end = np.uint64(grid.first_flow[row + kind]), np.uint64(grid.first_flow[row + kind + 1])
            for state in range(first_state[kind], first_state[kind + 1]):
                best, base = never, pad + state * stride + part
                for flow in range(first, end):
                    place = base + int(flows[flow, 0])
                    value = load(after, place)
                    if flows[flow, 1] > 0:
                        value = times(value, spread(flows[flow, 3]))
                        value = plus(value, times(load(after, place + 1), spread(flows[flow, 1])))
                    best = larger(best, plus(value, spread(flows[flow, 2])))
                store(entered, WIDTH * state, best)
        beyond = load(grid.beyond, part)
        for state in range(grid.first_state[step, -1]):
            best, own = never, np.uint64(out + 2 * state)
            for move in range(np.uint64(moves.first[own]), np.uint64(moves.first[own + np.uint64(1)])):
                best = larger(best, plus(load(entered, WIDTH * moves.target[move]), spread(grid.cash_eur[move])))
            best, base = plus(best, plus(beyond, spread(np.float32(revenue)))), pad + state * stride + part
            store(before, base, best if fresh else larger(best, load(before, base)))
    if grid.levels == 1:
        _back_up_without_store(grid, moves, after, entered, before, step, row, out, np.float32(revenue), fresh)


@inner(**BARE, forceinline=True)
def _back_up_without_store(
    grid: Grid,
    moves: Moves,
    after: Singles,
    entered: Singles,
    before: Singles,
    step: int,
    row: int,
    out: int,
    revenue: np.float32,
    fresh: bool,
) -> None:
    for kind in range(len(moves.mode)):
        flow = grid.first_flow[row + kind]
        profit = grid.flows[flow, 2] + revenue if flow < grid.first_flow[row + kind + 1] else NEVER
        first, end = np.uint64(grid.first_state[step + 1, kind]), np.uint64(grid.first_state[step + 1, kind + 1])
        for state in range(first, end):
            entered[state] = after[state] + profit
    for state in range(grid.first_state[step, -1]):
        best, own = NEVER if fresh else before[state], np.uint64(out + 2 * state)
        for move in range(np.uint64(moves.first[own]), np.uint64(moves.first[own + np.uint64(1)])):
            best = max(best, entered[np.uint32(moves.target[move])] + grid.cash_eur[move])
        before[state] = best


@inner(**BARE)
def _choose(grid: Grid, moves: Moves, work: Work, t: int, current: int, trials: Ints) -> int:
    """Returns the best choice among the trials, and then among ever closer neighbours of the best."""
    best, best_value, turn = current, -1e38, -1
    stride, failures = 6 if len(trials) else 1, 0
    while stride != 0:
        place = current if turn < 0 else trials[turn] if turn < len(trials) else best + stride
        failures += turn >= len(trials)
        if turn < 0 or (place != current and place != best and 0 <= place < grid.choice_count[t]):
            value = _expect(grid, moves, work, t, place, whole(0))
            if value > best_value + 0.02:
                best, best_value, failures = place, value, 0
        if failures == 1:
            stride = -stride
        elif failures == 2:
            stride, failures = (abs(stride) + 1) // 3, 0
        turn += 1
    return best


@inner(**BARE)
def _expect(grid: Grid, moves: Moves, work: Work, t: int, quantity: int, advance: int) -> float:
    """Returns the mean value of the states visited in period t. With `advance`, it records where they move to."""
    total, start = 0.0, work.first_visit[t + 1]
    end, layer, kinds = start, moves.first_state[t], moves.kind[moves.first_state[t + 1] :]
    for visit in range(work.first_visit[t], start):
        cell, level = work.visits[visit, 0], grid.kept[t, work.visits[visit, 2]]
        after, out = work.after[cell], 2 * (layer + work.visits[visit, 1]) + (quantity >= grid.first_sale[t])
        row = work.first_row[cell] + quantity * len(moves.mode)
        best, best_state = np.float32(-1e25), 0
        for move in range(moves.first[out], moves.first[out + 1]):
            state, top = whole(moves.target[move]), NEVER
            base, kind = grid.pad + state * grid.stride + level, row + kinds[state]
            for flow in range(grid.first_flow[kind], grid.first_flow[kind + 1]):
                top = max(top, _through(grid.flows, np.uint64(flow), after, base))
            top += grid.cash_eur[move]
            best_state, best = state if top > best else best_state, max(best, top)
        total += work.mass[visit] * (best + work.revenue_eur[t, quantity])
        if advance:
            base, kind = grid.pad + best_state * grid.stride + level, row + kinds[best_state]
            top, reached = np.float32(-1e25), level
            for flow in range(grid.first_flow[kind], grid.first_flow[kind + 1]):
                value = _through(grid.flows, np.uint64(flow), after, base)
                if value > top:
                    top, reached = value, level + int(grid.flows[flow, 0]) + (grid.flows[flow, 1] > 0.5)
            end = _arrive(grid, work, cell, best_state, reached, work.mass[visit], start, end)
    if advance:
        work.first_visit[t + 2] = end
    return total


@inner(**BARE, forceinline=True)
def _through(flows: Singles, flow: np.uint64, after: Singles, base: int) -> np.float32:
    place = np.uint64(base + int(flows[flow, 0]))
    value: np.float32 = flows[flow, 2] + flows[flow, 3] * after[place] + flows[flow, 1] * after[place + np.uint64(1)]
    return value


@inner(**BARE, forceinline=True)
def _arrive(grid: Grid, work: Work, cell: int, state: int, level: int, mass: float, start: int, end: int) -> int:
    """Passes probability to the cell's children, among the visits from `start` to `end`. Returns their new end."""
    for link in range(work.links.first[cell], work.links.first[cell + 1]):
        child = work.links.child[link]
        seen, place = work.seen[child % len(work.seen)], state * grid.levels + level
        visit = seen[place]
        known = start <= visit < end and work.visits[visit, 0] == child
        if not (known and work.visits[visit, 1] == state and work.visits[visit, 2] == level):
            visit = seen[place] = end
            work.visits[visit, 0], work.visits[visit, 1], work.visits[visit, 2] = child, state, level
            work.mass[visit], end = 0.0, end + 1
        work.mass[visit] += mass * work.links.probability[link]
    return end
