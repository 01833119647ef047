"""Finds a dispatch even where the plant cannot meet its position: a day that has begun must be run somehow."""

import numpy as np

from bidtree.errors import InfeasibleError
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_selling_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import all_as_trips, least_selling_path_problem, with_market
from bidtree.solve.methods import best_dispatch_of

# Above any price, so that an imbalance is never chosen for gain. What it really costs is settled later.
LAST_RESORT_EUR_MWH = 10_000.0


def best_effort_dispatch(problem: Problem) -> Dispatch:
    """Returns the best dispatch, where each MWh of imbalance counts as a cost of `LAST_RESORT_EUR_MWH`.

    Allowing an imbalance slows the solver down, so a dispatch that meets every balance is tried first.
    """
    try:
        balanced = best_dispatch_of(problem)
    except InfeasibleError:
        return least_imbalance_dispatch(problem)
    return least_imbalance_dispatch(problem) if _has_needless_start(problem, balanced) else balanced


def least_imbalance_dispatch(problem: Problem) -> Dispatch:
    lenient = with_market(problem, shortfall_penalty_eur_mwh=LAST_RESORT_EUR_MWH)
    try:
        return best_dispatch_of(lenient)
    except InfeasibleError:
        if not problem.unit_limits:
            raise
        return best_dispatch_of(all_as_trips(lenient))


def with_binding_calls(problem: Problem, period_count: int) -> Problem:
    """An accepted offer cannot be taken back, so the first periods' calls are priced above any cost of imbalance."""
    root, *others = problem.nodes
    if not (owed_mw := [call_mw for call_mw in root.asm_cap_mw[:period_count] if call_mw > 0]):
        return problem
    prices_eur_mwh = (2 * LAST_RESORT_EUR_MWH,) * period_count + root.asm_price_eur_mwh[period_count:]
    problem = with_market(problem, min_bid_mw=min(problem.market.min_bid_mw, *owed_mw))
    return problem.model_copy(
        update={"nodes": (root.model_copy(update={"asm_price_eur_mwh": prices_eur_mwh}), *others)}
    )


def serving_calls(problem: Problem, period_count: int) -> Dispatch:
    """Returns the best effort that serves the calls of the first periods, which Terna has made already."""
    owed_mw, problem = problem.nodes[0].asm_cap_mw[:period_count], with_binding_calls(problem, period_count)
    dispatch = best_effort_dispatch(problem)
    is_served = np.allclose(dispatch.asm_mw[:period_count], owed_mw, atol=TOLERANCE)
    return dispatch if is_served else least_imbalance_dispatch(problem)


def _has_needless_start(problem: Problem, balanced: Dispatch) -> bool:
    """Whether a start costs more than the imbalance that it avoids, such as a few kWh that a battery lacks.

    Only the scenario with the least calls and PV is looked at, and only if the position is given.
    """
    if problem.market.fixed_dam_mw is None or not problem.plant.units:
        return False
    is_on = balanced.on[:, least_selling_path(lay_out(problem))]
    was_on = np.column_stack([[unit.initial.on for unit in problem.plant.units], is_on[:, :-1]])
    if not (is_on & ~was_on).any():
        return False
    lenient = least_imbalance_dispatch(least_selling_path_problem(problem))
    return bool(np.abs([lenient.shortfall_mw, lenient.heat_shortfall_mw]).max() > TOLERANCE)
