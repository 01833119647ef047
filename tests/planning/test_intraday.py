"""Orders for the intraday markets, and the position that they start from."""

from dataclasses import replace

import numpy as np
import pytest

from bidtree.errors import InputError, MissingDataError
from bidtree.market.calendar import clock_utc
from bidtree.market.orders import Outcome, clear
from bidtree.operation.opening_state import opening_state
from bidtree.planning.replan import replan
from bidtree.planning.replan_basis import read_basis
from bidtree.solve.methods import solve
from bidtree.store.submissions import put_submission
from bidtree.store.versions import version_in_force
from tests.toy import (
    BATTERY,
    DAY,
    NEXT_DAY,
    ON,
    PV,
    battery_plant,
    dispatch_of,
    hours,
    make_plant,
    make_problem,
    move_clock,
    outlook_of,
    put_calls,
    put_intraday_prices,
    put_prices,
    put_series,
    put_trades,
    restriction,
    solve_and_store,
    store_plan,
    unit,
)

INTRADAY = {"intraday": True, "asm": False}
RUNNING = make_plant(unit(initial=ON), market=INTRADAY)
IDLE = make_plant(market=INTRADAY)
STORE = battery_plant(market=INTRADAY)
CYCLE = hours((0, 50), (1, 10), (3, 50), (19, 90), (21, 50))


def traded_mw(stored, price):
    return clear(stored.orders(), Outcome(np.broadcast_to(np.array(price, float), 24))).power_mw.tolist()


def test_without_trades_or_prices_a_replan_is_refused(lake):
    solve_and_store(lake, RUNNING, 50)
    for gate in ("MSD1", "MI-A1", "XBID"):
        with pytest.raises(MissingDataError, match="what cleared on MGP is unknown"):
            replan(lake, RUNNING, DAY, gate)


def test_trades_are_the_position_whatever_the_orders_and_prices_say(lake):
    plant = make_plant(unit(initial=ON))
    solve_and_store(lake, plant, 30, [(0.5, 0), (0.5, 50)])
    put_prices(lake, 30)
    put_trades(lake, "MGP", 80)
    put_trades(lake, "MI-A2", hours((0, 0), (20, 14)))
    stored = replan(lake, plant, DAY, "MSD1")
    offers = stored.bid_table("replan_offers")
    assert offers["dam_mw"].tolist() == hours((0, 80), (20, 94))
    assert (offers["dam_mw"] + offers["quantity_mw"]).max() == 100
    assert stored.summary["note"] is None


def test_the_version_that_was_sent_is_followed_and_not_the_newest(lake):
    for dam_mw in (60, 90):
        problem = make_problem(RUNNING, 40)
        store_plan(lake, RUNNING, problem, dispatch_of(problem, 0 if dam_mw == 90 else dam_mw))
    put_prices(lake, 50)
    assert not replan(lake, RUNNING, DAY, "MSD1").planned_dam_mw().any()
    put_submission(lake, "toy", DAY, "MGP", 1)
    assert replan(lake, RUNNING, DAY, "MSD1").planned_dam_mw().tolist() == [100] * 24
    assert version_in_force(lake, "toy", DAY).number == 1
    assert opening_state(lake, RUNNING, NEXT_DAY).equipment.units[0].initial.on


def test_an_auction_starts_a_unit_that_the_dam_left_idle(lake):
    solve_and_store(lake, IDLE, 30)
    put_prices(lake, price := hours((0, 30), (8, 70), (20, 30)))
    stored = replan(lake, IDLE, DAY, "MI-A2")
    assert traded_mw(stored, price) == hours((0, 0), (8, 100), (20, 0))
    assert stored.summary["remaining_net_eur"] == pytest.approx(1200 * (70 - 40 - 2) - 1000)
    for other_price in (5, 39, 300):  # whatever clears, the unit is off or between its limits
        assert all(mw == 0 or 50 <= mw <= 100 for mw in traded_mw(stored, other_price))


def test_an_auction_stops_a_unit_only_if_that_pays_for_the_trade(lake):
    solve_and_store(lake, RUNNING, 50)
    put_trades(lake, "MGP", 50)
    put_prices(lake, 35)
    assert traded_mw(replan(lake, RUNNING, DAY, "MI-A2"), 35) == [-50] * 24
    costly = make_plant(unit(initial=ON), market={**INTRADAY, "intraday_cost_eur_mwh": 6})
    assert traded_mw(replan(lake, costly, DAY, "MI-A2"), 35) == [0] * 24


def test_a_rejected_purchase_is_mended_at_any_price_under_that_of_imbalance(lake):
    solve_and_store(lake, STORE, CYCLE)
    put_prices(lake, price := hours((0, 600), (4, 50), (19, 90), (21, 50)))
    put_trades(lake, "MGP", hours((0, 0), (19, 20), (21, 0)))
    stored = replan(lake, STORE, DAY, "MI-A1")
    assert "a purchase was rejected in period 2, 3" in stored.summary["note"]
    assert (sum(traded_mw(stored, price)), stored.summary["imbalance_mwh"]) == pytest.approx((-40, 0), abs=1e-4)
    assert {order.price_eur_mwh for order in stored.orders() if order.cost_eur_mwh is None} == {498}


