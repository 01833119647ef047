"""The scenario tree with equal or similar slots merged. A *cell* is a group of slots that are valued as one."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidtree.problem.layout import Layout
from bidtree.util.arrays import Floats, Ints

Hashes = NDArray[np.uint64]
ASM_CAP, ASM_PRICE, PV_AVAILABLE = range(3)  # the columns of a slot's or a cell's data
_LOOK_AHEAD = 0.85  # how much the next period's data counts when slots are compared


class Links(NamedTuple):
    """The links between cells, which are in order of time. One more cell, the last, stands before the day."""

    first_cell: Ints  # of each period, and then the number of cells
    first: Ints  # of each cell's links
    child: Ints
    probability: Floats


@dataclass(frozen=True, eq=False)
class MergedTree:
    links: Links
    data: Floats  # (cells, 3): ASM cap, ASM price, PV
    cell: Ints  # of each slot
    branch: Ints  # of each slot: which of the links of the cell before leads to it

    @property
    def step(self) -> Ints:
        """The period of each cell."""
        return np.arange(len(self.links.first_cell) - 1).repeat(np.diff(self.links.first_cell))

    def cells(self, step: int) -> range:
        return range(self.links.first_cell[step], self.links.first_cell[step + 1])


@lru_cache(maxsize=4)
def merge_equal(tree: Layout) -> MergedTree:
    """Merges the slots that have the same data and the same future, which loses nothing."""
    if len(tree.leaves) == 1:
        slots = np.argsort(tree.step)
        return MergedTree(path_links(tree.chance[slots]), slot_rows(tree)[slots], tree.step, np.zeros_like(slots))
    return _graph(tree, equal_futures(tree, hashes_of(slot_rows(tree))), np.ones(tree.slot_count))


def path_links(chance: Floats) -> Links:
    """Returns the links of a single path, which enters each period with this probability."""
    steps = len(chance)
    order = np.arange(steps + 1)
    return Links(order, np.append(order[:-1], [steps - 1, steps]), order[1:] % steps, chance[order[1:] % steps])


def equal_futures(tree: Layout, hashes: Hashes) -> Ints:
    """Returns for each slot the first of its period with the same hash, and the same hashes and chances ahead."""
    whole, chance = (
        np.append(_mixed(hashes + tree.step.astype(np.uint64)), np.uint64(0)),
        hashes_of(tree.chance[:, None]),
    )
    for slots in reversed(tree.slots_by_step()):
        np.add.at(whole, tree.previous[slots], _mixed(_mixed(whole[slots]) + chance[slots]))
    _, first, which = np.unique(whole[:-1], return_index=True, return_inverse=True)
    return first[which]


def hashes_of(rows: Floats, earlier: Hashes | None = None) -> Hashes:
    """Returns a 64-bit hash of each row, combined with any earlier hash. Collisions are too rare to matter."""
    hashes = np.zeros(len(rows), np.uint64) if earlier is None else earlier
    for column in (rows + 0.0).T:  # the sum turns -0.0 into 0.0
        hashes = _mixed(_mixed(hashes) + column.copy().view(np.uint64))
    return hashes


def _mixed(hashes: Hashes) -> Hashes:
    for factor in (0x9E3779B97F4A7C15, 0xD1342543DE82EF95):
        hashes = (hashes ^ hashes >> np.uint64(32)) * np.uint64(factor) + np.uint64(1)
    return hashes


def merge_similar(tree: Layout, width: int) -> MergedTree:
    """Merges each period's slots into about `width` cells. The scenario with least to sell keeps its own cells."""
    steps, (cap_mw, price_eur_mwh, pv_mw) = tree.slots_by_step(), slot_rows(tree).T
    weight = tree.probability + 1e-9
    price = price_eur_mwh / max(np.abs(price_eur_mwh).max(), 1.0)
    own = np.column_stack([cap_mw, cap_mw * price, np.where(cap_mw > 0, cap_mw.max(), 0.0), 3 * pv_mw])
    ahead, to_sell = np.zeros((tree.slot_count + 1, own.shape[1])), np.zeros(tree.slot_count + 1)
    for slots in reversed(steps):
        ahead[slots] += own[slots]
        np.add.at(ahead, tree.previous[slots], _LOOK_AHEAD * tree.chance[slots, None] * ahead[slots])
    for slots in steps:
        to_sell[slots] = to_sell[tree.previous[slots]] + 1e3 * cap_mw[slots] + pv_mw[slots]
    safest = [steps[-1][np.argmin(to_sell[steps[-1]])]]
    for _ in steps[1:]:
        safest.append(tree.previous[safest[-1]])
    label = np.zeros(tree.slot_count, np.int64)
    for step, slots in enumerate(steps):
        if step and len(slots) == len(steps[step - 1]):  # the tree does not branch here, so the groups stay
            label[slots] = label[tree.previous[slots]]
        else:
            label[slots] = _clusters(np.column_stack([ahead[slots], 2 * own[slots]]), weight[slots] ** 0.7, width)
            label[safest[-1 - step]] = width
    return _graph(tree, label, weight)


