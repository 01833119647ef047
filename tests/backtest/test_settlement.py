from datetime import date

import pandas as pd
import pytest

from bidtree.backtest import settlement
from bidtree.backtest.policy_day import policy_day
from bidtree.backtest.settlement import store_settlements
from bidtree.errors import InputError, MissingDataError
from bidtree.market.calendar import clock_utc
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.operation.state import carry_over
from bidtree.solve.methods import solve
from tests.toy import (
    DAY,
    HEATING,
    NEXT_DAY,
    ON,
    PV,
    SOURCE,
    battery_plant,
    declare,
    dispatch_of,
    hours,
    make_plant,
    make_problem,
    put_calls,
    put_carbon,
    put_prices,
    put_series,
    replanned,
    restriction,
    settle,
    settled_periods,
    solve_and_store,
    store_plan,
    unit,
)

MAYBE_CALLED = [(0.6, 0), (0.4, 50)]


def plan(lake, plant, dam_mw, *args, day=DAY, **keys):
    problem = make_problem(plant, *args, day=day, **keys)
    store_plan(lake, plant, problem, dispatch_of(problem, dam_mw), day=day)


def test_the_policies_on_a_day_with_one_call(lake):
    """The DAM pays 10 over cost and the ASM 60. Terna calls for 50 MW from 08:00 to 16:00."""
    plant = make_plant(unit(initial=ON))
    plan(lake, plant, 50, 50, MAYBE_CALLED)
    put_prices(lake, 50)
    put_calls(lake, hours((0, 0), (8, 50), (16, 0)))
    result = settle(lake, plant)
    assert result["profit_eur"]["no_intraday"] == result["profit_eur"]["plan"]
    assert result["profit_eur"].drop("no_intraday").to_dict() == pytest.approx(
        {
            "plan": 24 * 50 * 10 + 8 * 50 * 60,
            "dam_only": 24 * 100 * 10,
            "mean_value": 24 * 80 * 10 + 8 * 20 * 60,  # it keeps room for the mean call, 20 MW
            "perfect_foresight": 16 * 100 * 10 + 8 * (50 * 10 + 50 * 60),
            "single_day": 24 * 50 * 10 + 8 * 50 * 60,
        }
    )
    assert not result["simulated"].any()
    periods = lake.read_day("settlement_periods", "toy", DAY)
    assert periods.groupby("policy")["profit_eur"].sum().to_dict() == pytest.approx(result["profit_eur"].to_dict())


def test_bids_clear_against_the_mean_of_the_hours_quarters(lake):
    plant = make_plant(unit(initial=ON))
    plan(lake, plant, 100, 60)
    put_prices(lake, [10, 30, 30, 50] + [60] * 92, minutes=15)
    put_calls(lake, 0)
    result = settle(lake, plant).loc["plan"]
    assert result[["rejected_mwh", "imbalance_eur"]].tolist() == [50, 0]
    assert result["profit_eur"] == pytest.approx(23 * 100 * 20 - 50 * 10)


@pytest.mark.parametrize(("imbalance_price", "charge"), [(None, 10 * (60 + 10)), (80, 10 * 80)])
def test_missing_pv_costs_the_imbalance_price_or_else_the_dam_price_and_the_margin(lake, imbalance_price, charge):
    plant = make_plant(unit(initial=ON), pv=PV)
    plan(lake, plant, 120, 60, pv=[20])
    put_prices(lake, 60)
    put_calls(lake, 0)
    put_series(lake, "pv_output", "power_mw", hours((0, 20), (12, 10), (13, 20)), plant="toy")
    if imbalance_price:
        put_series(lake, "imbalance_prices", "price_eur_mwh", imbalance_price, minutes=15, macrozone="NORD")
    result = settle(lake, plant).loc["plan"]
    assert result[["shortfall_mwh", "imbalance_eur"]].tolist() == pytest.approx([10, charge])
    assert result["profit_eur"] == pytest.approx(24 * (120 * 60 - 100 * 40) - charge)


