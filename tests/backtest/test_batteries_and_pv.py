import pytest

from bidtree.backtest.settlement_rows import NO_IMBALANCE_PRICE
from tests.toy import (
    BATTERY,
    DAY,
    PV,
    battery_plant,
    hours,
    make_plant,
    put_calls,
    put_prices,
    put_series,
    replanned,
    settle,
    solve_and_store,
)

ONE_PEAK = hours((0, 20), (2, 50), (19, 100), (21, 50))


def solar_plant(**changes):
    return battery_plant(stores=[], import_limit_mw=0, pv=PV, **changes)


def test_a_battery_outside_the_asm_is_settled_without_calls_or_fuel(lake):
    plant = battery_plant(market={"import_fee_eur_mwh": 5})
    solve_and_store(lake, plant, ONE_PEAK)
    put_prices(lake, hours((0, 30), (2, 50), (19, 90), (21, 50)))
    result = settle(lake, plant).loc["plan"]
    columns = ["purchase_mwh", "purchase_cost_eur", "import_fee_eur", "dam_mwh", "dam_revenue_eur", "cycles"]
    assert result[columns].tolist() == pytest.approx([40, 1200, 200, 40, 3600, 1])
    assert result[["spread_eur", "profit_eur"]].tolist() == pytest.approx([2400, 2400 - 200 - 120])
    periods = lake.read_day("settlement_periods", "toy", DAY).query("policy == 'plan'")
    assert periods["battery_level_mwh"].iloc[[0, 10, 23]].tolist() == pytest.approx([20, 40, 0], abs=1e-4)


def test_a_rejected_purchase_is_named_by_the_replan_and_its_sale_pays_the_penalty(lake):
    plant = battery_plant()
    solve_and_store(lake, plant, ONE_PEAK)
    put_prices(lake, hours((0, 20), (1, 900), (2, 50), (19, 100), (21, 50)))
    (summary,) = replanned(lake, plant, DAY, 1)["replans"].to_dict("records")
    assert "a purchase was rejected in period 2, which sales from period 20 on need" in summary["note"]
    assert summary["imbalance_mwh"] == pytest.approx(20, abs=1e-3)
    result = settle(lake, plant).loc["plan"]
    assert result[["rejected_purchase_mwh", "shortfall_mwh", "imbalance_eur"]].tolist() == pytest.approx(
        [20, 20, 10_000]
    )


def test_cycles_of_earlier_sessions_count_against_the_limit(lake):
    plant = battery_plant({**BATTERY, "max_cycles_per_day": 1}, market={"asm": True})
    solve_and_store(lake, plant, hours((0, 20), (2, 50), (6, 150), (8, 50)), [(0.9, 0), (0.1, 20)])
    put_prices(lake, hours((0, 20), (2, 50), (6, 150), (8, 50)))
    put_calls(lake, hours((0, 0), (8, 20)))
    assert settle(lake, plant)["cycles"].max() == pytest.approx(1, abs=1e-4)


def test_the_next_bid_counts_on_no_energy_that_a_call_may_take(lake):
    plant = make_plant(units=[], stores=[{**BATTERY, "initial_mwh": 40}], market={"session_starts_h": (0,)})
    version = solve_and_store(lake, plant, 1, [(0.9, 0), (0.1, 20)])
    assert version.table("closing_state")["level_mwh"].item() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("imbalance_price", "paid_eur"), [(None, 5 * (60 - 7)), (80, 5 * 80)])
def test_surplus_pv_is_delivered_and_paid_unless_the_price_is_negative_or_the_connection_full(
    lake, imbalance_price, paid_eur
):
    plant = solar_plant(export_limit_mw=25)
    solve_and_store(lake, plant, 60, [(0.5, 0), (0.5, 0)], pv=[18, 22], schedule_mw=20)
    put_prices(lake, hours((0, 60), (13, -5), (14, 60)))
    put_series(lake, "pv_output", "power_mw", hours((0, 20), (12, 29), (14, 20)), plant="toy")
    if imbalance_price:
        put_series(lake, "imbalance_prices", "price_eur_mwh", imbalance_price, minutes=15, macrozone="NORD")
    result = settle(lake, plant).loc["plan"]
    assert result[["surplus_mwh", "curtailed_mwh", "imbalance_eur"]].tolist() == pytest.approx([5, 4 + 29, -paid_eur])
    assert (result["note"] == NO_IMBALANCE_PRICE) == (imbalance_price is None)


def test_a_plan_by_the_papers_rule_has_its_unsold_pv_delivered_too(lake):
    plant = solar_plant()
    solve_and_store(lake, plant, 60, [(0.5, 0), (0.5, 0)], pv=[18, 22])
    put_prices(lake, 60)
    put_series(lake, "pv_output", "power_mw", 20, plant="toy")
    result = settle(lake, plant).loc["plan"]
    assert result[["dam_mwh", "curtailed_mwh", "profit_eur"]].tolist() == pytest.approx([24 * 18, 0, 24 * (1080 + 100)])
    assert replanned(lake, plant, DAY, 2)["replan_dispatch"]["power_mw"].min() == pytest.approx(18)