def with_nodes_apart(tree: Layout, graph: MergedTree, count: int) -> MergedTree:
    """Gives the likeliest nodes cells of their own, so that their values can depend on their past."""
    apart = np.isin(tree.node, np.argsort(-tree.node_probability, kind="stable")[:count])
    return _graph(tree, np.where(apart, len(graph.data) + tree.node, graph.cell), tree.probability + 1e-9)


def split_by_call_before(tree: Layout, graph: MergedTree) -> MergedTree:
    """Splits the cells so that all slots of a cell follow the same call."""
    calls, which = np.unique(np.append(tree.asm_cap_mw, 0.0)[tree.previous], return_inverse=True)
    return _graph(tree, graph.cell * len(calls) + which, np.ones(tree.slot_count))


def slot_rows(tree: Layout) -> Floats:
    """Returns a row for each slot: its ASM cap, ASM price and PV."""
    price = np.where(tree.asm_cap_mw > 0, tree.asm_price_eur_mwh, 0.0)
    return np.column_stack([tree.asm_cap_mw, price, tree.pv_available_mw])


def _clusters(points: Floats, weight: Floats, count: int) -> Ints:
    """Returns labels by weighted k-means. Each new centre starts at the point with the largest weighted distance."""
    label = np.zeros(len(points), np.int64)
    distance = ((points - points[np.argmax(weight)]) ** 2).sum(axis=1)
    for cluster in range(1, count):
        to_new = ((points - points[np.argmax(weight * distance)]) ** 2).sum(axis=1)
        label[to_new < distance - 1e-9] = cluster
        distance = np.minimum(distance, to_new)
    for _ in range(4):
        centres = _means(np.unique(label, return_inverse=True)[1], points, weight)
        label = np.argmin((centres**2).sum(axis=1) - 2 * points @ centres.T, axis=1)
    return label


def _means(group: Ints, values: Floats, weight: Floats) -> Floats:
    """Returns each group's weighted mean, which is exact where its members are equal."""
    first = values[np.unique(group, return_index=True)[1]]
    sums = np.column_stack([np.bincount(group, weight * column) for column in (values - first[group]).T])
    return np.asarray(first + sums / np.bincount(group, weight)[:, None])


def _graph(tree: Layout, label: Ints, weight: Floats) -> MergedTree:
    keys, cell = np.unique(tree.step * (label.max() + 1) + label, return_inverse=True)
    count = len(keys)
    source = np.append(cell, count)[tree.previous]
    share = np.append(weight / np.bincount(cell, weight)[cell], 1.0)[tree.previous] * tree.chance
    pairs, link = np.unique(source * count + cell, return_inverse=True)
    links = Links(
        first_cell=np.searchsorted(keys // (label.max() + 1), np.arange(tree.step.max() + 2)),
        first=np.searchsorted(pairs // count, np.arange(count + 2)),
        child=pairs % count,
        probability=np.bincount(link, share).astype(float),
    )
    return MergedTree(links, _means(cell, slot_rows(tree), weight), cell, link - links.first[source])
