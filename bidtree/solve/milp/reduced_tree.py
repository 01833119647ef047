"""Scenario reduction: a few representative scenarios in place of a large tree, or of what follows one node."""

from dataclasses import dataclass

import numpy as np

from bidtree.problem.day_problem import Node, Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import node_of
from bidtree.scenarios.kmedoids import weighted_kmedoids
from bidtree.util.arrays import Floats, Ints

ROOT = -1  # in place of a node: the moment of the DAM bid
_CLUSTERED_SCENARIOS = 800  # k-medoids takes quadratic time, so more scenarios than this are sampled


@dataclass(frozen=True, eq=False)
class ReducedTree:
    """A node with its ancestors, some of its futures and, unless those are its whole subtree, a fallback.

    The *fallback* is one node up to the end of the day, of probability zero, with no call and the least PV. Every
    future with at least that PV can follow its dispatch, so no earlier decision leaves a future without a plan.
    """

    problem: Problem
    origin: Ints  # for each slot but the fallback's: the same slot in the whole tree
    has_fallback: bool


class TreeReducer:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.tree = problem, lay_out(problem)
        self._paths = self.tree.scenario_slots()
        self.children: dict[int, list[int]] = {node: [] for node in range(ROOT, len(problem.nodes))}
        for node, parent in enumerate(self.tree.parent.tolist()):
            self.children[parent].append(node)
        self._below: dict[int, list[int]] = {node: [] for node in self.children}
        for scenario, leaf in enumerate(self.tree.leaves.tolist()):
            for node in (ROOT, *self._way_to(leaf)):
                self._below[node].append(scenario)

    def scenario_count(self, node: int) -> int:
        return len(self._below[node])

    def future_slots(self, node: int) -> Ints:
        """Returns the slots after the node along each scenario through it, as (scenarios, periods left)."""
        first_step = 0 if node == ROOT else self.tree.step[self.tree.first_slot[node + 1] - 1] + 1
        return self._paths[self._below[node], first_step:]

    def reduce(self, node: int, scenarios: int, *, two_stage: bool = False, safe: bool = True) -> ReducedTree:
        """Keeps so many of the node's futures. With `two_stage`, each is known in full once the node ends.

        Unless `safe`, the fallback has the least PV of the chosen futures only, and other futures may not be able to
        follow it.
        """
        tree, way, futures = self.tree, self._way_to(node), self.future_slots(node)
        pieces = [(index - 1 if index else None, 1.0, self._slots(at)) for index, at in enumerate(way)]
        top = len(way) - 1 if way else None
        if not futures.shape[1]:
            return self._assemble(pieces, [])
        chosen, weights = self._representatives(futures, scenarios)
        if two_stage:
            pieces += [(top, weight, slots) for weight, slots in zip(weights, futures[chosen], strict=True)]
        else:
            pieces += self._branches(node, len(way), futures[chosen], weights)
        if len(chosen) == len(futures) and not two_stage:
            return self._assemble(pieces, [])
        least_pv = tree.pv_available_mw[futures if safe else futures[chosen]].min(axis=0)
        return self._assemble(pieces, [node_of(top, 0.0, 0 * least_pv, 0 * least_pv, least_pv)])

    def _representatives(self, futures: Ints, count: int) -> tuple[Ints, Floats]:
        """Picks futures by weighted k-medoids on the calls and the PV. A MW of either weighs the same."""
        weights = self.tree.probability[futures[:, -1]]
        weights = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
        if len(futures) <= count:
            return np.arange(len(futures)), weights
        points = np.hstack([self.tree.asm_cap_mw[futures], self.tree.pv_available_mw[futures]])
        medoids, labels = weighted_kmedoids(points, weights, count, sample=_CLUSTERED_SCENARIOS)
        return medoids, np.bincount(labels, weights, len(medoids)).astype(float)

    def _branches(self, top: int, taken: int, futures: Ints, weights: Floats) -> list[tuple[int | None, float, Ints]]:
        """Returns the nodes that these futures pass, numbered after the `taken` nodes that lead to `top`."""
        reach = {top: 1.0}
        for nodes, weight in zip(self.tree.node[futures], weights, strict=True):
            for node in set(nodes.tolist()):
                reach[node] = reach.get(node, 0.0) + weight
        kept = sorted(reach)[1:]
        number = {top: taken - 1 if taken else None} | {node: taken + index for index, node in enumerate(kept)}
        parents = self.tree.parent[kept].tolist()
        return [
            (number[parent], reach[node] / reach[parent] if reach[parent] else 0.0, self._slots(node))
            for node, parent in zip(kept, parents, strict=True)
        ]

    def _assemble(self, pieces: list[tuple[int | None, float, Ints]], fallback: list[Node]) -> ReducedTree:
        data = (self.tree.asm_cap_mw, self.tree.asm_price_eur_mwh, self.tree.pv_available_mw)
        nodes = [node_of(parent, share, *(series[slots] for series in data)) for parent, share, slots in pieces]
        problem = self.problem.model_copy(update={"nodes": (*nodes, *fallback)})
        return ReducedTree(problem, np.concatenate([slots for _, _, slots in pieces]), bool(fallback))

    def _way_to(self, node: int) -> list[int]:
        return [] if node == ROOT else [*self._way_to(int(self.tree.parent[node])), node]

    def _slots(self, node: int) -> Ints:
        return np.arange(self.tree.first_slot[node], self.tree.first_slot[node + 1])
