"""The method `extensive`: the whole scenario tree as one MILP."""

from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Plan
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.node_by_node import NodePlanner
from bidtree.solve.strategies.milp_steps import (
    WHOLE_TREE_S,
    first_plan_and_bound,
    offer_whole_tree,
    require_plan_and_bound,
)
from bidtree.util.progress import Progress, silent


def solve_extensive(problem: Problem, time_limit_s: float | None = None, *, progress: Progress = silent) -> Plan:
    deadline = Deadline.after(WHOLE_TREE_S if time_limit_s is None else time_limit_s)
    best = Incumbent(problem, progress)
    best.take_route("extensive")
    first_plan_and_bound(best, NodePlanner(problem), deadline)
    optimal = offer_whole_tree(best, deadline)
    best.is_cut_short = not optimal
    require_plan_and_bound(best, deadline)
    return best.plan("extensive", optimal=optimal)
