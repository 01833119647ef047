"""Computes EVPI and VSS (section 6): what uncertainty costs, and what planning for it earns."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bidtree.errors import InfeasibleError, SolveError
from bidtree.model.program import Program
from bidtree.model.stencil import stencil_for
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Plan
from bidtree.problem.subproblems import mean_value_problem, path_problem, risk_neutral, with_fixed_dam
from bidtree.solve.bounds.quick import best_day_bound_eur
from bidtree.solve.deadline import Deadline
from bidtree.solve.methods import solve
from bidtree.solve.milp.highs import PLAIN_SEARCH, Result, solve_program
from bidtree.util.arrays import Floats
from bidtree.util.progress import Progress, silent

_UNLIMITED_S = 180.0
_LONGEST_PATH_S = 10.0
_PATH_GAP = 1e-4
_SHOWN_SCENARIOS = 8


@dataclass(frozen=True)
class Interval:
    """A range that holds the true value."""

    low: float
    high: float

    def __str__(self) -> str:
        low, high = f"{self.low:,.0f}", f"{self.high:,.0f}"
        return low if low == high else f"{low} to {high}"


@dataclass(frozen=True)
class Valuation:
    stochastic_eur: Interval  # the optimum of the problem as it is
    perfect_information_eur: Interval  # the optimum if each scenario were known before the DAM bid
    evpi_eur: Interval
    mean_value_eur: Interval | None  # the optimum with the mean-value plan's DAM profile
    vss_eur: Interval | None  # None where the paper says "not computable"
    not_computable: str | None  # the reason
    # The leaves, counted from 1, in which the mean-value DAM profile cannot be delivered even with foresight.
    # If time ran out there may be more, and `not_computable` then says "at least".
    undeliverable_scenarios: tuple[int, ...]
    undeliverable_probability: float

    def __str__(self) -> str:
        vss = f"not computable: {self.not_computable}" if self.vss_eur is None else f"{self.vss_eur} EUR"
        return f"EVPI: {self.evpi_eur} EUR\nVSS: {vss}"


def value_of_information(
    problem: Problem, plan: Plan, time_limit_s: float | None = None, progress: Progress = silent
) -> Valuation:
    """Returns EVPI and VSS as intervals. Less time or a looser bound makes them wider, but never wrong."""
    deadline = Deadline.after(_UNLIMITED_S if time_limit_s is None else time_limit_s)
    problem, best = risk_neutral(problem), Interval(plan.worth_eur, plan.worth_bound_eur)
    paths = _Paths(problem)
    progress("planning for the mean scenario")
    mean_value, reason, failing = _mean_value(problem, paths, deadline.share(0.4), progress)
    progress(f"planning {len(paths.probability):,} scenarios with perfect information")
    perfect = _perfect_information(problem, paths, replay(problem, plan.dispatch).scenario_worth_eur, deadline)
    undeliverable = np.flatnonzero(np.isin(paths.of_scenario, failing))
    return Valuation(
        stochastic_eur=best,
        perfect_information_eur=perfect,
        evpi_eur=_excess(perfect, best),
        mean_value_eur=mean_value,
        vss_eur=None if mean_value is None else _excess(best, mean_value),
        not_computable=reason,
        undeliverable_scenarios=tuple((undeliverable + 1).tolist()),
        undeliverable_probability=float(paths.probability[failing].sum()),
    )


def _excess(larger: Interval, smaller: Interval) -> Interval:
    return Interval(max(0.0, larger.low - smaller.high), max(0.0, larger.high - smaller.low))


class _Paths:
    """The tree's distinct scenarios. `series` has each one's call, ASM price and PV in each period."""

    def __init__(self, problem: Problem) -> None:
        tree = lay_out(problem)
        slots = tree.scenario_slots()
        series = np.stack([tree.asm_cap_mw[slots], tree.asm_price_eur_mwh[slots], tree.pv_available_mw[slots]], axis=1)
        self.series, which = np.unique(series, axis=0, return_inverse=True)
        self.of_scenario = which.ravel()
        self.probability = np.bincount(self.of_scenario, tree.node_probability[tree.leaves])
        self.likeliest_first: list[int] = np.argsort(-self.probability).tolist()


def _program(problem: Problem, series: Floats) -> Program:
    return stencil_for(problem).program(lay_out(path_problem(problem, *series)))


def _solve_path(program: Program, deadline: Deadline) -> Result:
    return solve_program(program, deadline.share(1, _LONGEST_PATH_S), gap=_PATH_GAP, **PLAIN_SEARCH)


def _perfect_information(problem: Problem, paths: _Paths, plan_worth_eur: Floats, deadline: Deadline) -> Interval:
    """Solves each scenario alone. Until then, its value lies between the plan's and a bound for the best day."""
    low = np.full(len(paths.probability), -np.inf)
    np.maximum.at(low, paths.of_scenario, plan_worth_eur)
    high = np.full(len(low), best_day_bound_eur(problem))
    unsolved = paths.likeliest_first[::-1]

    def solve_until(limit: Deadline) -> None:
        while unsolved and not limit.passed:
            path, limit_s = unsolved.pop(), deadline.share(1, _LONGEST_PATH_S).at_least(0.1).left_s
            with suppress(SolveError):  # out of time, which leaves the interval as it was
                alone = solve(path_problem(problem, *paths.series[path]), "auto", limit_s)
                low[path], high[path] = max(low[path], alone.worth_eur), min(high[path], alone.worth_bound_eur)

    solve_until(deadline.share(0.6))
    # There may be no time to solve the rest, so their quicker LP bounds come first.
    for path in unsolved[::-1]:
        if deadline.passed:
            break
        high[path] = min(high[path], _solve_path(_program(problem, paths.series[path]).relaxed(), deadline).bound)
    solve_until(deadline)
    return Interval(float(paths.probability @ low), float(paths.probability @ np.maximum(low, high)))


