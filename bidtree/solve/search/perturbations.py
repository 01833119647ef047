"""Random changes to a DAM profile, by which the search leaves a local optimum."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from bidtree.solve.search.local_search import LocalSearch, Perturbed, around
from bidtree.solve.search.starts import random_plan_mw
from bidtree.util.arrays import Bools, Floats


def random_block(random: np.random.Generator, steps: int) -> Bools:
    """Returns a mask of some periods in a row, up to half of the day."""
    length = random.integers(1, 1 + max(1, steps >> int(random.integers(1, 4))))
    first = random.integers(1 - length, steps)
    return np.asarray((np.arange(steps) >= first) & (np.arange(steps) < first + length))


def _set_load(search: LocalSearch, dam_mw: Floats, block: Bools) -> Perturbed:
    """Sells nothing, or the least or most load of one set of units."""
    points = search.coarse.load_points
    load_mw = search.coarse.quantities_mw(points[:, search.random.integers(points.shape[1])])
    return Perturbed(np.where(block, load_mw if search.random.random() < 0.75 else 0.0, dam_mw), block)


def _raise_or_lower(search: LocalSearch, dam_mw: Floats, block: Bools) -> Perturbed:
    """Sells more or less, by up to half of the largest sale."""
    change_mw = search.random.choice([-2, 2]) * search.random.uniform(0.02, 0.25) * search.coarse.choices_mw.max()
    return Perturbed(np.where(block, dam_mw + change_mw, dam_mw), block)


def _shift_in_time(search: LocalSearch, dam_mw: Floats, block: Bools) -> Perturbed:
    """Sells the same one or two periods earlier or later."""
    source = np.arange(len(block)) + search.random.choice([-2, -1, -1, 1, 1, 2])
    return Perturbed(np.where(block, dam_mw.take(source, mode="clip"), dam_mw), block)


def _replan(search: LocalSearch, dam_mw: Floats, block: Bools) -> Perturbed:
    """Sells what is best for the safe path at disturbed prices."""
    free = around(block, 2)
    return Perturbed(random_plan_mw(search, dam_mw, free), free)


def _change_selling_steps(search: LocalSearch, dam_mw: Floats, block: Bools) -> Perturbed:
    """Changes which periods sell at all, which decides the start-up credits, and replans around the change."""
    sells = _new_selling_steps(search.random, dam_mw > 0, block)
    free = around(sells != (dam_mw > 0), 6)
    return Perturbed(_selling_in(search, dam_mw, sells, free), free)


def _screen_selling_steps(search: LocalSearch, dam_mw: Floats, block: Bools) -> Perturbed:
    """Changes which periods sell, replans the whole day, and drops a poor result at once, which allows many tries."""
    sells, all_steps = _new_selling_steps(search.random, dam_mw > 0, block), np.ones_like(block)
    return Perturbed(_selling_in(search, dam_mw, sells, all_steps), ~all_steps, most_loss=0.03)


def neighbours_mw(search: LocalSearch, dam_mw: Floats) -> Iterator[Floats]:
    """Yields each way to add a short run of selling periods, to shorten a run or to move it, with the day replanned."""
    before, steps, per_hour = dam_mw > 0, np.arange(len(dam_mw)), round(1 / search.coarse.day.problem.step_h)
    edges, patterns = np.flatnonzero(np.diff(before, prepend=False, append=False)), list[Bools]()
    # Only a credit makes a lone short run pay.
    firsts = steps[::per_hour] if search.coarse.day.problem.market.startup_credit_eur else steps[:0]
    for length in sorted({1, 2, 3, per_hour, 2 * per_hour, 3 * per_hour}):
        for first in {*firsts, *edges, *(edges - length)}:
            window = (first <= steps) & (steps < first + length)
            if not before[window].any() or (before[window].all() and {first, first + length} & set(edges)):
                patterns.append(before ^ window)
    for (first, end), shift in product(edges.reshape(-1, 2), (-2, -1, 1, 2)):
        run = (first <= steps) & (steps < end)
        patterns.append(before & ~run | np.isin(steps - shift, steps[run]))
    for sells in {each.tobytes(): each for each in patterns if (each != before).any()}.values():
        free = around(sells != before, 3 * per_hour) if before.mean() > 0.5 else np.ones_like(sells)
        yield _selling_in(search, dam_mw, sells, free)


def _selling_in(search: LocalSearch, dam_mw: Floats, sells: Bools, free: Bools) -> Floats:
    revenue_eur, unsold = search.coarse.revenue_eur, sells[:, None] & (search.coarse.choices_mw <= 0)
    fined_eur = revenue_eur - np.where(unsold, np.abs(revenue_eur[:, -1:]) / 10, 0.0)  # for selling nothing there
    return search.replanned(np.where(sells, dam_mw, dam_mw.clip(max=0)), free & sells, fined_eur)


def _new_selling_steps(random: np.random.Generator, before: Bools, block: Bools) -> Bools:
    sells = before.copy()
    for _ in range(8):
        way = random.integers(4)
        if way == 0:
            sells[block] = random.random() < 0.5
        elif way == 1:
            sells[random.integers(len(sells))] ^= True
        else:
            moved = around(block, 2) if way == 2 else (np.cumsum(block) > 0) ^ (random.random() < 0.5)
            sells[moved] = np.roll(sells, random.choice([-4, -3, -2, -1, -1, 1, 1, 2, 3, 4]))[moved]
        if (sells != before).any() and random.random() < 0.6:
            break
        block = random_block(random, len(sells))
    return sells


# Each takes the profile to change and a random block of periods.
PERTURBATIONS = (_set_load, _raise_or_lower, _shift_in_time, _replan, _change_selling_steps, _screen_selling_steps)
