"""The routes `dp-search` and `dp-search-lp`: a first plan, rounds of the search while they pay, and a bound."""

from bidtree.solve.bounds.branching import Bounded, BranchedBound
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.gaps import shown_gap_eur
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.routes import is_small_tree
from bidtree.solve.search.profile_search import ProfileSearch

_FRUITLESS_ROUNDS = 8  # rounds in a row without a gain, after which the search stops
_SMALL_GAP = 2e-3  # on a large tree without a time limit, this gap is worth only a local search
_SCOUTING_PASSES = 12


def run_search_route(best: Incumbent, day: DpProblem, deadline: Deadline, bound_effort: float) -> None:
    search, bound = search_rounds(best, day, deadline.share(0.85))
    if best.dispatch and bound_effort and not best.proven:
        take_bound(search, bound.bounded(best.worth_eur, best.profit_eur, deadline, bound_effort))


def take_bound(search: ProfileSearch, bounded: Bounded) -> None:
    """Records the bound. A wide gap may be the search's fault, so it then searches near the bound's DAM profile."""
    best = search.best
    best.tighten(bounded.bound_eur)
    if best.bound_eur - best.worth_eur > shown_gap_eur(best.problem, best.profit_eur) and not search.is_slow:
        search.refine(1, [bounded.hint_mw], are_plans=False)


def search_rounds(best: Incumbent, day: DpProblem, deadline: Deadline) -> tuple[ProfileSearch, BranchedBound]:
    """Runs the search. Returns it, and the bound as far as it was worked out to judge the first plan."""
    search, bound, near_mw = ProfileSearch(day, best, deadline), BranchedBound(day), None
    search.start()
    if best.dispatch:
        estimate_eur = bound.scout(best, _SCOUTING_PASSES, deadline.share(0.1))
        if estimate_eur - best.worth_eur <= _SMALL_GAP * abs(best.worth_eur) and not is_small_tree(day.problem):
            near_mw = None if deadline.is_set else best.dispatch.dam_mw
    rounds = fruitless = 0
    while not (best.proven or deadline.passed) and fruitless < _FRUITLESS_ROUNDS:
        before_eur = best.worth_eur
        if near_mw is None:
            search.run_round(rounds)
        else:
            search.refine(rounds, [near_mw])
        rounds += 1
        fruitless = 0 if best.worth_eur - before_eur > 0.5 else fruitless + 1
        if not deadline.is_set:
            break
    best.is_cut_short |= not best.proven and (not rounds or (rounds == 1 and search.is_cut_short))
    return search, bound