@pytest.mark.parametrize(("imbalance_price", "paid"), [(None, 0), (25, 100 * 25)])
def test_a_surplus_is_paid_only_at_an_imbalance_price(lake, imbalance_price, paid):
    """The plan took the unit to be off, but it has two more hours to run."""
    plant = make_plant(unit(min_up_h=4))
    plan(lake, plant, 0, 30)
    declare(lake, {"name": "U1", "is_on": True, "hours_in_state": 2, "power_mw": 50})
    put_prices(lake, 30)
    put_calls(lake, 0)
    if imbalance_price:
        put_series(lake, "imbalance_prices", "price_eur_mwh", imbalance_price, macrozone="NORD")
    result = settle(lake, plant).loc["plan"]
    assert result[["surplus_mwh", "profit_eur"]].tolist() == pytest.approx([100, paid - 100 * 40])
    assert result["state_source"] == "declared"


def test_each_policy_pays_for_its_own_starts_once(lake):
    """The plan stays off on the first day and takes the unit to be running on the second."""
    plant = make_plant()
    plan(lake, plant, 0, 60)
    plan(lake, make_plant(unit(initial=ON)), 100, 60, day=NEXT_DAY)
    for day in (DAY, NEXT_DAY):
        put_prices(lake, 60, day=day)
        put_calls(lake, 0, day=day)
    first, second = settle(lake, plant), settle(lake, plant, NEXT_DAY)
    assert first["start_cost_eur"].tolist() == [0, 1000, 1000, 1000, 1000, 0]
    assert second["start_cost_eur"].tolist() == [1000, 0, 0, 0, 0, 1000]
    assert set(second["state_source"]) == {"previous_settlement"}


def test_a_credit_is_paid_back_in_a_later_session(lake):
    plant = make_plant(unit(start_cost_eur=9000, min_down_h=4), market={"startup_credit_eur": 700})
    plan(lake, plant, hours((0, 0), (8, 50)), 60, MAYBE_CALLED)
    put_prices(lake, 60)
    put_calls(lake, hours((0, 50), (8, 0)))
    periods = settled_periods(lake, plant).query("policy == 'plan'")
    assert periods["credit_eur"].tolist() == hours((0, 700), (1, 0), (8, -700), (9, 0))


def test_fuel_is_settled_at_the_days_gas_price_with_its_carbon(lake):
    plant = make_plant(unit(initial=ON), fuel={"carbon_price_eur_t": 10, "emission_t_mwh": 0.2})
    plan(lake, plant, 100, 60)
    put_prices(lake, 60)
    put_calls(lake, 0, simulated=True)
    with pytest.raises(MissingDataError, match="gas_prices has no price"):
        store_settlements(lake, plant, [DAY])
    lake.put(
        "gas_prices",
        pd.DataFrame({"day": [DAY, NEXT_DAY], "price_eur_mwh": [23.0, 99.0], **SOURCE}).assign(origin="own"),
    )
    result = settle(lake, plant)
    assert result.loc["plan", "fuel_cost_eur"] == pytest.approx(24 * 200 * (23 * 1.108 + 2))
    assert result[["simulated", "simulated_calls"]].all(axis=None)
    assert result["note"].isna().all()
    lake.put(
        "gas_prices",
        pd.DataFrame({"origin": "own", "day": [date(2023, 5, 8)], "price_eur_mwh": 21.0, **SOURCE}),
        replaces=pd.DataFrame({"day": [DAY]}),
    )
    assert "that of 2023-05-08 stands in" in settle(lake, plant).loc["plan", "note"]


