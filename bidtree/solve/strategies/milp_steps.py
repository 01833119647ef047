"""The stages that the MILP methods share: a safe first plan, the whole tree as one MILP, and the closing checks."""

import math

from bidtree.errors import SolveError
from bidtree.solve.bounds.quick import quick_bound_eur
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.infeasibility import explain_infeasible
from bidtree.solve.milp.node_by_node import NodePlanner
from bidtree.solve.milp.whole_tree import solve_milp
from bidtree.util.arrays import Floats

FEW_NODES = 15  # up to here the whole MILP is quicker than any heuristic or bound
WHOLE_TREE_S = 180.0  # when no limit is given: with a battery and a credit, even a small tree may never be proven
_FIRST_PLAN_S, _EXPLANATION_S, _BOUND_S = 2.0, 3.0, 0.8  # allowed, however short the time limit


def first_plan_and_bound(best: Incumbent, planner: NodePlanner, deadline: Deadline) -> Floats | None:
    """Offers the best plan of the safe path and a quick bound. Returns that path's columns, if it has a plan."""
    path = planner.offer_safe_plan(best, deadline)
    if len(best.problem.nodes) > FEW_NODES:
        _find_quick_bound(best, deadline)
    return path


def offer_whole_tree(best: Incumbent, deadline: Deadline) -> bool:
    """Solves the whole MILP, starting from the best plan so far. Returns whether the plan is now proven optimal."""
    if best.proven or (deadline.passed and best.dispatch is not None):
        return best.proven
    best.progress(f"solving the whole tree of {len(best.problem.nodes):,} nodes")
    limit_s = deadline.at_least(_FIRST_PLAN_S if best.dispatch is None else 0).left_s
    result = solve_milp(best.problem, limit_s, start=best.dispatch)
    is_valid = best.offer(result.dispatch, "the whole tree") > -math.inf
    # With a weight on CVaR, a bound on the objective says nothing of the worth.
    if not best.problem.risk.cvar_weight and result.bound_eur > -math.inf:
        best.tighten(result.bound_eur)
    return result.optimal and is_valid


def require_plan_and_bound(best: Incumbent, deadline: Deadline) -> None:
    """Makes sure of a bound. Raises InfeasibleError or SolveError if nothing valid was offered."""
    if best.dispatch is None:
        limit_s = deadline.share(1, at_most_s=60).at_least(_EXPLANATION_S).left_s
        cause = best.last_fault or "none was found in the time allowed; try a longer time limit"
        raise explain_infeasible(best.problem, limit_s) or SolveError(f"No plan: {cause}.")
    if best.bound_eur == math.inf:
        _find_quick_bound(best, deadline)


def _find_quick_bound(best: Incumbent, deadline: Deadline) -> None:
    best.tighten(quick_bound_eur(best.problem, deadline.share(0.2, at_most_s=10).at_least(_BOUND_S).left_s))
