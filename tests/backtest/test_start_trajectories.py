"""A start's trajectory and notice, from the plant file through the bid to the settlement."""

from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from bidtree.market.gates import ASM
from bidtree.market.orders import orders_on
from bidtree.plant.tradability import why_it_never_trades
from bidtree.solve.methods import solve
from tests.toy import (
    DAY,
    hours,
    make_plant,
    make_problem,
    put_calls,
    put_prices,
    replanned,
    restriction,
    settle,
    settled_periods,
    solve_and_store,
    unit,
)

COLD = {"after_h": 48, "start_cost_eur": 2000, "start_trajectory_mw": [5] * 4 + [10] * 4 + [40] * 4}
SLOW = unit(start_trajectory_mw=[10, 10, 20, 20, 30, 50], longer_stops=[COLD], notice_h=2)
PRICE = hours((0, 10), (9, 90), (14, 10))


def slow_plant(hours_off=24, **keys):
    return make_plant({**SLOW, "initial": {"on": False, "hours_in_state": hours_off}}, **keys)


@pytest.mark.parametrize(("hours_off", "trajectory_mw"), [(24, [0, 5, 30]), (60, [5, 10, 40])])
def test_each_kind_of_start_has_its_trajectory_which_is_bid_and_paid(lake, hours_off, trajectory_mw):
    plant = slow_plant(hours_off)
    solve_and_store(lake, plant, PRICE)
    put_prices(lake, PRICE)
    put_calls(lake, 0)
    periods = settled_periods(lake, plant).query("policy == 'plan'")
    assert periods["dam_mw"].tolist() == [0] * 6 + trajectory_mw + [100] * 5 + [0] * 10
    start_eur = 1000 if hours_off == 24 else 2000
    assert periods["profit_eur"].sum() == pytest.approx(10 * sum(trajectory_mw) + 500 * (90 - 40) - start_eur)


@pytest.mark.parametrize("method", ["auto", "extensive", "sequential"])
def test_by_quarter_hour_every_method_follows_the_trajectory_on_a_tree(method):
    plant = slow_plant(market={"step_minutes": 15, "session_starts_h": (0, 12)})
    plan = solve(make_problem(plant, np.repeat(PRICE, 4), [(0.7, 0), (0.3, 60)]), method)
    assert np.trim_zeros(plan.dispatch.dam_mw)[:6].tolist() == [10, 10, 20, 20, 30, 50]


def test_an_idle_unit_is_offered_only_after_its_notice_and_trajectory(lake):
    version = solve_and_store(lake, slow_plant(), -300, [(0.5, 0), (0.5, 80)])
    offers = {offer.period: (offer.minimum_mw, offer.quantity_mw) for offer in orders_on(version.orders(), ASM)}
    assert [offers.get(period) for period in range(8, 13)] == [None, None, (5, 5), (30, 30), (50, 100)]


def test_a_replan_goes_on_with_a_start_that_is_under_way(lake):
    plant = slow_plant()
    solve_and_store(lake, plant, PRICE)
    put_calls(lake, 0)
    tables = replanned(lake, plant, DAY, 2)
    assert tables["replan_dispatch"]["power_mw"].tolist()[:3] == [30, 100, 100]
    assert tables["replans"]["warning"].isna().all()


def test_a_trip_calls_a_start_off_and_the_day_is_still_settled(lake):
    solve_and_store(lake, slow_plant(), PRICE)
    put_prices(lake, PRICE)
    put_calls(lake, 0)
    tripped = slow_plant(restrictions=[restriction(8, "trip")])
    assert settle(lake, tripped).loc["plan", ["shortfall_mwh", "starts"]].tolist() == [30 + 500, 0]


def test_a_trajectory_that_cannot_be_bid_is_refused():
    with pytest.raises(ValidationError, match=r"longer_stops\[0\].start_trajectory_mw: is above the least power"):
        make_plant(unit(longer_stops=[COLD | {"start_trajectory_mw": [20, 60]}]))
    plant = make_plant(unit(start_trajectory_mw=[2, 30]), market={"min_bid_mw": 5, "step_minutes": 15})
    assert "units[0].start_trajectory_mw" in why_it_never_trades(plant, date(2025, 11, 1))