def test_measured_heat_replaces_the_expected_demand(lake):
    plant = make_plant(unit(initial=ON, **HEATING), heat={"peak_mw": 30})
    plan(lake, plant, 100, 60, heat=20)
    put_prices(lake, 60)
    put_calls(lake, 0)
    assert "no measured heat" in settle(lake, plant).loc["plan", "note"]
    put_series(lake, "heat_measured", "heat_mw", hours((0, 20), (23, 34)), plant="toy")
    put_series(lake, "heat_measured", "heat_mw", 99, plant="zother")
    result = settle(lake, plant).loc["plan"]
    assert result[["heat_shortfall_mwh", "imbalance_eur"]].tolist() == pytest.approx([4, 4 * 500])


@pytest.mark.parametrize(
    ("day", "minutes", "hours_in_day"), [(date(2020, 10, 25), 60, 25), (date(2026, 3, 29), 15, 23)]
)
def test_days_on_which_the_clocks_change(lake, day, minutes, hours_in_day):
    plant = make_plant(unit(initial=ON, ramp_up_mw_h=200, ramp_down_mw_h=200), market={"step_minutes": minutes})
    plan(lake, plant, 50, 50, MAYBE_CALLED, day=day)
    put_prices(lake, 50, day=day)
    put_calls(lake, 50, day=day)
    assert settle(lake, plant, day).loc["plan", "profit_eur"] == pytest.approx(hours_in_day * 50 * 70)


def test_what_is_unknown_is_never_taken_as_nothing(lake):
    plant = make_plant(pv=PV)
    steps = [
        ("there is no plan", lambda: plan(lake, plant, 20, 30, pv=[20])),
        ("dam_prices has no prices for NORD", lambda: put_prices(lake, 30)),
        ("UP_TOY are unknown from 00:00", lambda: put_calls(lake, 0, known_until_h=16)),
        ("UP_TOY are unknown from 16:00", lambda: put_calls(lake, 0)),
        ("pv_output lacks 24 periods", lambda: put_series(lake, "pv_output", "power_mw", 20, plant="toy")),
    ]
    for cause, mend in steps:
        with pytest.raises(MissingDataError, match=cause):
            store_settlements(lake, plant, [DAY])
        mend()
    assert settle(lake, plant).loc["plan", "profit_eur"] == pytest.approx(24 * 20 * 30)


def test_pv_output_in_the_wrong_unit_is_refused(lake):
    plant = make_plant(pv=PV)
    plan(lake, plant, 20, 30, pv=[20])
    put_prices(lake, 30)
    put_calls(lake, 0)
    put_series(lake, "pv_output", "power_mw", hours((0, 0), (6, 20_000)), plant="toy")
    with pytest.raises(InputError, match=r"own\.csv: pv_output on 2023-05-10, period 7: 20,000 MW"):
        store_settlements(lake, plant, [DAY])


def test_carbon_is_settled_at_the_days_own_price_and_a_stand_in_is_named(lake):
    plant = make_plant(unit(initial=ON), fuel={"price_eur_mwh": 20, "emission_t_mwh": 0.2})
    plan(lake, plant, 100, 60)
    put_prices(lake, 60)
    put_calls(lake, 0)
    put_carbon(lake, NEXT_DAY, 99.0, clock_utc(NEXT_DAY, 11))
    with pytest.raises(MissingDataError, match="carbon_prices has no price"):
        settle(lake, plant)
    for day, price, note in (
        (date(2023, 4, 11), 5, "2023-04-11 stands in"),
        (DAY, 10, None),
    ):
        put_carbon(lake, day, float(price), simulated=day == DAY)
        result = settle(lake, plant).loc["plan"]
        assert result["fuel_cost_eur"] == pytest.approx(24 * 200 * (20 + 0.2 * price))
        assert note in result["note"] if note else pd.isna(result["note"])
        assert result["simulated"] == (day == DAY)


def periods_of(lake, plant, policy="plan"):
    return settled_periods(lake, plant).query(f"policy == '{policy}'")


def test_an_offer_binds_even_where_the_call_loses_money(lake):
    """One hour's call does not pay for the start, but the offer was made before that was known."""
    plant = make_plant(unit(start_cost_eur=4000))
    plan(lake, plant, 0, 30, [(0.9, 0), (0.1, 50)])
    put_prices(lake, 30)
    put_calls(lake, hours((0, 0), (7, 55), (8, 0)))
    profit = settle(lake, plant)["profit_eur"]
    assert profit[["plan", "perfect_foresight"]].tolist() == pytest.approx([55 * 60 - 4000, 0])


