"""The routes `dp` and `dp-lp`: the best dispatch of a given DAM profile, or of a tree that is a single path."""

import math

import numpy as np

from bidtree.errors import InfeasibleError
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import EXACT_EUR, best_dispatch, best_with_worth, margin_eur
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.routes import dispatch_clock, is_small_tree
from bidtree.solve.search.dispatcher import Dispatcher, Proposal, rough_tolerance_eur


def run_dp_route(best: Incumbent, dp: DpProblem, deadline: Deadline, *, explains: bool) -> tuple[str, Dispatch | None]:
    """Returns the route's name, and the programme's dispatch, which may break a ramp.

    With `explains`, a position that cannot be delivered costs one more pass, to say where it fails.
    """
    problem, fixed = best.problem, best.problem.market.fixed_dam_mw
    dam_mw, tolerance_eur = None if fixed is None else np.array(fixed, float), EXACT_EUR
    if problem.has_lp_rules and dp.store.capacity_mwh and not is_small_tree(problem):
        tolerance_eur = rough_tolerance_eur(dp)
    found, lenient = best_with_worth(dp, dam_mw, tolerance_eur), dp.by(dispatch_clock(problem, lenient=True))
    highest = found if lenient is dp else best_with_worth(lenient, dam_mw, tolerance_eur)
    if highest is None and not explains and dam_mw is not None:
        raise InfeasibleError("No plan delivers the DAM position.")
    if highest is None:
        _refuse_undeliverable(problem)
    if found is None or highest is None:
        return "dp", None
    best.tighten(highest[1] + margin_eur(dp, tolerance_eur))
    if best.offer(found[0], "the dynamic programme", may_fail=True) > -math.inf:
        return "dp", found[0]
    for mended in Dispatcher(dp, deadline).mended(Proposal(*found))[1:]:
        best.offer(mended, "the LP's quantities", may_fail=True)
    return "dp-lp", found[0]


def _refuse_undeliverable(problem: Problem) -> None:
    """Name the first balance that a given DAM position breaks, if that is why there is no plan."""
    if problem.market.fixed_dam_mw is None:
        return
    day = prepare(with_market(problem, shortfall_penalty_eur_mwh=1e6), clock=dispatch_clock(problem, lenient=True))
    dispatch = best_dispatch(day, np.array(problem.market.fixed_dam_mw, float), rough_tolerance_eur(day))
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
