"""The method `auto`: runs the route that `routes.py` chooses, and then the MILP route if that says so."""

from dataclasses import replace

import numpy as np

from bidtree.errors import InfeasibleError, SolveError
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch, Plan
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.routes import Route, choose_route, milp_follow_up
from bidtree.solve.strategies.dp_route import run_dp_route
from bidtree.solve.strategies.search_route import run_search_route
from bidtree.solve.strategies.short_steps_route import run_short_steps_route
from bidtree.util.progress import Progress, silent

_GRANTED_BOUND_EFFORT = 8.0  # times the usual, when a time limit is given


def solve_auto(
    problem: Problem, time_limit_s: float | None = None, *, needs_bound: bool = True, progress: Progress = silent
) -> Plan:
    deadline, best = Deadline.after(time_limit_s), Incumbent(problem, progress)
    route = choose_route(problem, deadline, progress)
    name: str = route.name
    if route.dp is None:
        start = _plan_simpler(best, route, deadline)
    elif route.name == "dp":
        name, start = run_dp_route(best, route.dp, deadline, explains=needs_bound)
    else:
        run = run_search_route if route.dp.problem is problem else run_short_steps_route
        run(best, route.dp, deadline, needs_bound * (_GRANTED_BOUND_EFFORT if deadline.is_set else 1.0))
        start = best.dispatch
    follow_up = milp_follow_up(route, best, start is not None, deadline, needs_bound=needs_bound)
    if follow_up is None and best.dispatch is None:
        raise InfeasibleError("No commitments were found that deliver the DAM position within the ramps.")
    if follow_up is None:
        return best.plan("auto", name, why=route.why, optimal=best.proven)

    from bidtree.solve.strategies.milp_route import run_milp_route  # loads Pyomo, which is slow to import

    progress(f"Taking the MILP route: {follow_up.why}")
    before_eur = best.worth_eur
    optimal = run_milp_route(best, start, follow_up.deadline)
    name, why = ("milp", follow_up.why) if best.worth_eur > before_eur + 0.01 else (name, route.why)
    return best.plan("auto", name, why=why, optimal=optimal)


def _plan_simpler(best: Incumbent, route: Route, deadline: Deadline) -> Dispatch | None:
    """The plan of the route's simpler problem, with any store that this lacks standing idle."""
    if route.simpler is None:
        return None
    best.progress("Planning first with at most one store and no weight on risk")
    try:
        dispatch = solve_auto(route.simpler, deadline.share(route.simpler_share).limit_s, needs_bound=False).dispatch
    except (InfeasibleError, SolveError):
        return None
    used = np.array([store in route.simpler.plant.stores for store in best.problem.plant.stores])[:, None]
    return replace(dispatch, charge_mw=used * dispatch.charge_mw, discharge_mw=used * dispatch.discharge_mw)
