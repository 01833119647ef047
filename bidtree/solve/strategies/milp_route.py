"""The MILP route of the method `auto`. It takes any problem, and holds a valid plan from its first seconds on."""

import heapq
from contextlib import suppress
from functools import cached_property

import numpy as np

from bidtree.errors import InfeasibleError, SolveError
from bidtree.model.solution import to_dispatch
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch, Plan
from bidtree.solve.deadline import Deadline
from bidtree.solve.handover import SMALL_TREE_NODES
from bidtree.solve.hourly import hourly_problem, spread_over_steps, steps_per_hour
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.dam_profiles import Candidates
from bidtree.solve.milp.node_by_node import Roller
from bidtree.solve.milp.polish import polish
from bidtree.solve.milp.reduced_tree import ROOT
from bidtree.solve.strategies.extensive import FEW_NODES, WHOLE_TREE_S, offer_safe_plan, offer_whole_tree
from bidtree.util.arrays import Floats
from bidtree.util.progress import Progress, silent

_UNLIMITED_S = 60.0  # for the search, when no limit is given
_UNLIMITED_SHORT_STEPS_S = 90.0  # where one polish of a large tree takes half a minute
_POLISHED_SLOTS = 40_000
_FIRST_SCENARIOS = 6
_FEWEST_FUTURES = 3


def solve_general(
    problem: Problem, time_limit_s: float | None = None, start: Dispatch | None = None, *, progress: Progress = silent
) -> Plan:
    """`start` need not be valid: then only its commitments and its DAM profile are taken as hints."""
    small, limited = len(problem.nodes) <= SMALL_TREE_NODES, time_limit_s is not None
    unlimited_s = WHOLE_TREE_S if small else _UNLIMITED_S if problem.step_h == 1 else _UNLIMITED_SHORT_STEPS_S
    deadline = Deadline.after(time_limit_s if limited else unlimited_s)
    best = Incumbent(problem, deadline, progress)
    best.offer(start, "the starting plan")
    leanest = None
    if len(problem.nodes) > 1:
        roller = Roller(problem)
        leanest = offer_safe_plan(best, roller, deadline)
    if leanest is not None and len(problem.nodes) > FEW_NODES:
        if start is None and problem.market.fixed_dam_mw is None and steps_per_hour(problem) > 1:
            start = _from_hours(problem, deadline.share(0.35, _UNLIMITED_S), progress)
        search = _Search(best, roller, leanest, progress)
        search.first_round(start, deadline.share(0.3, at_most_s=20) if small else deadline)
        scenarios = _FIRST_SCENARIOS
        while limited and not (small or deadline.passed or best.proven) and scenarios < len(roller.tree.leaves):
            scenarios *= 2
            search.wider_round(scenarios, deadline)
    optimal = best.proven
    if small or limited or leanest is None:
        optimal = offer_whole_tree(best, deadline, progress)
    return best.plan("auto", "milp", optimal=optimal)


def _from_hours(problem: Problem, deadline: Deadline, progress: Progress) -> Dispatch | None:
    """Short steps make every MILP far slower, so the same day is first planned by the hour."""
    progress("planning the day by the hour first")
    with suppress(InfeasibleError, SolveError):  # rounding to hours can close a way that short steps leave open
        hourly = solve_general(hourly_problem(problem).model_copy(update={"plant": problem.plant}), deadline.left_s)
        return spread_over_steps(hourly.dispatch, steps_per_hour(problem))
    return None


class _Search:
    """Proposes DAM profiles, plans the tree node by node for each, and polishes the quantities."""

    def __init__(self, best: Incumbent, roller: Roller, leanest: Floats, progress: Progress) -> None:
        self.best, self.roller, self.leanest, self.progress = best, roller, leanest, progress
        self.dam_is_free = best.problem.market.fixed_dam_mw is None
        self.dam = roller.stencil.shared_columns("dam_mw")
        self.start_is_used = False

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates(self.roller)

    def first_round(self, start: Dispatch | None, deadline: Deadline) -> None:
        if start is not None:
            self.start_is_used = self._polish(start, "the starting plan", deadline.share(0.9))
        if deadline.passed or self.best.proven:
            return
        tried: list[Floats] = []
        for path in self._proposals(start, deadline.share(0.4)) if self.dam_is_free else [self.leanest]:
            if not any(np.allclose(path[self.dam], other[self.dam], atol=0.1) for other in tried):
                tried.append(path)
                self._try(path, _FIRST_SCENARIOS, f"DAM profile {len(tried)}", deadline)

    def wider_round(self, scenarios: int, deadline: Deadline) -> None:
        """Look further ahead from each node with the best profile so far; then try that of a larger pruned tree."""
        dispatch = self.best.dispatch
        path = None if dispatch is None else self.candidates.nearest(dispatch.dam_mw, deadline)
        if path is None:
            return
        self._plan_tree(path, scenarios, f"the best profile, {scenarios} scenarios ahead", deadline)
        if self.dam_is_free:
            path = self.candidates.from_pruned_tree(scenarios, [path], deadline.share(0.4, 5 * scenarios))
            if path is not None:
                self._try(path, scenarios, f"the DAM profile of {scenarios} scenarios", deadline)

    def _proposals(self, start: Dispatch | None, deadline: Deadline) -> list[Floats]:
        """The likeliest to be best come first."""
        self.progress("proposing DAM profiles")
        offers = self.candidates
        given = None if start is None else offers.nearest(start.dam_mw, deadline.share(0.1))
        least = offers.nearest(np.zeros(len(self.dam)), deadline.share(0.1))
        relaxed = offers.from_relaxation(deadline.share(0.3))
        simple = [path for path in (given, self.leanest, least, relaxed) if path is not None]
        pruned = offers.from_pruned_tree(_FIRST_SCENARIOS, simple, deadline)
        # A start that could not be made valid still holds a profile that was chosen on the whole tree.
        first = [pruned, given] if self.start_is_used else [given, pruned]
        return [path for path in (*first, *simple) if path is not None]

    def _try(self, path: Floats, scenarios: int, source: str, deadline: Deadline) -> None:
        if deadline.passed or self.best.proven:
            return
        if self.candidates.promise_eur(path, deadline.share(0.1)) > self.best.objective_eur:
            self._plan_tree(path, scenarios, source, deadline)

    def _plan_tree(self, path: Floats, scenarios: int, source: str, deadline: Deadline) -> None:
        """Likely nodes come first and look at more futures. Those that time does not reach follow a guard."""
        roller, pruner, reach = self.roller, self.roller.pruner, self.roller.tree.node_probability
        values, rolling = roller.along(path, roller.tree), deadline.share(0.75)
        queue = sorted((-reach[node], node) for node in pruner.children[ROOT])
        while queue and not rolling.passed:
            _, node = heapq.heappop(queue)
            futures = _FEWEST_FUTURES + round(scenarios * np.sqrt(reach[node]))
            excerpt = pruner.excerpt(node, futures)
            if not roller.decide(values, node, excerpt, rolling.share(0.15), roughly=True) or excerpt.guarded:
                for child in pruner.children[node]:
                    heapq.heappush(queue, (-reach[child], child))
        dispatch = to_dispatch(roller.stencil, values)
        self.best.offer(dispatch, source)
        self._polish(dispatch, source, deadline)

    def _polish(self, dispatch: Dispatch, source: str, deadline: Deadline) -> bool:
        if deadline.passed or self.roller.tree.slot_count > _POLISHED_SLOTS:
            return False
        polished = polish(self.best.problem, dispatch, deadline, free_sales=True)
        return self.best.offer(polished, f"{source}, polished") > -np.inf
