"""The method `sequential`: the clustering-based two-stage decomposition of section 4.3.

The DAM profile comes from a two-stage model on a few scenarios. Then the horizon shrinks a session at a time, and each
node is decided against a few of its futures. With the profile fixed the nodes of a session do not interact, so each is
solved apart. Every model also holds a fallback branch (see `ReducedTree`), without which a node could start a unit that
a future with no call has no buyer for.
"""

from dataclasses import replace

import numpy as np

from bidtree.model.program import Program
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Plan
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.dam_profiles import from_reduced_tree, nearest_deliverable
from bidtree.solve.milp.highs import LIGHT_SEARCH, solve_program
from bidtree.solve.milp.node_by_node import NodePlanner
from bidtree.solve.milp.reduced_tree import ROOT
from bidtree.solve.strategies.milp_steps import first_plan_and_bound, offer_whole_tree, require_plan_and_bound
from bidtree.util.arrays import Floats
from bidtree.util.progress import Progress, silent

DAM_SCENARIOS = 10  # the paper's k
_LONGEST_DAM_S = 40.0
_LONGEST_LOWERING_S = 10.0
_PENALTY_FACTOR = 1e3  # of the highest price, for each MWh by which the DAM profile is lowered


def solve_sequential(problem: Problem, time_limit_s: float | None = None, *, progress: Progress = silent) -> Plan:
    deadline = Deadline.after(time_limit_s)
    best, planner = Incumbent(problem, progress), NodePlanner(problem)
    best.take_route("sequential")
    safe_path = first_plan_and_bound(best, planner, deadline)
    if safe_path is None:  # no fallback branch can be met, and the decomposition needs one
        best.take_route("extensive")
        offer_whole_tree(best, deadline)
        require_plan_and_bound(best, deadline)
        return best.plan("sequential")
    run = _Decomposition(planner, progress)
    run.choose_dam(safe_path, deadline.share(0.35, _LONGEST_DAM_S))
    safe = _pv_is_certain(planner)
    complete = run.shrink_horizon(deadline.share(1 if safe else 0.5), safe=safe)
    lowered = any(profile != run.dam_by_iteration[0] for profile in run.dam_by_iteration)
    second_pass = not safe and (lowered or not complete)
    if second_pass:
        progress("second pass, with the DAM profile as lowered")
        run.make_deliverable(safe_path, deadline)
        complete = run.shrink_horizon(deadline, safe=True)
    best.offer(planner.dispatch(run.values), "the decomposition")
    require_plan_and_bound(best, deadline)
    best.is_cut_short = not complete
    details = {"dam_by_iteration_mw": run.dam_by_iteration, "second_pass": second_pass, "complete": complete}
    return best.plan("sequential", **details)


def _pv_is_certain(planner: NodePlanner) -> bool:
    return not np.ptp(planner.tree.pv_available_mw[planner.reducer.future_slots(ROOT)], axis=0).any()


class _Decomposition:
    def __init__(self, planner: NodePlanner, progress: Progress) -> None:
        self.planner, self.stencil, self.progress = planner, planner.stencil, progress
        self.values = planner.blank()
        self.dam_by_iteration: list[list[float]] = []
        self._dam = self.stencil.shared_columns("dam_mw")

    def choose_dam(self, safe_path: Floats, deadline: Deadline) -> None:
        """Chooses the DAM profile: steps 1 and 2 of the paper."""
        self.progress(f"choosing the DAM profile on {DAM_SCENARIOS} scenarios")
        least = nearest_deliverable(self.planner, np.zeros(len(self._dam)), deadline.share(0.1))
        starts = [safe_path] if least is None else [safe_path, least]
        path = from_reduced_tree(self.planner, DAM_SCENARIOS, starts, deadline, two_stage=True)
        self.values = self.planner.along(safe_path if path is None else path, self.planner.tree)
        self._record()

    def shrink_horizon(self, deadline: Deadline, *, safe: bool) -> bool:
        """Runs the paper's steps 3 to 5, and returns whether every node was decided."""
        reducer, complete = self.planner.reducer, True
        nodes, session = reducer.children[ROOT], 1
        while nodes:
            self.progress(f"session {session}: {len(nodes):,} nodes")
            undecided = []
            for node in sorted(nodes, key=lambda node: -self.planner.tree.node_probability[node]):
                if deadline.passed:
                    return False
                children = reducer.children[node]
                # Where only leaves follow, two stages are the whole subtree, and the leaves are decided with it.
                deep = any(reducer.children[child] for child in children)
                complete &= self._decide(node, deep, safe, deadline)
                if not (complete or safe):
                    return False
                undecided += children if deep else []
            self._record()
            nodes, session = undecided, session + 1
        return complete

    def make_deliverable(self, safe_path: Floats, deadline: Deadline) -> None:
        """Lowers the profile until the least PV can deliver it, so that the second pass cannot fail."""
        program = self.planner.safe_program
        found = self._lowered(program, np.full(len(program.gain), np.nan), deadline)
        self.values = self.planner.along(safe_path if found is None else found, self.planner.tree)
        self._record()

    def _decide(self, node: int, deep: bool, safe: bool, deadline: Deadline) -> bool:
        reducer = self.planner.reducer
        branches = max(2, len(reducer.children[node])) if deep else reducer.scenario_count(node)
        reduced = reducer.reduce(node, branches, two_stage=deep, safe=safe)
        if self.planner.decide(self.values, node, reduced, deadline):
            return True
        if safe:
            return False
        program, tree = self.planner.program(reduced)
        found = self._lowered(program, self.planner.known(self.values, node, reduced, tree), deadline)
        if found is not None:
            self.values[: self.stencil.shared] = found[: self.stencil.shared]
        return found is not None and self.planner.decide(self.values, node, reduced, deadline)

    def _lowered(self, program: Program, known: Floats, deadline: Deadline) -> Floats | None:
        """Solves with the DAM profile free to fall, at a penalty, in the periods that are not yet decided."""
        problem, dam = self.planner.problem, self.values[self._dam]
        settled_steps = int((~np.isnan(self.stencil.by_slot(known)[:, 0])).sum())
        for name in ("dam_mw", "sells_dam", "bought_mw", "buys_dam", "change_mw"):
            known[self.stencil.shared_columns(name)[settled_steps:]] = np.nan
        highest = np.abs([1.0, problem.market.fuel_price_eur_mwh, *problem.market.dam_price_eur_mwh]).max()
        penalty = _PENALTY_FACTOR * highest * problem.step_h
        gain, upper = program.gain.copy(), program.upper.copy()
        gain[self._dam] += penalty
        upper[self._dam] = np.maximum(dam, program.lower[self._dam])
        lowering = replace(program, gain=gain, upper=upper, offset=program.offset - penalty * dam.sum()).given(known)
        found = solve_program(lowering, deadline.share(1, _LONGEST_LOWERING_S), gap=1e-4, **LIGHT_SEARCH).values
        if found is None:
            return None
        known[np.isnan(known)] = found
        return known

    def _record(self) -> None:
        self.dam_by_iteration.append((self.values[self._dam].round(4) + 0.0).tolist())
