"""How large a day's MILP is, before the solver's presolve."""

from dataclasses import dataclass

from bidtree.model.stencil import stencil_for
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out


@dataclass(frozen=True)
class ModelSize:
    binary_variables: int
    continuous_variables: int
    constraints: int


def model_size(problem: Problem) -> ModelSize:
    program = stencil_for(problem).program(lay_out(problem))
    return ModelSize(int(program.integer.sum()), int((~program.integer).sum()), len(program.row_lower))