def test_the_written_offers_hold_until_the_first_call_and_then_a_replans(lake):
    """The stored plan offers less than it could, so the two can be told apart."""
    plant = make_plant(unit(initial=ON))
    problem = make_problem(plant, 50, MAYBE_CALLED)
    modest = dispatch_of(make_problem(plant, 50, [(0.6, 0), (0.4, 20)]), 50)
    store_plan(lake, plant, problem, modest)
    put_prices(lake, 50)
    put_calls(lake, hours((0, 0), (8, 70)))
    periods = periods_of(lake, plant)
    assert periods["offer_source"].tolist() == hours((0, "plan"), (16, "replan"))
    assert periods["asm_mw"].tolist() == pytest.approx(hours((0, 0), (8, 20), (16, 50)))
    put_calls(lake, hours((0, 0), (8, 20)))
    assert replanned(lake, plant, DAY, 3)["replan_offers"]["quantity_mw"].tolist() == periods["offer_mw"][16:].tolist()


def test_the_written_offers_lapse_if_the_day_opens_in_another_state(lake):
    plant = make_plant(unit(min_down_h=4))
    plan(lake, plant, 0, 30, MAYBE_CALLED)
    declare(lake, {"name": "U1", "is_on": False, "hours_in_state": 1})
    put_prices(lake, 30)
    put_calls(lake, 50)
    periods = periods_of(lake, plant)
    assert periods["asm_mw"].tolist() == pytest.approx(hours((0, 0), (3, 50)))
    assert periods["imbalance_eur"].sum() == 0


@pytest.mark.parametrize(("call_price", "paid"), [(80, 80), (130, 100)])
def test_a_call_pays_no_more_than_the_offers_price_or_its_own(lake, call_price, paid):
    plant = make_plant(unit(initial=ON))
    plan(lake, plant, 50, 50, MAYBE_CALLED)
    put_prices(lake, 50)
    put_calls(lake, 50, price=call_price)
    assert settle(lake, plant).loc["plan", "asm_revenue_eur"] == pytest.approx(24 * 50 * paid)


@pytest.mark.parametrize(("call_mw", "price", "revenue"), [(50, 9999, 50 * 90), (50, 1, 50 * 90), (5000, 90, 0)])
def test_what_cleaning_rejects_is_not_paid(lake, call_mw, price, revenue):
    plant = make_plant(unit(initial=ON))
    plan(lake, plant, 50, 50, MAYBE_CALLED)
    put_prices(lake, 50)
    put_calls(lake, 50, day=date(2023, 3, 1), price=90.0)
    for later in (NEXT_DAY, date(2023, 5, 12)):
        put_calls(lake, 50, day=later, price=price)
    put_calls(lake, hours((0, call_mw), (1, 0)), price=price)
    result = settle(lake, plant)
    assert result.loc[["plan", "perfect_foresight"], "asm_revenue_eur"].tolist() == pytest.approx([revenue] * 2)
    assert ("outlier" if revenue else "wrong record") in result.loc["plan", "note"]


def test_a_dam_price_outside_the_markets_limits_is_refused(lake):
    plan(lake, make_plant(), 0, 30)
    put_prices(lake, hours((0, 50), (3, 50_000), (4, 50)))
    with pytest.raises(InputError, match=r"own\.csv: dam_prices of NORD on 2023-05-10, period 4: 50,000"):
        store_settlements(lake, make_plant(), [DAY])


