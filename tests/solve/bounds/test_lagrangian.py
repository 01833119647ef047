"""Bounds from the dynamic programme stay above the MILP's optimum, whatever the prices."""

import numpy as np
import pytest

from bidtree.problem.check import replay
from bidtree.solve.bounds.lagrangian import lagrangian_bound_eur, subgradient_bound_eur
from bidtree.solve.bounds.quick import quick_bound_eur
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import prepare
from bidtree.solve.dp.exact import best_dispatch
from bidtree.solve.milp.whole_tree import solve_milp
from tests.model.helpers import day, node, unit
from tests.solve.helpers import random_day


@pytest.mark.parametrize("seed", range(400, 412))
def test_the_bound_is_tight_on_a_path(seed):
    path = random_day(seed, branches=1)
    if dispatch := best_dispatch(prepare(path), None):
        earned_eur = replay(path, dispatch).expected_profit_eur
        assert earned_eur <= lagrangian_bound_eur(prepare(path)) <= earned_eur + 0.1
    else:
        assert solve_milp(path).infeasible


@pytest.mark.parametrize("seed", range(400, 416))
def test_no_prices_take_the_bound_under_the_optimum(seed):
    problem = random_day(seed, sessions=2, ramps=seed % 4 == 0)
    outcome, prepared = solve_milp(problem, gap=1e-9), prepare(problem)
    best_eur = -np.inf if outcome.infeasible else outcome.bound_eur
    wild = np.random.default_rng(seed).normal(0, [20, 2000], (prepared.tree.slot_count, 2))
    assert lagrangian_bound_eur(prepared) >= best_eur
    assert lagrangian_bound_eur(prepared, wild) >= best_eur
    if outcome.dispatch:
        assert (
            quick_bound_eur(problem, 10, lambda dam_duals: lagrangian_bound_eur(prepared, dam_duals)) >= best_eur - 0.01
        )
        sells = {0: bool(outcome.dispatch.dam_mw[0])}
        assert subgradient_bound_eur(prepared, wild, sells, best_eur, best_eur + 1, Deadline()) >= best_eur


def test_better_prices_close_the_gap_that_a_free_profile_leaves():
    # An hour earns 2,600 EUR with 60 MW held back for the call, and 3,200 if each node could bid for itself.
    problem = day([60] * 2, [unit()], nodes=[node([cap] * 2, probability=0.5) for cap in (60, 0)])
    prepared = prepare(problem)
    assert lagrangian_bound_eur(prepared) == pytest.approx(6400, abs=0.1)
    assert subgradient_bound_eur(prepared, np.zeros((4, 2)), {}, 5200, 5205, Deadline()) <= 5205
    assert quick_bound_eur(problem, 10, lambda dam_duals: lagrangian_bound_eur(prepared, dam_duals)) == pytest.approx(
        5200, abs=0.1
    )
