"""The three MILP methods, held together on seeded random days."""

import csv

import numpy as np
import pytest

from bidtree.problem.check import check_plan, cvar_eur, replay
from bidtree.problem.day_problem import load_problem
from bidtree.problem.subproblems import with_fixed_dam, without_calls
from bidtree.solve import routes
from bidtree.solve.methods import solve
from bidtree.solve.milp.reduced_tree import ROOT, TreeReducer
from bidtree.solve.strategies import milp_route
from bidtree.solve.strategies.extensive import solve_extensive
from bidtree.solve.strategies.sequential import solve_sequential
from tests.model.helpers import day, node, optimum, random_day, store, unit
from tests.solve.helpers import solve_by_milp

METHODS = (solve_extensive, solve_sequential, solve_by_milp)


def valid(problem, plan):
    assert check_plan(problem, plan) == []
    return plan


@pytest.fixture
def as_a_large_tree(monkeypatch):
    monkeypatch.setattr(routes, "SMALL_TREE_NODES", 0)
    monkeypatch.setattr(milp_route, "FEW_NODES", 0)


@pytest.mark.parametrize("seed", range(6))
def test_every_method_lies_between_ignoring_calls_and_the_optimum(seed, as_a_large_tree):
    problem = random_day(seed, sessions=4, steps=1)
    best_eur = optimum(problem)[1].expected_profit_eur
    whole, *others = (valid(problem, method(problem)) for method in METHODS)
    assert whole.expected_profit_eur == pytest.approx(best_eur, rel=1e-4)
    for plan in others:
        assert plan.expected_profit_eur <= best_eur + 0.01 <= plan.bound_eur + 0.02
        assert plan.expected_profit_eur >= best_eur - 0.1 * abs(best_eur)
    assert optimum(without_calls(problem))[1].expected_profit_eur <= best_eur + 0.01


@pytest.mark.parametrize("seed", range(3))
def test_the_milp_route_proves_a_small_tree_optimal(seed):
    problem = random_day(seed, sessions=4, steps=1)
    plan = valid(problem, solve_by_milp(problem))
    assert plan.details["optimal"]
    assert plan.expected_profit_eur == pytest.approx(optimum(problem)[1].expected_profit_eur, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_with_no_time_there_is_still_a_deliverable_plan(method):
    problem = random_day(1, sessions=4, branches=3)
    assert not valid(problem, method(problem, 1e-3)).dispatch.asm_mw.any()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_weighs_risk_and_still_bounds_the_expected_profit(method, as_a_large_tree):
    nodes = [node([0] * 2), *(node([cap] * 2, 0, 0.5) for cap in (60, 0))]
    problem = day([60] * 4, nodes=nodes, risk={"cvar_weight": 0.5, "tail_share": 0.25})
    plan = valid(problem, method(problem))
    result = replay(problem, plan.dispatch)
    assert cvar_eur(result.scenario_profit_eur, result.scenario_probability, 0.25) == pytest.approx(8000)
    assert plan.bound_eur >= 9200 - 0.01  # the neutral plan holds 60 MW back


@pytest.mark.parametrize("method", METHODS)
def test_a_day_that_the_safe_path_fails_can_still_be_planned(method):
    nodes = [node([0] * 4, probability=0.5, pv=pv) for pv in ([10, 0, 0, 0], [0, 10, 0, 0])]
    problem = day([60] * 4, [], [store(final_min_mwh=6)], nodes)
    assert valid(problem, method(problem)).expected_profit_eur == pytest.approx(240)


def test_sequential_lowers_a_profile_that_a_rare_cloud_cannot_deliver():
    sunny = [node([0] * 2, 0, 0.999 / 12, pv=[50 + 3 * k] * 2) for k in range(12)]
    problem = day([60] * 4, [], nodes=[node([0] * 2, pv=[9, 9]), *sunny, node([0] * 2, 0, 0.001, pv=[45, 48])])
    plan = valid(problem, solve_sequential(problem))
    profiles = plan.details["dam_by_iteration_mw"]
    assert min(profiles[0][2:]) >= 50
    assert profiles[-1] == plan.dispatch.dam_mw.tolist() == [9, 9, 45, 48]
    assert plan.details["second_pass"]


@pytest.mark.parametrize("seed", range(4))
def test_a_reduced_trees_profile_can_be_delivered_on_the_whole(seed):
    problem = random_day(seed)
    small = TreeReducer(problem).reduce(ROOT, 2).problem
    assert len(type(small).model_validate(small.model_dump()).nodes) < len(problem.nodes)
    dam_mw = optimum(small)[0].dam_mw
    np.testing.assert_array_equal(optimum(with_fixed_dam(problem, dam_mw))[0].dam_mw, dam_mw)


def test_a_start_that_breaks_a_ramp_is_mended(as_a_large_tree):
    nodes = [node([0] * 2), *(node([cap] * 2, 0, 0.5) for cap in (60, 0))]
    problem, said = day([60] * 4, [unit(startup_limit_mw=10, ramp_up_mw_h=40)], nodes=nodes), []
    plan = solve_by_milp(problem, None, optimum(day([60] * 4, nodes=nodes))[0], progress=said.append)
    before_own_plans = said[: said.index("choosing the DAM profile of 6 scenarios")]
    assert any(message.startswith("the LP's quantities") for message in before_own_plans)
    assert valid(problem, plan).expected_profit_eur == pytest.approx(optimum(problem)[1].expected_profit_eur)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [pytest.param("small-cc-gas28", marks=pytest.mark.long), "small-cc-gas30", "small-chp-gas30", "small-vpp-gas30"],
)
def test_extensive_reaches_the_proven_optimum(reference_problems, name):
    with (reference_problems / "best-known.csv").open() as table:
        best_eur = next(float(row["profit_eur"]) for row in csv.DictReader(table) if row["problem"] == name)
    problem = load_problem(reference_problems / f"{name}.json.gz")
    if name == "small-vpp-gas30":  # with a free profile the MILP finds this optimum, but runs on without a proof
        problem = with_fixed_dam(problem, solve(problem).dispatch.dam_mw)
    plan = solve_extensive(problem)
    assert valid(problem, plan).expected_profit_eur == pytest.approx(best_eur, rel=1e-4)
