from datetime import date

import numpy as np
import pytest

from bidtree.bids.dam_bids import cleared_mw, dam_bids
from bidtree.problem.check import replay
from tests.settle.helpers import (
    BATTERY,
    DAY,
    FLOOR,
    HEATING,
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
    return dam_bids(problem, dispatch, day)


def test_least_load_goes_at_the_floor_and_the_rest_at_variable_cost():
    plant = make_plant(unit(om_cost_eur_mwh=2))
    bids = bids_of(make_problem(plant, hours((0, 60), (12, 41))), hours((0, 0), (8, 100), (13, 50)))[STEPS]
    assert len(bids) == 24
    assert bids.loc[0].tolist() == [0, 42, 0, "no_offer"]
    assert bids.loc[8].tolist() == [100, 42, 50, "variable_cost"]
    assert bids.loc[12].tolist() == [100, 41, 50, "forecast"]
    assert bids.loc[13].tolist() == [50, FLOOR, 50, "least_load"]


@pytest.mark.parametrize(("day", "floor"), [(date(2019, 5, 1), 0), (DAY, -500), (date(2026, 6, 1), -600)])
def test_heat_puts_the_whole_bid_at_the_floor_of_its_day(day, floor):
    plant = make_plant(unit(**HEATING), heat={"peak_mw": 30})
    bids = bids_of(make_problem(plant, 60, heat=hours((0, 20), (12, 0))), 100, day)[STEPS]
    assert bids.loc[11].tolist() == [100, floor, 100, "heat"]
    assert bids.loc[12].tolist() == [100, 40, 50, "variable_cost"]


def test_a_minimum_time_from_yesterday_and_a_must_run_period_go_at_the_floor():
    must_run = {"unit": "U1", "kind": "must_run", "start": "2023-05-10T05:00", "end": "2023-05-10T06:00"}
    plant = make_plant(unit(min_up_h=4, initial={**ON, "hours_in_state": 2}), restrictions=[must_run])
    bids = bids_of(make_problem(plant, 60), 100)
    assert bids["price_eur_mwh"][:7].tolist() == [FLOOR, FLOOR, 40, 40, 40, FLOOR, 40]
    assert bids["price_basis"][[1, 5]].tolist() == ["min_up_time", "must_run"]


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
    position = cleared_mw(bids_of(problem, planned[1:]), random.choice([30.0, 60.0], 24))
    assert position.sum() < sum(planned[1:])
    assert replay(problem, dispatch_of(problem, position)).faults == []


def test_an_offer_at_the_clearing_price_is_taken():
    bids = bids_of(make_problem(make_plant(), 60), 100)
    assert cleared_mw(bids, np.array(hours((0, 39.99), (1, 40))))[:2].tolist() == [50, 100]
