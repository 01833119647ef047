from datetime import date

import numpy as np
import pytest

from bidtree.backtest.policies import in_two_steps
from bidtree.operation.accounts import economics, price_swings_eur, scenario_economics
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.subproblems import path_problem, with_fixed_dam
from bidtree.solve.methods import solve
from bidtree.trading.curve_value import with_curve_value
from tests.toy import BATTERY, DAY, FLOOR, ON, PV, dispatch_of, hours, make_plant, make_problem, unit
from tests.trading.helpers import Bid, cleared_mw

BENT = [{"fuel_mw": 120, "power_mw": 50}, {"fuel_mw": 165, "power_mw": 80}, {"fuel_mw": 215, "power_mw": 100}]
CHP = [
    {"fuel_mw": fuel, "power_mw": power, "heat_mw": heat}
    for fuel, power, heat in ((110, 55, 0), (110, 46, 30), (200, 100, 0), (200, 92, 45))
]


def bid_of(problem, dam_mw=None, **given):
    return Bid(problem, None if dam_mw is None else dispatch_of(problem, dam_mw, **given))


THIRDS = [
    {"fuel_mw": fuel_mw, "power_mw": power_mw}
    for fuel_mw, power_mw in [(100, 50), (130, 200 / 3), (165, 250 / 3), (205, 100)]
]


def test_each_step_costs_its_slope_and_load_that_the_forecast_does_not_favour_is_offered_too():
    """The mean cost at 80 MW is 41.25 EUR/MWh."""
    bid = bid_of(make_problem(make_plant(unit(operating_points=BENT, initial=ON)), 45))
    assert bid.steps(5) == [[50, FLOOR], [30, 30], [20, 50]]
    assert bid.position_mw(np.array(hours((0, 29.99), (1, 30), (2, 45), (3, 50))))[:4].tolist() == pytest.approx(
        [50, 80, 80, 100]
    )


def test_the_steps_of_a_curve_add_up_to_its_top_without_a_remainder():
    """A remainder can put a unit's full load out of reach, and the next replan then turns a call down."""
    problem = make_problem(make_plant(unit(initial=ON, operating_points=THIRDS)), 45)
    bid = Bid(problem, dispatch_of(problem, 250 / 3), day=date(2024, 3, 12))
    assert len(bid.steps(12)) == 4
    assert bid.position_mw([3000] * 24)[11] == 100


def test_room_for_a_call_costs_what_the_call_is_expected_to_pay_for_it():
    """Each call pays 60 over cost. The top 10 MW are called with a chance of 0.4, and the next 20 with 0.1."""
    problem = make_problem(make_plant(unit(initial=ON)), 50, [(0.6, 0), (0.3, 10), (0.1, 30)])
    bid = Bid(problem)
    assert bid.steps(5) == [[50, FLOOR], [20, 40], [20, 46], [10, 64]]
    assert bid.sales.query("period == 5")["asm_offer_mw"].tolist() == pytest.approx([10, 10, 10, 0])


def test_stored_energy_costs_what_it_is_worth_tomorrow():
    plant = make_plant(stores=[{**BATTERY, "initial_mwh": 20}])
    kept = {"stores": {"battery": {"level_mwh": [0, 40], "value_eur": [0, 800]}}}
    problem = Problem.model_validate(
        make_problem(plant, hours((0, 10), (7, 30), (8, 10))).model_dump() | {"end_value": kept}
    )
    assert Bid(problem).steps(8) == [[20, 20 + 3]]


def test_the_first_and_last_hours_of_a_run_and_the_day_keep_their_limits():
    tight = unit(startup_limit_mw=60, shutdown_limit_mw=70)
    bid = bid_of(make_problem(make_plant(tight), 30), hours((0, 0), (4, 50), (8, 0), (20, 50)))
    most_mw = bid.position_mw(np.full(24, 4000.0))
    assert most_mw.tolist() == hours((0, 0), (4, 60), (5, 100), (7, 70), (8, 0), (20, 60), (21, 100), (23, 70))


