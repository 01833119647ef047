"""The search over the DAM profile, without the MILP behind it."""

import csv

import numpy as np
import pytest

from bidtree.problem.check import replay
from bidtree.problem.day_problem import load_problem
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import prepare
from bidtree.solve.dp.exact import best_dispatch
from bidtree.solve.gaps import shown_gap_eur
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.methods import solve
from bidtree.solve.milp.whole_tree import solve_milp
from bidtree.solve.search.beam import beam_profiles
from bidtree.solve.search.coarse_model import build_coarse_model
from bidtree.solve.search.local_search import LocalSearch
from bidtree.solve.search.perturbations import neighbours_mw
from bidtree.solve.search.profile_search import ProfileSearch
from bidtree.solve.search.quantity_choices import QuantityChoices
from bidtree.solve.search.rounds import Round
from tests.model.helpers import day, node, running, store, unit
from tests.seeded import on_seeds
from tests.solve.helpers import random_day


def searched(problem):
    search = ProfileSearch(prepare(problem), Incumbent(problem), Deadline())
    search.start()
    search.run_round(0)
    return search.best


def local_search_of(problem):
    prepared = prepare(problem)
    quantities = QuantityChoices(prepared, prepared.graph)
    return LocalSearch(build_coarse_model(quantities, 1, quantities.all_mw(0.0)), np.random.default_rng(0))


@on_seeds(200, 216)
def test_the_search_reaches_the_optimum_without_a_store_and_comes_close_with_one(seed):
    problem = random_day(seed, sessions=2)
    outcome, best = solve_milp(problem, gap=1e-9), searched(problem)
    assert (best.dispatch is None) == outcome.infeasible
    if best.dispatch is not None:
        allowed_eur = max(50, 0.01 * abs(outcome.bound_eur)) if problem.plant.stores else 0.05
        assert outcome.bound_eur - allowed_eur <= best.worth_eur <= outcome.bound_eur + 0.05
    yield best.dispatch is not None


def test_without_a_store_the_coarse_model_values_a_profile_exactly():
    nodes = [node([0, 0], None, 0.7), node([70, 70], None, 0.3)]
    nodes += [node([cap, cap], parent, 0.5) for parent in (0, 1) for cap in (0, 20)]
    problem = day([30, 70, 45, 60], [unit(min_up_h=2, start_cost_eur=300)], nodes=nodes)
    found = local_search_of(problem).climb(np.zeros(4))
    earned_eur = replay(problem, best_dispatch(prepare(problem), found.dam_mw)).expected_profit_eur
    assert earned_eur > 0
    assert found.value_eur == pytest.approx(earned_eur, abs=0.05)


def test_the_beam_finds_a_run_that_no_single_step_pays_for():
    problem = day([20, 50, 50, 50, 50, 20], [unit(start_cost_eur=3000, min_up_h=3)])
    search = local_search_of(problem)
    assert not search.climb(np.zeros(6)).dam_mw.any()
    assert beam_profiles(search, 8, Deadline())[0] == pytest.approx([0, 100, 100, 100, 100, 0])


def test_a_battery_may_sell_what_whole_levels_of_its_grid_deliver():
    prepared = prepare(day([50], [], [store(discharge_efficiency=0.9)]))
    choices = QuantityChoices(prepared, prepared.graph).all_mw(level_mwh=10 / 7)[0]
    assert all(np.isclose(choices, 0.9 * levels * 10 / 7).any() for levels in range(1, 8))


def test_a_battery_profile_that_the_finer_model_misjudges_is_still_dispatched(monkeypatch):
    monkeypatch.setattr(Round, "narrow", lambda *_: [np.array([0.0, 10.0, 0.0])])
    problem = day([90, 50, 20], [unit(start_cost_eur=1e6)], [store(initial_mwh=10)])
    search = ProfileSearch(prepare(problem), Incumbent(problem), Deadline())
    search.run_round(0)
    assert search.best.dispatch.dam_mw == pytest.approx([10, 0, 0])


def test_a_profile_that_only_the_calls_make_deliverable_is_found():
    stuck = unit(min_up_h=24, initial=running(10, hours=1))
    nodes = [node([10, 10], None, 0.5), node([30, 30], None, 0.5)]
    best = searched(day([-50, -50], [stuck], nodes=nodes, market={"min_bid_mw": 1}))
    assert best.dispatch.dam_mw == pytest.approx([0, 0])
    assert best.dispatch.asm_mw == pytest.approx([10, 10, 30, 30])


def test_a_day_that_the_coarse_model_misjudges_is_mended_by_the_lp():
    problem = random_day(1143)  # a battery that loses 2 % an hour, and no units
    assert searched(problem).worth_eur == pytest.approx(solve_milp(problem).bound_eur, abs=0.1)


def test_the_neighbours_of_a_profile_add_cut_and_move_short_runs():
    problem = day([60] * 8, market={"startup_credit_eur": 1000})
    found = {
        tuple(np.flatnonzero(mw)) for mw in neighbours_mw(local_search_of(problem), np.eye(8)[2:4].sum(axis=0) * 50)
    }
    assert found >= {(2, 3, 6, 7), (2,), (3,), (), (3, 4), (0, 1), (2, 3, 4)}


def test_the_search_repeats_exactly():
    problem = next(found for seed in range(20) if (found := random_day(seed, branches=3)).plant.stores)
    first, second = searched(problem), searched(problem)
    assert first.dispatch.dam_mw.tolist() == second.dispatch.dam_mw.tolist()
    assert first.worth_eur == second.worth_eur


@pytest.mark.parametrize(
    "name",
    ["small-cc-gas28", "cc-gas30", *(pytest.param(name, marks=pytest.mark.slow) for name in ("hard-chp", "hard-vpp"))],
)
def test_reference_problems_reach_their_best_known_profit(reference_problems, name):
    assert_near_best_known(reference_problems, name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["ccgt-15min-2025-10-12", "ccgt-60min-ramp40-2025-10-12", "vpp-60min-ramp40-2025-10-05"]
)
def test_days_with_binding_ramps_reach_their_best_known_profit(todays_problems, name):
    assert_near_best_known(todays_problems, name)


def assert_near_best_known(folder, name):
    with (folder / "best-known.csv").open() as file:
        best_eur = {row["problem"]: float(row["profit_eur"]) for row in csv.DictReader(file)}[name]
    plan = solve(problem := load_problem(folder / f"{name}.json.gz"))
    assert plan.expected_profit_eur >= 0.999 * best_eur
    assert best_eur - 0.01 <= plan.bound_eur <= plan.expected_profit_eur + shown_gap_eur(problem, best_eur)
