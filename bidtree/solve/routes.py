"""Every choice among the routes of the method `auto`. `strategies/auto.py` runs them, and docs/solver.md lists them."""

from dataclasses import dataclass
from typing import Literal

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import risk_neutral, with_one_store
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.limits import dispatch_clock, dp_obstacle, dp_too_large
from bidtree.solve.hourly import hourly_problem, steps_per_hour
from bidtree.solve.incumbent import Incumbent
from bidtree.util.progress import Progress

LP_GAP = 5e-4  # a plan of the route `lp` that is this near its bound needs no other route
_MOST_LP_SLOTS = 20_000  # the LP's time grows faster than the tree
_SEARCH_PASSES, _QUARTER_HOUR_PASSES = 7, 5  # about what a first plan, a candidate and the bound cost
_COMPILING_SHARE = 0.7  # of a time limit. The rest is kept for the MILP route, should compiling not end in time
_ONE_STORE_FIRST_S = 4.0  # the least time limit for two solves, one after the other
_LEAST_MILP_S = 1.0  # with less, the MILP route adds nothing to a plan
SMALL_TREE_NODES = 100  # up to here the MILP usually proves the optimum in a minute or two
_TINY_TREE_SLOTS, _TINY_TREE_S = 100, 5.0  # up to here it does so at once
_NEGLIGIBLE_GAP = 2e-4  # not worth loading Pyomo for


@dataclass(frozen=True)
class Route:
    name: Literal["dp", "dp-search", "dp-search-lp", "milp"]
    why: str
    dp: DpProblem | None = None  # None for `milp`, and for quarter-hours that are too many for the programme
    hourly: DpProblem | None = None  # for a search over quarter-hours: the same day by the hour
    is_cut_short: bool = False  # only the time limit keeps the programme from the quarter-hours
    simpler: Problem | None = None  # for `milp`: a problem that is planned first, to start from
    simpler_share: float = 0.0  # of the time limit


def tries_lp_first(problem: Problem) -> bool:
    """A plant without units is nearly an LP. That is tried first, unless one exact pass does it all."""
    if problem.plant.units or problem.risk.cvar_weight:
        return False
    needs_more_than_a_pass = _needs_search(problem) or len(problem.plant.stores) > 1 or problem.limits_cycles
    return needs_more_than_a_pass and lay_out(problem).slot_count <= _MOST_LP_SLOTS


def choose_route(problem: Problem, deadline: Deadline, progress: Progress) -> Route:
    """Returns the route of the first case that holds."""
    needs_search = _needs_search(problem)
    modelled = hourly_problem(problem) if needs_search else problem
    if why := dp_obstacle(modelled):
        return Route("milp", why, simpler=_one_store_first(problem, deadline), simpler_share=0.5)
    if not kernels_ready(deadline.share(_COMPILING_SHARE), progress):
        why = "the dynamic programme, which a new installation compiles once, was not ready within the time limit"
        return Route("milp", why)
    if problem.risk.cvar_weight and not problem.is_one_path:
        return Route("milp", "the objective gives weight to CVaR", simpler=risk_neutral(problem), simpler_share=0.3)
    dp = prepare(modelled, clock=dispatch_clock(modelled))
    if why := dp_too_large(dp, _SEARCH_PASSES if needs_search else 1, deadline):
        return Route("milp", why)
    if not needs_search:
        is_given = problem.market.fixed_dam_mw is not None
        return Route("dp", "the DAM profile is given" if is_given else "the tree is a single path", dp)
    why = "the DAM profile is searched for, and the dynamic programme values each"
    if problem.has_lp_rules:
        why += "; the LP then keeps its commitments within the limits on ramps and cycles"
    if steps_per_hour(problem) == 1:
        return Route("dp-search-lp" if problem.has_lp_rules else "dp-search", why, dp)
    quarters = None if dp_obstacle(problem) else prepare(problem, clock=dispatch_clock(problem))
    if quarters is None or dp_too_large(quarters, _QUARTER_HOUR_PASSES, Deadline()):
        return Route("dp-search-lp", why, hourly=dp)
    if dp_too_large(quarters, _QUARTER_HOUR_PASSES, deadline.share(0.6)):  # the hourly search takes the rest
        return Route("dp-search-lp", why, hourly=dp, is_cut_short=True)
    return Route("dp-search-lp", why, quarters, hourly=dp)


def milp_follow_up(
    route: Route, best: Incumbent, has_start: bool, deadline: Deadline, *, needs_bound: bool
) -> tuple[str, Deadline] | None:
    """Returns why and until when the MILP route takes over. `has_start` says that the route made any dispatch."""
    problem, gap = best.problem, "the dynamic programme left a gap to the bound"
    if route.name == "milp":
        return route.why, deadline
    if best.dispatch is None and route.name == "dp":
        if has_start and not (needs_bound or is_small_tree(problem)):
            return None  # the MILP would take over a minute, and seldom find more
        fault = "'s commitments cannot keep to the limits on ramps and cycles" if has_start else " found no plan"
        return f"the dynamic programme{fault}", deadline
    if best.dispatch is None:
        return "the search found no valid plan", deadline
    if best.proven or (route.name == "dp" and best.is_within(_NEGLIGIBLE_GAP)):
        return None
    if deadline.is_set:
        return (gap, deadline) if is_small_tree(problem) and deadline.left_s > _LEAST_MILP_S else None
    if needs_bound and len(best.dispatch.asm_mw) <= _TINY_TREE_SLOTS:
        return gap, Deadline.after(_TINY_TREE_S)
    return None


def is_small_tree(problem: Problem) -> bool:
    return len(problem.nodes) <= SMALL_TREE_NODES


def _needs_search(problem: Problem) -> bool:
    return problem.market.fixed_dam_mw is None and not problem.is_one_path


def _one_store_first(problem: Problem, deadline: Deadline) -> Problem | None:
    """Returns a large problem with several stores cut down to one store, if the dynamic programme takes that."""
    if len(problem.plant.stores) < 2 or is_small_tree(problem) or deadline.left_s < _ONE_STORE_FIRST_S:
        return None
    simpler = with_one_store(risk_neutral(problem))
    return None if dp_obstacle(hourly_problem(simpler)) else simpler
