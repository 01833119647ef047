"""The method `sequential`: the clustering-based two-stage decomposition of section 4.3.

The DAM profile comes from a two-stage model on a few scenarios. Then the horizon shrinks a session at a time, and each
node is decided against a few of its futures. With the profile fixed the nodes of a session do not interact, so each is
solved apart. Every model also holds a guard (see `Excerpt`), without which a node could start a unit that a future with
no call has no buyer for.
"""

from dataclasses import replace

import numpy as np

from bidtree.model.program import Program
from bidtree.model.solution import to_dispatch
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Plan
from bidtree.problem.subproblems import safe_path_problem
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.dam_profiles import Candidates
from bidtree.solve.milp.highs import LIGHT_SEARCH, solve_program
from bidtree.solve.milp.node_by_node import Roller
from bidtree.solve.milp.reduced_tree import ROOT
from bidtree.solve.strategies.extensive import offer_safe_plan, offer_whole_tree
from bidtree.util.arrays import Floats
from bidtree.util.progress import Progress, silent

DAM_SCENARIOS = 10  # the paper's k
_LONGEST_DAM_S = 40.0
_LONGEST_LOWERING_S = 10.0
_PENALTY_FACTOR = 1e3  # of the highest price, for each MWh by which the DAM profile is lowered


def solve_sequential(problem: Problem, time_limit_s: float | None = None, *, progress: Progress = silent) -> Plan:
    deadline = Deadline.after(time_limit_s)
    best, roller = Incumbent(problem, deadline, progress), Roller(problem)
    leanest = offer_safe_plan(best, roller, deadline)
    if leanest is None:  # no guard can hold, so the decomposition has nothing to stand on
        offer_whole_tree(best, deadline, progress)
        return best.plan("sequential", "extensive")
    run = _Decomposition(roller, progress)
    run.choose_dam(leanest, deadline.share(0.35, _LONGEST_DAM_S))
    safe = _pv_is_certain(roller)
    complete = run.shrink_horizon(deadline.share(1 if safe else 0.5), safe=safe)
    lowered = any(profile != run.dam_by_iteration[0] for profile in run.dam_by_iteration)
    second_pass = not safe and (lowered or not complete)
    if second_pass:
        progress("second pass, with the DAM profile as lowered")
        run.make_deliverable(leanest, deadline)
        complete = run.shrink_horizon(deadline, safe=True)
    best.offer(to_dispatch(roller.stencil, run.values), "the decomposition")
    details = {"dam_by_iteration_mw": run.dam_by_iteration, "second_pass": second_pass, "complete": complete}
    return best.plan("sequential", "sequential", **details)


def _pv_is_certain(roller: Roller) -> bool:
    return not np.ptp(roller.tree.pv_available_mw[roller.pruner.future_slots(ROOT)], axis=0).any()


class _Decomposition:
    def __init__(self, roller: Roller, progress: Progress) -> None:
        self.roller, self.stencil, self.progress = roller, roller.stencil, progress
        self.values = roller.blank()
        self.dam_by_iteration: list[list[float]] = []
        self._dam = self.stencil.shared_columns("dam_mw")

    def choose_dam(self, leanest: Floats, deadline: Deadline) -> None:
        """Steps 1 and 2."""
        self.progress(f"choosing the DAM profile on {DAM_SCENARIOS} scenarios")
        offers = Candidates(self.roller)
        least = offers.nearest(np.zeros(len(self._dam)), deadline.share(0.1))
        starts = [leanest] if least is None else [leanest, least]
        path = offers.from_pruned_tree(DAM_SCENARIOS, starts, deadline, two_stage=True)
        self.values = self.roller.along(leanest if path is None else path, self.roller.tree)
        self._record()

    def shrink_horizon(self, deadline: Deadline, *, safe: bool) -> bool:
        """Steps 3 to 5. Returns whether every node was decided; if `safe`, the others follow a guard."""
        pruner, complete = self.roller.pruner, True
        nodes, session = pruner.children[ROOT], 1
        while nodes:
            self.progress(f"session {session}: {len(nodes):,} nodes")
            undecided = []
            for node in sorted(nodes, key=lambda node: -self.roller.tree.node_probability[node]):
                if deadline.passed:
                    return False
                children = pruner.children[node]
                # Where only leaves follow, two stages are the whole subtree, and the leaves are decided with it.
                deep = any(pruner.children[child] for child in children)
                complete &= self._decide(node, deep, safe, deadline)
                if not (complete or safe):
                    return False
                undecided += children if deep else []
            self._record()
            nodes, session = undecided, session + 1
        return complete

    def make_deliverable(self, leanest: Floats, deadline: Deadline) -> None:
        """Lower the profile until the least PV can meet it, so that the second pass cannot fail."""
        tree = lay_out(safe_path_problem(self.roller.problem, self.roller.tree))
        found = self._lowered(self.stencil.program(tree), self.roller.blank(tree), deadline)
        self.values = self.roller.along(leanest if found is None else found, self.roller.tree)
        self._record()

    def _decide(self, node: int, deep: bool, safe: bool, deadline: Deadline) -> bool:
        pruner = self.roller.pruner
        branches = max(2, len(pruner.children[node])) if deep else pruner.scenario_count(node)
        excerpt = pruner.excerpt(node, branches, two_stage=deep, safe=safe)
        if self.roller.decide(self.values, node, excerpt, deadline):
            return True
        if safe:
            return False
        program, tree = self.roller.program(excerpt)
        found = self._lowered(program, self.roller.known(self.values, node, excerpt, tree), deadline)
        if found is not None:
            self.values[: self.stencil.shared] = found[: self.stencil.shared]
        return found is not None and self.roller.decide(self.values, node, excerpt, deadline)

    def _lowered(self, program: Program, known: Floats, deadline: Deadline) -> Floats | None:
        """Solve with the DAM profile free to fall, at a penalty, in the steps that are not yet settled."""
        problem, dam = self.roller.problem, self.values[self._dam]
        settled_steps = int((~np.isnan(self.stencil.by_slot(known)[:, 0])).sum())
        known[self._dam[settled_steps:]] = known[self.stencil.shared_columns("sells_dam")[settled_steps:]] = np.nan
        highest = np.abs([1.0, problem.market.fuel_price_eur_mwh, *problem.market.dam_price_eur_mwh]).max()
        penalty = _PENALTY_FACTOR * highest * problem.step_h
        gain, upper = program.gain.copy(), program.upper.copy()
        gain[self._dam] += penalty
        upper[self._dam] = np.maximum(dam, program.lower[self._dam])
        lowering = replace(program, gain=gain, upper=upper, offset=-penalty * dam.sum()).given(known)
        found = solve_program(lowering, deadline.share(1, _LONGEST_LOWERING_S), gap=1e-4, **LIGHT_SEARCH).values
        if found is None:
            return None
        known[np.isnan(known)] = found
        return known

    def _record(self) -> None:
        self.dam_by_iteration.append((self.values[self._dam].round(4) + 0.0).tolist())
