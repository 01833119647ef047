"""The route `lp`, for a plant without units: its whole tree is an LP, but for least bids and the stores' direction."""

from dataclasses import replace

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Plan
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.util.progress import Progress

_MOST_SLOTS = 20_000  # the LP's time grows faster than the tree
_GAP = 5e-4  # a rounded LP that is this near its bound needs no search


def solve_by_lp(problem: Problem, deadline: Deadline, progress: Progress) -> Plan | None:
    """None if the problem is for another route."""
    has_one_profile = problem.market.fixed_dam_mw is not None or problem.is_one_path
    takes_one_pass = has_one_profile and len(problem.plant.stores) < 2 and not problem.limits_cycles
    if problem.plant.units or problem.risk.cvar_weight or takes_one_pass or lay_out(problem).slot_count > _MOST_SLOTS:
        return None
    from bidtree.model.solution import to_dispatch  # loads Pyomo, which is slow to import
    from bidtree.model.stencil import stencil_for
    from bidtree.solve.milp.rounding import Rounding

    stencil, best = stencil_for(problem), Incumbent(problem, progress)
    rounding = Rounding(stencil, stencil.program(lay_out(problem)))
    if (values := rounding.solve(deadline)) is not None:
        best.offer(to_dispatch(stencil, values), "the LP")
        best.tighten(rounding.first_bound)
    if best.dispatch is None or best.bound_eur == np.inf:
        return None
    return best.plan("auto", "lp", why="the plant has no units", optimal=best.proven)


def needs_no_search(plan: Plan) -> bool:
    return plan.worth_bound_eur - plan.worth_eur <= _GAP * abs(plan.worth_eur) + 0.1


def better_of(*plans: Plan) -> Plan:
    """With the tighter bound. If one was cut short, more time might have found a better plan than either."""
    best, bound_eur = max(plans, key=lambda plan: plan.worth_eur), min(plan.worth_bound_eur for plan in plans)
    best = replace(best, bound_eur=best.expected_profit_eur + max(bound_eur - best.worth_eur, 0.0))
    return best.cut_short_if(any(plan.is_cut_short for plan in plans))
