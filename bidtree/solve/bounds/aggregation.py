"""An upper bound from a small LP, in which nodes with similar calls are merged.

Averaging the rows and columns of a group of nodes gives a small LP. Its duals are spread back over the whole tree and
priced there, so the bound is true however the groups were chosen. It equals the small LP's value when the nodes of a
group have the same future.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bidtree.model.program import gather
from bidtree.model.stencil import SHARED, stencil_for
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.subproblems import risk_neutral
from bidtree.scenarios.kmedoids import weighted_kmedoids
from bidtree.solve.bounds.first_order import rough_solution
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.merged_tree import merge_equal
from bidtree.solve.milp.highs import solve_program
from bidtree.util.arrays import Floats, Ints

_GROUPS_PER_SESSION = 6
_NODES_APART = 100
_SIMPLEX_ENTRIES = 12_000


def _groups_by_call(problem: Problem, tree: Layout) -> Ints:
    """Returns a group number for each node, shared by the nodes of its session that have similar calls."""
    sessions: dict[tuple[int, int], list[int]] = defaultdict(list)
    for index, node in enumerate(problem.nodes):
        sessions[int(tree.step[tree.first_slot[index]]), len(node.asm_cap_mw)].append(index)
    groups = np.zeros(len(problem.nodes), np.int64)
    for number, members in enumerate(sessions.values()):
        calls, which = np.unique([problem.nodes[index].asm_cap_mw for index in members], axis=0, return_inverse=True)
        weights = np.bincount(which.ravel(), tree.node_probability[members]) + 1e-12
        _, labels = weighted_kmedoids(calls, weights, _GROUPS_PER_SESSION, sample=200)
        groups[members] = number * _GROUPS_PER_SESSION + labels[which.ravel()]
    return groups


def _groups_by_future(tree: Layout) -> Ints:
    """Returns a group number for each node, shared by nodes with equal data and futures. The likeliest stay apart."""
    groups = merge_equal(tree).cell[tree.first_slot[:-1]]
    likeliest = np.argsort(-tree.node_probability, kind="stable")[:_NODES_APART]
    groups[likeliest] = groups.max() + 1 + np.arange(len(likeliest))
    return groups


class AggregatedLp:
    """The merged LP of the expected worth, which ignores any weight on risk. `closely` gives a larger, tighter LP."""

    def __init__(self, problem: Problem, *, closely: bool = False) -> None:
        self.stencil, self.tree = stencil, tree = stencil_for(risk_neutral(problem)), lay_out(problem)
        self.whole = whole = stencil.program(tree)
        node_groups = _groups_by_future(tree) if closely else _groups_by_call(problem, tree)
        _, group = np.unique(node_groups[tree.node] * stencil.problem.step_count + tree.step, return_inverse=True)
        weight = np.maximum(tree.probability, 1e-12)
        share = weight / np.bincount(group, weight)[group]
        slot, place, labels = stencil.rows(tree)
        self._slot, in_slot = slot, slot != SHARED
        _, row = np.unique(np.where(in_slot, group[slot], 0) * len(labels) + place, return_inverse=True)
        self._mean_row = rows = gather(row, np.where(in_slot, share[slot], 1.0))
        self.row_weight = np.bincount(row, np.where(in_slot, weight[slot], 1.0)).astype(float)
        shared, width = stencil.shared, stencil.width
        column = stencil.columns_by_group(group)
        mean_column = gather(column, np.concatenate([np.ones(shared), np.repeat(share, width)]))
        small = whole.with_rows_mixed(rows).tied(column).relaxed()
        self.small = replace(small, lower=mean_column @ whole.lower, upper=mean_column @ whole.upper)

    def duals(self, deadline: Deadline) -> Floats | None:
        """Returns the small LP's duals: exact if that is quick, or else approximate. None if it has no solution."""
        if self.small.matrix.nnz < _SIMPLEX_ENTRIES:
            result = solve_program(self.small, deadline.share(0.6), parallel="off")
            if result.optimal or result.infeasible:
                return result.duals
        return rough_solution(self.small, self.row_weight, deadline)[1]

    def bound_eur(self, duals: Floats | None, fixed: dict[int, float]) -> float:
        """Returns the bound that these duals prove for the whole tree, with these shared columns fixed."""
        return self.whole.fixing(fixed).bound_from(self._spread(duals))

    def dam_duals(self, duals: Floats | None) -> Floats:
        """Returns for each slot what its rows charge, at these duals, for a MW on the DAM and for selling at all."""
        in_slot, spread, charges = self._slot != SHARED, self._spread(duals), []
        for name in ("dam_mw", "sells_dam"):
            entries = self.whole.matrix[:, self.stencil.shared_columns(name)].sum(axis=1)
            charges.append(np.bincount(self._slot[in_slot], (spread * entries)[in_slot]))
        return np.column_stack(charges)

    def _spread(self, duals: Floats | None) -> Floats:
        return np.zeros(len(self.whole.row_lower)) if duals is None else duals @ self._mean_row
