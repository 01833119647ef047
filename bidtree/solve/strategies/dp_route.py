"""The route `dp`: the exact optimum for a given DAM profile, or for a tree that is a single path."""

import math

import numpy as np

from bidtree.errors import InfeasibleError
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import with_market
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import MARGIN_EUR, best_dispatch
from bidtree.solve.incumbent import Incumbent


def run_dp_route(best: Incumbent, dp: DpProblem) -> Dispatch | None:
    """Returns the programme's dispatch. `best` gets it too, unless it breaks a ramp limit."""
    fixed = best.problem.market.fixed_dam_mw
    dispatch = best_dispatch(dp, None if fixed is None else np.array(fixed, float))
    if dispatch is None:
        _refuse_undeliverable(best.problem)
    elif best.offer(dispatch, "the dynamic programme", may_fail=True) > -math.inf:
        best.tighten(best.worth_eur + MARGIN_EUR)
    return dispatch


def _refuse_undeliverable(problem: Problem) -> None:
    """Name the first balance that a given DAM position breaks, if that is why there is no plan."""
    if problem.market.fixed_dam_mw is None:
        return
    day = prepare(with_market(problem, shortfall_penalty_eur_mwh=1e6))
    dispatch = best_dispatch(day, np.array(problem.market.fixed_dam_mw, float))
    if dispatch is None:
        return
    missed_mw = np.stack([dispatch.shortfall_mw, dispatch.heat_shortfall_mw], axis=1)
    slots, carriers = np.nonzero(np.abs(missed_mw) > TOLERANCE)
    if len(slots):
        first = np.argmin(day.tree.step[slots])
        slot, amount_mw = slots[first], missed_mw[slots[first], carriers[first]]
        raise InfeasibleError(
            f"No plan delivers the DAM position. At best, in period {day.tree.step[slot] + 1}, node "
            f"{day.tree.node[slot]}, the {('power', 'heat')[carriers[first]]} balance is {abs(amount_mw):.4g} MW "
            f"{'short' if amount_mw > 0 else 'over'}."
        )
