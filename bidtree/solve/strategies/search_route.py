"""The routes `dp-search` and `dp-search-lp`: a first plan, a bound, and rounds of the search while they pay."""

import math
from functools import partial

from bidtree.problem.plan import Dispatch
from bidtree.solve.bounds.lagrangian import lagrangian_bound_eur
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.hourly import spread_over_steps, steps_per_hour
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.routes import dp_obstacle, is_small_tree
from bidtree.solve.search.profile_search import ProfileSearch

_FRUITLESS_ROUNDS = 8  # in a row, after which more time would be wasted
_SMALL_GAP = 2e-3  # on a large tree, worth only a search near the first plan, unless time was granted
_MOST_REFINED_VALUES = 2e6  # cells x states x levels, for a search by single steps to take seconds
_LP_BOUND_FROM_S = {False: 2.0, True: 15.0}  # without and with a store; with less time left, the search needs it more
_MOST_BOUNDED_SLOTS = 40_000  # the LP's bound needs the whole tree's matrix


def run_search_route(best: Incumbent, day: DpProblem, deadline: Deadline) -> Dispatch | None:
    """`day` is the problem, by the hour if its steps are shorter. Returns the best dispatch."""
    problem, by_hours = best.problem, day.problem is not best.problem
    if by_hours:
        search = ProfileSearch(day, Incumbent(day.problem), deadline.share(0.4))
    else:
        search = ProfileSearch(day, best, deadline.share(0.5) if problem.has_lp_rules else deadline)
    search.start()
    if best.dispatch is None:  # with ramps its first valid plan needs the LP, for which a time limit may leave no room
        from bidtree.solve.milp.node_by_node import NodePlanner  # loads Pyomo, which is slow to import

        NodePlanner(problem).offer_safe_plan(best, deadline.share(0.3, at_most_s=10))
    _find_bound(best, None if by_hours else day, deadline)
    rounds = fruitless = 0
    while not (best.proven or search.deadline.passed) and fruitless < _FRUITLESS_ROUNDS:
        before_eur = search.best.worth_eur
        if search.best.dispatch and best.is_within(_SMALL_GAP) and not (deadline.is_set or is_small_tree(problem)):
            search.refine(rounds, search.best.dispatch.dam_mw)
        else:
            search.run_round(rounds)
        rounds += 1
        fruitless = 0 if search.best.worth_eur - before_eur > 0.5 else fruitless + 1
        if not deadline.is_set:
            break
    if by_hours and search.best.dispatch:
        _from_hours(best, spread_over_steps(search.best.dispatch, steps_per_hour(problem)), deadline)
    return best.dispatch


def _find_bound(best: Incumbent, day: DpProblem | None, deadline: Deadline) -> None:
    """The Lagrangian bound at the market's prices needs no LP. At the LP's duals it is far tighter."""
    problem, has_store = best.problem, bool(best.problem.plant.stores)
    if day is not None:
        # The LP collects credits from fractions of a start, so its duals add nothing where one can be earned.
        awaits_credit = problem.market.startup_credit_eur and problem.plant.units and not problem.plant.runs_at_midnight
        too_slow = day.tree.slot_count > _MOST_BOUNDED_SLOTS or deadline.left_s < _LP_BOUND_FROM_S[has_store]
        if awaits_credit or too_slow or not has_store:
            best.tighten(lagrangian_bound_eur(day))
        if best.bound_eur < math.inf and (awaits_credit or too_slow or best.proven):
            return
    from bidtree.solve.bounds.quick import quick_bound_eur  # loads Pyomo, which is slow to import

    limit_s = deadline.share(0.3, at_most_s=10).at_least(1.0).left_s
    best.tighten(quick_bound_eur(problem, limit_s, partial(lagrangian_bound_eur, day) if day else None))


def _from_hours(best: Incumbent, hourly: Dispatch, deadline: Deadline) -> None:
    """Dispatch the hourly commitments; then, where it is affordable, move them by single steps."""
    from bidtree.solve.milp.polish import Polisher  # loads Pyomo

    best.offer(hourly, "the hourly plan", may_fail=True)
    Polisher(best.problem).offer(best, hourly, deadline.share(0.9))
    if dp_obstacle(best.problem) is None and not deadline.passed:
        day = prepare(best.problem)
        if day.value_count * (8 if day.store.capacity_mwh else 1) <= _MOST_REFINED_VALUES:
            ProfileSearch(day, best, deadline).refine(0, (best.dispatch or hourly).dam_mw)
