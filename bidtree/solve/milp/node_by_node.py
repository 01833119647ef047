"""Plans a tree one node at a time, each by a small MILP over the node and a few of its future scenarios."""

import hashlib
from dataclasses import replace

import numpy as np

from bidtree.model.program import Program
from bidtree.model.solution import to_dispatch
from bidtree.model.stencil import stencil_for
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import safe_path_problem
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.highs import LIGHT_SEARCH, PLAIN_SEARCH, solve_program
from bidtree.solve.milp.reduced_tree import ReducedTree, TreeReducer
from bidtree.util.arrays import Floats

_NODE_GAP = 5e-4
_LONGEST_NODE_S = 5.0
_FALLBACK_WEIGHT = 0.005  # enough for the fallback branch to be dispatched sensibly
_FIRST_PLAN_S, _ANY_PLAN_S = 1.0, 4.0  # allowed, however short the time limit


class NodePlanner:
    """Decides nodes in `values`: the model's columns on the whole tree, with NaN for what is still undecided."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.stencil, self.reducer = problem, stencil_for(problem), TreeReducer(problem)
        self.tree = self.reducer.tree
        self.safe_program = self.stencil.program(lay_out(safe_path_problem(problem, self.tree)))
        self._solved: dict[bytes, Floats | None] = {}

    def blank(self, tree: Layout | None = None) -> Floats:
        return np.full(self.stencil.shared + self.stencil.width * (tree or self.tree).slot_count, np.nan)

    def offer_safe_plan(self, best: Incumbent, deadline: Deadline) -> Floats | None:
        """Offers the best plan of the safe path. Returns that path's columns, if it has a plan."""
        program = self.safe_program
        result = solve_program(program, deadline.share(0.3, 20).at_least(_FIRST_PLAN_S), **LIGHT_SEARCH)
        if result.values is None and not result.infeasible:  # a late plan is better than none
            late = deadline.share(0.5, 60).at_least(_ANY_PLAN_S)
            result = solve_program(program, late, mip_max_improving_sols=1, parallel="off")
        if result.values is not None:
            best.offer(self.dispatch(self.along(result.values, self.tree)), "the plan without calls")
        return result.values

    def dispatch(self, values: Floats) -> Dispatch:
        """Returns the dispatch. A node with more PV than the path that it follows uses it to cut the shortfall."""
        done = to_dispatch(self.stencil, values)
        lack_mw = self.problem.pv_deviation_mw(self.tree.step, self.tree.pv_available_mw)
        spared_mw = (done.pv_shortfall_mw - lack_mw.clip(0)).clip(0)
        return replace(done, pv_mw=done.pv_mw + spared_mw, pv_shortfall_mw=done.pv_shortfall_mw - spared_mw)

    def along(self, path: Floats, tree: Layout) -> Floats:
        """Returns one path's columns, copied to every node of a tree."""
        return np.concatenate([path[: self.stencil.shared], self.stencil.by_slot(path)[tree.step].ravel()])

    def fallback_path(self, values: Floats, reduced: ReducedTree) -> Floats:
        """Returns the fallback of a tree that was reduced at the root, as the columns of one path."""
        fallback = self.stencil.by_slot(values)[len(reduced.origin) :]
        return np.concatenate([values[: self.stencil.shared], fallback.ravel()])

    def program(self, reduced: ReducedTree) -> tuple[Program, Layout]:
        tree = lay_out(reduced.problem)
        weights = tree.probability.copy()
        weights[len(reduced.origin) :] = _FALLBACK_WEIGHT
        return self.stencil.program(replace(tree, probability=weights)), tree

    def known(self, values: Floats, node: int, reduced: ReducedTree, tree: Layout) -> Floats:
        """Returns the reduced tree's columns that are decided before the node: the shared ones and its ancestors'."""
        known, first_step = self.blank(tree), self.tree.step[self.tree.first_slot[node]]
        known[: self.stencil.shared] = values[: self.stencil.shared]
        self.stencil.by_slot(known)[:first_step] = self.stencil.by_slot(values)[reduced.origin[:first_step]]
        return known

    def decide(
        self, values: Floats, node: int, reduced: ReducedTree, deadline: Deadline, *, roughly: bool = False
    ) -> bool:
        """Writes the node's dispatch into `values`, and below it the fallback's or, if it was seen, the subtree's.

        `roughly` lets units run in fractions from two sessions ahead, which is several times faster.
        """
        program, tree = self.program(reduced)
        if roughly and reduced.has_fallback:
            far = tree.session[tree.node[: len(reduced.origin)]] > self.tree.session[node] + 1
            self.stencil.by_slot(program.integer)[np.flatnonzero(far)] = False
        solution = self.known(values, node, reduced, tree)
        found = self._solve(replace(program.given(solution), offset=0.0), deadline)
        if found is None:
            return False
        solution[np.isnan(solution)] = found
        table, solved = self.stencil.by_slot(values), self.stencil.by_slot(solution)
        seen, futures = len(reduced.origin), self.reducer.future_slots(node)
        if reduced.has_fallback:
            table[futures] = solved[seen:]
            seen = self.problem.step_count - futures.shape[1]
        table[reduced.origin[:seen]] = solved[:seen]
        return True

    def _solve(self, program: Program, deadline: Deadline) -> Floats | None:
        """Solves each programme once. Equal subtrees that are entered in the same state give the same programme."""
        matrix, bounds = program.matrix, (program.row_lower, program.row_upper, program.upper)
        numbers = np.concatenate([program.gain, matrix.data, matrix.indices, program.integer, *bounds], dtype=float)
        key = hashlib.blake2b((numbers.round(6) + 0.0).tobytes()).digest()
        if key not in self._solved:
            result = solve_program(program, deadline.share(1, _LONGEST_NODE_S), gap=_NODE_GAP, **PLAIN_SEARCH)
            found = None if result.values is None else np.where(program.integer, result.values.round(), result.values)
            if not (result.optimal or result.infeasible):
                return found
            self._solved[key] = found
        return self._solved[key]
