from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from benchmarks.paper_cases import CASE_DAY, paper_case, paper_plant
from bidtree.market.gates import ASM, session_gates
from bidtree.market.hours import hours_between
from bidtree.market.orders import Order, clear
from bidtree.operation.asm_outcome import asm_outcome
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import path_problem, with_fixed_dam
from bidtree.simulate import plant_series
from bidtree.solve.methods import solve
from bidtree.trading.asm_offers import asm_offers, offer_nodes
from tests.toy import BATTERY, DAY, ON, PV, dispatch_of, hours, make_plant, make_problem, unit
from tests.trading.helpers import Bid


def offers_of(plant, branches, dam_mw=0, **keys):
    problem = with_fixed_dam(make_problem(plant, 30, branches, **keys), np.broadcast_to(dam_mw, 24))
    return Bid(problem, solve(problem).dispatch).offers


def accepted_mw(gate, offers, problem, call_mw):
    offers, nothing = [offer for offer in offers if offer.period in gate.periods], np.zeros(24)
    happened = path_problem(problem, np.array(call_mw, float), nothing, nothing)
    return clear(offers, asm_outcome(gate, offers, problem.plant, happened)).power_mw[gate.periods]


def taken_in_first_session(plant, call_mw, minimum_mw=50):
    """80 MW are offered in each of the session's periods."""
    gate, offers = (
        session_gates(DAY, 60, [0, len(call_mw)])[0],
        [Order(ASM, "sell", at, 80, 100, minimum_mw) for at in range(24)],
    )
    return accepted_mw(gate, offers, make_problem(plant, 30), np.resize(call_mw, 24)).tolist()


def test_an_offer_is_all_that_the_units_of_the_largest_planned_sale_can_give():
    problem = make_problem(make_plant(), 30, [(0.5, 0), (0.3, 60), (0.2, 80)])
    offers = Bid(problem, dispatch_of(problem, 0)).offers
    assert offers["session"].tolist() == hours((0, 1), (8, 2), (16, 3))
    assert offers.drop(columns="session").drop_duplicates().to_numpy().tolist() == [[100, 100, 50]]


@pytest.mark.parametrize("changes", [{"om_cost_eur_mwh": 61}, {"ramp_up_mw_h": 40}])
def test_no_more_than_the_planned_sale_is_offered_if_more_would_lose_money_or_needs_a_ramp(changes):
    problem = make_problem(make_plant(unit(**changes)), 30, [(0.5, 0), (0.5, 80)])
    assert set(Bid(problem, dispatch_of(problem, 0)).offers["quantity_mw"]) == {80}


@pytest.mark.parametrize("noise_mw", [-1e-9, 1e-9])
def test_of_two_calls_that_both_take_all_that_is_sold_noise_does_not_choose_the_one_that_prices_the_offer(noise_mw):
    problem = make_problem(make_plant(), 30, [(0.5, 0), (0.3, 60), (0.2, 80)])
    tree, dispatch = lay_out(problem), dispatch_of(problem, 50)
    sold_mw = tree.asm_cap_mw.clip(max=50) + noise_mw * (tree.asm_cap_mw == 80)
    nodes = offer_nodes(tree, replace(dispatch, asm_mw=sold_mw))
    assert [problem.nodes[node].asm_cap_mw[0] for node in nodes] == [60, 60, 60]


def test_a_call_that_the_plan_declines_is_not_offered():
    problem = make_problem(make_plant(), 60, [(0.5, 0), (0.5, 60)])
    dispatch = dispatch_of(problem, 100)
    offers = Bid(problem, replace(dispatch, asm_mw=0 * dispatch.asm_mw)).offers
    assert (offers["quantity_mw"] == 0).all()
    assert offers["price_eur_mwh"].isna().all()


@pytest.mark.parametrize(
    ("changes", "reserve_share", "firm_mw"),
    [
        ({}, 0, [100, 100]),
        ({}, 0.05, [95, 95]),
        ({"startup_limit_mw": 60}, 0, [60, 100]),
        ({"ramp_up_mw_h": 4, "startup_limit_mw": 60}, 0, [60, 64]),
    ],
)
def test_an_offer_is_what_the_units_deliver_with_no_sun(changes, reserve_share, firm_mw):
    """Every node has 20 MW of PV, but a real hour may have none."""
    plant = make_plant(unit(**changes), pv=PV, reserve_share=reserve_share, market={"session_starts_h": [0]})
    assert offers_of(plant, [(0.5, 0), (0.5, 110)], pv=[20, 20])["quantity_mw"][:2].tolist() == pytest.approx(firm_mw)


def test_an_offer_leaves_room_for_the_pv_that_the_dam_position_counts_on():
    offers = offers_of(make_plant(unit(initial=ON), pv=PV), [(0.5, 0), (0.5, 40)], 80, pv=[20, 20])
    assert set(offers["quantity_mw"].round(6)) == {20}


