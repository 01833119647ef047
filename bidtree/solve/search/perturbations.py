"""Ways to start a climb, and to leave a local optimum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bidtree.solve.search.coarse_model import Lattice
from bidtree.solve.search.local_search import Candidate, Climber, Kicked, around
from bidtree.util.arrays import Bools, Floats, Ints

_SCREEN = 0.03  # how far under its parent a new pattern of sales may start


@dataclass(frozen=True, eq=False)
class Occasion:
    climber: Climber
    parent: Candidate
    mate: Candidate
    block: Bools  # a random run of steps

    @property
    def random(self) -> np.random.Generator:
        return self.climber.random

    def with_block(self, dam_mw: Floats) -> Kicked:
        return Kicked(np.where(self.block, dam_mw, self.parent.dam_mw), self.block)

    def amount_mw(self) -> float:
        return float(self.random.uniform(0.02, 0.25) * self.climber.lattice.menu_mw.max())


def fresh_start(climber: Climber, number: int) -> Floats:
    """No sales; the best profile without calls; the same under each landmark as a cap; then random ones."""
    lattice, nothing = climber.lattice, np.zeros(climber.steps)
    marks = lattice.landmarks.shape[1]
    if not number:
        return nothing
    if number > marks:
        return _random_plan(climber, nothing, nothing == 0)
    cap_mw = lattice.quantities_mw(lattice.landmarks[:, marks + 1 - number]) if number > 1 else nothing + np.inf
    return climber.replanned(nothing, nothing == 0, lattice.lean_path, _capped(lattice, lattice.revenue_eur, cap_mw))


def random_block(random: np.random.Generator, steps: int) -> Bools:
    length = random.integers(1, 1 + max(1, steps >> int(random.integers(1, 4))))
    first = random.integers(1 - length, steps)
    return np.asarray((np.arange(steps) >= first) & (np.arange(steps) < first + length))


def _level(now: Occasion) -> Kicked:
    """Sell nothing, or one mode's least or most load."""
    lattice = now.climber.lattice
    mark = now.random.integers(lattice.landmarks.shape[1]) * (now.random.random() < 0.75)
    return now.with_block(lattice.quantities_mw(lattice.landmarks[:, mark]))


def _shift(now: Occasion) -> Kicked:
    return now.with_block(now.parent.dam_mw + now.random.choice([-2, 2]) * now.amount_mw())


def _slide(now: Occasion) -> Kicked:
    """Move a run of steps earlier or later, ramps and all."""
    source = np.arange(len(now.block)) + now.random.choice([-2, -1, -1, 1, 1, 2])
    return now.with_block(now.parent.dam_mw.take(source, mode="clip"))


def _splice(now: Occasion) -> Kicked:
    return now.with_block(now.mate.dam_mw)


def _trade(now: Occasion) -> Kicked:
    """Move a sale from one step to another, as a store would."""
    dam_mw, pair = now.parent.dam_mw.copy(), now.random.integers(len(now.block), size=2)
    dam_mw[pair] += np.array([-1, 1]) * min(dam_mw[pair[0]], now.amount_mw())
    return Kicked(dam_mw, np.isin(np.arange(len(dam_mw)), pair))


def _loosen(now: Occasion) -> Kicked:
    return Kicked(now.climber.loosened(now.parent.dam_mw, around(now.block, 3), now.amount_mw()), now.block & False)


def _replan(now: Occasion) -> Kicked:
    free = around(now.block, 2)
    return Kicked(_random_plan(now.climber, now.parent.dam_mw, free), free)


def _repattern(now: Occasion) -> Kicked:
    """Change which steps sell at all, which decides the start-up credits, and replan around the change."""
    sells = _new_pattern(now)
    free = around(sells != (now.parent.dam_mw > 0), 6)
    return Kicked(_with_pattern(now, sells, free), free)


def _screen_pattern(now: Occasion) -> Kicked:
    """A new pattern for the whole day, dropped at a glance unless it is good. Such days need many tries."""
    everywhere, value_eur = now.block | True, now.parent.value_eur
    return Kicked(_with_pattern(now, _new_pattern(now), everywhere), ~everywhere, value_eur - _SCREEN * abs(value_eur))


def _with_pattern(now: Occasion, sells: Bools, free: Bools) -> Floats:
    lattice = now.climber.lattice
    revenue_eur = lattice.revenue_eur.copy()
    revenue_eur[sells, 0] = -np.abs(revenue_eur[sells, -1]) / 10
    return now.climber.replanned(now.parent.dam_mw * sells, free & sells, lattice.lean_path, revenue_eur)


def _new_pattern(now: Occasion) -> Bools:
    random, block, before = now.random, now.block, now.parent.dam_mw > 0
    sells = before.copy()
    for _ in range(8):
        way = random.integers(5)
        if way == 0:
            sells[block] = random.random() < 0.5
        elif way == 1:
            sells[block] = (now.mate.dam_mw > 0)[block]
        elif way == 2:
            sells[random.integers(len(sells))] ^= True
        else:
            moved = around(block, 2) if way == 3 else (np.cumsum(block) > 0) ^ (random.random() < 0.5)
            sells[moved] = np.roll(sells, random.choice([-4, -3, -2, -1, -1, 1, 1, 2, 3, 4]))[moved]
        if (sells != before).any() and random.random() < 0.6:
            break
        block = random_block(random, len(sells))
    return sells


def _random_plan(climber: Climber, dam_mw: Floats, free: Bools) -> Floats:
    """Replan the free steps for one scenario at disturbed prices, often under a cap that leaves room for calls."""
    lattice, random = climber.lattice, climber.random
    errors = random.normal(0, random.uniform(0, 0.4), 5)
    revenue_eur = lattice.revenue_eur * (1 + np.interp(np.linspace(0, 4, climber.steps), range(5), errors))[:, None]
    if random.random() < 0.5:
        cap_mw = lattice.quantities_mw(lattice.landmarks[:, random.integers(lattice.landmarks.shape[1])])
        revenue_eur = _capped(lattice, revenue_eur, cap_mw)
    path = lattice.lean_path if random.random() < 0.7 else _random_path(climber)
    return climber.replanned(dam_mw, free, path, revenue_eur)


def _capped(lattice: Lattice, revenue_eur: Floats, cap_mw: Floats) -> Floats:
    """Sales above the cap earn nothing, but stay possible, as the plant may be unable to give less."""
    return revenue_eur * np.minimum(1, cap_mw[:, None] / np.maximum(lattice.menu_mw, 1e-9))


def _random_path(climber: Climber) -> Ints:
    links = climber.lattice.graph.links
    path = [links.first_cell[-1]]
    for _ in range(climber.steps):
        first, end = links.first[path[-1] : path[-1] + 2]
        path.append(links.child[first + np.argmax(links.probability[first:end] * climber.random.random(end - first))])
    return np.array(path[1:])


KICKS: tuple[Callable[[Occasion], Kicked], ...] = (
    _level,
    _shift,
    _slide,
    _splice,
    _trade,
    _loosen,
    _replan,
    _repattern,
    _screen_pattern,
)
