"""A unit of 10 to 100 MW at 40 EUR/MWh. An hour at 90 earns 5,000 EUR, and one at -900 forces it off."""

import pytest

from bidtree.errors import InputError
from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import load_problem, save_problem
from bidtree.solve.methods import solve
from bidtree.util.validation import validated
from tests.model.helpers import day, running, unit

TYPES = {
    "start_cost_eur": 100,
    "longer_stops": [{"after_h": 2, "start_cost_eur": 500}, {"after_h": 48, "start_cost_eur": 900}],
}
METHODS = pytest.mark.parametrize("method", ["auto", "extensive"])


def off_for(hours):
    return {"on": False, "hours_in_state": hours}


@METHODS
@pytest.mark.parametrize(("hours_off", "cost_eur"), [(1, 100), (2, 500), (3, 500)])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_a_start_costs_by_the_hours_since_the_stop(method, hours_off, cost_eur, per_hour):
    prices = [price for price in [90, *[-900] * hours_off, 90] for _ in range(per_hour)]
    plan = solve(day(prices, [unit(**TYPES, initial=running(50))], step_h=1 / per_hour), method)
    assert plan.expected_profit_eur == pytest.approx(10_000 - cost_eur)


@METHODS
@pytest.mark.parametrize(("hours_off", "cost_eur"), [(0.5, 100), (1, 500), (46.9, 500), (47, 900), (500, 900)])
def test_hours_off_carry_across_midnight(method, hours_off, cost_eur):
    plan = solve(day([-900, 90], [unit(**TYPES, initial=off_for(hours_off))]), method)
    assert plan.expected_profit_eur == pytest.approx(5000 - cost_eur)


@METHODS
def test_a_unit_starts_early_at_a_loss_to_start_while_it_is_hot(method):
    plan = solve(day([30, 30, 90], [unit(**TYPES, initial=off_for(0))]), method)
    assert plan.dispatch.dam_mw.tolist() == [0, 10, 100]
    assert plan.expected_profit_eur == pytest.approx(5000 - 100 - 100)


@METHODS
@pytest.mark.parametrize(("hours_off", "fuel_mwh"), [(1, 3), (2, 7), (48, 7)])
def test_a_starts_fuel_costs_the_days_price_and_holds_for_longer_stops(method, hours_off, fuel_mwh):
    stops = [{"after_h": 2, "start_cost_eur": 0, "start_fuel_mwh": 7}, {"after_h": 48, "start_cost_eur": 0}]
    problem = day([90], [unit(start_fuel_mwh=3, longer_stops=stops, initial=off_for(hours_off))])
    assert solve(problem, method).expected_profit_eur == pytest.approx(5000 - 20 * fuel_mwh)


@METHODS
def test_a_unit_runs_on_at_a_loss_so_as_not_to_be_cold_at_midnight(method):
    end = {"units": {"A": {"cooling": [{"after_h": 2, "loss_eur": 50}, {"after_h": 3, "loss_eur": 400}]}}}
    plan = solve(day([90, 30, 30, 30], [unit(start_cost_eur=100, initial=running(50))], end_value=end), method)
    assert plan.dispatch.on[0].tolist() == [True, True, False, False]
    assert plan.end_value_eur == -50


@pytest.mark.parametrize(
    ("stops", "message"),
    [
        ([{"after_h": 0, "start_cost_eur": 200}], r"longer_stops\[0\].after_h: .*greater than 0"),
        ([{"after_h": 8, "start_cost_eur": 200}] * 2, r"longer_stops\[1\].after_h: must be above the one before, 8"),
        ([{"after_h": 8, "start_cost_eur": 50}], r"longer_stops\[0\].start_cost_eur: is below .* 100"),
        ([{"after_h": 8, "start_cost_eur": 200, "start_fuel_mwh": 1}], r"longer_stops\[0\].start_fuel_mwh: is below"),
        ([{"after_hours": 8, "start_cost_eur": 200}], "did you mean after_h"),
    ],
)
def test_stops_that_are_out_of_order_or_get_cheaper_are_refused(stops, message):
    with pytest.raises(InputError, match=message):
        validated(Unit, unit(start_cost_eur=100, start_fuel_mwh=2, longer_stops=stops), "plant.toml")


def test_a_problem_file_keeps_the_keys_and_has_them_only_if_they_are_used(tmp_path):
    for keys in ({}, TYPES | {"start_fuel_mwh": 3}):
        save_problem(problem := day([90], [unit(**keys)]), path := tmp_path / "day.json")
        assert load_problem(path) == problem
        assert [key in path.read_text() for key in ("longer_stops", "start_fuel_mwh")] == [bool(keys)] * 2
