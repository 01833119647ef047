from datetime import date

import pandas as pd
import pytest

from bidtree.errors import InputError, MissingDataError
from bidtree.settle.settlement import settle_day
from tests.settle.helpers import (
    DAY,
    HEATING,
    NEXT_DAY,
    ON,
    PV,
    SOURCE,
    declare,
    dispatch_of,
    hours,
    make_plant,
    make_problem,
    put_calls,
    put_prices,
    put_series,
    store_plan,
    unit,
)

MAYBE_CALLED = [(0.6, 0), (0.4, 50)]


def plan(lake, plant, dam_mw, *args, day=DAY, **keys):
    problem = make_problem(plant, *args, day=day, **keys)
    store_plan(lake, plant, problem, dispatch_of(problem, dam_mw), day=day)


def settle(lake, plant, day=DAY):
    lake.put_day(plant.name, day, settle_day(lake, plant, day))
    return lake.read_day("settlements", plant.name, day).set_index("policy")


def test_the_four_policies_on_a_day_with_one_call(lake):
    """The DAM pays 10 over cost and the ASM 60. Terna calls for 50 MW from 08:00 to 16:00."""
    plant = make_plant(unit(initial=ON))
    plan(lake, plant, 50, 50, MAYBE_CALLED)
    put_prices(lake, 50)
    put_calls(lake, hours((0, 0), (8, 50), (16, 0)))
    result = settle(lake, plant)
    assert result["profit_eur"].to_dict() == pytest.approx(
        {
            "plan": 24 * 50 * 10 + 8 * 50 * 60,
            "dam_only": 24 * 100 * 10,
            "mean_value": 24 * 80 * 10 + 8 * 20 * 60,  # it keeps room for the mean call, 20 MW
            "perfect_foresight": 16 * 100 * 10 + 8 * (50 * 10 + 50 * 60),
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


def test_no_session_sees_a_later_one(lake):
    """A call at 07:00 pays for its start only if it goes on after 08:00, which only foresight knows."""
    plant = make_plant(unit(start_cost_eur=4000))
    plan(lake, plant, 0, 30, [(0.9, 0), (0.1, 50)])
    put_prices(lake, 30)
    mornings = []
    for later_mw in (0, 50):
        put_calls(lake, hours((0, 0), (7, 50), (8, later_mw)))
        periods = settle_day(lake, plant, DAY)["settlement_periods"]
        mornings.append(periods[periods["period"] <= 8].groupby("policy")["asm_mw"].sum().to_dict())
    assert [morning["perfect_foresight"] for morning in mornings] == [0, 50]
    assert [morning["plan"] for morning in mornings] == [0, 0]
    assert mornings[0]["mean_value"] == mornings[1]["mean_value"]


@pytest.mark.parametrize(("imbalance_price", "charge"), [(None, 10 * 500), (80, 10 * 80)])
def test_a_shortfall_costs_the_imbalance_price_or_else_the_penalty(lake, imbalance_price, charge):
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
    assert first["start_cost_eur"].tolist() == [0, 1000, 1000, 1000]
    assert second["start_cost_eur"].tolist() == [1000, 0, 0, 0]
    assert set(second["state_source"]) == {"previous_settlement"}


def test_a_credit_is_paid_back_in_a_later_session(lake):
    plant = make_plant(unit(start_cost_eur=9000, min_down_h=4), market={"startup_credit_eur": 700})
    plan(lake, plant, hours((0, 0), (8, 100)), 60)
    put_prices(lake, 60)
    put_calls(lake, hours((0, 50), (8, 0)))
    periods = settle_day(lake, plant, DAY)["settlement_periods"].query("policy == 'plan'")
    assert periods["credit_eur"].tolist() == hours((0, 700), (1, 0), (8, -700), (9, 0))


def test_fuel_is_settled_at_the_days_gas_price_with_its_carbon(lake):
    plant = make_plant(unit(initial=ON), fuel={"carbon_price_eur_t": 10, "emission_t_mwh": 0.2})
    plan(lake, plant, 100, 60)
    put_prices(lake, 60)
    put_calls(lake, 0, simulated=True)
    with pytest.raises(MissingDataError, match="gas_prices has no price"):
        settle_day(lake, plant, DAY)
    lake.put("gas_prices", pd.DataFrame({"day": [DAY, NEXT_DAY], "price_eur_mwh": [23.0, 99.0], **SOURCE}))
    result = settle(lake, plant)
    assert result.loc["plan", "fuel_cost_eur"] == pytest.approx(24 * 200 * 25)
    assert result["simulated"].all()


def test_measured_heat_replaces_the_expected_demand(lake):
    plant = make_plant(unit(initial=ON, **HEATING), heat={"peak_mw": 30})
    plan(lake, plant, 100, 60, heat=20)
    put_prices(lake, 60)
    put_calls(lake, 0)
    assert "no measured heat" in settle(lake, plant).loc["plan", "note"]
    put_series(lake, "heat_measured", "heat_mw", hours((0, 20), (23, 34)), plant="toy")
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
            settle_day(lake, plant, DAY)
        mend()
    assert settle(lake, plant).loc["plan", "profit_eur"] == pytest.approx(24 * 20 * 30)


def test_pv_output_in_the_wrong_unit_is_refused(lake):
    plant = make_plant(pv=PV)
    plan(lake, plant, 20, 30, pv=[20])
    put_prices(lake, 30)
    put_calls(lake, 0)
    put_series(lake, "pv_output", "power_mw", hours((0, 0), (6, 20_000)), plant="toy")
    with pytest.raises(InputError, match=r"own\.csv: pv_output on 2023-05-10, period 7: 20000 MW"):
        settle_day(lake, plant, DAY)
