"""A unit of 10 to 100 MW at 40 EUR/MWh, on days of four hours."""

import numpy as np
import pytest

from bidtree.plant.unit_limits import UnitLimits
from bidtree.solve.look_ahead.end_values import with_end_value
from bidtree.solve.look_ahead.later_days import LaterDay
from bidtree.solve.methods import solve
from tests.model.helpers import day, node, running, store, unit

DEAR_START = {"start_cost_eur": 5000, "initial": running(10)}


def later(prices, rise=0.0, **limits):
    own = {name: UnitLimits(max_power_mw=mw, must_run=(False,) * len(mw)) for name, mw in limits.items()}
    return LaterDay(np.array(prices, float), np.full(len(prices), rise), own)


def test_a_running_unit_is_worth_the_start_that_it_saves_less_the_night_that_it_bridges():
    problem = day([30] * 4, [unit(**DEAR_START)])
    assert with_end_value(problem, [later([30, 30, 90, 90])]).end_value.units["A"].on_eur == (5000 - 200,)
    assert with_end_value(problem, [later([30] * 4)]).end_value.units["A"].on_eur == (0,)
    assert with_end_value(problem, [later([30] * 4), later([90] * 4)]).end_value.units["A"].on_eur == (5000 - 400,)
    assert with_end_value(problem, []).end_value is None


def test_hours_left_to_wait_and_the_shutdown_limit_have_their_price():
    problem = day([30] * 4, [unit(min_up_h=3, min_down_h=3, shutdown_limit_mw=20)])
    cheap, dear = (with_end_value(problem, [later([price] * 4)]).end_value.units["A"] for price in (30, 50))
    assert (cheap.on_eur, cheap.may_stop_eur) == ((-100, -100, -200), 100)
    assert dear.off_eur == (0, -1000, -2000)


def test_a_unit_that_will_be_cold_for_tomorrows_start_loses_what_that_costs_on_top():
    problem = day([-900] * 4, [unit(longer_stops=[{"after_h": 8, "start_cost_eur": 700}])])
    end = with_end_value(problem, [later([-900, -900, 90, 90])]).end_value.units["A"]
    assert [(each.after_h, each.loss_eur) for each in end.cooling] == [(8, 700)]
    assert with_end_value(problem, [later([-900] * 4)]).end_value.units["A"].cooling == ()


def test_a_store_is_worth_tomorrows_best_hours():
    problem = day([30] * 4, [], [store(capacity_mwh=16, discharge_mw=8)])
    value = with_end_value(problem, [later([20, 70, 50, 10])]).end_value.stores["S"]
    assert (value.level_mwh, value.value_eur) == ((0, 8, 16), (0, 560, 960))


def test_a_plant_stops_to_earn_tomorrows_credit():
    tree = [node([0] * 4, probability=0.5), node([50] * 4, probability=0.5)]
    problem = day([41] * 4, [unit(**DEAR_START, shutdown_limit_mw=50)], nodes=tree)
    with_credit = problem.model_copy(
        update={"market": problem.market.model_copy(update={"startup_credit_eur": 50_000})}
    )
    ends_on = [solve(with_end_value(each, [later([41] * 4)])).dispatch.on[0, 3] for each in (problem, with_credit)]
    assert ends_on == [True, False]


def test_tomorrows_calls_follow_its_prices():
    problem = day(
        [0] * 4, [unit(min_down_h=2)], nodes=[node([0] * 4, probability=0.5), node([50] * 4, probability=0.5)]
    )
    waits = [with_end_value(problem, [later([0] * 4, rise)]).end_value.units["A"].off_eur[1] for rise in (0, 40)]
    assert waits == pytest.approx([-0.5 * 50 * 60, -0.5 * 50 * 100], abs=1)


def test_a_unit_is_started_early_enough_to_stop_for_tomorrows_outage():
    problem = day([0, 0, 0, 90], [unit(min_up_h=3)])
    free, out = (with_end_value(problem, [later([90] * 4, **limits)]) for limits in ({}, {"A": (100, 0, 0, 0)}))
    assert [solve(each).dispatch.on[0].sum() for each in (free, out)] == [1, 2]


def test_a_plant_that_the_programme_cannot_take_is_valued_in_parts():
    units = [unit(name, start_cost_eur=cost) for name, cost in zip("ABCDE", (100, 200, 300, 400, 500), strict=True)]
    problem = with_end_value(day([30] * 4, units, [store(), store("T", capacity_mwh=4)]), [later([90] * 4)])
    assert [problem.end_value.units[name].on_eur[0] for name in "ABCDE"] == pytest.approx(
        [100, 200, 300, 400, 500], abs=1
    )
    assert [problem.end_value.stores[name].value_eur[-1] for name in "ST"] == pytest.approx([900, 360], abs=1)
    plan = solve(problem)
    assert plan.route == "milp"
    assert plan.dispatch.charge_mw.sum(axis=1) - plan.dispatch.discharge_mw.sum(axis=1) == pytest.approx([10, 4])


def test_quarter_hours_are_valued_as_their_hours():
    hourly, quarters = (day([30] * steps, [unit(**DEAR_START, min_down_h=2)], step_h=4 / steps) for steps in (4, 16))
    prices = np.array([50, 30, 90, 90])
    assert (
        with_end_value(quarters, [later(prices.repeat(4))]).end_value
        == with_end_value(hourly, [later(prices)]).end_value
    )
