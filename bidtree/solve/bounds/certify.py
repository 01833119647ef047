"""A tight upper bound on a plan's worth, which takes minutes: `--certify`.

The LP, with equal subtrees merged, is solved to first order. With a start-up credit its slack lies mostly in
fractional DAM flags, so those are branched on, highest bound first. A branch with whole flags goes to the dynamic
programme, and then to HiGHS as a MILP.
"""

import heapq
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bidtree.model.solution import binaries_of
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Plan
from bidtree.problem.subproblems import risk_neutral
from bidtree.solve.bounds.aggregation import AggregatedLp
from bidtree.solve.bounds.first_order import FirstOrder, Iterate, rough_solution
from bidtree.solve.bounds.lagrangian import Aims, Pricing, any_quantity_mw
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.limits import dispatch_clock, dp_obstacle, dp_too_large
from bidtree.solve.milp.highs import PLAIN_SEARCH, solve_program
from bidtree.util.progress import Progress, silent

_UNLIMITED_S = 300.0
_THREADS = 2
_CLOSE_ENOUGH = 5e-4
_ITERATIONS = 200  # of one round
_MOST_ROUNDS = 25  # on one branch
_FEWEST_PASSES, _MOST_PASSES = 10, 1_000
_FRACTIONAL = 0.02
_MILP_SLOTS = 20_000  # above this, HiGHS would not get through the root in minutes
_TIGHT_GAP, _QUICK_MILP_SLOTS = 5e-3, 1_000  # on a larger tree, HiGHS spends minutes and lowers no such bound
_OPEN_BRANCH_BYTES = 6e8


@dataclass(order=True)
class _Branch:
    rank: float  # minus its bound, so that the heap gives the highest first
    fixed: dict[int, float] = field(compare=False)
    point: Iterate = field(compare=False)
    rounds: int = field(default=0, compare=False)
    error_eur: float = field(default=np.inf, compare=False)  # roughly, how far its bound is above its LP's optimum
    dp_tried: bool = field(default=False, compare=False)
    exhausted: bool = field(default=False, compare=False)


def certified_bound_eur(
    problem: Problem, plan: Plan, time_limit_s: float | None = None, progress: Progress = silent
) -> float:
    """Returns a value for `Plan.bound_eur`, no higher than the plan's. Stops within 0.05 %, or when nothing helps."""
    deadline, problem = Deadline.after(_UNLIMITED_S if time_limit_s is None else time_limit_s), risk_neutral(problem)
    target_eur = plan.worth_eur + _CLOSE_ENOUGH * abs(plan.worth_eur) + 0.1
    if plan.worth_bound_eur <= target_eur or deadline.passed:
        return max(plan.bound_eur, plan.expected_profit_eur)
    bound_eur = _BranchAndBound(problem, plan, target_eur, deadline).run(plan.worth_bound_eur, progress)
    return min(plan.bound_eur, plan.expected_profit_eur + max(bound_eur - plan.worth_eur, 0.0))


