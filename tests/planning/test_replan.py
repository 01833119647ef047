import numpy as np
import pandas as pd
import pytest

from bidtree.errors import InputError, MissingDataError
from bidtree.operation.branches import nodes_ahead, part_of
from tests.toy import (
    BATTERY,
    DAY,
    ON,
    PV,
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
    store_plan,
    unit,
)

PLANT = make_plant(unit(initial=ON))


def plan(lake, plant=PLANT, dam_mw=70, call_mw=30, **keys):
    problem = make_problem(plant, 50, [(0.6, 0), (0.4, call_mw)], **keys)
    store_plan(lake, plant, problem, dispatch_of(problem, dam_mw))


def test_the_cleared_position_is_kept_and_the_room_above_it_offered(lake):
    plan(lake)
    put_prices(lake, hours((0, 50), (23, 30)))
    put_calls(lake, 0, known_until_h=8)
    frames = replanned(lake, PLANT, DAY, 2)
    offers = frames["replan_offers"]
    assert offers["period"].tolist() == list(range(9, 25))
    assert offers["session"].tolist() == [2] * 8 + [3] * 8
    assert offers["dam_mw"].tolist() == [70] * 15 + [50]
    assert offers["quantity_mw"].tolist() == pytest.approx([30] * 15 + [50])
    power = frames["replan_dispatch"].pivot(index="period", columns="called", values="power_mw")
    assert power.loc[[9, 17]].to_numpy() == pytest.approx(np.array([[70, 100], [70, 70]]))
    assert frames["replans"].loc[0, "remaining_profit_eur"] == pytest.approx(15 * 700 - 500 + 16 * 0.4 * 30 * 60)


def test_an_accepted_call_binds_even_if_it_lost_money(lake):
    """It ended at 07:00, so the unit must stay off until 11:00."""
    plant = make_plant(unit(min_down_h=4))
    plan(lake, plant, 0, 60)
    put_calls(lake, hours((0, 0), (5, 60), (7, 0)), known_until_h=8, price=10.0)
    frames = replanned(lake, plant, DAY, 2)
    assert frames["replan_offers"]["quantity_mw"][:5].tolist() == pytest.approx([0, 0, 0, 100, 100])


def test_a_call_that_the_plant_could_not_have_met_is_reported(lake):
    plan(lake)
    put_calls(lake, hours((0, 40), (1, 0)))
    assert "misses earlier periods by 10.0 MWh" in replanned(lake, PLANT, DAY, 2)["replans"].loc[0, "note"]


def test_later_records_change_nothing(lake):
    plant = make_plant(unit(initial=ON), pv=PV, stores=[BATTERY])
    plan(lake, plant, pv=[10, 10])
    results = []
    for later in (0, 30):
        put_calls(lake, hours((0, 20), (16, later)))
        put_series(lake, "pv_output", "power_mw", hours((0, 10), (16, later)), plant="toy")
        results.append(replanned(lake, plant, DAY, 3))
    for name in ("replan_offers", "replan_dispatch"):
        pd.testing.assert_frame_equal(results[0][name], results[1][name])


def test_an_outage_added_during_the_day_stops_the_offers(lake):
    plan(lake)
    put_calls(lake, 0)
    outage = {"unit": "U1", "kind": "outage", "start": "2023-05-10T22:00", "end": "2023-05-12T00:00"}
    frames = replanned(lake, make_plant(unit(initial=ON), restrictions=[outage]), DAY, 3)
    assert frames["replan_offers"]["quantity_mw"].tolist() == pytest.approx([30] * 6 + [0, 0])
    assert frames["replans"].loc[0, "imbalance_mwh"] == pytest.approx(140)


def test_refusals_say_what_is_missing(lake):
    with pytest.raises(MissingDataError, match="there is no plan; run `bidtree plan --plant toy --day 2023-05-10`"):
        replanned(lake, PLANT, DAY, 1)
    plan(lake)
    with pytest.raises(InputError, match="no session 4; the plan has 1 to 3"):
        replanned(lake, PLANT, DAY, 4)
    put_calls(lake, 0, known_until_h=8)
    with pytest.raises(MissingDataError, match="unknown from 08:00"):
        replanned(lake, PLANT, DAY, 3)


@pytest.mark.parametrize(("call_mw", "followed"), [(0, 0), (5, 1), (70, 2)])
def test_the_future_is_that_of_the_nearest_node_and_a_small_call_is_a_call(call_mw, followed):
    problem = make_problem(PLANT, 50, [(0.5, 0), (0.3, 40), (0.2, 80)])
    marked = [node.model_copy(update={"asm_price_eur_mwh": (node.parent or 0,) * 8}) for node in problem.nodes]
    seen = part_of(make_problem(PLANT, 50, [(1.0, call_mw)]).nodes[0], slice(8))
    ahead = nodes_ahead(problem.model_copy(update={"nodes": marked}), seen, 0)
    assert [node.parent for node in ahead] == [None] * 3 + [0] * 3 + [1] * 3 + [2] * 3
    assert {node.asm_price_eur_mwh[0] for node in ahead[:3]} == {followed}


