"""The route `dp-search-lp` for a day whose periods are shorter than an hour."""

import math
from concurrent.futures import ThreadPoolExecutor

from bidtree.problem.plan import Dispatch
from bidtree.solve.bounds.branching import Bounded, BranchedBound
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.hourly import hourly_problem, spread_over_steps, steps_per_hour, with_mean_switching_limits
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.polish import polished
from bidtree.solve.search.dispatcher import LEAST_LP_S
from bidtree.solve.search.profile_search import ProfileSearch
from bidtree.solve.strategies.search_route import search_rounds, take_bound


def run_quarter_hour_route(
    best: Incumbent, hourly: DpProblem, day: DpProblem | None, deadline: Deadline, bound_effort: float
) -> None:
    """Plans the day by the hour, and then searches on by quarter-hour, unless `day` is None.

    The plain hourly plan is always a candidate, so quarter-hours earn no less than hours wherever the ramps allow it.
    """
    problem, hourly_days = best.problem, [hourly]
    if (averaged := with_mean_switching_limits(problem)) != problem:
        hourly_days.append(prepare(hourly_problem(averaged), clock=hourly.machine.clock))
    spread, hourly_best = [], None
    for hourly_day in hourly_days:
        _, hourly_bound = search_rounds(plan := Incumbent(hourly_day.problem), hourly_day, deadline.share(0.25))
        best.is_cut_short |= plan.is_cut_short
        if plan.dispatch:
            hourly_best = plan
            spread.append(spread_over_steps(plan.dispatch, steps_per_hour(problem)))
            best.offer(spread[-1], "the hourly plan", may_fail=True)
    if day is None:
        _keep_hourly_commitments(best, spread, deadline, needs_bound=bound_effort > 0)
        return
    search = ProfileSearch(day, best, deadline.share(0.85))

    def bounded(plan: Incumbent) -> Bounded:
        return BranchedBound(day, hourly_bound).bounded(plan.worth_eur, plan.profit_eur, deadline, bound_effort)

    with ThreadPoolExecutor(1) as thread:
        # With a battery, the search leaves a core idle for seconds, so the bound runs beside it.
        early = thread.submit(bounded, hourly_best) if day.has_battery and hourly_best and bound_effort else None
        if spread:
            search.refine(0, [dispatch.dam_mw for dispatch in spread])
        if best.dispatch is None:  # a day may have no plan by the hour, and still have one by quarter-hour
            search.start()
        if not deadline.passed and (deadline.is_set or not spread):
            search.run_round(1)
        if best.dispatch and bound_effort:
            take_bound(search, early.result() if early else bounded(best))
    best.is_cut_short |= search.is_cut_short


def _keep_hourly_commitments(best: Incumbent, hourly: list[Dispatch], deadline: Deadline, needs_bound: bool) -> None:
    """Offers an hourly plan's commitments, with the quantities that the LP finds for the quarter-hours."""
    from bidtree.solve.bounds.quick import quick_bound_eur  # loads Pyomo, which is slow to import

    for dispatch in reversed(hourly):
        quantities = polished(best.problem, dispatch, deadline.at_least(LEAST_LP_S))
        if best.offer(quantities, "the LP's quantities") > -math.inf:
            break
    if best.dispatch and needs_bound:
        best.tighten(quick_bound_eur(best.problem, deadline.share(1, at_most_s=10).at_least(1.0).left_s))
