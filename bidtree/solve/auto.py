"""The method `auto`: picks the route that suits the problem. docs/solver.md lists the routes.

Pyomo is slow to import, and the exact route does without it, so what needs it is imported where it is used.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bidtree.check import TOLERANCE
from bidtree.errors import InfeasibleError, SolveError
from bidtree.layout import lay_out
from bidtree.plan import Dispatch, Plan
from bidtree.problem import Problem
from bidtree.progress import Progress, silent
from bidtree.solve.clock import Deadline
from bidtree.solve.derived import leanest_problem, risk_neutral, with_market
from bidtree.solve.dp.compiler import kernels_ready
from bidtree.solve.dp.day import Day, prepare
from bidtree.solve.dp.exact import MARGIN_EUR, best_dispatch
from bidtree.solve.dp.hourly import hourly_problem, spread_over_steps, steps_per_hour, taken_at
from bidtree.solve.dp.priced import priced_bound_eur
from bidtree.solve.dp.route import Best, Search
from bidtree.solve.dp.scope import obstacle, ramps_can_bind, too_large

_FRUITLESS_ROUNDS = 8  # in a row, after which the search is exhausted
_FEWEST_PASSES = 7  # what the first plan, the bound and one candidate cost
_PROVEN_GAP = 1e-5
_NEGLIGIBLE_GAP = 2e-4  # not worth searching a large tree for, unless time was granted
_SMALL_GAP = 2e-3  # worth only a search near the first plan, on the same terms
_PROVABLE_NODES = 100
_TINY_SLOTS, _TINY_PROOF_S = 30, 5.0  # the MILP proves such a tree's optimum at once, so it always gets to
_MOST_REFINED_VALUES = 2e6  # cells x states, for a day of short steps
_LP_BOUND_FROM_S = {False: 2.0, True: 15.0}  # without and with a store; with less time left, the search needs it more
_RAMPED_FROM_S = 10.0
_SECOND_ROUTE_FROM_S = 4.0
_MOST_BOUNDED_SLOTS = 40_000  # the LP's bound needs the whole tree's matrix


def solve_auto(problem: Problem, time_limit_s: float | None = None, *, progress: Progress = silent) -> Plan:
    deadline = Deadline.after(time_limit_s)
    one_path = len({node.parent for node in problem.nodes}) == len(problem.nodes)
    searched = problem.market.fixed_dam_mw is None and not one_path
    by_hours = searched and steps_per_hour(problem) > 1
    why = obstacle(hourly_problem(problem) if by_hours else problem)
    if by_hours and deadline.left_s < _RAMPED_FROM_S and len(problem.nodes) > _PROVABLE_NODES:
        why = "the time limit is too short for the LP that dispatches steps shorter than an hour"
    if why is None and not kernels_ready(deadline.share(0.7), progress):
        why = "the dynamic programme, which a new installation compiles once, was not ready within the time limit"
    if why:
        return _by_milp(problem, deadline, _with_one_store(problem, deadline, progress), why, progress)
    if problem.risk.cvar_weight and not one_path:
        neutral = solve_auto(risk_neutral(problem), _limit_s(deadline.share(0.3)), progress=progress)
        return _by_milp(problem, deadline, neutral.dispatch, "the objective gives weight to CVaR", progress)
    return _by_search(problem, deadline, by_hours, progress) if searched else _exactly(problem, deadline, progress)


def _with_one_store(problem: Problem, deadline: Deadline, progress: Progress) -> Dispatch | None:
    """A start for a large tree with several stores: the plan in which all but one stand idle."""
    stores = problem.plant.stores
    if len(stores) < 2 or len(problem.nodes) <= _PROVABLE_NODES or deadline.left_s < _SECOND_ROUTE_FROM_S:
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
        dispatch = solve_auto(lesser, _limit_s(deadline.share(0.5))).dispatch
    except (InfeasibleError, SolveError):
        return None
    used = np.arange(len(stores))[:, None] == kept
    return replace(dispatch, charge_mw=used * dispatch.charge_mw, discharge_mw=used * dispatch.discharge_mw)


def _exactly(problem: Problem, deadline: Deadline, progress: Progress) -> Plan:
    fixed, best = problem.market.fixed_dam_mw, Best(problem, progress)
    day = prepare(problem)
    if why := too_large(day, 1, deadline):
        return _by_milp(problem, deadline, None, why, progress)
    dispatch = best_dispatch(day, None if fixed is None else np.array(fixed, float))
    if dispatch is None:
        _refuse_undeliverable(problem)
        return _by_milp(problem, deadline, None, "the dynamic programme found no plan", progress)
    if best.offer(dispatch, "the dynamic programme") == -math.inf:
        return _by_milp(problem, deadline, dispatch, "the dynamic programme's plan breaks a ramp limit", progress)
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


def _by_search(problem: Problem, deadline: Deadline, by_hours: bool, progress: Progress) -> Plan:
    best, ramps = Best(problem, progress), ramps_can_bind(problem)
    if by_hours:
        hourly = hourly_problem(problem)
        search = Search(prepare(hourly), Best(hourly, silent), deadline.share(0.4))
    else:
        search = Search(prepare(problem), best, deadline.share(0.5) if ramps else deadline)
    if why := too_large(search.day, _FEWEST_PASSES, deadline):
        return _by_milp(problem, deadline, None, why, progress)
    search.start()
    if best.dispatch is None:
        _offer_leanest(best, deadline)
    bound_eur = _bound_eur(best, None if by_hours else search.day, deadline)
    rounds = fruitless = 0
    large_and_unlimited = deadline.at == math.inf and len(problem.nodes) > _PROVABLE_NODES
    enough = _NEGLIGIBLE_GAP if large_and_unlimited else _PROVEN_GAP
    while not (_proves(bound_eur, best, enough) or search.deadline.passed) and fruitless < _FRUITLESS_ROUNDS:
        before_eur = search.best.profit_eur
        if large_and_unlimited and best.dispatch and _proves(bound_eur, best, _SMALL_GAP):
            search.refine(rounds, best.dispatch.dam_mw)
        else:
            search.run_round(rounds)
        rounds += 1
        fruitless = 0 if search.best.profit_eur - before_eur > 0.5 else fruitless + 1
        if deadline.at == math.inf:
            break
    if by_hours and search.best.dispatch:
        _from_hours(best, spread_over_steps(search.best.dispatch, steps_per_hour(problem)), deadline)
    if best.dispatch is None:
        return _by_milp(problem, deadline, None, "the search found no valid plan", progress)
    why = "the DAM profile is searched for, and the dynamic programme values each"
    why += "; the LP then keeps its commitments within the ramp limits" if ramps else ""
    details = {"why": why, "optimal": _proves(bound_eur, best), "rounds": rounds}
    route = "dp-search-lp" if ramps or by_hours else "dp-search"
    plan = Plan(best.dispatch, best.profit_eur, max(bound_eur, best.profit_eur), "auto", route, details=details)
    if deadline.at == math.inf and len(best.dispatch.asm_mw) <= _TINY_SLOTS:
        deadline = Deadline.after(_TINY_PROOF_S)
    if (
        not _proves(bound_eur, best)
        and 1 < deadline.left_s < math.inf
        and (ramps or len(problem.nodes) <= _PROVABLE_NODES)
    ):
        return _better(plan, _by_milp(problem, deadline, plan.dispatch, "it improved on the search's plan", progress))
    return plan


def _bound_eur(best: Best, day: Day | None, deadline: Deadline) -> float:
    """The dynamic programme's bound at the market's prices needs no LP. At the LP's prices it is far tighter."""
    problem, bound_eur = best.problem, math.inf
    stored = bool(problem.plant.stores)
    if day is not None:
        awaits_credit = problem.market.startup_credit_eur and not any(unit.initial.on for unit in problem.plant.units)
        no_lp = awaits_credit or day.tree.slot_count > _MOST_BOUNDED_SLOTS or deadline.left_s < _LP_BOUND_FROM_S[stored]
        if no_lp or not stored:
            bound_eur = priced_bound_eur(day)
        if bound_eur < math.inf and (no_lp or _proves(bound_eur, best)):
            return bound_eur
    from bidtree.solve.bounds import quick_bound_eur

    limit_s = deadline.share(0.3, at_most_s=10).at_least(1.0).left_s
    return min(bound_eur, quick_bound_eur(problem, limit_s, partial(priced_bound_eur, day) if day else None))


