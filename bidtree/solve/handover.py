"""Handing a problem to the MILP route, which loads Pyomo only when it is taken."""

from dataclasses import replace

from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch, Plan
from bidtree.solve.deadline import Deadline
from bidtree.util.progress import Progress

SMALL_TREE_NODES = 100  # up to which the MILP can usually prove the optimum in a minute or two


def by_milp(problem: Problem, deadline: Deadline, start: Dispatch | None, why: str, progress: Progress) -> Plan:
    from bidtree.solve.strategies.milp_route import solve_general

    progress(f"Taking the MILP route: {why}")
    plan = solve_general(problem, deadline.limit_s, start, progress=progress)
    return replace(plan, details={"why": why, **plan.details})


def better(searched: Plan, milp: Plan) -> Plan:
    """The better plan, with what both routes have proven."""
    plan = milp if milp.expected_profit_eur > searched.expected_profit_eur + 0.01 else searched
    bound_eur = max(min(searched.bound_eur, milp.bound_eur), plan.expected_profit_eur)
    return replace(plan, bound_eur=bound_eur, details={**plan.details, "optimal": milp.details["optimal"]})
