"""Change what lies ahead, or what belongs to others, and the same decisions must come out."""

import numpy as np
import pandas as pd
import pytest

from bidtree.market.calendar import ONE_DAY
from bidtree.solve.methods import solve
from tests.toy import (
    BATTERY,
    DAY,
    NEXT_DAY,
    ON,
    PV,
    SOURCE,
    hours,
    make_plant,
    make_problem,
    put_calls,
    put_carbon,
    put_prices,
    put_series,
    replanned,
    restriction,
    settled_periods,
    solve_and_store,
    store_plan,
    unit,
)

PRICE = hours((0, 42), (8, 48), (16, 70))
TANK = {**BATTERY, "name": "tank", "carrier": "heat", "throughput_cost_eur_mwh": 1}
CHP = [{"fuel_mw": 2 * mw + heat, "power_mw": mw, "heat_mw": heat} for mw in (50, 100) for heat in (0, 30)]
# Each has a store and a dear start, so that what it does now depends on what it expects.
PLANTS = {
    "pv": {"units": [unit(initial=ON, start_cost_eur=6000, min_down_h=3)], "stores": [BATTERY], "pv": PV},
    "heat": {
        "units": [unit(initial=ON, start_cost_eur=6000, operating_points=CHP)],
        "stores": [TANK],
        "heat": {"peak_mw": 30},
    },
}
OFFERS = ["offer_source", "offer_mw", "offer_minimum_mw", "offer_price_eur_mwh"]
DEEDS = ["dam_mw", "asm_mw", "fuel_cost_eur", "throughput_cost_eur", "starts", "shortfall_mwh", "heat_shortfall_mwh"]
SOLVED = {}  # by problem, since most tests plan the same day


def stocked(lake, kind, **changes):
    """A planned day. In its tree, a call makes the next one likelier, so the node that is followed matters."""
    plant = make_plant(**{**PLANTS[kind], **changes})
    series = {"pv": [8, 14, 20]} if kind == "pv" else {"heat": 20}
    problem = make_problem(plant, PRICE, [(0.6, 0), (0.2, 30), (0.2, 60)], **series)
    nodes = list(problem.nodes)
    for index, node in enumerate(nodes):
        if node.parent is not None:
            odds = (0.1, 0.3, 0.6) if nodes[node.parent].asm_cap_mw[0] else (0.9, 0.05, 0.05)
            nodes[index] = node.model_copy(update={"probability": odds[index % 3]})
    problem = problem.model_copy(update={"nodes": tuple(nodes)})
    if (key := problem.model_dump_json()) not in SOLVED:
        SOLVED[key] = solve(problem).dispatch
    store_plan(lake, plant, problem, SOLVED[key])
    put_prices(lake, PRICE, zone=plant.price_zone)
    happen(lake, 24)
    return plant


def happen(lake, from_h, call_mw=0, price=100, pv_mw=10, heat_mw=20):
    """One and the same day up to an hour, and another from it."""

    def spliced(usual, other):
        return np.where(np.arange(24) < from_h, usual, other).tolist()

    put_calls(lake, spliced(hours((0, 0), (3, 25), (6, 0)), call_mw), price=spliced(100.0, price))
    put_series(lake, "pv_output", "power_mw", spliced(10, pv_mw), plant="toy")
    put_series(lake, "heat_measured", "heat_mw", spliced(20, heat_mw), plant="toy")


def periods(lake, plant):
    return settled_periods(lake, plant)


@pytest.fixture(scope="module")
def usual_periods():
    """Gives the settlement of a lake that is as `stocked` left it, which is worked out once for each plant."""
    known = {}

    def settled(lake, plant):
        if (key := plant.model_dump_json()) not in known:
            known[key] = periods(lake, plant)
        return known[key]

    return settled


def assert_same(one, other, columns, until_h=24):
    blind = (one["policy"] != "perfect_foresight") & (one["period"] <= until_h)
    pd.testing.assert_frame_equal(one.loc[blind, columns], other.loc[blind, columns], atol=1e-6)


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize("from_h", [pytest.param(0, marks=pytest.mark.long), 8, 16])
def test_no_session_sees_a_later_one_and_no_offer_sees_its_own(lake, usual_periods, kind, from_h):
    usual = usual_periods(lake, plant := stocked(lake, kind))
    happen(lake, from_h, call_mw=60, price=90, pv_mw=0, heat_mw=34)
    other = periods(lake, plant)
    assert_same(usual, other, DEEDS, from_h)
    assert_same(usual, other, OFFERS, from_h + 8)
    assert_same(usual, other, ["dam_mw"])
    assert not usual.query("policy == 'plan'")[DEEDS].equals(other.query("policy == 'plan'")[DEEDS])


