"""A plan with its problem and the checker's accounts, as the report's figures use them."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from bidtree.problem.check import Replay, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.plan import Plan
from bidtree.publish.wording import clock_edges, interval
from bidtree.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Solved:
    problem: Problem
    plan: Plan
    tree: Layout
    outcome: Replay
    edges: list[str]  # the clock times at which the periods start and end
    in_asm: bool

    def expected(self, by_slot: Floats) -> Floats:
        """Returns the expected value in each period (eq. 51-52)."""
        return np.bincount(self.tree.step, self.tree.probability * by_slot).astype(float)

    def node_mean(self, by_slot: Floats) -> Floats:
        means: Floats = np.bincount(self.tree.node, by_slot) / np.diff(self.tree.first_slot)
        return means

    def paths(self) -> Ints:
        """Returns the nodes along each scenario, in an array of scenarios by sessions."""
        return self.tree.node[self.tree.scenario_slots()[:, self._session_starts()]]

    def sessions(self) -> list[str]:
        starts = self._session_starts()
        ends = [*starts[1:], -1]
        return [interval(self.edges[start], self.edges[end]) for start, end in zip(starts, ends, strict=True)]

    def _session_starts(self) -> Ints:
        return np.unique(self.tree.step[self.tree.first_slot[:-1]])


def solved_day(day: date, problem: Problem, plan: Plan, *, in_asm: bool = True) -> Solved:
    edges = clock_edges(day, round(60 * problem.step_h))
    tree = lay_out(problem)
    # A plan with calls shows them, even if the plant has left the ASM since.
    return Solved(problem, plan, tree, replay(problem, plan.dispatch), edges, in_asm or bool(tree.asm_cap_mw.any()))
