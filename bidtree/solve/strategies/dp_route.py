"""The routes `dp` and `dp-lp`: the best dispatch of a given DAM profile, or of a tree that is a single path."""

import numpy as np

from bidtree.errors import InfeasibleError
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import EXACT_EUR, best_dispatch, best_with_worth, margin_eur
from bidtree.solve.dp.limits import dispatch_clock
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.routes import is_small_tree
from bidtree.solve.search.dispatcher import Dispatcher, rough_tolerance_eur
from bidtree.util.arrays import Floats


def run_dp_route(best: Incumbent, dp: DpProblem, deadline: Deadline, *, explains: bool) -> Dispatch | None:
    """Offers the best dispatch, and returns the programme's own, which may break a ramp.

    With `explains`, a position that cannot be delivered costs one more pass, to say where it fails.
    """
    problem, fixed = best.problem, best.problem.market.fixed_dam_mw
    dam_mw, tolerance_eur = None if fixed is None else np.array(fixed, float), EXACT_EUR
    if problem.has_lp_rules and dp.has_store and not is_small_tree(problem):
        tolerance_eur = rough_tolerance_eur(dp)
    found, lenient = best_with_worth(dp, dam_mw, tolerance_eur), dp.with_clock(dispatch_clock(problem, lenient=True))
    highest = found if lenient is dp else best_with_worth(lenient, dam_mw, tolerance_eur)
    if highest is None and dam_mw is not None:
        if not explains:
            raise InfeasibleError("No plan delivers the DAM position.")
        _refuse_undeliverable(problem, dam_mw)
    if found is None or highest is None:
        return None
    best.tighten(highest.worth_eur + margin_eur(dp, tolerance_eur))
    if best.offer(found.dispatch, "the dynamic programme", may_fail=True) == -np.inf:
        best.take_route("dp-lp", best.route[1])
        for mended in Dispatcher(dp, deadline).mended(found)[1:]:
            best.offer(mended, "the LP's quantities", may_fail=True)
    return found.dispatch


def _refuse_undeliverable(problem: Problem, dam_mw: Floats) -> None:
    """Raises an error that names the first balance that the DAM position breaks, if it breaks one."""
    day = prepare(with_market(problem, shortfall_penalty_eur_mwh=1e6), clock=dispatch_clock(problem, lenient=True))
    dispatch = best_dispatch(day, dam_mw, rough_tolerance_eur(day))
    if dispatch is None:
        return
    imbalance_mw = np.stack([dispatch.shortfall_mw, dispatch.heat_shortfall_mw], axis=1)
    slots, carriers = np.nonzero(np.abs(imbalance_mw) > TOLERANCE)
    if len(slots):
        first = np.argmin(day.tree.step[slots])
        slot, amount_mw = slots[first], imbalance_mw[slots[first], carriers[first]]
        raise InfeasibleError(
            f"No plan delivers the DAM position. At best, in period {day.tree.step[slot] + 1}, node "
            f"{day.tree.node[slot]}, the {('power', 'heat')[carriers[first]]} balance is {abs(amount_mw):.4g} MW "
            f"{'short' if amount_mw > 0 else 'over'}."
        )
