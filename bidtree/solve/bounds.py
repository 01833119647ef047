"""A cheap upper bound on the expected profit, for every method."""

from bidtree.layout import lay_out
from bidtree.model.stencil import stencil_for
from bidtree.problem import Problem
from bidtree.solve.clock import Deadline
from bidtree.solve.derived import risk_neutral
from bidtree.solve.merging import MergedRelaxation, groups_by_call

GROUPS_PER_SESSION = 6
_LONGEST_S = 10.0


def quick_bound_eur(problem: Problem, time_limit_s: float = _LONGEST_S) -> float:
    """True whenever it stops, but very loose if the limit cuts its LP short."""
    deadline, tree = Deadline.after(time_limit_s), lay_out(problem)
    groups = groups_by_call(problem, tree, GROUPS_PER_SESSION)
    return MergedRelaxation(stencil_for(risk_neutral(problem)), tree, groups).solve(deadline, {}).bound