@pytest.mark.parametrize("kind", PLANTS)
def test_no_replan_sees_its_own_session_or_a_later_one(lake, kind):
    plant = stocked(lake, kind)
    usual = replanned(lake, plant, DAY, 2)
    happen(lake, 8, call_mw=60, price=90, pv_mw=0, heat_mw=34)
    other = replanned(lake, plant, DAY, 2)
    for name in ("replan_offers", "replan_dispatch", "replan_states"):
        pd.testing.assert_frame_equal(usual[name], other[name])


@pytest.mark.parametrize("trip_h", [8, 12])
def test_nothing_is_done_or_offered_in_view_of_a_trip_that_is_yet_to_come(lake, usual_periods, trip_h):
    usual = usual_periods(lake, stocked(lake, "pv"))
    other = periods(lake, make_plant(**PLANTS["pv"], restrictions=[restriction(trip_h, "trip")]))
    assert_same(usual, other, DEEDS, trip_h)
    assert_same(usual, other, OFFERS, 16)
    assert other.query("policy == 'plan' and period > 16")["offer_mw"].max() <= BATTERY["discharge_mw"]


def test_a_trip_is_not_seen_coming_even_within_its_own_session(lake):
    """Whoever knew of it would start the dearer unit at once, and save a start."""
    units = unit(), unit(name="U2", start_cost_eur=1500)
    solve_and_store(lake, make_plant(*units, export_limit_mw=100), hours((0, 0), (8, 60)))
    put_prices(lake, hours((0, 0), (8, 60)))
    put_calls(lake, 0)
    tripped = make_plant(*units, export_limit_mw=100, restrictions=[restriction(10, "trip")])
    starts_eur = periods(lake, tripped).query("policy == 'plan'")["start_cost_eur"]
    assert starts_eur.tolist() == hours((0, 0), (8, 1000), (9, 0), (10, 1500), (11, 0))


def test_prices_that_are_only_known_afterwards_change_the_accounts_but_no_decision(lake):
    plant = stocked(lake, "pv", fuel={"emission_t_mwh": 0.2})
    happen(lake, 8, call_mw=60, pv_mw=0)
    results = []
    for price in (15.0, 60.0):
        lake.put("gas_prices", pd.DataFrame([{"day": DAY, "price_eur_mwh": price, "origin": "own", **SOURCE}]))
        put_carbon(lake, DAY, price)
        put_series(lake, "imbalance_prices", "price_eur_mwh", price, macrozone="NORD")
        results.append(periods(lake, plant))
    assert_same(*results, [*OFFERS, *(name for name in DEEDS if name != "fuel_cost_eur")])
    assert results[1]["fuel_cost_eur"].sum() > results[0]["fuel_cost_eur"].sum()


@pytest.mark.parametrize(
    ("changes", "macrozone"),
    [
        pytest.param({}, "NORD", marks=pytest.mark.long),
        pytest.param({"zone": "SICI"}, "SUD", marks=pytest.mark.long),
        ({"zone": "CNOR", "market": {"sales_price": "pun"}}, "SUD"),
    ],
)
def test_other_zones_units_plants_and_days_change_nothing(lake, changes, macrozone):
    plant = stocked(lake, "pv", **changes)
    happen(lake, 8, call_mw=60, pv_mw=0)
    put_series(lake, "imbalance_prices", "price_eur_mwh", 77, macrozone=macrozone)
    usual, usual_replan = periods(lake, plant), replanned(lake, plant, DAY, 3)
    assert usual["dam_price_eur_mwh"][:24].tolist() == PRICE
    assert set(usual["imbalance_price_eur_mwh"]) == {77}
    for zone in {"AUST", "CNOR", "NORD", "PUN", "SICI", "SUD"} - {plant.price_zone}:
        put_prices(lake, 5, zone=zone)
    put_series(lake, "imbalance_prices", "price_eur_mwh", 900, macrozone=({"NORD", "SUD"} - {macrozone}).pop())
    for other in ("a", "z"):
        put_calls(lake, 90, price=140.0, code=f"UP_{other.upper()}")
        put_series(lake, "pv_output", "power_mw", 30, plant=other)
    for day in (DAY - ONE_DAY, NEXT_DAY):
        put_prices(lake, 5, zone=plant.price_zone, day=day)
        put_calls(lake, 90, day=day)
        put_series(lake, "pv_output", "power_mw", 30, plant="toy", day=day)
    pd.testing.assert_frame_equal(periods(lake, plant), usual)
    pd.testing.assert_frame_equal(replanned(lake, plant, DAY, 3)["replan_offers"], usual_replan["replan_offers"])


def test_no_policy_bids_from_the_days_own_prices(lake):
    plant = stocked(lake, "pv")
    offered = []
    for price in (PRICE, PRICE[::-1]):
        put_prices(lake, price)
        offered.append(periods(lake, plant).eval("bid_mw = dam_mw + rejected_mwh"))
    assert_same(*offered, ["bid_mw"])
