"""One behaviour a test, over four steps. Power costs 40 EUR/MWh."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.model.helpers import day, limits, node, optimum, points, running, store, unit

CHP = unit(operating_points=points((100, 50, 0), (100, 40, 40), (200, 100, 0), (200, 80, 80)))


def power(problem):
    return optimum(problem)[0].power_mw.round(4).tolist()


def test_a_unit_runs_where_the_price_covers_fuel_and_om():
    dispatch, result = optimum(day([60, 44, -10, 50], [unit(om_cost_eur_mwh=5)]))
    assert dispatch.dam_mw.tolist() == [100, 0, 0, 100]
    assert result.expected_profit_eur == approx(1500 + 500)


def test_a_start_cost_keeps_a_unit_on_at_least_load():
    dispatch, result = optimum(day([60, 30, 30, 60], [unit(start_cost_eur=300)]))
    assert dispatch.power_mw.tolist() == [[100, 10, 10, 100]]
    assert result.expected_profit_eur == approx(4000 - 200 - 300)


def test_a_bent_map_stops_at_its_best_corner():
    bent = unit(operating_points=points((20, 10), (100, 50), (300, 100)))  # 40, then 80 EUR/MWh
    assert power(day([60, 90, 60, 90], [bent])) == [[50, 100, 50, 100]]


def test_heat_costs_power_on_a_chp_map():
    dispatch, _ = optimum(day([60] * 4, [CHP], heat_demand_mw=[0, 20, 40, 80]))
    assert dispatch.power_mw[0] == approx([100, 95, 90, 80])


def test_a_heat_store_lets_the_unit_rest():
    tank = store(carrier="heat", capacity_mwh=60, charge_mw=60, discharge_mw=60)
    dispatch, result = optimum(day([60, 0, 0, 0], [CHP], [tank], heat_demand_mw=[20] * 4))
    assert dispatch.on.tolist() == [[True, False, False, False]]
    assert result.level_mwh[0] == approx([60, 40, 20, 0])


@pytest.mark.parametrize(("plant", "sold_mw"), [({"reserve_share": 0.1}, 180), ({"export_limit_mw": 150}, 150)])
def test_the_reserve_and_the_export_limit_cap_sales(plant, sold_mw):
    assert optimum(day([60] * 4, [unit(), unit("B")], plant=plant))[0].dam_mw == approx([sold_mw] * 4)


@pytest.mark.parametrize(
    ("changes", "prices", "expected_mw"),
    [
        ({"startup_limit_mw": 20, "ramp_up_mw_h": 30}, [60] * 4, [20, 50, 80, 100]),
        ({"startup_limit_mw": 70, "ramp_up_mw_h": 10}, [60] * 4, [70, 80, 90, 100]),
        ({"startup_limit_mw": 5}, [60] * 4, [0, 0, 0, 0]),
        ({"shutdown_limit_mw": 30}, [60, 60, -200, -200], [100, 30, 0, 0]),
        ({"startup_limit_mw": 50, "shutdown_limit_mw": 30}, [-99, 60, -99, -99], [0, 30, 0, 0]),
        ({"shutdown_limit_mw": 40, "ramp_down_mw_h": 30, "initial": running(100)}, [0] * 4, [70, 40, 0, 0]),
        ({"ramp_down_mw_h": 5, "initial": running(100)}, [0] * 4, [0, 0, 0, 0]),
        ({"min_up_h": 3}, [60, 35, 30, 30], [100, 10, 10, 0]),
        ({"min_up_h": 1.2}, [60, 35, 30, 30], [100, 10, 0, 0]),
        ({"min_up_h": 9}, [30, 30, 30, 60], [0, 0, 0, 100]),
        ({"min_up_h": 3, "initial": running(10, hours=1)}, [0] * 4, [10, 10, 0, 0]),
        ({"min_down_h": 2}, [60, 30, 60, 30], [100, 10, 100, 0]),
        ({"min_down_h": 3, "initial": {"on": False, "hours_in_state": 1.5}}, [60] * 4, [0, 0, 100, 100]),
    ],
)
def test_ramps_and_minimum_times(changes, prices, expected_mw):
    assert power(day(prices, [unit(**changes)])) == [expected_mw]


def test_quarter_hours_scale_ramps_minimum_times_and_money():
    slow = unit(startup_limit_mw=20, ramp_up_mw_h=40, min_up_h=0.75)
    dispatch, result = optimum(day([60, 60, 30, 30], [slow], step_h=0.25))
    assert dispatch.power_mw.tolist() == [[20, 30, 10, 0]]
    assert result.expected_profit_eur == approx((400 + 600 - 100) / 4)


def test_a_follower_needs_its_leader_only_to_start():
    units = [unit(om_cost_eur_mwh=30), unit("B", starts_after="A")]
    assert power(day([60] * 4, units)) == [[10, 0, 0, 0], [100] * 4]


def test_outage_derating_and_must_run():
    assert power(day([60, 60, 60, 0], unit_limits=limits([100, 0, 35, 100], [0, 0, 0, 1]))) == [[100, 0, 35, 10]]


def test_an_outage_at_midnight_overrides_up_time_and_shutdown_limit_but_not_down_time():
    caught = unit(min_up_h=8, min_down_h=2, shutdown_limit_mw=20, initial=running(100, hours=1))
    assert power(day([60] * 4, [caught], unit_limits=limits([0, 100, 100, 100]))) == [[0, 0, 100, 100]]


def test_a_battery_shifts_pv_and_pays_its_losses():
    battery = store(
        charge_efficiency=0.8, discharge_efficiency=0.9, self_discharge_per_h=0.5, throughput_cost_eur_mwh=2
    )
    dispatch, result = optimum(day([-5, 100, 0, 0], [], [battery], [node([0] * 4, pv=[30, 0, 0, 0])]))
    assert dispatch.dam_mw == approx([0, 4.5, 0, 0])  # 10 MWh stored, half of it lost, 90 % of the rest delivered
    assert dispatch.pv_mw[0] == approx(12.5)
    assert result.expected_profit_eur == approx(450 - 10)


def test_a_store_keeps_its_final_level():
    battery = store(initial_mwh=10, final_min_mwh=4, discharge_mw=5)
    assert optimum(day([50, 90, 70, 60], [], [battery]))[0].dam_mw == approx([0, 5, 1, 0])


def test_sales_are_zero_or_the_minimum_bid():
    problem = day([50] * 4, [], nodes=[node([0, 0, 4, 5], pv=[4, 5, 9, 10])], market={"min_bid_mw": 5})
    dispatch, _ = optimum(problem)
    assert (dispatch.dam_mw.tolist(), dispatch.asm_mw.tolist()) == ([0, 5, 9, 5], [0, 0, 0, 5])


@pytest.mark.parametrize(("chance", "dam_mw"), [(0.3, 100), (0.4, 40)])
def test_one_dam_profile_serves_every_node(chance, dam_mw):
    # A MW held back forgoes 20 EUR, and earns 60 EUR if the call comes.
    nodes = [node([60] * 4, probability=chance), node([0] * 4, probability=1 - chance)]
    assert optimum(day([60] * 4, nodes=nodes))[0].dam_mw == approx([dam_mw] * 4)


def test_a_node_cannot_know_which_child_follows():
    nodes = [node([0, 50]), node([50, 50], 0, 0.9), node([0, 0], 0, 0.1)]
    dispatch, _ = optimum(day([0] * 4, [unit(min_up_h=2)], nodes=nodes, market={"fixed_dam_mw": [0] * 4}))
    assert dispatch.asm_mw.tolist() == [0, 0, 50, 50, 0, 0]  # a start in step 2 might find no buyer in step 3


def test_a_shortfall_or_surplus_is_charged():
    market = {"fixed_dam_mw": [120, 50, 0, 0], "shortfall_penalty_eur_mwh": 500}
    dispatch, result = optimum(day([60] * 4, [unit(min_up_h=3)], market=market, heat_demand_mw=[0, 0, 0, 2]))
    assert dispatch.shortfall_mw.tolist() == [20, 0, -10, 0]
    assert result.penalty_eur.tolist() == [10_000, 0, 5_000, 1_000]


def tripping(max_power_mw, step):
    return {"A": {**limits(max_power_mw)["A"], "trips": [at == step for at in range(4)]}}


@pytest.mark.parametrize("initial", [running(100, 1), {"on": False, "hours_in_state": 24}])
def test_a_trip_obeys_no_minimum_up_time_or_shutdown_limit_but_the_down_time_holds(initial):
    caught = unit(min_up_h=4, min_down_h=2, shutdown_limit_mw=20, ramp_down_mw_h=10, initial=initial)
    problem = day([60] * 4, [caught], unit_limits=tripping([100, 0, 100, 100], 1))
    assert power(problem) == [[100, 0, 0, 100]]


@pytest.mark.parametrize(("step", "powers"), [(0, [40, 40, 40, 40]), (2, [100, 100, 40, 40])])
def test_a_sudden_derating_obeys_no_ramp(step, powers):
    slow = unit(ramp_down_mw_h=10, min_up_h=9, initial=running(100, 1))
    assert power(day([60] * 4, [slow], unit_limits=tripping(powers, step))) == [powers]


def test_the_reserve_is_a_share_of_the_power_that_is_available():
    problem = day([60] * 4, [unit(), unit("B")], plant={"reserve_share": 0.1}, unit_limits=limits([100, 0, 50, 5]))
    assert np.sum(power(problem), axis=0).tolist() == pytest.approx([180, 90, 135, 90])


def test_the_reserve_gives_way_to_the_least_load_and_to_a_ramp_from_midnight():
    held = day([60] * 4, plant={"reserve_share": 0.1}, unit_limits=limits([10] * 4, [1] * 4))
    assert power(held) == [[10] * 4]
    slow = unit("B", ramp_down_mw_h=4, min_up_h=9, initial=running(100, 1))
    problem = day([60] * 4, [unit(), slow], plant={"reserve_share": 0.1}, unit_limits=limits([0] * 4))
    assert power(problem)[1] == [96, 92, 90, 90]
