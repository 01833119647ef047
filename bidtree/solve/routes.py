"""Chooses the route of the method `auto`, and says when the MILP follows it. docs/solver.md has the same tables."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from bidtree.problem.day_problem import Problem
from bidtree.problem.subproblems import risk_neutral, with_one_store
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.phases import Clock
from bidtree.solve.dp.states import clock_within, state_estimate
from bidtree.solve.hourly import hourly_problem, steps_per_hour
from bidtree.solve.incumbent import Incumbent
from bidtree.util.progress import Progress

# What the dynamic programme takes.
_MOST_STATES = 10_000  # in a step; more take too long to list
_MOST_UNITS_AND_STORES = 4  # every mix of the units' modes needs an operating region of its own
_VALUES_PER_S = {False: 2e7, True: 2e6}  # cells x states in an exact pass, without and with a store
_LONGEST_PASS_S = 12.0  # stands for memory, since a pass keeps all its values
_SEARCH_PASSES = 7  # what the first plan, the bound and one candidate cost
_GRACE_S = 4.0  # by which the passes may overrun a time limit, since the MILP route would too
# What a time limit must leave.
_COMPILING_SHARE = 0.7  # the rest is kept for the MILP route, should compiling not end in time
_ONE_STORE_FIRST_S = 4.0  # for two solves, one after the other
_LEAST_MILP_S = 1.0  # for the MILP route to add anything to a plan
# What the MILP can do.
SMALL_TREE_NODES = 100  # up to here it usually proves the optimum in a minute or two
_TINY_TREE_SLOTS, _TINY_TREE_S = 100, 5.0  # up to here it does so at once
_NEGLIGIBLE_GAP = 2e-4  # not worth loading it for


@dataclass(frozen=True)
class Route:
    name: Literal["dp", "dp-search", "dp-search-lp", "milp"]  # `dp` turns into `dp-lp` if its plan needs the LP
    why: str
    dp: DpProblem | None = None  # for all but `milp`. A search takes short steps by the hour.
    simpler: Problem | None = None  # for `milp`: a problem that is planned first, to start from
    simpler_share: float = 0.0  # of the time limit


class FollowUp(NamedTuple):
    why: str
    deadline: Deadline


def choose_route(problem: Problem, deadline: Deadline, progress: Progress) -> Route:
    """The first case that holds decides."""
    needs_search = problem.market.fixed_dam_mw is None and not problem.is_one_path
    by_hours = needs_search and steps_per_hour(problem) > 1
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
        given = problem.market.fixed_dam_mw is not None
        return Route("dp", "the DAM profile is given" if given else "the tree is a single path", dp)
    why = "the DAM profile is searched for, and the dynamic programme values each"
    if problem.has_lp_rules:
        return Route(
            "dp-search-lp", f"{why}; the LP then keeps its commitments within the limits on ramps and cycles", dp
        )
    return Route("dp-search-lp" if by_hours else "dp-search", why, dp)


def milp_follow_up(
    route: Route, best: Incumbent, has_start: bool, deadline: Deadline, *, needs_bound: bool
) -> FollowUp | None:
    """Whether the MILP route takes over from the route that has run. `has_start` if that made a plan, valid or not."""
    problem, gap = best.problem, "the dynamic programme left a gap to the bound"
    if route.name == "milp":
        return FollowUp(route.why, deadline)
    if best.dispatch is None and route.name == "dp":
        if has_start and not (needs_bound or is_small_tree(problem)):
            return None  # the MILP would take over a minute, and seldom tell more
        fault = "'s commitments cannot keep to the limits on ramps and cycles" if has_start else " found no plan"
        return FollowUp(f"the dynamic programme{fault}", deadline)
    if best.dispatch is None:
        return FollowUp("the search found no valid plan", deadline)
    if best.proven or (route.name == "dp" and best.is_within(_NEGLIGIBLE_GAP)):
        return None
    if deadline.is_set:
        return FollowUp(gap, deadline) if is_small_tree(problem) and deadline.left_s > _LEAST_MILP_S else None
    if needs_bound and len(best.dispatch.asm_mw) <= _TINY_TREE_SLOTS:
        return FollowUp(gap, Deadline.after(_TINY_TREE_S))
    return None


def dispatch_clock(problem: Problem, *, lenient: bool = False) -> Clock:
    """Exact, unless that makes too many states."""
    return clock_within(problem, _MOST_STATES, Clock(lenient=lenient))


def is_small_tree(problem: Problem) -> bool:
    return len(problem.nodes) <= SMALL_TREE_NODES


def dp_obstacle(problem: Problem) -> str | None:
    """Why the dynamic programme cannot take the problem, if it cannot."""
    units, stores = problem.plant.units, problem.plant.stores
    if len(stores) > 1:
        return "the plant has more than one store"
    if (
        len(units) + len(stores) > _MOST_UNITS_AND_STORES
        or state_estimate(problem, dispatch_clock(problem)) > _MOST_STATES
    ):
        return "the units and their minimum times make too many states"
    return None


def dp_too_large(dp: DpProblem, passes: int, deadline: Deadline) -> str | None:
    """Why this many exact passes, which cannot be interrupted, do not fit, if they do not."""
    pass_s = dp.value_count / _VALUES_PER_S[dp.store.capacity_mwh > 0]
    if pass_s > _LONGEST_PASS_S:
        return "the tree and the plant together make too many states"
    if passes * pass_s > deadline.left_s + _GRACE_S:
        return "the time limit is too short for a dynamic programme of this size"
    return None


def _one_store_first(problem: Problem, deadline: Deadline) -> Problem | None:
    """For a large tree with several stores: the problem with one of them, if the dynamic programme takes that."""
    if len(problem.plant.stores) < 2 or is_small_tree(problem) or deadline.left_s < _ONE_STORE_FIRST_S:
        return None
    simpler = with_one_store(risk_neutral(problem))
    return None if dp_obstacle(hourly_problem(simpler)) else simpler