@pytest.mark.parametrize(("day", "floor"), [(date(2019, 5, 1), 0), (DAY, -500), (date(2026, 6, 1), -600)])
def test_the_load_that_heat_needs_goes_at_the_floor_of_its_day(day, floor):
    """Heat takes a MW of power for each MW."""
    points = [*unit()["operating_points"], {"fuel_mw": 200, "power_mw": 70, "heat_mw": 30}]
    plant = make_plant(unit(operating_points=points), heat={"peak_mw": 30})
    bid = Bid(make_problem(plant, 600, heat=hours((0, 30), (6, 15), (12, 0))), day=day)
    assert [bid.steps(period) for period in (6, 12, 13)] == [
        [[70, floor]],
        [[60, floor], [25, 40]],
        [[50, floor], [50, 40]],
    ]


def test_a_planned_sale_is_priced_to_clear_at_the_forecast_and_under_the_cap():
    assert bid_of(make_problem(make_plant(unit(om_cost_eur_mwh=2)), 41), 100).steps(5) == [[50, FLOOR], [50, 41]]
    assert bid_of(make_problem(make_plant(unit(om_cost_eur_mwh=5000)), 6000), 100).steps(5)[1] == [50, 4000]


def test_pv_is_offered_at_nothing_and_stored_energy_at_its_wear_and_the_paper_takes_their_mean():
    plant, discharge = make_plant(pv=PV, stores=[{**BATTERY, "initial_mwh": 10}]), np.array(hours((0, 10), (1, 0)))
    bid = bid_of(make_problem(plant, 60, pv=[20]), 20 + discharge, discharge_mw=discharge)
    assert (bid.steps(1), bid.steps(2)) == ([[20, 0], [10, 3]], [[20, 0]])
    first, *_ = in_two_steps(bid.orders, bid.planned_mw)
    assert (first.quantity_mw, first.price_eur_mwh) == (30, 1)


def test_the_papers_bid_offers_only_the_planned_sale():
    bid = bid_of(make_problem(make_plant(unit(initial=ON)), 60), 70)
    steps = [order for order in in_two_steps(bid.orders, bid.planned_mw) if order.period == 2]
    assert [(step.quantity_mw, step.price_eur_mwh) for step in steps] == [(50, FLOOR), (20, 40)]


@pytest.mark.parametrize("seed", range(10))
def test_whatever_the_market_rejects_of_the_papers_bid_the_rest_can_be_delivered(seed):
    random, planned_mw = np.random.default_rng(seed), [100.0]
    problem = make_problem(make_plant(unit(ramp_up_mw_h=20, ramp_down_mw_h=30, initial=ON)), 60)
    for move in random.uniform(-25, 20, 24):
        planned_mw.append(float(np.clip(planned_mw[-1] + move + 5 * (move < 0), 50, 100)))
    bid = bid_of(problem, planned_mw[1:])
    position_mw = cleared_mw(in_two_steps(bid.orders, bid.planned_mw), random.choice([30.0, 60.0], 24))
    assert position_mw.sum() < sum(planned_mw[1:])
    assert replay(problem, dispatch_of(problem, position_mw)).faults == []


