"""The route `milp`, which takes any problem: MILPs on parts of the tree, and on all of it if time allows."""

import heapq
from contextlib import suppress

import numpy as np

from bidtree.errors import InfeasibleError, SolveError
from bidtree.problem.plan import Dispatch
from bidtree.solve.deadline import Deadline
from bidtree.solve.hourly import hourly_problem, spread_over_steps, steps_per_hour
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.dam_profiles import from_reduced_tree, nearest_deliverable
from bidtree.solve.milp.node_by_node import NodePlanner
from bidtree.solve.milp.polish import polished
from bidtree.solve.milp.reduced_tree import ROOT
from bidtree.solve.routes import is_small_tree
from bidtree.solve.strategies.milp_steps import (
    FEW_NODES,
    WHOLE_TREE_S,
    first_plan_and_bound,
    offer_whole_tree,
    require_plan_and_bound,
)
from bidtree.util.arrays import Floats

_LARGE_TREE_S = 60.0  # when no limit is given
_QUARTER_HOURS_S = 90.0  # where one LP on the whole tree takes half a minute
_FIRST_SCENARIOS = 6  # of a reduced tree; each further round doubles them
_FEWEST_FUTURES = 3  # scenarios against which even the rarest node is decided


def run_milp_route(best: Incumbent, start: Dispatch | None, given: Deadline) -> bool:
    """Returns whether the plan is proven optimal. A `start` that is not valid still supplies commitments."""
    problem, small = best.problem, is_small_tree(best.problem)
    default_s = WHOLE_TREE_S if small else _LARGE_TREE_S if problem.step_h == 1 else _QUARTER_HOURS_S
    deadline = given if given.is_set else Deadline.after(default_s)
    has_no_plan = best.dispatch is None  # otherwise this route only improves a plan, and its clock cuts nothing short
    best.offer(start, "the starting plan", may_fail=True)
    safe_path = None
    if len(problem.nodes) > 1:
        planner = NodePlanner(problem)
        safe_path = first_plan_and_bound(best, planner, deadline)
    if safe_path is not None and len(problem.nodes) > FEW_NODES:
        if start is None and problem.market.fixed_dam_mw is None and steps_per_hour(problem) > 1:
            start = _plan_by_hours(best, deadline.share(0.35, _LARGE_TREE_S))
        rounds = _Rounds(best, planner)
        rounds.first(start, safe_path, deadline.share(0.3, at_most_s=20) if small else deadline)
        best.is_cut_short |= has_no_plan and rounds.is_cut_short
        scenarios = _FIRST_SCENARIOS
        while given.is_set and not (small or deadline.passed or best.proven) and scenarios < len(planner.tree.leaves):
            scenarios *= 2
            rounds.wider(scenarios, deadline)
    optimal = offer_whole_tree(best, deadline) if small or given.is_set or safe_path is None else best.proven
    best.is_cut_short |= has_no_plan and not optimal and deadline.passed
    require_plan_and_bound(best, deadline)
    return optimal


def _plan_by_hours(best: Incumbent, deadline: Deadline) -> Dispatch | None:
    """Plans the day by the hour, since quarter-hours make every MILP far slower."""
    best.progress("planning the day by the hour first")
    hourly = Incumbent(hourly_problem(best.problem))
    with suppress(InfeasibleError, SolveError):  # a day may have a plan only by quarter-hour
        run_milp_route(hourly, None, deadline)
    return hourly.dispatch and spread_over_steps(hourly.dispatch, steps_per_hour(best.problem))


class _Rounds:
    """A round takes a DAM profile, plans the tree node by node for it, and has the LP improve the quantities."""

    def __init__(self, best: Incumbent, planner: NodePlanner) -> None:
        self.best, self.planner = best, planner
        self.is_cut_short = False
        self.dam_is_free = best.problem.market.fixed_dam_mw is None

    def first(self, start: Dispatch | None, safe_path: Floats, deadline: Deadline) -> None:
        if start is not None:
            self._polish(start, deadline.share(0.9))
        if self.dam_is_free:
            self._plan_new_profile(safe_path, _FIRST_SCENARIOS, deadline.share(0.4), deadline)
        self._plan_tree(safe_path, _FIRST_SCENARIOS, "the DAM profile without calls", deadline)

    def wider(self, scenarios: int, deadline: Deadline) -> None:
        """Plans the best profile again with more scenarios ahead of each node, and then that of a larger tree."""
        dispatch = self.best.dispatch
        path = None if dispatch is None else nearest_deliverable(self.planner, dispatch.dam_mw, deadline)
        if path is not None:
            self._plan_tree(path, scenarios, f"the best profile, {scenarios} scenarios ahead", deadline)
            if self.dam_is_free:
                self._plan_new_profile(path, scenarios, deadline.share(0.4, 5 * scenarios), deadline)

    def _plan_new_profile(self, start: Floats, scenarios: int, choosing: Deadline, deadline: Deadline) -> None:
        if deadline.passed or self.best.proven:
            return
        source, dam = f"the DAM profile of {scenarios} scenarios", self.planner.stencil.shared_columns("dam_mw")
        self.best.progress(f"choosing {source}")
        path = from_reduced_tree(self.planner, scenarios, [start], choosing)
        if path is not None and not np.allclose(path[dam], start[dam], atol=0.1):
            self._plan_tree(path, scenarios, source, deadline)

    def _plan_tree(self, path: Floats, scenarios: int, source: str, deadline: Deadline) -> None:
        """Plans likely nodes first, and with more scenarios. Nodes that time does not reach ignore their calls."""
        if deadline.passed or self.best.proven:
            return
        planner, reducer, reach = self.planner, self.planner.reducer, self.planner.tree.node_probability
        values, planning = planner.along(path, planner.tree), deadline.share(0.75)
        queue = sorted((-reach[node], node) for node in reducer.children[ROOT])
        while queue and not planning.passed:
            _, node = heapq.heappop(queue)
            reduced = reducer.reduce(node, _FEWEST_FUTURES + round(scenarios * np.sqrt(reach[node])))
            if not planner.decide(values, node, reduced, planning.share(0.15), roughly=True) or reduced.has_fallback:
                for child in reducer.children[node]:
                    heapq.heappush(queue, (-reach[child], child))
        self.is_cut_short |= bool(queue)
        dispatch = planner.dispatch(values)
        self.best.offer(dispatch, source)
        self._polish(dispatch, deadline)

    def _polish(self, dispatch: Dispatch, deadline: Deadline) -> None:
        self.best.offer(polished(self.best.problem, dispatch, deadline), "the LP's quantities")