def test_an_auction_with_orders_needs_its_result_before_the_next(lake):
    solve_and_store(lake, IDLE, 30)
    put_prices(lake, price := hours((0, 30), (8, 70), (20, 30)))
    replan(lake, IDLE, DAY, "MI-A1")
    with pytest.raises(MissingDataError, match="what cleared on MI-A1 is unknown"):
        replan(lake, IDLE, DAY, "MI-A2")
    put_intraday_prices(lake, "MI-A1", price)
    stored = replan(lake, IDLE, DAY, "MI-A2")
    assert "MI-A1 is worked out from the orders" in stored.summary["note"]
    assert traded_mw(stored, price) == [0] * 24
    put_submission(lake, "toy", DAY, "MI-A1", None)
    assert sum(traded_mw(replan(lake, IDLE, DAY, "MI-A2"), price)) == 1200


def test_a_trip_is_bought_back_on_xbid_and_in_the_auction_that_is_still_open(lake, monkeypatch):
    solve_and_store(lake, RUNNING, 50)
    put_trades(lake, "MGP", 100)
    tripped = make_plant(unit(initial=ON), market=INTRADAY, restrictions=[restriction(6, "trip")])
    move_clock(monkeypatch, 6.25)
    assert traded_mw(replan(lake, tripped, DAY, "XBID"), 400) == hours((0, 0), (8, -100), (12, 0))
    assert traded_mw(replan(lake, tripped, DAY, "MI-A3"), 400) == hours((0, 0), (12, -100))
    move_clock(monkeypatch, 11)
    put_trades(lake, "MI-A3", hours((0, 0), (12, -100), (22, -30)))
    assert traded_mw(replan(lake, tripped, DAY, "XBID"), 400) == hours((0, 0), (22, -70))


def test_an_auction_of_a_past_day_does_not_know_of_a_later_trip(lake):
    solve_and_store(lake, RUNNING, 50)
    put_trades(lake, "MGP", 100)
    tripped = make_plant(unit(initial=ON), market=INTRADAY, restrictions=[restriction(14, "trip")])
    assert traded_mw(replan(lake, tripped, DAY, "MI-A3"), 50) == [0] * 24
    put_submission(lake, "toy", DAY, "MI-A3", None)
    assert traded_mw(replan(lake, tripped, DAY, "XBID"), 50) == hours((0, 0), (16, -100))


def test_what_a_call_took_from_a_battery_is_bought_back(lake):
    plant = battery_plant({**BATTERY, "initial_mwh": 40}, market={"intraday": True, "asm": True})
    solve_and_store(lake, plant, 50)
    put_prices(lake, 50)
    put_trades(lake, "MGP", hours((0, 0), (19, 20), (21, 0)))
    put_calls(lake, hours((0, 0), (11, 15), (12, 0)))
    stored = replan(lake, plant, DAY, "MI-A3")
    assert (sum(traded_mw(stored, 50)), stored.summary["imbalance_mwh"]) == pytest.approx((-15, 0), abs=1e-4)


def test_unknown_calls_do_not_hold_up_an_auction_but_are_warned_of(lake):
    plant = make_plant(unit(initial=ON), market={"intraday": True})
    solve_and_store(lake, plant, 50)
    put_prices(lake, 50)
    assert "Calls are unknown from 00:00" in replan(lake, plant, DAY, "MI-A3").summary["warning"]


def test_a_newer_pv_forecast_is_followed(lake):
    plant = make_plant(units=[], pv=PV, market=INTRADAY)
    problem = make_problem(plant, 50, pv=[20], schedule_mw=20)
    outlook = replace(outlook_of(plant, problem), pv_forecast_mw=np.full(24, 20.0))
    store_plan(lake, plant, problem, solve(problem).dispatch, outlook=outlook)
    put_prices(lake, 50)
    put_series(lake, "pv_forecast", "power_mw", hours((0, 20), (12, 8), (18, 27)), plant="toy")
    stored = replan(lake, plant, DAY, "MI-A2")
    assert traded_mw(stored, 50) == pytest.approx(hours((0, 0), (12, -12), (18, 7)))
    assert "a newer PV forecast applies" in stored.summary["note"]


def test_intraday_orders_can_be_turned_off(lake):
    solve_and_store(lake, plant := make_plant(), 50)
    with pytest.raises(InputError, match=r"market\.intraday = false"):
        replan(lake, plant, DAY, "MI-A1")


def test_tomorrow_starts_from_the_position_as_it_stands_at_its_gate(lake):
    def level_mwh():
        return opening_state(lake, STORE, NEXT_DAY).equipment.stores[0].initial_mwh

    solve_and_store(lake, STORE, CYCLE)
    assert level_mwh() == 0
    put_trades(lake, "MGP", hours((0, 0), (1, -20), (3, 0), (19, 20), (20, 0)))
    assert level_mwh() == pytest.approx(20)
    put_trades(lake, "XBID", hours((0, 0), (22, 5), (23, 0)), known_utc=clock_utc(DAY, 11))
    assert level_mwh() == pytest.approx(15)
    put_trades(lake, "XBID", hours((0, 0), (22, 5), (23, 0)), known_utc=clock_utc(DAY, 13))
    assert level_mwh() == pytest.approx(20)


def test_only_the_sessions_that_are_over_need_their_records(lake, monkeypatch):
    plant = make_plant(unit(initial=ON), pv=PV)
    plan = solve_and_store(lake, plant, 50, pv=[10])
    put_prices(lake, 50)
    put_calls(lake, 0, known_until_h=8)
    move_clock(monkeypatch, 9)
    with pytest.raises(MissingDataError, match="pv_output lacks 8 periods"):
        read_basis(lake, plant, plan, plan.sessions()[2])
    put_series(lake, "pv_output", "power_mw", [10] * 8, plant="toy")
    assert "Calls are unknown from 08:00" in replan(lake, plant, DAY, "MSD3").summary["warning"]
