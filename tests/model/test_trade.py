"""Purchases, one-way stores, cycles and PV's imbalance, on days that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from bidtree.api import InputError, check_plan, load_plan, load_problem, save_plan, save_problem, solve
from bidtree.problem.check import replay
from bidtree.util.files import read_json, write_json
from tests.model.helpers import day, node, optimum, running, store, unit

BUYS = {"import_limit_mw": 100}


def battery_day(prices, battery=None, plant=BUYS, **more):
    return day(prices, [], [store(**battery or {})], plant=plant, **more)


def sunny_day(prices, caps=(0,), units=(), sun=(6, 14), **more):
    """A schedule of 10 MW, and a margin of 5 EUR/MWh."""
    count = len(prices)
    nodes = [node([cap] * count, None, 1 / len(sun) / len(caps), pv=[mw] * count) for mw in sun for cap in caps]
    return day(
        prices, list(units), nodes=nodes, pv_imbalance={"schedule_mw": [10] * count, "margin_eur_mwh": 5}, **more
    )


def best(problem):
    """The MILP's optimum, which the default method reaches too."""
    dispatch, result = optimum(problem)
    assert solve(problem).expected_profit_eur == pytest.approx(result.expected_profit_eur, abs=0.01)
    return dispatch, result.expected_profit_eur


@pytest.mark.parametrize(
    ("limit_mw", "fee", "dam_mw", "profit_eur"),
    [
        (0, 0, [0, 0], 0),
        (100, 0, [-12.5, 10], 750),
        (5, 0, [-5, 4], 300),
        (100, 8, [-12.5, 10], 650),
        (100, 61, [0, 0], 0),
    ],
)
def test_a_battery_buys_within_the_limit_while_that_pays_the_fee(limit_mw, fee, dam_mw, profit_eur):
    problem = battery_day(
        [20, 100], {"charge_efficiency": 0.8}, {"import_limit_mw": limit_mw}, market={"import_fee_eur_mwh": fee}
    )
    dispatch, earned_eur = best(problem)
    assert [*dispatch.dam_mw, earned_eur] == pytest.approx([*dam_mw, profit_eur])


def test_a_purchase_is_at_least_the_least_bid():
    assert best(battery_day([20, 100], {"initial_mwh": 8}, market={"min_bid_mw": 3}))[0].dam_mw.tolist() == [0, 8]


def test_a_full_battery_is_not_paid_to_burn_power_at_a_negative_price():
    problem = battery_day([-100], {"initial_mwh": 10, "charge_efficiency": 0.5})
    dispatch, earned_eur = best(problem)
    assert earned_eur == 0
    burning = replace(dispatch, dam_mw=np.array([-10.0]), charge_mw=np.array([[10.0]]), discharge_mw=np.array([[10.0]]))
    assert replay(problem, burning).faults == [
        "node 0, period 1: S's ban on charging while discharging is broken by 10 MW"
    ]


def test_a_call_is_served_by_buying_less():
    nodes = [node([0], None, 0.5), node([10], None, 0.5, price=300), *(node([0], parent) for parent in (0, 1))]
    dispatch, earned_eur = best(battery_day([20, 0], nodes=nodes))
    assert (dispatch.dam_mw[0], dispatch.asm_mw[1], dispatch.charge_mw[0, 1]) == (-10, 10, 0)
    assert earned_eur == pytest.approx(0.5 * 3000 - 200)


@pytest.mark.parametrize(("cycles", "done_mwh", "profit_eur"), [(None, 0, 1400), (1.5, 0, 1150), (1.5, 10, 450)])
def test_a_limit_on_cycles_keeps_the_best_of_them(cycles, done_mwh, profit_eur):
    problem = battery_day([10, 60, 10, 100], {"max_cycles_per_day": cycles}, discharged_mwh={"S": done_mwh})
    assert best(problem)[1] == pytest.approx(profit_eur)
    unlimited = solve(battery_day([10, 60, 10, 100])).dispatch
    assert any("limit on cycles" in fault for fault in replay(problem, unlimited).faults) == bool(cycles)


def test_pv_sells_its_schedule_and_by_the_papers_rule_its_least():
    dispatch, earned_eur = best(problem := sunny_day([50]))
    assert [*dispatch.dam_mw, *dispatch.pv_shortfall_mw, earned_eur] == pytest.approx([10, 4, -4, 500 - 4 * 5])
    assert best(problem.model_copy(update={"pv_imbalance": None}))[1] == 300


@pytest.mark.parametrize(("price", "limit_mw", "pv_mw"), [(-20, 100, [0, 0]), (50, 12, [6, 12])])
def test_pv_is_curtailed_where_delivering_does_not_pay_or_fit(price, limit_mw, pv_mw):
    dispatch, earned_eur = best(sunny_day([price], plant={"export_limit_mw": limit_mw}))
    assert dispatch.pv_mw == pytest.approx(pv_mw)
    assert dispatch.pv_shortfall_mw == pytest.approx(dispatch.dam_mw - pv_mw)  # several bids earn the same
    assert earned_eur == pytest.approx((9 * 50 - 3 * 5) * (limit_mw == 12))


def test_no_call_is_served_with_a_shortfall():
    dispatch, _ = best(problem := sunny_day([50], caps=[10], sun=[6]))
    assert [*dispatch.asm_mw, *dispatch.pv_shortfall_mw] == [6, 0]
    greedy = replace(dispatch, asm_mw=np.array([10.0]), pv_shortfall_mw=np.array([4.0]))
    assert replay(problem, greedy).faults == [
        "node 0, period 1: the ban on a PV shortfall during a call is broken by 4 MW"
    ]


def test_a_unit_neither_hides_behind_a_shortfall_nor_spills_as_pv():
    must_run = unit(initial=running(10, hours=0), min_up_h=4)
    dispatch, _ = best(problem := sunny_day([-30], units=[must_run], sun=[14]))
    assert (dispatch.dam_mw[0], dispatch.pv_mw[0]) == (10, 0)
    for dam_mw, short_mw in ((6.0, -4.0), (11.0, 1.0)):
        cheat = replace(dispatch, dam_mw=np.array([dam_mw]), pv_shortfall_mw=np.array([short_mw]))
        assert ["limit on PV's imbalance" in fault for fault in replay(problem, cheat).faults] == [True]


def test_the_new_keys_come_back_from_their_files_and_are_written_only_if_used(tmp_path):
    problem = sunny_day([20, 100], stores=[store(max_cycles_per_day=1)], plant=BUYS, market={"import_fee_eur_mwh": 2})
    save_problem(problem, path := tmp_path / "problem.json")
    save_plan(problem, solve(problem), tmp_path / "plan.json")
    assert load_problem(path) == problem
    assert check_plan(problem, load_plan(problem, tmp_path / "plan.json")) == []
    save_problem(day([50], stores=[store()]), path)
    assert not [key for key in ("import", "cycles", "one_way", "imbalance", "discharged") if key in path.read_text()]


def test_only_a_plant_without_units_needs_no_fuel_price(tmp_path):
    for units, path in (([], tmp_path / "battery.json"), ([unit()], tmp_path / "unit.json")):
        save_problem(day([50], units, [store()]), path)
        content = read_json(path)
        del content["market"]["fuel_price_eur_mwh"]
        write_json(path, content)
    assert load_problem(tmp_path / "battery.json").market.fuel_price_eur_mwh == 0
    with pytest.raises(InputError, match=r"unit\.json: market\.fuel_price_eur_mwh: is missing"):
        load_problem(path)
