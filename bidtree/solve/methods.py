"""`solve()`: runs the chosen method and checks its plan."""

import time
from dataclasses import replace
from typing import get_args

from bidtree.errors import InputError, SolveError
from bidtree.plant.settings import Method
from bidtree.problem.check import check_plan
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch, Plan
from bidtree.solve.deadline import Deadline
from bidtree.util.progress import Progress, silent

METHODS: tuple[str, ...] = get_args(Method)


def solve(
    problem: Problem,
    method: str = "auto",
    time_limit_s: float | None = None,
    *,
    certify: bool = False,
    progress: Progress = silent,
) -> Plan:
    """Returns a checked plan. Raises InfeasibleError if none exists, and SolveError if none is found.

    `certify` spends minutes on a tighter bound. With a time limit, the method gets half, and the bound the rest.
    """
    if method not in METHODS:
        raise InputError(f"The method is {method!r}, but must be one of: {', '.join(METHODS)}.")
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"The time limit is {time_limit_s}, but must be a positive number of seconds.")
    began, deadline = time.monotonic(), Deadline.after(time_limit_s)
    plan = _run(problem, method, time_limit_s / 2 if certify and time_limit_s else time_limit_s, progress)
    if certify and not plan.details.get("optimal"):
        from bidtree.solve.bounds.certify import certified_bound_eur

        plan = replace(plan, bound_eur=certified_bound_eur(problem, plan, deadline.limit_s, progress))
    if faults := check_plan(problem, plan):
        raise SolveError(f"The plan from the route {plan.route} failed the checker: {'; '.join(faults[:3])}")
    return replace(plan, solve_time_s=time.monotonic() - began)


def best_dispatch_of(problem: Problem, time_limit_s: float | None = None) -> Dispatch:
    """Returns the best dispatch without computing a bound. Like every plan, it has passed the checker.

    On a large tree with binding ramps, InfeasibleError means only that the dynamic programme and the LP found none.
    """
    return _run(problem, "auto", time_limit_s, silent, needs_bound=False).dispatch


def _run(
    problem: Problem, method: str, time_limit_s: float | None, progress: Progress, *, needs_bound: bool = True
) -> Plan:
    # Numba and Pyomo are slow to import, and few runs need both.
    if method == "auto":
        from bidtree.solve.strategies.auto import solve_auto

        return solve_auto(problem, time_limit_s, needs_bound=needs_bound, progress=progress)
    if method == "extensive":
        from bidtree.solve.strategies.extensive import solve_extensive

        return solve_extensive(problem, time_limit_s, progress=progress)
    from bidtree.solve.strategies.sequential import solve_sequential

    return solve_sequential(problem, time_limit_s, progress=progress)
