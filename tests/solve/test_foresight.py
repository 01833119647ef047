import numpy as np
import pytest

from bidtree.solve.foresight import period_foresight
from bidtree.solve.methods import solve
from tests.model.helpers import day, limits, node, running, store, unit


def days_and_whole(seed, stores, **changes):
    """Four days of six hours, and the same as one problem."""
    random = np.random.default_rng(seed)
    prices, calls = random.uniform(10, 75, 24).round().tolist(), random.choice([0, 0, 0, 30], 24).tolist()
    own = {
        "min_up_h": 4,
        "min_down_h": 3,
        "start_cost_eur": 900,
        "shutdown_limit_mw": 40,
        "startup_limit_mw": 50,
        **changes,
    }
    units = [unit(**own, initial=running(60, 1)), unit("B", **own, starts_after="A")]
    days = [day(prices[at : at + 6], units, stores, [node(calls[at : at + 6])]) for at in range(0, 24, 6)]
    return days, day(prices, units, stores, [node(calls)])


@pytest.mark.parametrize("seed", range(6))
def test_it_is_the_optimum_of_the_days_as_one_problem(seed):
    days, whole = days_and_whole(seed, [store(charge_efficiency=0.9, initial_mwh=4)][: seed % 2])
    found = period_foresight(days, 500)
    assert (found.profit_eur, found.is_bound) == (pytest.approx(solve(whole).expected_profit_eur, abs=0.5), False)


@pytest.mark.parametrize("seed", range(4))
def test_hours_off_are_counted_across_its_days(seed):
    stops = [{"after_h": 4, "start_cost_eur": 1500}, {"after_h": 9, "start_cost_eur": 4000}]
    days, whole = days_and_whole(seed, [], longer_stops=stops, om_cost_eur_mwh=15)
    found = period_foresight(days, 500)
    assert (found.profit_eur, found.is_bound) == (pytest.approx(solve(whole).expected_profit_eur, abs=0.5), False)


def test_a_minimum_time_runs_on_from_a_day_of_hours_into_one_of_quarter_hours():
    units = [unit(min_up_h=2)]
    days = [day([0, 0, 0, 90], units), day([0] * 16, units, step_h=0.25)]
    assert period_foresight(days, 500).profit_eur == pytest.approx(5000 - 400)


@pytest.mark.parametrize(("stores", "changes"), [([store(), store("T")], {}), ([], {"ramp_up_mw_h": 30})])
@pytest.mark.parametrize("seed", range(3))
def test_where_it_cannot_be_solved_it_is_a_bound(seed, stores, changes):
    days, whole = days_and_whole(seed, stores, **changes)
    found, best_eur = period_foresight(days, 500), solve(whole).expected_profit_eur
    assert found.is_bound
    assert best_eur - 0.1 <= found.profit_eur < 1.6 * best_eur


def test_each_day_has_its_own_fuel_price_and_a_credit_is_final_at_midnight():
    market = {"startup_credit_eur": 7000}
    called = day([0] * 4, [unit(start_cost_eur=5000)], nodes=[node([0, 0, 0, 10])], market=market)
    cheap = day([60] * 4, [unit(start_cost_eur=5000)], market=market | {"fuel_price_eur_mwh": 10})
    assert period_foresight([called, cheap], 500).profit_eur == pytest.approx(7000 - 5000 + 10 * 60 + 400 * 40)


def test_a_day_whose_heat_cannot_be_served_pays_the_penalty():
    heating = [unit(operating_points=[{"fuel_mw": 20, "power_mw": 10, "heat_mw": 5}])]
    out = day([40] * 4, heating, heat_demand_mw=[5] * 4, unit_limits=limits([10, 10, 10, 0]))
    assert period_foresight([out], 500) == (pytest.approx(-5 * 500), True)
