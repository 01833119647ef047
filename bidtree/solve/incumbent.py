"""The best valid dispatch so far, and the plan that it makes."""

import math
import time
from typing import Any

from bidtree.errors import SolveError
from bidtree.problem.check import cvar_eur, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch, Plan
from bidtree.solve.bounds.quick import quick_bound_eur
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.infeasibility import explain_infeasible
from bidtree.util.progress import Progress

_EXPLAIN_AT_LEAST_S = 3.0


class Incumbent:
    """Candidates are judged by the checker on the whole tree, never by what a solver says of them."""

    def __init__(self, problem: Problem, deadline: Deadline, progress: Progress) -> None:
        self.problem, self._deadline, self._progress = problem, deadline, progress
        self._began = time.monotonic()
        self.dispatch: Dispatch | None = None
        self.objective_eur = self.profit_eur = -math.inf
        self.bound_eur = math.inf
        self._last_fault: str | None = None

    def offer(self, dispatch: Dispatch | None, source: str) -> float:
        """Keep the dispatch if it is valid and the best so far. Returns its objective, or minus infinity."""
        if dispatch is None:
            return -math.inf
        result, risk = replay(self.problem, dispatch), self.problem.risk
        if result.faults:
            self._last_fault = f"{source} failed the checker: {result.faults[0]}"
            self._progress(self._last_fault)
            return -math.inf
        tail_eur = cvar_eur(result.scenario_profit_eur, result.scenario_probability, risk.tail_share)
        objective = (1 - risk.cvar_weight) * result.expected_profit_eur + risk.cvar_weight * tail_eur
        if (round(objective, 3), result.expected_profit_eur) > (round(self.objective_eur, 3), self.profit_eur + 0.005):
            self.dispatch, self.objective_eur, self.profit_eur = dispatch, objective, result.expected_profit_eur
            self._progress(f"{source}: expected profit {self.profit_eur:,.0f} EUR")
        return objective

    def tighten(self, objective_bound_eur: float) -> None:
        """With a weight on CVaR, a bound on the objective says nothing of the expected profit."""
        if not self.problem.risk.cvar_weight and objective_bound_eur > -math.inf:
            self.bound_eur = min(self.bound_eur, objective_bound_eur)

    @property
    def proven(self) -> bool:
        close = math.isclose(self.bound_eur, self.profit_eur, rel_tol=1e-5, abs_tol=0.01)
        return close and not self.problem.risk.cvar_weight

    def plan(self, method: str, route: str, **details: Any) -> Plan:
        """Raises InfeasibleError or SolveError if nothing valid was offered."""
        if self.dispatch is None:
            limit_s = self._deadline.share(1, at_most_s=60).at_least(_EXPLAIN_AT_LEAST_S).left_s
            cause = self._last_fault or "none was found in the time allowed; try a longer time limit"
            raise explain_infeasible(self.problem, limit_s) or SolveError(f"No plan: {cause}.")
        if self.bound_eur == math.inf:
            self.find_quick_bound()
        bound = max(self.bound_eur, self.profit_eur)
        return Plan(self.dispatch, self.profit_eur, bound, method, route, time.monotonic() - self._began, details)

    def find_quick_bound(self) -> None:
        limit_s = self._deadline.share(0.2, at_most_s=10).at_least(0.8).left_s
        self.bound_eur = min(self.bound_eur, quick_bound_eur(self.problem, limit_s))
