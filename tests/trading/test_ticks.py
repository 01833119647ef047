"""Since 2025 every quantity is a multiple of 0.1 MW, and the plant can still deliver whatever clears."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from bidtree.plant.plant_file import load_plant
from bidtree.plant.settings import MarketSettings
from bidtree.plant.shipped import SHIPPED_PLANTS
from bidtree.problem.layout import lay_out, least_selling_path
from bidtree.problem.subproblems import path_problem, with_fixed_dam, with_market
from bidtree.publish.bid_files import write_bid_files
from bidtree.solve.deadline import Deadline
from bidtree.solve.methods import best_dispatch_of
from bidtree.solve.milp.polish import polished
from tests.toy import (
    BATTERY,
    ON,
    PV,
    battery_plant,
    hours,
    make_plant,
    make_problem,
    put_prices,
    settle,
    solve_and_store,
    unit,
)
from tests.trading.helpers import Bid

DAY = date(2025, 5, 10)
ODD = [{"fuel_mw": 100, "power_mw": 48.03}, {"fuel_mw": 200, "power_mw": 100.57}]
ODD_CHP = [
    {"fuel_mw": fuel, "power_mw": power, "heat_mw": heat}
    for fuel, power, heat in ((110, 55.04, 0), (110, 46.11, 30), (200, 100.57, 0), (200, 92.26, 45))
]
LOSSY = {**BATTERY, "charge_efficiency": 0.9, "throughput_cost_eur_mwh": 0}


def is_on_the_tick(power_mw):
    return np.array_equal(np.round(power_mw, 1), power_mw)


def bid_of(problem, day=DAY):
    return Bid(problem, best_dispatch_of(problem), day)


@pytest.mark.parametrize(
    ("own_mw", "day", "least_mw"),
    [(None, DAY, 0.1), (None, date(2024, 12, 31), 0.001), (0, DAY, 0.1), (0.25, DAY, 0.3), (1, DAY, 1)],
)
def test_the_least_bid_is_the_tick_unless_the_plant_asks_for_more(own_mw, day, least_mw):
    assert MarketSettings(min_bid_mw=own_mw).least_bid_mw(day) == least_mw


@pytest.mark.parametrize(("day", "totals_mw"), [(DAY, [48.1, 100.5]), (date(2024, 12, 31), [48.03, 100.57])])
def test_a_least_load_is_rounded_up_and_the_rest_down(day, totals_mw):
    plant = make_plant(unit(operating_points=ODD, initial=ON, min_up_h=72))
    bid = bid_of(make_problem(plant, hours((0, 10), (12, 90)), day=day), day)
    for period in (5, 17):
        assert bid.sales.loc[bid.sales["period"] == period, "total_mw"].tolist() == pytest.approx(totals_mw)


def test_a_ramp_stays_within_its_limit_both_ways():
    slow = unit(ramp_up_mw_h=12.25, ramp_down_mw_h=12.25, startup_limit_mw=50, shutdown_limit_mw=50)
    bid = bid_of(make_problem(make_plant(slow), hours((0, -400), (4, 90), (16, -400)), day=DAY))
    rising = [50, 62.2, 74.4, 86.6, 98.8, 100]  # 74.5 is the plan's, and 12.3 above the period before
    assert bid.planned_mw[4:16].tolist() == [*rising, *reversed(rising)]


def test_a_battery_sells_no_more_than_its_rounded_purchases_have_stored(lake):
    plant = battery_plant({**LOSSY, "capacity_mwh": 10})
    price = hours((0, 50), (3, 10), (4, 50), (19, 120), (20, 50))
    version = solve_and_store(lake, plant, price, day=DAY)
    assert version.planned_dam_mw()[[3, 19]].tolist() == [-11.1, 9.9]  # the plan has 11.11 and 10
    assert version.table("closing_state")["level_mwh"].tolist() == pytest.approx([0.9 * 11.1 - 9.9])
    put_prices(lake, price, day=DAY)
    settled = settle(lake, plant, DAY).drop("perfect_foresight")
    assert settled[["shortfall_mwh", "surplus_mwh"]].to_numpy().max() == 0
    assert settled["profit_eur"].tolist() == pytest.approx([120 * 9.9 - 10 * 11.1] * 5)


def test_a_battery_buys_a_tick_more_to_reach_its_final_level():
    plant = battery_plant({**LOSSY, "final_min_mwh": 10})
    bid = bid_of(make_problem(plant, hours((0, 50), (3, 48), (4, 50)), day=DAY))
    assert bid.planned_mw.sum() == -11.2


def test_a_unit_with_one_load_between_two_ticks_sells_the_lower():
    fixed = unit(operating_points=[{"fuel_mw": 200, "power_mw": 99.97}])
    bid = bid_of(make_problem(make_plant(fixed), 90, day=DAY))
    assert set(bid.sales["total_mw"]) == {99.9}


def test_rounding_puts_no_more_of_a_chp_plant_at_the_floor():
    """Its heat can be shared between its units in many ways at one cost, and some of them force more power."""
    plant = load_plant(SHIPPED_PLANTS / "chp.toml").model_copy(update={"reserve_share": 0.0613})
    heat_mw = (45 + 20 * np.sin(np.arange(24) / 3)).round(2).tolist()
    problem = make_problem(plant, 90, heat=heat_mw, day=DAY)
    planned = polished(problem, best_dispatch_of(problem), Deadline())
    assert not is_on_the_tick(planned.dam_mw)
    before, after = (
        Bid(problem, planned, day).sales.query("cost_eur_mwh.isna()")["quantity_mw"] for day in (date(2024, 5, 10), DAY)
    )
    assert after.sum() == pytest.approx(before.sum(), abs=24 * 0.2)


def test_the_files_and_the_tables_have_the_same_quantities_on_the_tick(lake, tmp_path):
    plant = make_plant(unit(operating_points=ODD, initial=ON), stores=[LOSSY], import_limit_mw=20, reserve_share=0.03)
    version = solve_and_store(lake, plant, hours((0, 5), (6, 41), (12, 90)), [(0.7, 0), (0.3, 33.33)], day=DAY)
    *files, orders_path, _ = write_bid_files(version, tmp_path)
    assert len(files) == 4  # steps to sell, steps to buy, blocks and ASM offers
    assert pd.read_csv(orders_path)["quantity_mw"].tolist() == [
        order.quantity_mw for order in version.orders() if order.market == "MGP"
    ]
    for path in files:
        written = pd.read_csv(path).filter(regex="_mw$")
        stored = version.bid_table(path.stem.rpartition("10-")[2].replace("-", "_"))[written.columns]
        assert written.to_numpy().any()
        assert is_on_the_tick(written.to_numpy())
        assert written.to_numpy().tolist() == stored.to_numpy().tolist()


def random_problem(seed):
    random, kind = np.random.default_rng(seed), ("unit", "heat", "sun", "battery")[seed % 4]
    minutes = 15 if seed % 8 in (0, 7) else 60
    market = {"session_starts_h": (0, 12), "step_minutes": minutes}
    store = {**LOSSY, "initial_mwh": random.uniform(0, 30), "final_min_mwh": random.uniform(0, 30)}
    store |= {"discharge_efficiency": 0.97, "self_discharge_per_h": 0.001, "max_cycles_per_day": 1.5}
    ramp_mw_h = float(random.choice([117, 29.37]))
    limits = {"ramp_up_mw_h": ramp_mw_h, "ramp_down_mw_h": ramp_mw_h, "startup_limit_mw": 61.77, "min_up_h": 3}
    own = {"operating_points": ODD_CHP if kind == "heat" else ODD, "shutdown_limit_mw": 58.88, **limits}
    units = [unit(initial={**ON, "power_mw": 77.77}, **own), unit(name="U2", **own)][: random.integers(1, 3)]
    extras = {"unit": {}, "heat": {"heat": {"peak_mw": 40}}, "sun": {"pv": PV, "stores": [store]}}
    plant = (
        battery_plant(store, market)
        if kind == "battery"
        else make_plant(*units, reserve_share=0.033, market=market, **extras[kind])
    )
    steps = 24 * 60 // minutes
    price = 45 + 25 * np.sin(np.arange(steps) * minutes / 180 + seed) + random.normal(0, 4, steps)
    problem = make_problem(
        plant,
        price.round(2),
        [(1.0, 0)] if kind == "battery" else [(0.7, 0), (0.3, 27.77)],
        day=DAY,
        pv=[12.34, 12.34] if kind == "sun" else None,
        heat=random.uniform(15, 25, steps).tolist() if kind == "heat" else None,
    )
    return with_market(problem, min_bid_mw=0.1)


@pytest.mark.parametrize("seed", [*range(1, 8), *(pytest.param(n, marks=pytest.mark.long) for n in (0, *range(8, 20)))])
def test_whatever_clears_of_a_rounded_bid_can_be_delivered(seed):
    problem, random = random_problem(seed), np.random.default_rng(seed)
    planned = best_dispatch_of(problem)
    assert not is_on_the_tick(planned.dam_mw)
    bid, tree = Bid(problem, planned, DAY), lay_out(problem)
    for rows in (bid.sales, bid.purchases.drop(columns="asm_offer_mw"), bid.offers):
        assert is_on_the_tick(rows.filter(regex="_mw$").to_numpy(float))
    assert np.abs(bid.planned_mw - planned.dam_mw).mean() < 0.2

    def deliver(position_mw, call_mw):
        pv_mw = tree.pv_available_mw[least_selling_path(tree)]
        day = with_fixed_dam(path_problem(problem, call_mw, np.full(len(call_mw), 1e5), pv_mw), position_mw)
        assert best_dispatch_of(day).asm_mw == pytest.approx(call_mw, abs=1e-3)  # an undeliverable position raises

    for session in (1, 2):
        deliver(bid.planned_mw, bid.called_mw(session))
    # A battery's rejected purchase fails its sale, with or without rounding.
    for prices in random.choice([-20.0, 300.0], (2 * bool(problem.plant.units), problem.step_count)):
        deliver(bid.position_mw(prices), np.zeros(problem.step_count))
