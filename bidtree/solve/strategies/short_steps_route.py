"""The route `dp-search-lp` for a day whose steps are under an hour."""

import math
from concurrent.futures import ThreadPoolExecutor

from bidtree.problem.plan import Dispatch
from bidtree.solve.bounds.branching import Bounded, BranchedBound
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.hourly import hourly_problem, spread_over_steps, steps_per_hour, with_mean_switching_limits
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.routes import dispatch_clock, dp_obstacle, dp_too_large
from bidtree.solve.search.dispatcher import LEAST_LP_S
from bidtree.solve.search.profile_search import ProfileSearch
from bidtree.solve.strategies.search_route import search_rounds, take_bound

_SHORT_STEP_PASSES = 5  # about what a candidate, one more turn and the bound cost


def run_short_steps_route(best: Incumbent, hourly: DpProblem, deadline: Deadline, bound_effort: float) -> None:
    """Plan the day by the hour, and go on from there by single steps.

    The plain hourly plan is always among the starts, so that short steps lose nothing against it but what ramps take.
    """
    problem, brisk = best.problem, with_mean_switching_limits(best.problem)
    days = [hourly, *([prepare(hourly_problem(brisk), clock=hourly.machine.clock)] if brisk != problem else [])]
    plans = [Incumbent(each.problem) for each in days]
    bounds = [search_rounds(plan, each, deadline.share(0.25))[1] for plan, each in zip(plans, days, strict=True)]
    planned = [plan for plan in plans if plan.dispatch]
    spread = [spread_over_steps(plan.dispatch, steps_per_hour(problem)) for plan in plans if plan.dispatch]
    for dispatch in spread:
        best.offer(dispatch, "the hourly plan", may_fail=True)
    best.is_cut_short |= any(plan.is_cut_short for plan in plans)
    day = None if dp_obstacle(problem) else prepare(problem, clock=dispatch_clock(problem))
    if day is None or dp_too_large(day, _SHORT_STEP_PASSES, deadline):
        _by_the_lp_alone(best, spread, deadline, bound_effort > 0)
        best.is_cut_short |= day is not None and not dp_too_large(day, _SHORT_STEP_PASSES, Deadline())
        return
    search = ProfileSearch(day, best, deadline.share(0.85))

    def bounded(plan: Incumbent) -> Bounded:
        return BranchedBound(day, bounds[-1]).bounded(plan.worth_eur, plan.profit_eur, deadline, bound_effort)

    with ThreadPoolExecutor(1) as thread:
        # A battery's passes and LPs leave a core idle for seconds.
        early = thread.submit(bounded, planned[-1]) if day.has_battery and planned and bound_effort else None
        if spread:
            search.refine(0, [dispatch.dam_mw for dispatch in spread])
        if best.dispatch is None:  # rounding to hours can close a way that short steps leave open
            search.start()
        if not deadline.passed and (deadline.is_set or not spread):
            search.run_round(1)
        if best.dispatch and bound_effort:
            take_bound(search, early.result() if early else bounded(best))
    best.is_cut_short |= search.is_cut_short


def _by_the_lp_alone(best: Incumbent, hourly: list[Dispatch], deadline: Deadline, needs_bound: bool) -> None:
    """For a day of short steps that is too large for the programme: keep an hourly plan's commitments."""
    from bidtree.solve.bounds.quick import quick_bound_eur  # loads Pyomo, which is slow to import
    from bidtree.solve.milp.polish import polished

    for dispatch in reversed(hourly):
        quantities = polished(best.problem, dispatch, deadline.at_least(LEAST_LP_S))
        if best.offer(quantities, "the LP's quantities") > -math.inf:
            break
    if best.dispatch and needs_bound:
        best.tighten(quick_bound_eur(best.problem, deadline.share(1, at_most_s=10).at_least(1.0).left_s))
