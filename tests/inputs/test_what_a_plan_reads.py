"""A plan checks what it reads, since an earlier release may have stored anything; and that its plant can trade."""

import pytest

from bidtree.errors import InputError
from bidtree.plant.tradability import why_it_never_trades
from bidtree.scenarios.features import build_features
from bidtree.scenarios.readiness import missing_inputs
from tests.inputs.helpers import DAY, ago, input_row, put, put_calls, put_gas, put_prices, stock
from tests.toy import BATTERY, ON, PV, battery_plant, make_plant, put_carbon, unit


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("ccgt", lambda lake, _: put_gas(lake, ago(1), ago(1), 0.52), "gas_prices on .* likely in EUR/Smc"),
        ("ccgt", lambda lake, _: put_carbon(lake, ago(3), 7200.0), "carbon_prices on .* 7,200 EUR/t is outside"),
        ("ccgt", lambda lake, _: put_prices(lake, ago(1), ago(1), 0.14), "dam_prices of NORD .* likely in EUR/kWh"),
        (
            "ccgt",
            lambda lake, _: put(lake, "own_price_forecast", DAY, DAY, plant="ccgt", price_eur_mwh=13_953.0),
            "own_price_forecast on .* 13,953 EUR/MWh is outside",
        ),
        (
            "ccgt",
            lambda lake, plant: put_calls(lake, plant, ago(40), ago(1), 50.0, price=0.18),
            "asm_accepted on .* likely in EUR/kWh",
        ),
        (
            "chp",
            lambda lake, _: put(lake, "heat_demand", DAY, DAY, plant="chp", heat_mw=350.0),
            "heat_demand on .* 350 MW is outside .* heat.peak_mw",
        ),
        (
            "vpp",
            lambda lake, _: put(lake, "pv_forecast", DAY, DAY, plant="vpp", power_mw=60_000.0),
            "pv_forecast on .* likely in kW",
        ),
    ],
)
def test_a_stored_value_that_the_plan_rests_on_is_refused_if_implausible(home, name, spoil, cause):
    plant = stock(home, name)
    spoil(home.lake, plant)
    with pytest.raises(InputError, match=cause) as refusal:
        build_features(home.lake, plant, DAY)
    assert missing_inputs(home.lake, plant, DAY) == [str(refusal.value)]


def test_implausible_history_is_left_out_as_if_it_had_never_come(home):
    plant = stock(home, without=["prices", "gas"])
    for first, last in ((ago(40), ago(10)), (ago(8), ago(1))):
        put_prices(home.lake, first, last)
        put_gas(home.lake, first, last)
    without_it = build_features(home.lake, plant, DAY)["dam_forecasts"]
    put_prices(home.lake, ago(9), ago(9), 0.14)
    put_gas(home.lake, ago(9), ago(9), 0.52)
    frames = build_features(home.lake, plant, DAY)
    assert frames["dam_forecasts"].equals(without_it)
    assert frames["cleaning"][["input", "first_day", "hours"]].to_numpy().tolist() == [["dam_prices", ago(9), 24]]


def test_a_zone_that_cleared_near_zero_beside_usual_ones_stops_no_plan(home):
    plant = stock(home)
    put_prices(home.lake, ago(1), ago(1), 0.14)
    put_prices(home.lake, ago(1), ago(1), zone="SUD")
    assert input_row(build_features(home.lake, plant, DAY), "dam_prices").late


ENGINE = unit(operating_points=[{"fuel_mw": 200, "power_mw": 100}])
SMALL = {**BATTERY, "capacity_mwh": 1, "charge_mw": 0.5, "discharge_mw": 0.5}


@pytest.mark.parametrize(
    ("plant", "key"),
    [
        (make_plant(ENGINE, reserve_share=0.06), "reserve_share"),
        (make_plant(ENGINE, reserve_share=0.06, pv=PV), "reserve_share"),
        (make_plant(export_limit_mw=40), "export_limit_mw"),
        (make_plant(export_limit_mw=0), "export_limit_mw"),
        (make_plant(market={"min_bid_mw": 150}), "market.min_bid_mw"),
        (make_plant(unit(starts_after="U2"), unit(name="U2", starts_after="U1")), "units[0].starts_after"),
        (battery_plant(import_limit_mw=0), "import_limit_mw"),
        (battery_plant({**BATTERY, "charge_mw": 0}), "stores[0].charge_mw"),
        (battery_plant({**BATTERY, "discharge_mw": 0}), "stores[0].discharge_mw"),
        (battery_plant({**BATTERY, "capacity_mwh": 0}), "stores[0].capacity_mwh"),
        (battery_plant({**BATTERY, "max_cycles_per_day": 0}), "stores[0].max_cycles_per_day"),
        (battery_plant({**BATTERY, "carrier": "heat"}), "stores[0].carrier"),
        (battery_plant({**SMALL, "charge_mw": 2}, {"min_bid_mw": 1}), "market.min_bid_mw"),
        (battery_plant(SMALL, export_limit_mw=0.5, import_limit_mw=0.5), None),
        (battery_plant({**BATTERY, "initial_mwh": 30}, import_limit_mw=0), None),
        (battery_plant(import_limit_mw=0, pv=PV), None),
        (make_plant(ENGINE), None),
        (make_plant(ENGINE, {**ENGINE, "name": "U2"}, reserve_share=0.06), None),
        (make_plant(export_limit_mw=40, stores=[BATTERY]), None),
        (make_plant(unit(starts_after="U2", initial=ON), unit(name="U2", starts_after="U1")), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_key_that_keeps_a_plant_from_trading_is_named(plant, key):
    cause = why_it_never_trades(plant, DAY.replace(year=2025))
    assert (cause and cause.partition(":")[0]) == key


def test_a_plant_that_can_never_trade_gets_no_plan(home):
    put_prices(home.lake, ago(20), ago(1))
    with pytest.raises(InputError, match=r"toy\.toml: reserve_share: 0\.06 leaves the units 94 MW"):
        build_features(home.lake, make_plant(ENGINE, reserve_share=0.06, market={"asm": False}), DAY)
