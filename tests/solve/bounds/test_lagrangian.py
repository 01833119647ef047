"""Bounds from the dynamic programme stay above the MILP's optimum, whatever the prices."""

import numpy as np
import pytest

from bidtree.problem.check import replay
from bidtree.solve.bounds import branching
from bidtree.solve.bounds.branching import BranchedBound
from bidtree.solve.bounds.lagrangian import Aims, Pricing, any_quantity_mw
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import prepare
from bidtree.solve.dp.exact import best_dispatch
from bidtree.solve.milp.whole_tree import solve_milp
from tests.model.helpers import day, node, unit
from tests.seeded import on_seeds
from tests.solve.helpers import random_day, real_day


def at_market_prices_eur(problem):
    prepared = prepare(problem)
    return Pricing(prepared).bound_eur(any_quantity_mw(prepared), np.zeros((len(prepared.graph.data), 2)))


@on_seeds(400, 412)
def test_the_bound_is_tight_on_a_path(seed):
    path = random_day(seed, branches=1)
    if dispatch := best_dispatch(prepare(path), None):
        earned_eur = replay(path, dispatch).expected_profit_eur
        assert earned_eur <= at_market_prices_eur(path) <= earned_eur + 0.1
    else:
        assert solve_milp(path).infeasible
    yield dispatch is not None


@on_seeds(400, 416, always=8)
def test_no_prices_take_the_bound_under_the_optimum(seed):
    problem = real_day(seed, sessions=2, ramps=seed % 2 == 0)
    outcome, pricing = solve_milp(problem, gap=1e-9), Pricing(prepare(problem))
    best_eur, ranges_mw = outcome.bound_eur - 1e-3, any_quantity_mw(pricing.day)
    wild = pricing.from_slots(np.random.default_rng(seed).normal(0, [20, 2000], (pricing.day.tree.slot_count, 2)))
    assert pricing.bound_eur(ranges_mw, wild) >= best_eur
    if outcome.dispatch:
        ranges_mw[0] = outcome.dispatch.dam_mw[0] + np.array([-1e-3, 1e-3])
        assert pricing.lowered(ranges_mw, wild, Aims(best_eur, best_eur), 200, 1.0, Deadline()).bound_eur >= best_eur
    yield outcome.dispatch is not None


@on_seeds(416, 440, always=6)
def test_branches_keep_the_bound_above_the_optimum_even_if_they_are_chosen_on_a_rough_day(seed):
    problem = real_day(seed, ramps=seed % 3 == 0)
    outcome = solve_milp(problem, gap=1e-9)
    poor_eur = max(outcome.bound_eur, -1e6) - 1000  # so that it never stops early
    with pytest.MonkeyPatch.context() as patch:
        if seed % 2:
            patch.setattr(branching, "_ROUGH_WIDTH", 1)
            for name in ("_BUDGET", "_BUDGET_WITH_STORE"):
                patch.setattr(branching, name, getattr(branching, name)._replace(nodes_apart=1))
            patch.setattr(branching, "_ROUGH_STATES", 4)
        bound_eur = BranchedBound(prepare(problem)).bounded(poor_eur, 1.0, Deadline(), 0.5).bound_eur
    assert bound_eur >= outcome.bound_eur - 1e-3
    yield not outcome.infeasible


def test_better_prices_close_the_gap_that_a_free_profile_leaves():
    # An hour earns 2,600 EUR with 60 MW held back for the call, and 3,200 if each node could bid for itself.
    problem = day([60] * 2, [unit()], nodes=[node([cap] * 2, probability=0.5) for cap in (60, 0)])
    assert at_market_prices_eur(problem) == pytest.approx(6400, abs=0.1)
    assert 5200 <= BranchedBound(prepare(problem)).bounded(5200, 5200, Deadline()).bound_eur <= 5226


@pytest.mark.parametrize("seed", [6, 11])
def test_branches_close_a_gap_that_no_prices_can(seed):
    problem = random_day(seed)
    best_eur, pricing = solve_milp(problem).bound_eur, Pricing(prepare(problem))
    priced = pricing.lowered(
        any_quantity_mw(pricing.day), pricing.first_markups(), Aims(best_eur, 0), 300, 1, Deadline()
    )
    assert priced.bound_eur > 1.02 * best_eur
    assert best_eur <= BranchedBound(pricing.day).bounded(best_eur, best_eur, Deadline()).bound_eur <= 1.01 * best_eur