@pytest.mark.parametrize("kind", ["outage", "trip"])
def test_a_trip_is_settled_as_a_shortfall_that_nobody_saw_coming(lake, kind):
    tight = unit(min_up_h=8, shutdown_limit_mw=50)
    plan(lake, make_plant(tight), hours((0, 0), (8, 100)), hours((0, 0), (8, 60)))
    put_prices(lake, hours((0, 0), (8, 60)))
    put_calls(lake, 0)
    result = settle(lake, make_plant(tight, restrictions=[restriction(10, kind)]))
    assert result["shortfall_mwh"].tolist() == pytest.approx([1400, 1400, 1400, 0, 1400, 1400])
    assert result.loc["plan", "profit_eur"] == pytest.approx(1600 * 60 - 200 * 40 - 1000 - 1400 * 500)
    assert "did not know of" in result.loc["plan", "note"]


def test_a_planned_outage_holds_after_it_has_left_the_plant_file(lake):
    solve_and_store(lake, make_plant(unit(initial=ON), restrictions=[restriction(10)]), 60)
    put_prices(lake, 60)
    put_calls(lake, 0)
    assert settle(lake, make_plant(unit(initial=ON)))["dam_mwh"].tolist() == pytest.approx([1000] * 6)


def test_a_state_declared_after_gate_closure_is_run_from_but_not_bid_from(lake):
    plant = make_plant(unit(start_cost_eur=90_000))
    plan(lake, plant, 0, 60)
    put_prices(lake, 60)
    put_calls(lake, 0)
    sold = []
    for known_utc in (gate_closure_utc(DAY), clock_utc(DAY)):
        declare(lake, {"name": "U1", "is_on": True, "hours_in_state": 9, "power_mw": 50, "known_utc": known_utc})
        sold.append(settle(lake, plant).loc[["dam_only", "perfect_foresight"], "dam_mwh"].tolist())
    assert sold == [[2400, 2400], [0, 2400]]


def test_a_policy_bids_from_the_end_that_it_expected_and_runs_from_the_one_that_it_reached(lake):
    plant = make_plant(unit(start_cost_eur=90_000))
    plan(lake, plant, 0, 60, day=NEXT_DAY)
    put_prices(lake, 60, day=NEXT_DAY)
    put_calls(lake, 0, day=NEXT_DAY)
    state = {"policy": "dam_only", "name": "U1", "hours_in_state": 9.0, "level_mwh": None, "simulated": False}
    ends = pd.DataFrame({"basis": ["planned", "realised"], "is_on": [True, False], "power_mw": [50.0, 0.0], **state})
    lake.put_day("toy", DAY, {"settlement_states": ends})
    assert settle(lake, plant, NEXT_DAY).loc["dam_only", ["dam_mwh", "starts"]].tolist() == [2400, 1]


@pytest.mark.parametrize("plant", [make_plant(unit(min_up_h=6)), battery_plant()], ids=["unit", "battery"])
def test_rivals_that_share_the_plans_day_get_the_rows_that_their_own_solves_give(lake, plant, monkeypatch):
    forecast, days, solved = hours((0, 30), (6, 70), (11, 35), (21, 80)), [DAY, NEXT_DAY], []
    monkeypatch.setattr(settlement, "policy_day", lambda name, *rest: solved.append(name) or policy_day(name, *rest))
    tables, equipment = [], plant.equipment
    for method in ("auto", "by hand"):
        for day in days:
            problem = make_problem(plant, forecast, day=day)
            problem = problem.model_copy(update={"plant": equipment}) if day == NEXT_DAY else problem
            version = store_plan(lake, plant, problem, solve(problem).dispatch, day=day, method=method)
            equipment = carry_over(plant.equipment, version.state("closing_state"))[0]
            put_prices(lake, hours((0, 45), (8, 20), (11, 35), (21, 80)), day=day)
            put_calls(lake, 0, day=day)
        settlement.store_settlements(lake, plant, days)
        tables.append(lake.read_days("settlement_periods", "toy", days))
    assert [solved.count(name) for name in ("plan", "dam_only", "mean_value")] == [4, 2, 2]
    pd.testing.assert_frame_equal(*(table.drop(columns="offer_source") for table in tables))
