"""The routes `dp-search` and `dp-search-lp`: a first plan, rounds of the search while they pay, and a bound."""

import math
from concurrent.futures import ThreadPoolExecutor

from bidtree.problem.plan import Dispatch
from bidtree.solve.bounds.branching import Bounded, BranchedBound
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.gaps import shown_gap_eur
from bidtree.solve.hourly import hourly_problem, spread_over_steps, steps_per_hour, with_mean_switching_limits
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.routes import dispatch_clock, dp_obstacle, dp_too_large, is_small_tree
from bidtree.solve.search.dispatcher import LEAST_LP_S
from bidtree.solve.search.profile_search import ProfileSearch

_FRUITLESS_ROUNDS = 8  # in a row, after which more time would be wasted
_SMALL_GAP = 2e-3  # on a large tree, worth only a search near the first plan, unless time was granted
_SCOUTING_PASSES = 12
_SHORT_STEP_PASSES = 5  # about what a candidate, one more turn and the bound cost
_GRANTED_EFFORT = 8.0  # for the bound, when a time limit is given


def run_search_route(best: Incumbent, day: DpProblem, deadline: Deadline, *, needs_bound: bool) -> Dispatch | None:
    """`day` is the problem, by the hour if its steps are shorter. Returns the best dispatch."""
    effort = needs_bound * (_GRANTED_EFFORT if deadline.is_set else 1.0)
    if day.problem is not best.problem:
        _search_by_hours(best, day, deadline, effort)
        return best.dispatch
    search, bound = _search(best, day, deadline.share(0.85))
    if best.dispatch and effort and not best.proven:
        _take(search, bound.bounded(best.worth_eur, best.profit_eur, deadline, effort))
    return best.dispatch


def _take(search: ProfileSearch, bounded: Bounded) -> None:
    """A gap that stays wide may be the search's fault, so it then looks where the bound points."""
    best = search.best
    best.tighten(bounded.bound_eur)
    if best.bound_eur - best.worth_eur > shown_gap_eur(best.problem, best.profit_eur) and not search.is_slow:
        search.refine(1, [bounded.hint_mw], are_plans=False)


def _search(best: Incumbent, day: DpProblem, deadline: Deadline) -> tuple[ProfileSearch, BranchedBound]:
    """Also returns the bound, as far as it was taken to judge the first plan."""
    search, bound, near_mw = ProfileSearch(day, best, deadline), BranchedBound(day), None
    search.start()
    if best.dispatch:
        estimate_eur = bound.scout(best, _SCOUTING_PASSES, deadline.share(0.1))
        if estimate_eur - best.worth_eur <= _SMALL_GAP * abs(best.worth_eur) and not is_small_tree(day.problem):
            near_mw = None if deadline.is_set else best.dispatch.dam_mw
    rounds = fruitless = 0
    while not (best.proven or deadline.passed) and fruitless < _FRUITLESS_ROUNDS:
        before_eur = best.worth_eur
        if near_mw is None:
            search.run_round(rounds)
        else:
            search.refine(rounds, [near_mw])
        rounds += 1
        fruitless = 0 if best.worth_eur - before_eur > 0.5 else fruitless + 1
        if not deadline.is_set:
            break
    best.is_cut_short |= not best.proven and (not rounds or (rounds == 1 and search.is_cut_short))
    return search, bound


def _search_by_hours(best: Incumbent, hourly: DpProblem, deadline: Deadline, bound_effort: float) -> None:
    """Plan the day by the hour, and go on from there by single steps.

    The plain hourly plan is always among the starts, so that short steps lose nothing against it but what ramps take.
    """
    problem, brisk = best.problem, with_mean_switching_limits(best.problem)
    days = [hourly, *([prepare(hourly_problem(brisk), clock=hourly.machine.clock)] if brisk != problem else [])]
    plans = [Incumbent(each.problem) for each in days]
    bounds = [_search(plan, each, deadline.share(0.25))[1] for plan, each in zip(plans, days, strict=True)]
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
            _take(search, early.result() if early else bounded(best))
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
