from datetime import date

import numpy as np
import pytest

from bidtree.plant.settings import MarketSettings
from bidtree.problem.check import replay
from bidtree.solve.methods import solve
from bidtree.trading.dam_curves import cleared_mw, two_step_curves
from bidtree.trading.day_bid import day_bid
from tests.settle.helpers import (
    BATTERY,
    DAY,
    FLOOR,
    ON,
    PV,
    dispatch_of,
    hours,
    make_plant,
    make_problem,
    unit,
)

STEPS = ["quantity_mw", "price_eur_mwh", "floor_mw", "price_basis"]


def bids_of(problem, dam_mw, day=DAY, **given):
    dispatch = dispatch_of(problem, dam_mw, **given)
    assert replay(problem, dispatch).faults == []
    return day_bid(problem, dispatch, day, MarketSettings()).two_steps


def test_least_load_goes_at_the_floor_and_the_rest_at_variable_cost():
    plant = make_plant(unit(om_cost_eur_mwh=2))
    bids = bids_of(make_problem(plant, hours((0, 60), (12, 41))), hours((0, 0), (8, 100), (13, 50)))[STEPS]
    assert len(bids) == 24
    assert bids.loc[0].tolist() == [0, 42, 0, "no_offer"]
    assert bids.loc[8].tolist() == [100, 42, 50, "variable_cost"]
    assert bids.loc[12].tolist() == [100, 41, 50, "forecast"]
    assert bids.loc[13].tolist() == [50, FLOOR, 50, "least_load"]


@pytest.mark.parametrize(("day", "floor"), [(date(2019, 5, 1), 0), (DAY, -500), (date(2026, 6, 1), -600)])
def test_the_load_that_heat_needs_goes_at_the_floor_of_its_day(day, floor):
    """Heat takes a MW of power for each MW."""
    points = [
        {"fuel_mw": 100, "power_mw": 50},
        {"fuel_mw": 200, "power_mw": 100},
        {"fuel_mw": 200, "power_mw": 70, "heat_mw": 30},
    ]
    plant = make_plant(unit(operating_points=points), heat={"peak_mw": 30})
    problem = make_problem(plant, 60, heat=hours((0, 30), (6, 15), (12, 0)))
    bids = day_bid(problem, solve(problem).dispatch, day, MarketSettings()).two_steps[STEPS]
    assert bids.loc[5].tolist() == [70, floor, 70, "heat"]
    assert bids.loc[11].tolist() == [85, 40, 60, "variable_cost"]
    assert bids.loc[12].tolist() == [100, 40, 50, "variable_cost"]


def test_a_minimum_time_from_yesterday_and_a_must_run_period_explain_a_least_load():
    must_run = {"unit": "U1", "kind": "must_run", "start": "2023-05-10T05:00", "end": "2023-05-10T06:00"}
    plant = make_plant(unit(min_up_h=4, initial={**ON, "hours_in_state": 2}), restrictions=[must_run])
    bids = bids_of(make_problem(plant, 30), 50)
    assert set(bids["price_eur_mwh"]) == {FLOOR}
    assert bids["price_basis"][[1, 2, 5]].tolist() == ["min_up_time", "least_load", "must_run"]


def test_a_price_stays_under_the_cap():
    problem = make_problem(make_plant(unit(om_cost_eur_mwh=5000)), 6000)
    assert set(bids_of(problem, 100)["price_eur_mwh"]) == {4000}


def test_pv_is_offered_at_nothing_and_stored_energy_at_its_wear():
    plant = make_plant(pv=PV, stores=[{**BATTERY, "initial_mwh": 10}])
    discharge = np.array(hours((0, 10), (1, 0)))
    bids = bids_of(make_problem(plant, 60, pv=[20]), 20 + discharge, discharge_mw=discharge)[STEPS]
    assert bids.loc[0].tolist() == [30, 1, 0, "variable_cost"]  # 10 of 30 MW wear the battery at 3 EUR/MWh
    assert bids.loc[1].tolist() == [20, 0, 0, "variable_cost"]


@pytest.mark.parametrize("seed", range(10))
def test_whatever_the_market_rejects_the_rest_can_be_delivered(seed):
    random = np.random.default_rng(seed)
    problem = make_problem(make_plant(unit(ramp_up_mw_h=20, ramp_down_mw_h=30, initial=ON)), 60)
    planned = [100.0]
    for move in random.uniform(-25, 20, 24):
        planned.append(float(np.clip(planned[-1] + move + 5 * (move < 0), 50, 100)))
    position = cleared_mw(two_step_curves(bids_of(problem, planned[1:])), random.choice([30.0, 60.0], 24))
    assert position.sum() < sum(planned[1:])
    assert replay(problem, dispatch_of(problem, position)).faults == []


def test_an_offer_at_the_clearing_price_is_taken():
    bids = two_step_curves(bids_of(make_problem(make_plant(), 60), 100))
    assert cleared_mw(bids, np.array(hours((0, 39.99), (1, 40))))[:2].tolist() == [50, 100]
