"""The method `auto`, which runs the routes that `routes.py` chooses."""

from dataclasses import replace

import numpy as np

from bidtree.errors import InfeasibleError, SolveError
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch, Plan
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.polish import best_without_units
from bidtree.solve.routes import LP_GAP, Route, choose_route, milp_follow_up, tries_lp_first
from bidtree.solve.strategies.dp_route import run_dp_route
from bidtree.solve.strategies.quarter_hour_route import run_quarter_hour_route
from bidtree.solve.strategies.search_route import run_search_route
from bidtree.util.progress import Progress, silent

_GRANTED_BOUND_EFFORT = 8.0  # times the usual, when a time limit is given


def solve_auto(
    problem: Problem, time_limit_s: float | None = None, *, needs_bound: bool = True, progress: Progress = silent
) -> Plan:
    deadline, by_lp, best = Deadline.after(time_limit_s), Incumbent(problem, progress), Incumbent(problem, progress)
    if tries_lp_first(problem):
        by_lp.take_route("lp", "the plant has no units")
        dispatch, bound_eur = best_without_units(problem, deadline.share(0.5))
        if by_lp.offer(dispatch, "the LP") > -np.inf:
            by_lp.tighten(bound_eur)
        if by_lp.is_within(LP_GAP):
            return by_lp.plan("auto", optimal=by_lp.proven)

    route = choose_route(problem, deadline, progress)
    best.take_route(route.name, route.why)
    start = _run_route(best, route, deadline, needs_bound)
    # The LP's plan competes only now, since a search that starts from it stays too near it.
    best.take_route(*by_lp.route)
    best.offer(by_lp.dispatch, "the LP")
    best.tighten(by_lp.bound_eur)
    follow_up = milp_follow_up(route, best, start is not None, deadline, needs_bound=needs_bound)
    if follow_up is None:
        if best.dispatch is None:
            raise InfeasibleError("No commitments were found that deliver the DAM position within the ramps.")
        return best.plan("auto", optimal=best.proven)

    from bidtree.solve.strategies.milp_route import run_milp_route  # loads Pyomo, which is slow to import

    why, deadline = follow_up
    progress(f"Taking the MILP route: {why}")
    best.take_route("milp", why)
    return best.plan("auto", optimal=run_milp_route(best, start, deadline))


def _run_route(best: Incumbent, route: Route, deadline: Deadline, needs_bound: bool) -> Dispatch | None:
    """Returns a dispatch for the MILP route to start from, which need not be valid."""
    bound_effort = (_GRANTED_BOUND_EFFORT if deadline.is_set else 1.0) if needs_bound else 0.0
    if route.hourly:
        best.is_cut_short |= route.is_cut_short
        run_quarter_hour_route(best, route.hourly, route.dp, deadline, bound_effort)
    elif route.dp is None:
        return _plan_simpler(best, route, deadline)
    elif route.name == "dp":
        return run_dp_route(best, route.dp, deadline, explains=needs_bound)
    else:
        run_search_route(best, route.dp, deadline, bound_effort)
    return best.dispatch


def _plan_simpler(best: Incumbent, route: Route, deadline: Deadline) -> Dispatch | None:
    """Plans the route's simpler problem. In the dispatch, any store that this problem lacks stands idle."""
    if route.simpler is None:
        return None
    best.progress("Planning first with at most one store and no weight on risk")
    try:
        dispatch = solve_auto(route.simpler, deadline.share(route.simpler_share).limit_s, needs_bound=False).dispatch
    except (InfeasibleError, SolveError):
        return None
    used = np.array([store in route.simpler.plant.stores for store in best.problem.plant.stores])[:, None]
    charge_mw, discharge_mw = np.where(used, dispatch.charge_mw, 0.0), np.where(used, dispatch.discharge_mw, 0.0)
    return replace(dispatch, charge_mw=charge_mw, discharge_mw=discharge_mw)
