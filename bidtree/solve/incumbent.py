"""The best valid dispatch that a solve has found so far, and the lowest bound that it has proven."""

import math
from typing import Any

from bidtree.problem.check import Replay, cvar_eur, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch, Plan
from bidtree.util.progress import Progress, silent

_PROVEN_GAP, _PROVEN_EUR = 1e-5, 0.1  # the dynamic programme's bounds carry a margin of 5 cents


class Incumbent:
    """Judges each candidate by the checker on the whole tree, never by what a solver says of it."""

    def __init__(self, problem: Problem, progress: Progress = silent) -> None:
        self.problem, self.progress = problem, progress
        self.dispatch: Dispatch | None = None
        self.objective_eur = self.worth_eur = -math.inf
        self.bound_eur = math.inf  # on the worth
        self._accounts: Replay | None = None
        self.last_fault: str | None = None
        self.is_cut_short = False  # see `Plan.is_cut_short`
        self.route = self._found_by = ("", "")  # the name of a route, and why it was taken

    def take_route(self, name: str, why: str = "") -> None:
        """Names the route that makes the next offers. The plan is labelled with the route that found it."""
        self.route = name, why

    def offer(self, dispatch: Dispatch | None, source: str, *, may_fail: bool = False) -> float:
        """Keeps the dispatch if it is valid and the best so far. Returns its objective, or minus infinity.

        `may_fail` says that the dispatch was made without some rule, so that a fault in it is not reported.
        """
        if dispatch is None:
            return -math.inf
        result, risk = replay(self.problem, dispatch), self.problem.risk
        if result.faults:
            if not may_fail:
                self.last_fault = f"{source} failed the checker: {result.faults[0]}"
                self.progress(self.last_fault)
            return -math.inf
        objective_eur = worth_eur = result.worth_eur
        if risk.cvar_weight:
            tail_eur = cvar_eur(result.scenario_worth_eur, result.scenario_probability, risk.tail_share)
            objective_eur = (1 - risk.cvar_weight) * worth_eur + risk.cvar_weight * tail_eur
        gain_eur = objective_eur - self.objective_eur
        if gain_eur > 0.005 or (gain_eur > -0.001 and worth_eur > self.worth_eur + 0.005):
            self.dispatch, self._accounts, self._found_by = dispatch, result, self.route
            self.objective_eur, self.worth_eur = objective_eur, worth_eur
            later = f", worth {worth_eur:,.0f} in all" if worth_eur != result.expected_profit_eur else ""
            self.progress(f"{source}: expected profit {result.expected_profit_eur:,.0f} EUR{later}")
        return objective_eur

    def tighten(self, worth_bound_eur: float) -> None:
        self.bound_eur = min(self.bound_eur, worth_bound_eur)

    def is_within(self, gap: float) -> bool:
        """Returns whether the bound shows the dispatch to be within this share of the optimum. With CVaR it cannot."""
        close = math.isclose(self.bound_eur, self.worth_eur, rel_tol=gap, abs_tol=_PROVEN_EUR)
        return close and self.dispatch is not None and not self.problem.risk.cvar_weight

    @property
    def profit_eur(self) -> float:
        assert self._accounts
        return self._accounts.expected_profit_eur

    @property
    def proven(self) -> bool:
        return self.is_within(_PROVEN_GAP)

    def plan(self, method: str, **details: Any) -> Plan:
        assert self.dispatch
        assert self._accounts
        profit_eur, (route, why) = self.profit_eur, self._found_by
        details = {"why": why, **details} if why else details
        bound_eur = profit_eur + max(self.bound_eur - self.worth_eur, 0.0)
        values = {"end_value_eur": self._accounts.end_value_eur, "curve_value_eur": self._accounts.curve_value_eur}
        plan = Plan(self.dispatch, profit_eur, bound_eur, method, route, details=details, **values)
        return plan.cut_short_if(self.is_cut_short and not self.proven)
