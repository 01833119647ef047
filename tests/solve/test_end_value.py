"""Every method and route plans for the end value, and keeps it apart from the day's own money."""

import json

import pytest

from bidtree.api import InputError, check_plan, load_plan, load_problem, save_plan, save_problem, solve
from bidtree.paper.value_of_information import value_of_information
from bidtree.solve.milp.whole_tree import solve_milp
from tests.model.helpers import day, node, running, store, unit
from tests.solve.helpers import random_day, seeds, with_later_values

TREE = [node([0]), node([0], 0, 0.5), node([20], 0, 0.5, price=40)]
ON_IS_WORTH_500 = {"units": {"A": {"on_eur": [500]}}}


def cheap_night(**more):
    """Staying on at least load loses 100 EUR an hour."""
    return day([30, 30], [unit(start_cost_eur=1000, initial=running(10))], **more)


@pytest.mark.parametrize(
    ("more", "method", "route"),
    [
        ({}, "auto", "dp"),
        ({"nodes": TREE}, "auto", "dp-search"),
        ({"nodes": TREE, "stores": [store(capacity_mwh=0), store("T", capacity_mwh=0)]}, "auto", "milp"),
        ({"nodes": TREE, "risk": {"cvar_weight": 1}}, "auto", "milp"),
        ({"nodes": TREE}, "extensive", "extensive"),
        ({"nodes": TREE}, "sequential", "sequential"),
    ],
)
def test_a_unit_stays_on_at_a_loss_for_tomorrow(more, method, route):
    assert not solve(cheap_night(**more), method).dispatch.on.any()
    plan = solve(cheap_night(end_value=ON_IS_WORTH_500, **more), method)
    assert (plan.route, plan.dispatch.on.all()) == (route, True)
    assert (plan.expected_profit_eur, plan.end_value_eur) == pytest.approx((-200, 500))
    assert plan.bound_eur >= plan.expected_profit_eur


def test_a_store_keeps_what_is_worth_more_tomorrow():
    kept = {"stores": {"S": {"level_mwh": [0, 4, 10], "value_eur": [0, 240, 480]}}}
    plan = solve(day([50], [], [store(initial_mwh=10)], end_value=kept))
    assert (plan.dispatch.dam_mw.item(), plan.end_value_eur) == pytest.approx((6, 240), abs=1e-3)


def test_the_curve_value_keeps_a_unit_on_and_is_no_part_of_the_profit():
    plan = solve(cheap_night(curve_value_eur_h={"A": [150, 90]}))
    assert plan.dispatch.on.tolist() == [[True, False]]
    assert (plan.expected_profit_eur, plan.curve_value_eur) == pytest.approx((-100, 150))


@pytest.mark.parametrize("seed", [*seeds(0, 4, always=3), *seeds(5, 9, always=0)])
def test_the_bound_holds_for_the_worth(seed):
    problem = with_later_values(random_day(seed, branches=3, ramps=seed % 2), seed)
    plan, best = solve(problem, time_limit_s=3, certify=True), solve_milp(problem, gap=1e-7)
    assert plan.worth_eur - 0.1 <= best.bound_eur <= plan.worth_bound_eur + 0.1


def test_the_value_of_information_counts_the_end_value():
    problem = cheap_night(end_value=ON_IS_WORTH_500, nodes=TREE)
    valuation = value_of_information(problem, solve(problem))
    assert (valuation.perfect_information_eur.low, valuation.stochastic_eur.low) == pytest.approx((350, 300))


def test_files_keep_both_values_and_the_checker_holds_a_plan_to_them(tmp_path):
    problem = cheap_night(end_value=ON_IS_WORTH_500, curve_value_eur_h={"A": [1, 2]})
    save_problem(problem, tmp_path / "problem.json")
    save_plan(problem, solve(problem), path := tmp_path / "plan.json")
    assert load_problem(tmp_path / "problem.json") == problem
    assert check_plan(problem, load_plan(problem, path)) == []
    path.write_text(json.dumps(json.loads(path.read_text()) | {"end_value_eur": 0}))
    assert check_plan(problem, load_plan(problem, path)) == ["the plan states an end value of 0.00 EUR, but has 500.00"]


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"end_value": {"units": {"B": {}}}}, "end_value.units.B: the plant has no such unit"),
        ({"end_value": {"stores": {"S": {"level_mwh": [0, 1, 2], "value_eur": [0, 1, 5]}}}}, "S: value_eur: a further"),
        ({"end_value": {"stores": {"S": {"level_mwh": [1, 1], "value_eur": [0, 1]}}}}, "level_mwh must rise"),
        ({"curve_value_eur_h": {"A": [1]}}, "curve_value_eur_h.A: has 1 values, but the day has 2 steps"),
    ],
)
def test_a_wrong_value_is_refused_by_its_key(tmp_path, keys, fault):
    (path := tmp_path / "problem.json").write_text(json.dumps(cheap_night(stores=[store()]).model_dump() | keys))
    with pytest.raises(InputError, match=fault):
        load_problem(path)
