"""The DAM orders of a plant whose position a later gate can mend."""

import numpy as np
import pytest

from bidtree.market.rules import price_floor_eur_mwh
from tests.toy import BATTERY, DAY, battery_plant, hours, make_plant, make_problem, outlook_of, unit
from tests.trading.helpers import Bid

LARGE = unit(
    operating_points=[{"fuel_mw": 340, "power_mw": 170}, {"fuel_mw": 800, "power_mw": 400}],
    ramp_up_mw_h=360,
    ramp_down_mw_h=360,
    startup_limit_mw=170,
    shutdown_limit_mw=170,
    initial={"on": True, "hours_in_state": 30, "power_mw": 400},
)
WORN = {**BATTERY, "capacity_mwh": 18, "charge_efficiency": 0.9}
CHEAP_THEN_EXPENSIVE = hours((0, 100), (3, 80), (4, 100), (19, 140), (20, 100))
RESERVOIR = {
    **BATTERY,
    "capacity_mwh": 240,
    "charge_efficiency": 0.75,
    "throughput_cost_eur_mwh": 0,
    "initial_mwh": 200,
}


def large_unit_bid(price, intraday, **changes):
    plant = make_plant({**LARGE, **changes}, market={"step_minutes": 15}, export_limit_mw=400)
    return Bid(make_problem(plant, np.repeat(price, 4)), intraday=intraday)


def battery_bid(store, price, error_eur_mwh=5, later=()):
    plant = battery_plant(store)
    scenarios = [np.add(price, error) for error in (-error_eur_mwh, error_eur_mwh)]
    problem = outlook_of(plant, make_problem(plant, price), later=later).valued().problem
    return Bid(problem, scenarios=scenarios, intraday=True)


def test_only_the_least_load_and_the_ramp_from_midnight_go_at_the_floor():
    bid, floor = large_unit_bid(hours((0, 90)), intraday=True), np.full(96, price_floor_eur_mwh(DAY))
    assert bid.position_mw(floor).tolist() == [310, 220] + [170] * 94
    assert bid.steps(96) == [[170, floor[0]], [230, 40]]


def test_a_plant_that_cannot_mend_keeps_every_ramp():
    position_mw = large_unit_bid(hours((0, 90)), intraday=False).position_mw(np.tile([-500.0, 4000.0], 48))
    assert np.abs(np.diff(position_mw)).max() <= 90


def test_no_step_is_beyond_the_reach_of_a_start_or_a_stop():
    bid = large_unit_bid(hours((0, -90), (8, 90), (12, -90)), True, initial={"on": False, "hours_in_state": 30})
    most_mw = bid.position_mw(np.full(96, 4000.0))
    running_mw = most_mw[most_mw > 0].tolist()
    assert (running_mw[:4], running_mw[-4:]) == ([170, 260, 350, 400], [400, 350, 260, 170])


def test_a_battery_does_not_buy_into_a_spike():
    bid = battery_bid(WORN, CHEAP_THEN_EXPENSIVE)
    (purchase,) = bid.purchases[bid.purchases["period"] == 4].to_dict("records")
    # Rejected, it is made up in another hour, at the forecast of 100. The limit is four mean errors beyond that.
    assert (purchase["price_eur_mwh"], purchase["needed_by_period"]) == (100 + 4 * 5, 20)
    assert bid.position_mw(np.array(hours((0, 100), (3, 450), (4, 100))))[3] == 0


def test_a_sale_is_not_given_away_and_an_idle_hour_is_offered():
    bid = battery_bid(WORN, CHEAP_THEN_EXPENSIVE)
    assert bid.steps(20) == [[18, 100 - 4 * 5]]
    assert bid.steps(10) == [[18, pytest.approx(103 / 0.9 + 4 * 5, abs=0.4)]]
    assert bid.steps(2) == []  # it is empty then
    assert bid.position_mw(np.array(CHEAP_THEN_EXPENSIVE)).tolist() == bid.planned_mw.tolist()
    assert bid.position_mw(np.full(24, 40.0))[1] == -20


def test_a_sale_is_never_offered_under_its_wear():
    assert battery_bid(WORN, hours((0, 2), (19, 9), (20, 2)), error_eur_mwh=30).steps(20) == [[18, 3]]


def test_a_large_store_keeps_its_water_for_later_days_and_offers_it_at_that_worth():
    sunday, weekday = hours((0, 100), (18, 120), (21, 100)), hours((0, 140), (8, 180), (20, 140))
    bid = battery_bid(RESERVOIR, sunday, later=[weekday] * 3)
    assert bid.planned_mw.max() == 0
    assert bid.sales["price_eur_mwh"].min() > 100 / 0.75  # what it takes to pump that water up again


@pytest.mark.parametrize(("capacity_mwh", "own", "days"), [(40, None, 2), (160, None, 4), (900, None, 6), (900, 1, 1)])
def test_the_look_ahead_grows_with_the_store(capacity_mwh, own, days):
    forecast = {} if own is None else {"look_ahead_days": own}
    assert battery_plant({**BATTERY, "capacity_mwh": capacity_mwh}, forecast=forecast).look_ahead_days == days
