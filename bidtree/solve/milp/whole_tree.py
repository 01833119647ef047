"""Solves a problem's whole scenario tree as one MILP."""

from dataclasses import dataclass

from bidtree.model.solution import binaries_of, to_dispatch
from bidtree.model.stencil import stencil_for
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import LIGHT_SEARCH, is_small, solve_program


@dataclass(frozen=True, eq=False)
class MilpResult:
    dispatch: Dispatch | None
    bound_eur: float  # on the objective, which is the worth unless CVaR has a weight
    optimal: bool
    infeasible: bool


def solve_milp(
    problem: Problem, time_limit_s: float | None = None, *, gap: float = 1e-5, start: Dispatch | None = None
) -> MilpResult:
    deadline, stencil = Deadline.after(time_limit_s), stencil_for(problem)
    program = stencil.program(lay_out(problem))
    binaries = None if start is None else binaries_of(stencil, problem, start)
    result = solve_program(program, deadline, gap=gap, start=binaries, **(LIGHT_SEARCH if is_small(program) else {}))
    dispatch = None if result.values is None else to_dispatch(stencil, result.values)
    return MilpResult(dispatch, result.bound, result.optimal, result.infeasible)
