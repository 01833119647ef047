"""The supported Python API. It needs no Dagster and no home.

problem = load_problem("problem.json.gz")
plan = solve(problem)
assert check_plan(problem, plan) == []
"""

from bidtree.errors import BidtreeError, InfeasibleError, InputError, SolveError
from bidtree.problem.check import check_plan
from bidtree.problem.day_problem import Problem, load_problem, save_problem
from bidtree.problem.plan import Plan, load_plan, save_plan
from bidtree.solve.methods import solve

__all__ = [
    "BidtreeError",
    "InfeasibleError",
    "InputError",
    "Plan",
    "Problem",
    "SolveError",
    "check_plan",
    "load_plan",
    "load_problem",
    "save_plan",
    "save_problem",
    "solve",
]
