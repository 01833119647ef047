"""Cheap upper bounds on a plan's worth, for the MILP methods."""

import numpy as np

from bidtree.model.stencil import stencil_for
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import path_problem
from bidtree.solve.bounds.aggregation import AggregatedLp
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import solve_program

# The merged LP's bound needs the whole tree's matrix, which takes time and memory in proportion to the slots.
_MOST_SLOTS = 100_000
_SLOTS_PER_S = 20_000
_ONE_PATH_S = 1.0


def quick_bound_eur(problem: Problem, time_limit_s: float = 10.0) -> float:
    """Returns a bound that is always true, but loose on a huge tree or if the time limit cuts its LP short."""
    deadline = Deadline.after(time_limit_s)
    if sum(len(node.asm_cap_mw) for node in problem.nodes) > min(_MOST_SLOTS, _SLOTS_PER_S * time_limit_s):
        return best_day_bound_eur(problem)
    merged = AggregatedLp(problem)
    bound_eur = merged.bound_eur(merged.duals(deadline), {})
    return min(bound_eur, best_day_bound_eur(problem)) if deadline.passed else bound_eur


def best_day_bound_eur(problem: Problem) -> float:
    """Returns the LP bound of a day with each period's highest call, ASM price and PV. No scenario earns more."""
    tree, highest = lay_out(problem), np.full((3, problem.step_count), -np.inf)
    for row, series in zip(highest, (tree.asm_cap_mw, tree.asm_price_eur_mwh, tree.pv_available_mw), strict=True):
        np.maximum.at(row, tree.step, series)
    path = path_problem(problem, *highest)
    program = stencil_for(path).program(lay_out(path)).relaxed()
    result = solve_program(program, Deadline.after(_ONE_PATH_S), parallel="off")
    bound_eur = result.bound if result.optimal else program.bound_from(np.zeros(len(program.row_lower)))
    # Probabilities may sum to slightly more or less than 1.
    return bound_eur + abs(bound_eur * (float(tree.node_probability[tree.leaves].sum()) - 1))
