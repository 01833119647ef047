"""The method `extensive`: the whole tree at once."""

from bidtree.model.solution import to_dispatch
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Plan
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.node_by_node import Roller
from bidtree.solve.milp.whole_tree import solve_milp
from bidtree.util.arrays import Floats
from bidtree.util.progress import Progress, silent

FEW_NODES = 15
WHOLE_TREE_S = 180.0  # when no limit is given: with a battery and a credit, even a small tree may never be proven
_FIRST_PLAN_S = 2.0  # allowed, however short the time limit, while there is no plan at all


def solve_extensive(problem: Problem, time_limit_s: float | None = None, *, progress: Progress = silent) -> Plan:
    deadline = Deadline.after(WHOLE_TREE_S if time_limit_s is None else time_limit_s)
    best = Incumbent(problem, deadline, progress)
    offer_safe_plan(best, Roller(problem), deadline)
    optimal = offer_whole_tree(best, deadline, progress)
    return best.plan("extensive", "extensive", optimal=optimal)


def offer_safe_plan(best: Incumbent, roller: Roller, deadline: Deadline) -> Floats | None:
    """The plan that ignores every call and counts on the least PV. Returns its columns on one path.

    The quick bound follows it, unless the tree is so small that its MILP will bring a better one at once.
    """
    path = roller.safe_path(deadline)
    if path is not None:
        best.offer(to_dispatch(roller.stencil, roller.along(path, roller.tree)), "the plan without calls")
    if len(best.problem.nodes) > FEW_NODES:
        best.find_quick_bound()
    return path


def offer_whole_tree(best: Incumbent, deadline: Deadline, progress: Progress) -> bool:
    """Solve the whole MILP, starting from the best plan so far. Returns whether that is now proven optimal."""
    if best.proven or (deadline.passed and best.dispatch is not None):
        return best.proven
    progress(f"solving the whole tree of {len(best.problem.nodes):,} nodes")
    limit_s = deadline.at_least(_FIRST_PLAN_S if best.dispatch is None else 0).left_s
    outcome = solve_milp(best.problem, limit_s, start=best.dispatch)
    objective = best.offer(outcome.dispatch, "the whole tree")
    best.tighten(outcome.bound_eur)
    return outcome.optimal and objective > float("-inf")
