"""A problem's scenario tree as flat arrays. A *slot* is one period of one node; slots follow the nodes' order."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from bidtree.problem.day_problem import Node, Problem
from bidtree.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Layout:
    # One value for each node.
    parent: Ints  # -1 in the first session
    session: Ints  # from 0
    node_probability: Floats  # of reaching the node
    first_slot: Ints  # with one more entry: the number of slots
    leaves: Ints  # the nodes that end the day, one for each scenario
    # One value for each slot.
    node: Ints
    step: Ints
    previous: Ints  # the slot before, or -1 in the first period
    probability: Floats
    chance: Floats  # the probability, given the slot before
    asm_cap_mw: Floats
    asm_price_eur_mwh: Floats
    pv_available_mw: Floats

    @property
    def slot_count(self) -> int:
        return len(self.node)

    def slots_by_step(self) -> list[Ints]:
        return self._slots_by_step

    @cached_property
    def _slots_by_step(self) -> list[Ints]:
        slots = np.argsort(self.step, kind="stable")
        return [slots[first:end] for first, end in pairwise([0, *np.bincount(self.step).cumsum().tolist()])]

    def scenario_slots(self) -> Ints:
        """Returns the slots along each scenario, as (scenarios, periods)."""
        columns = [self.first_slot[self.leaves + 1] - 1]
        for _ in range(int(self.step.max())):
            columns.append(self.previous[columns[-1]])
        return np.stack(columns[::-1], axis=1)


class _Tree:
    """A cache key that compares nodes by identity, which is far quicker than comparing their values."""

    def __init__(self, nodes: tuple[Node, ...]) -> None:
        self.nodes = nodes

    def __hash__(self) -> int:
        return id(self.nodes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Tree) and other.nodes is self.nodes


def lay_out(problem: Problem) -> Layout:
    """Returns the layout of the problem's tree. Copies of a problem share it, so its arrays are read-only."""
    return _laid_out(_Tree(problem.nodes), problem.step_count)


@lru_cache(maxsize=8)
def _laid_out(tree: _Tree, step_count: int) -> Layout:
    nodes = tree.nodes
    parent = np.array([-1 if node.parent is None else node.parent for node in nodes])
    lengths = np.array([len(node.asm_cap_mw) for node in nodes])
    first_slot = np.concatenate([[0], np.cumsum(lengths)])
    session, first_step = np.zeros(len(nodes), np.int64), np.zeros(len(nodes), np.int64)
    reach = np.array([node.probability for node in nodes])
    for index, above in enumerate(parent.tolist()):
        if above >= 0:
            session[index] = session[above] + 1
            first_step[index] = first_step[above] + lengths[above]
            reach[index] *= reach[above]
    owner = np.repeat(np.arange(len(nodes)), lengths)
    previous = np.arange(first_slot[-1]) - 1
    previous[first_slot[:-1]] = first_slot[parent + 1] - 1
    chance = np.ones(len(owner))
    chance[first_slot[:-1]] = [node.probability for node in nodes]
    layout = Layout(
        parent=parent,
        session=session,
        node_probability=reach,
        first_slot=first_slot,
        leaves=np.flatnonzero(first_step + lengths == step_count),
        node=owner,
        step=first_step[owner] + np.arange(len(owner)) - first_slot[owner],
        previous=previous,
        probability=reach[owner],
        chance=chance,
        asm_cap_mw=np.array([value for node in nodes for value in node.asm_cap_mw]),
        asm_price_eur_mwh=np.array([value for node in nodes for value in node.asm_price_eur_mwh]),
        pv_available_mw=np.array(
            [value for node in nodes for value in node.pv_available_mw or (0.0,) * len(node.asm_cap_mw)]
        ),
    )
    for values in vars(layout).values():
        values.flags.writeable = False
    return layout


def least_called_path(layout: Layout, through: int | None = None) -> Ints:
    """Returns the slots of the likeliest scenario with the least energy called, optionally through a given node."""
    paths = layout.scenario_slots()
    if through is not None:
        paths = paths[(layout.node[paths] == through).any(axis=1)]
    called = layout.asm_cap_mw[paths].sum(axis=1).round(6)
    path: Ints = paths[np.lexsort((-layout.probability[paths[:, -1]], called))[0]]
    return path


def least_selling_path(layout: Layout) -> Ints:
    """Returns the slots of the scenario with the least PV, among those with the least energy called."""
    paths = layout.scenario_slots()
    path: Ints = paths[np.argmin((1e3 * layout.asm_cap_mw + layout.pv_available_mw)[paths].sum(axis=1))]
    return path
