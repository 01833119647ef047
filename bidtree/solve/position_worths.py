"""Compares DAM positions by what the day is worth with each: its calls, its stores and its end value included."""

from collections.abc import Sequence

import numpy as np

from bidtree.errors import InfeasibleError, SolveError
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.subproblems import risk_neutral, scheduled_path_problem, with_market, with_position
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import prepare
from bidtree.solve.dp.exact import position_worth_eur
from bidtree.solve.dp.limits import dispatch_clock, dp_obstacle, dp_too_large
from bidtree.solve.dp.merged_tree import merge_similar
from bidtree.solve.methods import best_dispatch_of
from bidtree.solve.search.dispatcher import rough_tolerance_eur
from bidtree.util.arrays import Floats
from bidtree.util.progress import silent

_CHAIN_WIDTH = 6  # kinds of call in each period; the errors of that thinning mostly cancel in a difference
_COMPILING_S, _MILP_S = 5.0, 10.0


def position_worths_eur(problem: Problem, positions_mw: Sequence[Floats]) -> Floats:
    """Returns each position's worth without the curve value, or minus infinity if it cannot be delivered.

    A plant that is too large for the dynamic programme is valued on a day without calls.
    """
    problem = risk_neutral(problem).model_copy(update={"curve_value_eur_h": {}})
    if not dp_obstacle(problem) and kernels_ready(Deadline.after(_COMPILING_S), silent):
        day = prepare(problem, clock=dispatch_clock(problem))
        if np.diff(day.graph.links.first_cell).max() > _CHAIN_WIDTH + 1:
            day = day.with_graph(merge_similar(day.tree, _CHAIN_WIDTH))
        if not dp_too_large(day, 1, Deadline()):
            return np.array([position_worth_eur(day, mw, rough_tolerance_eur(day)) for mw in positions_mw])
    path = with_market(scheduled_path_problem(problem), startup_credit_eur=0.0)
    return np.array([_solved_worth_eur(with_position(path, mw)) for mw in positions_mw])


def _solved_worth_eur(problem: Problem) -> float:
    try:
        return replay(problem, best_dispatch_of(problem, _MILP_S), checks=False).worth_eur
    except (InfeasibleError, SolveError):
        return -np.inf