class _BranchAndBound:
    def __init__(self, problem: Problem, plan: Plan, target_eur: float, deadline: Deadline) -> None:
        self.problem, self.plan, self.target_eur, self.deadline = problem, plan, target_eur, deadline
        self.merged = merged = AggregatedLp(problem, closely=True)
        root = rough_solution(merged.small, merged.row_weight, deadline)
        self.solver = FirstOrder(merged.small, merged.row_weight, *root)
        self.flags = merged.stencil.shared_columns("sells_dam")
        self.flag_entries = abs(merged.small.matrix[:, self.flags]).T
        self.most_open = _OPEN_BRANCH_BYTES / (self.solver.start.values.nbytes + self.solver.start.duals.nbytes)

    def run(self, bound_eur: float, progress: Progress) -> float:
        heap, told_eur = [_Branch(-bound_eur, {}, self.solver.start)], bound_eur
        with ThreadPoolExecutor(_THREADS) as threads:
            while -heap[0].rank > self.target_eur and not (heap[0].exhausted or self.deadline.passed):
                for branch in threads.map(self._iterated, self._next_to_iterate(heap)):
                    heapq.heappush(heap, branch)
                if told_eur + heap[0].rank > 0.05 * (told_eur - self.plan.worth_eur):
                    told_eur = -heap[0].rank
                    progress(f"bound {told_eur:,.0f} EUR, over {len(heap)} branches")
        return -heap[0].rank

    def _next_to_iterate(self, heap: list[_Branch]) -> list[_Branch]:
        """Takes the highest branches off the heap. Those that more iterations would not help are split first."""
        taken: list[_Branch] = []
        while heap and len(taken) < _THREADS and not heap[0].exhausted:
            branch = heap[0]
            gap_eur = -branch.rank - self.plan.worth_eur
            column = self._branching_column(branch) if branch.rounds and len(heap) < self.most_open else None
            # Before a branch is split, a rough bound is enough.
            if branch.rounds < _MOST_ROUNDS and branch.error_eur > (0.01 if column is None else 0.5) * gap_eur:
                taken.append(heapq.heappop(heap))
            elif column is not None:
                heapq.heapreplace(heap, _Branch(branch.rank, branch.fixed | {column: 0.0}, branch.point))
                heapq.heappush(heap, _Branch(branch.rank, branch.fixed | {column: 1.0}, branch.point))
            elif taken:
                break
            else:
                bounded = self._solved_as_milp(branch) if branch.dp_tried else self._bounded_by_dp(branch)
                heapq.heapreplace(heap, bounded)
                break
        return taken

    def _iterated(self, branch: _Branch) -> _Branch:
        program = self.merged.small.fixing(branch.fixed)
        point = self.solver.advance(program, branch.point, _ITERATIONS + 20 * branch.rounds, self.deadline)
        bound_eur = self.merged.bound_eur(point.duals.astype(float), branch.fixed)
        error_eur = abs(bound_eur - program.offset - float(program.gain @ point.values))
        return _Branch(max(branch.rank, -bound_eur), branch.fixed, point, branch.rounds + 1, error_eur)

    def _branching_column(self, branch: _Branch) -> int | None:
        """Picks a fractional flag whose rows have large duals, preferring one far from those already fixed."""
        flags = branch.point.values[self.flags]
        fraction = np.where(np.minimum(flags, 1 - flags) >= _FRACTIONAL, flags * (1 - flags), 0.0)
        if not (self.problem.market.startup_credit_eur and fraction.any()):
            return None
        apart_h = self.problem.step_h * np.abs(self.flags[:, None] - np.array([*branch.fixed, np.inf])).min(axis=1)
        stake_eur = 1 + self.flag_entries @ np.abs(branch.point.duals)
        return int(self.flags[np.argmax(fraction * stake_eur * np.sqrt(np.minimum(apart_h, 4.0)))])

    @cached_property
    def _dp(self) -> DpProblem | None:
        takes_it = self.problem.market.fixed_dam_mw is None and not dp_obstacle(self.problem)
        return prepare(self.problem, clock=dispatch_clock(self.problem, lenient=True)) if takes_it else None

    def _bounded_by_dp(self, branch: _Branch) -> _Branch:
        """Bounds the branch by the dynamic programme, which beats the LP because it runs only whole units."""
        deadline, branch = self.deadline.share(0.7), replace(branch, dp_tried=True)
        day = self._dp
        if day is None or dp_too_large(day, _FEWEST_PASSES, deadline) or not kernels_ready(deadline, silent):
            return branch
        pricing, ranges_mw = Pricing(day), any_quantity_mw(day)
        for t, flag in enumerate(self.flags.tolist()):
            if flag in branch.fixed:
                ranges_mw[t, int(not branch.fixed[flag])] = day.terms.least_sale_mw / 2
        markups = pricing.from_slots(self.merged.dam_duals(branch.point.duals.astype(float)))
        aims = Aims(self.plan.worth_eur, self.target_eur)
        bound_eur = pricing.lowered(ranges_mw, markups, aims, _MOST_PASSES, 0.5, deadline).bound_eur
        return replace(branch, rank=max(branch.rank, -bound_eur))

    def _solved_as_milp(self, branch: _Branch) -> _Branch:
        slots, worth_eur = self.merged.tree.slot_count, self.plan.worth_eur
        tight = -branch.rank - worth_eur < _TIGHT_GAP * abs(worth_eur)
        if slots > (_QUICK_MILP_SLOTS if tight else _MILP_SLOTS):
            return replace(branch, exhausted=True)
        start = binaries_of(self.merged.stencil, self.problem, self.plan.dispatch)
        fits = all(start[column] == side for column, side in branch.fixed.items())
        program = self.merged.whole.fixing(branch.fixed)
        result = solve_program(program, self.deadline, gap=_CLOSE_ENOUGH, start=start if fits else None, **PLAIN_SEARCH)
        return replace(branch, rank=max(branch.rank, -result.bound), exhausted=True)