def random_problem(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    heating, sunny, ramp = seed % 3 == 1, seed % 3 == 2, pick(100, 100, 30, 15)
    limits = {"startup_limit_mw": pick(60, 100), "shutdown_limit_mw": pick(60, 100), "min_up_h": 3, "min_down_h": 2}
    own = {"operating_points": CHP if heating else BENT, "ramp_up_mw_h": ramp, "ramp_down_mw_h": ramp, **limits}
    units = [unit(initial={**ON, "power_mw": 60}, **own), unit(name="U2", **own)][: pick(1, 2)]
    derating = {
        "unit": "U1",
        "kind": "derating",
        "start": "2023-05-10T10:00",
        "end": "2023-05-10T14:00",
        "max_power_mw": 75,
    }
    plant = make_plant(
        *units,
        stores=[{**BATTERY, "carrier": "heat" if heating else "power", "initial_mwh": 20}][: pick(0, 1)],
        reserve_share=pick(0, 0.1),
        export_limit_mw=pick(170, 300),
        restrictions=[derating][: pick(0, 1)],
        market={"session_starts_h": (0, 12), "startup_credit_eur": pick(0, 5000)},
        **({"heat": {"peak_mw": 40}} if heating else {"pv": PV} if sunny else {}),
    )
    price = 45 + 20 * np.sin(np.arange(24) / pick(2, 4) + seed) + random.normal(0, 4, 24)
    heat = random.uniform(5, 35, 24).tolist() if heating else None
    return make_problem(
        plant, price.round(2), [(0.7, 0), (0.2, 20), (0.1, 70)], pv=[12, 20, 5] if sunny else None, heat=heat
    )


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(n, marks=pytest.mark.long) for n in range(3, 24))])
def test_whichever_steps_clear_the_units_follow_heat_is_served_and_the_asm_offers_hold(seed):
    problem, random = random_problem(seed), np.random.default_rng(seed)
    dispatch, tree = solve(problem, time_limit_s=5 if problem.ramps_can_bind else None).dispatch, lay_out(problem)
    bid = Bid(problem, dispatch)
    curves, offers, forecast = bid.sales, bid.offers, np.array(problem.market.dam_price_eur_mwh)
    assert curves["step"].max() <= 4
    assert curves["quantity_mw"].min() > 1 - 1e-5
    assert (curves.groupby("period")["price_eur_mwh"].diff().dropna() >= 0).all()
    assert bid.position_mw(forecast) == pytest.approx(dispatch.dam_mw)
    pv_mw = tree.pv_available_mw[least_called_path(tree)]
    for prices in (forecast + random.normal(0, 15, 24), *random.choice([-20.0, 300.0], (2, 24)), forecast + 300):
        position_mw = bid.position_mw(prices)
        last_taken = curves[np.isclose(curves["total_mw"], position_mw[curves["period"] - 1])].set_index("period")
        offer_mw = last_taken["asm_offer_mw"].reindex(range(1, 25)).fillna(offers["quantity_mw"].set_axis(range(1, 25)))
        for session in (0, 1, 2):  # no call, and then each session's offer taken whole
            call_mw = offer_mw.to_numpy() * (offers["session"] == session).to_numpy()
            day = with_fixed_dam(path_problem(problem, call_mw, np.full(24, 1e5), pv_mw), position_mw)
            assert solve(day).dispatch.asm_mw == pytest.approx(call_mw, abs=1e-3)  # an undeliverable position raises


def test_an_hour_at_the_margin_gains_most_from_uncertain_prices():
    problem = make_problem(make_plant(), hours((0, 10), (1, 40), (2, 44), (3, 90)))
    scenarios = np.array(problem.market.dam_price_eur_mwh) + np.array([[-10], [10]])
    assert with_curve_value(problem, scenarios).curve_value_eur_h["U1"][:4] == (0, 50 * 10 / 2, 50 * 6 / 2, 0)


def test_price_scenarios_keep_a_unit_on_that_the_forecast_would_stop():
    running = unit(initial=ON, start_cost_eur=5000)
    problem = make_problem(make_plant(running), 39)
    assert not solve(problem).dispatch.on.any()
    assert solve(with_curve_value(problem, np.full((2, 24), [[29.0], [49.0]]))).dispatch.on.all()


def test_the_worst_case_includes_prices_at_which_the_curve_sheds_its_upper_steps():
    problem = make_problem(make_plant(unit(initial=ON)), 50)
    dispatch = dispatch_of(problem, 100)
    swings_eur = price_swings_eur(problem, Bid(problem, dispatch).orders, np.full((2, 24), [[30.0], [60.0]]))
    result = economics(scenario_economics(problem, dispatch), problem.risk.tail_share, swings_eur)
    assert (result["profit_eur"], result["loss_probability"]) == (24 * 100 * 10, 0.5)
    assert result["worst_profit_eur"] == result["tail_profit_eur"] == -24 * 50 * 10