def test_an_offer_does_not_count_on_a_battery_that_the_sun_has_yet_to_charge():
    plant = make_plant(pv=PV, stores=[{**BATTERY, "initial_mwh": 10}], market={"session_starts_h": [0]})
    problem = make_problem(plant, 30, [(1.0, 0)], pv=[20])
    call_mw, pv_mw = (np.array(hours(*spans), float) for spans in ([(0, 0), (1, 15), (3, 0)], [(0, 20), (1, 0)]))
    problem = problem.model_copy(
        update={"nodes": (problem.nodes[0].model_copy(update={"asm_cap_mw": tuple(call_mw)}),)}
    )
    dispatch = dispatch_of(problem, 0, pv_mw=pv_mw, charge_mw=pv_mw, discharge_mw=call_mw)
    assert Bid(problem, dispatch).offers["quantity_mw"].sum() == 10


@pytest.mark.parametrize(("most_mw", "minimum_mw"), [(100, 50), (80, 100)])
def test_one_unit_sets_the_minimum_unless_a_call_could_fall_between_one_and_two(most_mw, minimum_mw):
    points = [{"fuel_mw": 100, "power_mw": 50}, {"fuel_mw": 2 * most_mw, "power_mw": most_mw}]
    plant = make_plant(unit(operating_points=points), unit(name="U2", operating_points=points))
    offers = offers_of(plant, [(0.5, 0), (0.5, 150)])
    assert offers[["quantity_mw", "minimum_mw"]].drop_duplicates().to_numpy().tolist() == [[2 * most_mw, minimum_mw]]


@pytest.mark.parametrize(("start_cost_eur", "minimum_mw"), [(1000, 0), (9000, 50)])
def test_a_small_call_that_does_not_pay_for_a_second_start_is_under_the_minimum(start_cost_eur, minimum_mw):
    plant = make_plant(
        unit(initial=ON), unit(name="U2", start_cost_eur=start_cost_eur), market={"session_starts_h": [0]}
    )
    offers = offers_of(plant, [(0.5, 0), (0.2, 5), (0.3, 80)], 100)
    assert offers.loc[0, ["quantity_mw", "minimum_mw"]].tolist() == pytest.approx([100, minimum_mw])


@pytest.mark.parametrize(
    ("changes", "call_mw", "taken_mw"),
    [
        ({}, [0, 49.9, 50, 130], [0, 0, 50, 80]),
        ({"min_up_h": 4}, [0, 49.9, 50, 130], [0, 0, 50, 80]),
        ({"min_up_h": 4}, [0, 40, 50, 109], [0, 0, 0, 0]),
        ({"min_up_h": 9}, [50] * 4, [50] * 4),
        ({"min_up_h": 4, "initial": ON}, [60, 0, 0, 0], [60, 0, 0, 0]),
    ],
)
def test_terna_takes_the_call_within_the_offer_and_starts_no_unit_for_too_little(changes, call_mw, taken_mw):
    assert taken_in_first_session(make_plant(unit(**changes)), call_mw) == taken_mw


def test_a_call_under_the_minimum_bid_is_not_taken():
    assert taken_in_first_session(make_plant(), [0.5, 1.0], minimum_mw=0) == [0, 1]


def test_over_other_simulated_years_a_days_first_start_comes_as_often_as_the_plan_expects():
    problem = with_fixed_dam(paper_case("ccgt", 40), [0] * 24)
    dispatch, layout = solve(problem).dispatch, lay_out(problem)
    expected = layout.node_probability[layout.leaves] @ dispatch.asm_mw[layout.scenario_slots()].any(axis=1)
    offers, sessions = asm_offers(problem, dispatch, CASE_DAY), session_gates(CASE_DAY, 60, range(0, 24, 4))
    later = hours_between(date(2021, 1, 1), date(2024, 12, 31))
    days = later.by_clock(plant_series.asm_calls(paper_plant("ccgt"), later, 60.0)[0])
    started = [any(accepted_mw(gate, offers, problem, day).any() for gate in sessions) for day in days]
    # Three fitted years and four tried ones each have their sampling error.
    assert np.mean(started) == pytest.approx(expected, abs=2.5 * np.sqrt(0.25 / 1095 + 0.25 / len(days)))


def test_one_running_unit_takes_a_short_call_whatever_the_others_do():
    plant = make_plant(unit(min_up_h=4), unit(name="U2", min_up_h=4, initial=ON))
    assert taken_in_first_session(plant, [60, 0, 0, 0]) == [60, 0, 0, 0]


def test_each_step_has_its_own_minimum_and_its_own_room_before_a_stop():
    """The DAM position ends at 12:00, and the call at 20:00. The unit must be at 60 MW to stop."""
    plant = make_plant(unit(initial=ON, shutdown_limit_mw=60), pv=PV, market={"session_starts_h": [0]})
    problem = make_problem(plant, 30, [(1.0, 0)], pv=[20])
    call_mw = hours((0, 10), (12, 75), (20, 0))
    problem = problem.model_copy(update={"nodes": (problem.nodes[0].model_copy(update={"asm_cap_mw": call_mw}),)})
    dispatch = dispatch_of(problem, hours((0, 80), (12, 0)), pv_mw=np.array(hours((0, 20.0), (20, 0))))
    offers = Bid(problem, dispatch).offers
    assert offers["quantity_mw"].tolist() == hours((0, 20), (12, 100), (19, 60), (20, 0))
    assert offers["minimum_mw"].tolist() == hours((0, 0), (12, 50), (20, 0))
