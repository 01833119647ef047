import pytest

from bidtree.market.calendar import ONE_DAY
from bidtree.month_end.statement import statement
from tests.toy import (
    DAY,
    ON,
    battery_plant,
    hours,
    make_plant,
    put_calls,
    put_prices,
    put_series,
    put_trades,
    solve_and_store,
    unit,
)

PLANT = make_plant(unit(initial=ON))
PARTS = ("price_eur", "volume_eur", "fuel_eur", "imbalance_eur")


def meter(lake, power_mw, **keys):
    put_series(lake, "metered_output", "power_mw", power_mw, plant="toy", **keys)


def parts(lake, plant=PLANT):
    row = statement(lake, plant, DAY)
    assert row["earned_eur"] == pytest.approx(row["plan_eur"] + sum(row[part] for part in PARTS))
    return pytest.approx([row[part] for part in PARTS], abs=1e-6)


@pytest.fixture
def as_planned(lake):
    """The plan sells 100 MW all day at 50 EUR/MWh, and expects 24,000 EUR."""
    solve_and_store(lake, PLANT, 50)
    put_trades(lake, "MGP", 100)
    meter(lake, 100)
    return lake


def test_a_day_as_planned_differs_in_nothing(as_planned):
    assert parts(as_planned) == [0, 0, 0, 0]
    assert statement(as_planned, PLANT, DAY)["earned_eur"] == pytest.approx(24_000)


def test_another_price_and_another_volume_are_told_apart(as_planned):
    put_trades(as_planned, "MI-A1", hours((0, 0), (20, -50)), 35)
    meter(as_planned, hours((0, 100), (20, 50)))
    assert parts(as_planned) == [200 * 15, -200 * 10, 0, 0]


def test_dearer_fuel_and_more_of_it_count_as_fuel(as_planned):
    dearer = make_plant(unit(initial=ON), fuel={"price_eur_mwh": 22, "emission_t_mwh": 0})
    assert parts(as_planned, dearer) == [0, 0, -4800 * 2, 0]
    put_series(as_planned, "metered_fuel", "fuel_mw", 210, plant="toy")
    assert parts(as_planned) == [0, 0, -240 * 20, 0]
    assert statement(as_planned, PLANT, DAY)["unmetered_fuel_mwh"] == 0


def test_a_trip_loses_its_margin_and_pays_ternas_price(as_planned):
    meter(as_planned, hours((0, 100), (22, 0)))
    assert statement(as_planned, PLANT, DAY)["unpriced_imbalance_mwh"] == 200
    put_series(as_planned, "imbalance_prices", "price_eur_mwh", 120, macrozone="NORD")
    assert parts(as_planned) == [0, -200 * 10, 0, -200 * 70]
    assert statement(as_planned, PLANT, DAY)["imbalance_charge_eur"] == 200 * 120


def test_a_call_is_no_imbalance_and_a_simulated_one_earns_nothing(as_planned):
    put_trades(as_planned, "MGP", 80)
    put_calls(as_planned, 20, simulated=True)
    assert statement(as_planned, PLANT, DAY)["revenue_eur"] == 24 * 80 * 50
    put_calls(as_planned, 20)
    row = statement(as_planned, PLANT, DAY)
    assert (row["revenue_eur"], row["imbalance_mwh"]) == (24 * (80 * 50 + 20 * 100), 0)


def test_a_start_at_midnight_shows_on_the_meter_of_the_day_before(as_planned):
    meter(as_planned, 0, day=DAY - ONE_DAY)
    assert statement(as_planned, PLANT, DAY)["other_cost_eur"] == 1000


def test_a_battery_without_a_plan_earns_its_spread_less_wear(lake):
    put_prices(lake, 50)
    put_trades(lake, "MGP", hours((0, -20), (2, 0)), 10)
    put_trades(lake, "XBID", hours((0, 0), (20, 20), (22, 0)), 90)
    meter(lake, hours((0, -20), (2, 0), (20, 20), (22, 0)))
    row = statement(lake, battery_plant(unit_code=""), DAY)
    assert (row["version"], row["plan_eur"], row["earned_eur"]) == (None, 0, 40 * (90 - 10 - 3))


def test_a_day_that_lacks_a_record_has_no_figures(lake):
    solve_and_store(lake, PLANT, 50)
    meter(lake, [100] * 23)
    assert "metered_output lacks" in statement(lake, PLANT, DAY)["lack"]
    meter(lake, 100)
    row = statement(lake, PLANT, DAY)
    assert "trades has no row for MGP" in row["lack"]
    assert row["earned_eur"] is None


def test_a_night_that_one_unit_could_carry_is_charged_no_start_if_two_can_stay_on(lake):
    plant = make_plant(unit(initial=ON), unit(name="U2", initial=ON))
    solve_and_store(lake, plant, 50)
    for night_mw, starts_eur in ((100, 0), (60, 1000)):
        put_trades(lake, "MGP", output_mw := hours((0, night_mw), (6, 200)))
        meter(lake, output_mw)
        assert statement(lake, plant, DAY)["other_cost_eur"] == starts_eur
