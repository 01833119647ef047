"""Solves a plan's alternatives, and has the checker value each on the plan's own problem."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace

import numpy as np

from bidtree.errors import InfeasibleError, SolveError
from bidtree.explain.alternatives import Alternative, other_battery_uses, other_commitments, other_pv_sales
from bidtree.operation.accounts import slot_accounts
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import risk_neutral, scheduled_path_problem, with_fixed_dam, without_calls
from bidtree.solve.deadline import Deadline
from bidtree.solve.methods import best_dispatch_of
from bidtree.solve.routes import choose_route
from bidtree.util.progress import silent

_SAME_MW = 0.1


@dataclass(frozen=True)
class Expected:
    """Expected values, as in the table `plan_explanations`."""

    worth_eur: float
    expected_profit_eur: float
    dam_mwh: float
    asm_mwh: float
    starts_eur: float  # the column start_cost_eur; as an attribute, that name is kept for a unit's own
    credit_eur: float


@dataclass(frozen=True, eq=False)
class Comparison:
    name: str
    periods: range = range(0)
    dispatch: Dispatch | None = None  # None if no plan was found
    expected: Expected | None = None
    out_of_time: bool = False


def comparisons(problem: Problem, dispatch: Dispatch, deadline: Deadline) -> Iterator[Comparison]:
    """Yields the plan itself, then each alternative. Those maximise the expected value, with no weight on risk."""
    yield _valued(problem, Comparison("plan"), dispatch)
    neutral = risk_neutral(problem)
    for kind in (other_commitments, other_battery_uses, other_pv_sales):
        for alternative in kind(neutral, dispatch):
            yield _solved(problem, alternative, deadline)
    if not lay_out(problem).asm_cap_mw.any():
        return
    yield (dam_only := _solved(problem, Alternative("dam_only", without_calls(neutral)), deadline))
    if dam_only.dispatch and not np.allclose(dam_only.dispatch.dam_mw, dispatch.dam_mw, atol=_SAME_MW):
        alternative = Alternative("sell_all", with_fixed_dam(neutral, dam_only.dispatch.dam_mw))
        sell_all = _solved(problem, alternative, deadline)
        if sell_all.expected:  # such a plan exists, so to say that none was found would mislead
            yield sell_all


def _solved(problem: Problem, alternative: Alternative, deadline: Deadline) -> Comparison:
    compared, own = Comparison(alternative.name, alternative.periods), deadline.share(0.5)
    with suppress(InfeasibleError, SolveError):
        if not deadline.passed:
            return _valued(problem, compared, _best_dispatch(alternative.problem, own))
    return replace(compared, out_of_time=own.passed)


def _best_dispatch(problem: Problem, deadline: Deadline) -> Dispatch:
    def best(own: Problem) -> Dispatch:
        # The dynamic programme ends by itself. With a time limit, it would go on for gains too small to matter.
        needs_limit = choose_route(own, deadline, silent).name == "milp"
        return best_dispatch_of(own, deadline.at_least(0.1).left_s if needs_limit else None)

    if problem.is_one_path:
        return best(problem)
    tree = lay_out(problem)
    path = best(scheduled_path_problem(problem))  # this shows at once if there is no plan at all
    if tree.asm_cap_mw.any() or tree.pv_available_mw.any():
        return best(problem)
    by_slot = (field.name for field in fields(Dispatch) if field.name != "dam_mw")
    return replace(path, **{name: getattr(path, name)[..., tree.step] for name in by_slot})


def _valued(problem: Problem, compared: Comparison, dispatch: Dispatch) -> Comparison:
    played = replay(problem, dispatch)
    if played.faults:  # it breaks one of the plant's own restrictions, such as a must-run period
        return compared
    accounts, probability = slot_accounts(problem, dispatch, played), lay_out(problem).probability
    means = (float(probability @ accounts[name]) for name in ("dam_mwh", "asm_mwh", "start_cost_eur", "credit_eur"))
    return replace(compared, dispatch=dispatch, expected=Expected(played.worth_eur, played.expected_profit_eur, *means))
