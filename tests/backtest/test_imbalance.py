"""Failing to deliver never pays, however high or low the price."""

import numpy as np
import pytest

from bidtree.problem.subproblems import path_problem
from bidtree.solve.foresight import period_foresight
from tests.toy import (
    BATTERY,
    DAY,
    HEATING,
    ON,
    battery_plant,
    declare,
    dispatch_of,
    hours,
    make_plant,
    make_problem,
    put_calls,
    put_prices,
    put_series,
    replanned,
    restriction,
    settle,
    solve_and_store,
    store_plan,
    unit,
)


@pytest.mark.parametrize(("price", "charged"), [(740, 750), (495, 505), (100, 500)])
def test_a_unit_that_trips_at_midnight_pays_the_penalty_or_the_price_and_the_margin(lake, price, charged):
    market = {"asm": False}
    solve_and_store(lake, make_plant(unit(initial=ON), market=market), price)
    put_prices(lake, price)
    tripped = make_plant(unit(initial=ON), market=market, restrictions=[restriction(0, "trip")])
    settled = settle(lake, tripped).loc["plan"]
    assert (settled["fuel_cost_eur"], settled["shortfall_mwh"]) == (0, 2400)
    assert settled["profit_eur"] == pytest.approx(2400 * (price - charged))
    (summary,) = replanned(lake, tripped, DAY, 2)["replans"].to_dict("records")
    assert summary["remaining_net_eur"] == pytest.approx(1600 * (price - charged))


@pytest.mark.parametrize(("imbalance_price", "charged", "minutes"), [(None, 500, 60), (30.0, 30, 60), (None, 500, 15)])
def test_a_call_that_is_not_delivered_gives_back_its_price_and_the_margin(lake, imbalance_price, charged, minutes):
    running, market = unit(initial=ON, ramp_up_mw_h=400, ramp_down_mw_h=400), {"step_minutes": minutes}
    plant = make_plant(running, market=market)
    problem = make_problem(plant, 30, [(1.0, 50)])
    dear = [node.model_copy(update={"asm_price_eur_mwh": (900.0,) * len(node.asm_cap_mw)}) for node in problem.nodes]
    problem = problem.model_copy(update={"nodes": tuple(dear)})
    store_plan(lake, plant, problem, dispatch_of(problem, 50))
    put_prices(lake, 30)
    put_calls(lake, hours((0, 0), (23, 50)), price=900.0)
    if imbalance_price:
        put_series(lake, "imbalance_prices", "price_eur_mwh", imbalance_price, macrozone="NORD")
    settled = settle(lake, make_plant(running, market=market, restrictions=[restriction(23, "trip")])).loc["plan"]
    assert (settled["asm_revenue_eur"], settled["shortfall_mwh"]) == pytest.approx((50 * 900, 100))
    assert settled["imbalance_eur"] == pytest.approx(50 * 910 + 50 * charged)


def test_a_purchase_at_a_negative_price_that_is_not_taken_earns_nothing(lake):
    plant, price = battery_plant({**BATTERY, "capacity_mwh": 20}), hours((0, -100), (1, 1))
    solve_and_store(lake, plant, price)
    put_prices(lake, price)
    declare(lake, {"name": "battery", "level_mwh": 20.0})
    settled = settle(lake, plant).loc["plan"]
    assert (settled["purchase_cost_eur"], settled["surplus_mwh"]) == pytest.approx((-2000, 20))
    assert settled["profit_eur"] == pytest.approx(-20 * 10)


def test_foresight_sells_nothing_that_it_cannot_make_on_a_day_that_lacks_heat():
    problem = make_problem(make_plant(unit(initial=ON, **HEATING), heat={"peak_mw": 40}), 740, heat=31)
    nothing = np.zeros(24)
    found = period_foresight([path_problem(problem, nothing, nothing, nothing)], 500)
    assert found.profit_eur == pytest.approx(24 * (100 * (740 - 40) - 1 * 750), abs=1)
