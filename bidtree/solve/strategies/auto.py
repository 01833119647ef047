"""The method `auto`: picks the route that suits the problem. docs/solver.md lists the routes.

Pyomo is slow to import, and the exact route does without it, so what needs it is imported where it is used.
"""

import math
from dataclasses import replace

import numpy as np

from bidtree.errors import InfeasibleError, SolveError
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch, Plan
from bidtree.problem.subproblems import risk_neutral, with_market
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import prepare
from bidtree.solve.dp.exact import MARGIN_EUR, best_dispatch
from bidtree.solve.dp.scope import obstacle, too_large
from bidtree.solve.handover import SMALL_TREE_NODES, by_milp
from bidtree.solve.hourly import hourly_problem, steps_per_hour
from bidtree.solve.search.profile_search import Best
from bidtree.solve.strategies.search_route import by_search
from bidtree.util.progress import Progress, silent

_RAMPED_FROM_S = 10.0
_SECOND_ROUTE_FROM_S = 4.0


def solve_auto(problem: Problem, time_limit_s: float | None = None, *, progress: Progress = silent) -> Plan:
    deadline = Deadline.after(time_limit_s)
    one_path = len({node.parent for node in problem.nodes}) == len(problem.nodes)
    searched = problem.market.fixed_dam_mw is None and not one_path
    by_hours = searched and steps_per_hour(problem) > 1
    why = obstacle(hourly_problem(problem) if by_hours else problem)
    if by_hours and deadline.left_s < _RAMPED_FROM_S and len(problem.nodes) > SMALL_TREE_NODES:
        why = "the time limit is too short for the LP that dispatches steps shorter than an hour"
    if why is None and not kernels_ready(deadline.share(0.7), progress):
        why = "the dynamic programme, which a new installation compiles once, was not ready within the time limit"
    if why:
        return by_milp(problem, deadline, _with_one_store(problem, deadline, progress), why, progress)
    if problem.risk.cvar_weight and not one_path:
        neutral = solve_auto(risk_neutral(problem), deadline.share(0.3).limit_s, progress=progress)
        return by_milp(problem, deadline, neutral.dispatch, "the objective gives weight to CVaR", progress)
    return by_search(problem, deadline, by_hours, progress) if searched else _exactly(problem, deadline, progress)


def _with_one_store(problem: Problem, deadline: Deadline, progress: Progress) -> Dispatch | None:
    """A start for a large tree with several stores: the plan in which all but one stand idle."""
    stores = problem.plant.stores
    if len(stores) < 2 or len(problem.nodes) <= SMALL_TREE_NODES or deadline.left_s < _SECOND_ROUTE_FROM_S:
        return None
    # Without its tank a plant may not meet the heat demand at all.
    kept = max(range(len(stores)), key=lambda row: (stores[row].carrier == "heat", stores[row].capacity_mwh))
    lesser = risk_neutral(
        problem.model_copy(update={"plant": problem.plant.model_copy(update={"stores": stores[kept : kept + 1]})})
    )
    if obstacle(hourly_problem(lesser) if steps_per_hour(lesser) > 1 else lesser):
        return None
    progress(f"Planning first with the store {stores[kept].name} alone")
    try:
        dispatch = solve_auto(lesser, deadline.share(0.5).limit_s).dispatch
    except (InfeasibleError, SolveError):
        return None
    used = np.arange(len(stores))[:, None] == kept
    return replace(dispatch, charge_mw=used * dispatch.charge_mw, discharge_mw=used * dispatch.discharge_mw)


def _exactly(problem: Problem, deadline: Deadline, progress: Progress) -> Plan:
    fixed, best = problem.market.fixed_dam_mw, Best(problem, progress)
    day = prepare(problem)
    if why := too_large(day, 1, deadline):
        return by_milp(problem, deadline, None, why, progress)
    dispatch = best_dispatch(day, None if fixed is None else np.array(fixed, float))
    if dispatch is None:
        _refuse_undeliverable(problem)
        return by_milp(problem, deadline, None, "the dynamic programme found no plan", progress)
    if best.offer(dispatch, "the dynamic programme") == -math.inf:
        return by_milp(problem, deadline, dispatch, "the dynamic programme's plan breaks a ramp limit", progress)
    why = "the tree is a single path" if fixed is None else "the DAM profile is given"
    bound_eur = best.profit_eur + MARGIN_EUR
    return Plan(dispatch, best.profit_eur, bound_eur, "auto", "dp", details={"why": why, "optimal": True})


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