def _proves(bound_eur: float, best: Best, gap: float = _PROVEN_GAP) -> bool:
    return math.isclose(best.profit_eur, bound_eur, rel_tol=gap, abs_tol=2 * MARGIN_EUR)


def _offer_leanest(best: Best, deadline: Deadline) -> None:
    """Where ramps bind, the first valid plan needs the LP, for which a short time limit may leave no room."""
    from bidtree.solve.milp import solve_milp

    tree = lay_out(best.problem)
    limit_s = deadline.share(0.1, at_most_s=3).at_least(1.5).left_s
    if path := solve_milp(leanest_problem(best.problem, tree), limit_s, gap=0.01).dispatch:
        best.offer(taken_at(path, tree.step, path.dam_mw), "the plan without calls")


def _from_hours(best: Best, proposal: Dispatch, deadline: Deadline) -> None:
    """Dispatch the hourly commitments; then, where it is affordable, move them by single steps."""
    best.offer(proposal, "the hourly plan")
    best.polish(proposal, deadline.share(0.9))
    if obstacle(best.problem) is None and not deadline.passed:
        day = prepare(best.problem)
        levels = 8 if day.store.capacity_mwh else 1
        if len(day.graph.data) * len(day.machine.states) * levels <= _MOST_REFINED_VALUES:
            Search(day, best, deadline).refine(0, (best.dispatch or proposal).dam_mw)


def _by_milp(problem: Problem, deadline: Deadline, start: Dispatch | None, why: str, progress: Progress) -> Plan:
    from bidtree.solve.general import solve_general

    progress(f"Taking the MILP route: {why}")
    plan = solve_general(problem, _limit_s(deadline), start, progress=progress)
    return replace(plan, details={"why": why, **plan.details})


def _better(searched: Plan, milp: Plan) -> Plan:
    """The better plan, with what both routes have proven."""
    plan = milp if milp.expected_profit_eur > searched.expected_profit_eur + 0.01 else searched
    bound_eur = max(min(searched.bound_eur, milp.bound_eur), plan.expected_profit_eur)
    return replace(plan, bound_eur=bound_eur, details={**plan.details, "optimal": milp.details["optimal"]})


def _limit_s(deadline: Deadline) -> float | None:
    return None if deadline.at == math.inf else deadline.left_s