def _mean_value(
    problem: Problem, paths: _Paths, deadline: Deadline, progress: Progress
) -> tuple[Interval | None, str | None, list[int]]:
    """Returns what the mean scenario's DAM profile earns on the tree, or else the reason and the failing paths."""
    try:
        mean = solve(mean_value_problem(problem), time_limit_s=deadline.share(0.3).at_least(2).left_s)
    except (InfeasibleError, SolveError):
        return None, "no plan was found for the mean scenario", []
    with_mean_bid = with_fixed_dam(problem, mean.dispatch.dam_mw)
    failing, all_tried = _undeliverable(with_mean_bid, paths, deadline)
    if failing:
        numbers = (np.flatnonzero(np.isin(paths.of_scenario, failing)) + 1).tolist()
        listed = ", ".join(map(str, numbers[:_SHOWN_SCENARIOS])) + (", ..." if numbers[_SHOWN_SCENARIOS:] else "")
        at_least = "" if all_tried else "at least "
        reason = (
            f"the mean-value DAM profile cannot be delivered in {at_least}{len(numbers):,} of "
            f"{len(paths.of_scenario):,} scenarios ({listed}), "
            f"with a probability of {at_least}{paths.probability[failing].sum():.1%}"
        )
        return None, reason, failing
    try:
        followed = solve(with_mean_bid, time_limit_s=deadline.at_least(1).left_s, progress=progress)
    except InfeasibleError:
        return None, "the mean-value DAM profile cannot be delivered without knowing the scenario in advance", []
    except SolveError:
        return None, "no way to deliver the mean-value DAM profile was found in the time allowed", []
    return Interval(followed.worth_eur, followed.worth_bound_eur), None, []


def _undeliverable(problem: Problem, paths: _Paths, deadline: Deadline) -> tuple[list[int], bool]:
    """Returns the paths that have no plan, and whether every path was decided."""

    def attempt(series: Floats) -> Result:
        program = _program(problem, series)
        return _solve_path(replace(program, gain=np.zeros_like(program.gain)), deadline)

    if attempt(paths.series.min(axis=0)).values is not None:  # if the worst day has a plan, every day has
        return [], True
    failing, all_decided = list[int](), True
    for path in paths.likeliest_first:
        if deadline.passed:
            return failing, False
        result = attempt(paths.series[path])
        if result.infeasible:
            failing.append(path)
        elif result.values is None:
            all_decided = False
    return failing, all_decided
