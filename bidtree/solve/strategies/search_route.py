"""The routes `dp-search` and `dp-search-lp`: a first plan, a bound, and rounds of the search while they pay."""

import math
from functools import partial

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch, Plan
from bidtree.problem.subproblems import safe_path_problem
from bidtree.solve.bounds.lagrangian import priced_bound_eur
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import MARGIN_EUR
from bidtree.solve.dp.scope import obstacle, ramps_can_bind, too_large
from bidtree.solve.handover import SMALL_TREE_NODES, better, by_milp
from bidtree.solve.hourly import hourly_problem, spread_over_steps, steps_per_hour, taken_at
from bidtree.solve.search.profile_search import Best, Search
from bidtree.util.progress import Progress, silent

_FRUITLESS_ROUNDS = 8  # in a row, after which the search is exhausted
_FEWEST_PASSES = 7  # what the first plan, the bound and one candidate cost
_PROVEN_GAP = 1e-5
_NEGLIGIBLE_GAP = 2e-4  # not worth searching a large tree for, unless time was granted
_SMALL_GAP = 2e-3  # worth only a search near the first plan, on the same terms
_TINY_SLOTS, _TINY_PROOF_S = 64, 5.0  # the MILP proves such a tree's optimum at once, so it always gets to
_MOST_REFINED_VALUES = 2e6  # cells x states, for a day of short steps
_LP_BOUND_FROM_S = {False: 2.0, True: 15.0}  # without and with a store; with less time left, the search needs it more
_RAMPED_MILP_S = 60.0  # the search chose its commitments blind to the ramps, so the MILP may do better
_MOST_BOUNDED_SLOTS = 40_000  # the LP's bound needs the whole tree's matrix


def by_search(problem: Problem, deadline: Deadline, by_hours: bool, progress: Progress) -> Plan:
    best, ramps = Best(problem, progress), ramps_can_bind(problem)
    if by_hours:
        hourly = hourly_problem(problem)
        search = Search(prepare(hourly), Best(hourly, silent), deadline.share(0.4))
    else:
        search = Search(prepare(problem), best, deadline.share(0.5) if ramps else deadline)
    if why := too_large(search.day, _FEWEST_PASSES, deadline):
        return by_milp(problem, deadline, None, why, progress)
    search.start()
    if best.dispatch is None:
        _offer_leanest(best, deadline)
    bound_eur = _bound_eur(best, None if by_hours else search.day, deadline)
    rounds = fruitless = 0
    large_and_unlimited = deadline.at == math.inf and len(problem.nodes) > SMALL_TREE_NODES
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
        return by_milp(problem, deadline, None, "the search found no valid plan", progress)
    why = "the DAM profile is searched for, and the dynamic programme values each"
    why += "; the LP then keeps its commitments within the ramp limits" if ramps else ""
    details = {"why": why, "optimal": _proves(bound_eur, best), "rounds": rounds}
    route = "dp-search-lp" if ramps or by_hours else "dp-search"
    plan = Plan(best.dispatch, best.profit_eur, max(bound_eur, best.profit_eur), "auto", route, details=details)
    if deadline.at == math.inf and len(best.dispatch.asm_mw) <= _TINY_SLOTS:
        deadline = Deadline.after(_TINY_PROOF_S)
    elif deadline.at == math.inf and ramps and not by_hours and not _proves(bound_eur, best, _NEGLIGIBLE_GAP):
        deadline = Deadline.after(_RAMPED_MILP_S)
    if (
        not _proves(bound_eur, best)
        and 1 < deadline.left_s < math.inf
        and (ramps or len(problem.nodes) <= SMALL_TREE_NODES)
    ):
        return better(plan, by_milp(problem, deadline, plan.dispatch, "the search left a gap to the bound", progress))
    return plan


def _bound_eur(best: Best, day: DpProblem | None, deadline: Deadline) -> float:
    """The dynamic programme's bound at the market's prices needs no LP. At the LP's prices it is far tighter."""
    problem, bound_eur = best.problem, math.inf
    stored = bool(problem.plant.stores)
    if day is not None:
        units = problem.plant.units
        awaits_credit = problem.market.startup_credit_eur and units and not any(unit.initial.on for unit in units)
        no_lp = awaits_credit or day.tree.slot_count > _MOST_BOUNDED_SLOTS or deadline.left_s < _LP_BOUND_FROM_S[stored]
        if no_lp or not stored:
            bound_eur = priced_bound_eur(day)
        if bound_eur < math.inf and (no_lp or _proves(bound_eur, best)):
            return bound_eur
    from bidtree.solve.bounds.quick import quick_bound_eur

    limit_s = deadline.share(0.3, at_most_s=10).at_least(1.0).left_s
    return min(bound_eur, quick_bound_eur(problem, limit_s, partial(priced_bound_eur, day) if day else None))


def _proves(bound_eur: float, best: Best, gap: float = _PROVEN_GAP) -> bool:
    return math.isclose(best.profit_eur, bound_eur, rel_tol=gap, abs_tol=2 * MARGIN_EUR)


def _offer_leanest(best: Best, deadline: Deadline) -> None:
    """Where ramps bind, the first valid plan needs the LP, for which a short time limit may leave no room."""
    from bidtree.solve.milp.whole_tree import solve_milp

    tree = lay_out(best.problem)
    limit_s = deadline.share(0.1, at_most_s=3).at_least(1.5).left_s
    if path := solve_milp(safe_path_problem(best.problem, tree), limit_s, gap=0.01).dispatch:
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