@pytest.mark.parametrize("kind", ["outage", "trip"])
@pytest.mark.parametrize(("session", "delivered_h"), [(1, 2), (2, 2), (3, 0)])
def test_a_trip_within_the_minimum_up_time_is_replanned_and_its_imbalance_charged(lake, kind, session, delivered_h):
    """The unit starts at 08:00 for 100 MW at 50 EUR/MWh, and trips at 10:00."""
    tight = unit(min_up_h=12, shutdown_limit_mw=50, ramp_down_mw_h=10)
    plan(lake, make_plant(tight), hours((0, 0), (8, 100)), 0)
    put_calls(lake, 0)
    frames = replanned(lake, make_plant(tight, restrictions=[restriction(10, kind)]), DAY, session)
    sold_h = 16 if delivered_h else 8
    gross_eur = sold_h * 100 * 50 - delivered_h * 100 * 40 - 1000 * bool(delivered_h)
    missed_mwh = (sold_h - delivered_h) * 100
    outlook = frames["replans"].loc[0, ["remaining_profit_eur", "imbalance_mwh", "remaining_net_eur"]]
    assert outlook.tolist() == pytest.approx([gross_eur, missed_mwh, gross_eur - 500 * missed_mwh])
    assert not frames["replan_states"]["is_on"].any()


def test_an_outage_that_was_announced_still_comes_if_the_unit_cannot_prepare_for_it(lake):
    plant = make_plant(unit(min_up_h=4), restrictions=[restriction(2, known_from="2023-05-01T00:00")])
    plan(lake, plant, 0, 0)
    declare(lake, {"name": "U1", "is_on": True, "hours_in_state": 1, "power_mw": 50})
    power = replanned(lake, plant, DAY, 1)["replan_dispatch"].query("not called")["power_mw"]
    assert power.tolist() == hours((0, 50), (2, 0))


def test_a_lowered_export_limit_cuts_the_offers_and_then_the_position(lake):
    plan(lake)
    put_calls(lake, 0)
    for limit_mw, offer_mw, missed_mw in ((80, 10, 0), (60, 0, 10)):
        frames = replanned(lake, make_plant(unit(initial=ON), export_limit_mw=limit_mw), DAY, 3)
        assert frames["replan_offers"][["dam_mw", "quantity_mw"]].to_numpy() == pytest.approx(
            np.array([[70, offer_mw]] * 8)
        )
        assert frames["replan_dispatch"]["power_mw"].max() == pytest.approx(limit_mw)
        (outlook,) = frames["replans"].to_dict("records")
        net_eur = 8 * (70 * 50 - (70 - missed_mw) * 40 + 0.4 * offer_mw * 60 - missed_mw * 500)
        assert (outlook["imbalance_mwh"], outlook["remaining_net_eur"]) == pytest.approx((8 * missed_mw, net_eur))
        assert "has changed since the plan" in outlook["note"]


def test_with_a_unit_out_the_other_holds_the_reserve(lake):
    units = unit(initial=ON), unit(name="U2")
    plan(lake, make_plant(*units, reserve_share=0.1))
    put_calls(lake, 0)
    frames = replanned(lake, make_plant(*units, reserve_share=0.1, restrictions=[restriction(9, name="U2")]), DAY, 3)
    assert frames["replan_offers"]["quantity_mw"].tolist() == pytest.approx([20] * 8)


def test_a_day_that_goes_as_planned_has_no_charge(lake):
    plan(lake)
    put_prices(lake, 50)
    put_calls(lake, hours((0, 30), (8, 0)))
    (outlook,) = replanned(lake, PLANT, DAY, 2)["replans"].to_dict("records")
    assert outlook["note"] == "the position on MGP is worked out from the orders and the published prices"
    assert outlook["remaining_net_eur"] == outlook["remaining_profit_eur"]


def test_a_call_in_part_of_a_session_is_a_call():
    problem = make_problem(PLANT, 50, [(0.5, 0), (0.5, 80)])
    marked = [node.model_copy(update={"asm_price_eur_mwh": (node.parent or 0,) * 8}) for node in problem.nodes]
    partly = marked[1] = marked[1].model_copy(update={"asm_cap_mw": (0,) + (80,) * 7})
    problem, seen = (
        problem.model_copy(update={"nodes": marked}),
        partly.model_copy(update={"asm_cap_mw": (5,) + (0,) * 7}),
    )
    assert nodes_ahead(problem, seen, 0)[0].asm_price_eur_mwh[0] == 1


def test_a_trip_in_a_day_of_quarter_hours(lake):
    fast = unit(initial=ON, ramp_up_mw_h=400, ramp_down_mw_h=400)
    plan(lake, make_plant(fast, market={"step_minutes": 15}), 70, 0)
    put_calls(lake, 0)
    trip = {**restriction(22, "trip"), "start": "2023-05-10T22:45"}
    frames = replanned(lake, make_plant(fast, market={"step_minutes": 15}, restrictions=[trip]), DAY, 3)
    assert frames["replans"].loc[0, "imbalance_mwh"] == pytest.approx(1.25 * 70)
