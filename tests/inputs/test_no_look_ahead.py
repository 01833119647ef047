import numpy as np
import pandas as pd
import pytest

from bidtree.inputs.asm_history import read_asm_history
from bidtree.inputs.declarations import DAM_PRICES, PV_OUTPUT
from bidtree.inputs.known import Inputs, Known
from bidtree.market.calendar import clock_utc
from bidtree.market.hours import hours_between
from bidtree.scenarios.features import build_features
from bidtree.simulate.history import simulate
from tests.inputs.helpers import (
    DAY,
    ago,
    by_clock,
    changed,
    input_row,
    put,
    put_calls,
    put_gas,
    put_prices,
    run_stages,
    stock,
)


@pytest.mark.parametrize("name", ["ccgt", "chp", "vpp"])
def test_data_published_after_gate_closure_changes_nothing(home, name):
    lake, plant = home.lake, changed(stock(home, name), scenarios={"draws": 300})
    load = 9000 + np.random.default_rng(0).uniform(0, 900, len(hours_between(ago(40), ago(2))))
    put(lake, "zonal_load", ago(40), ago(2), zone="NORD", load_mw=load, forecast_mw=load)
    put(lake, "pv_output", ago(1), ago(1), plant=name, power_mw=20.0)
    before, problem = run_stages(lake, plant)

    put_prices(lake, DAY, ago(-9), 400.0)
    put_gas(lake, DAY, ago(-9), 90.0)
    put_calls(lake, plant, ago(7), ago(-9), 200.0, origin="gme")  # in the warehouse, these hide the simulated calls
    put_calls(lake, plant, DAY, ago(-9), 150.0)
    afternoon = by_clock(ago(1), ago(-9), [20] * 12 + [95] * 12)
    put(lake, "pv_output", ago(1), ago(-9), plant=name, power_mw=afternoon)
    put(lake, "pv_forecast", ago(-1), ago(-9), plant=name, power_mw=90.0)
    put(lake, "heat_demand", ago(-1), ago(-9), plant=name, heat_mw=60.0)
    put(lake, "heat_measured", DAY, ago(-9), plant=name, heat_mw=60.0)
    put(lake, "own_price_forecast", ago(-1), ago(-9), plant=name, price_eur_mwh=5.0)
    put(lake, "zonal_load", ago(40), ago(2), zone="NORD", load_mw=load, forecast_mw=1.0)
    put(lake, "zonal_load", ago(1), ago(-9), zone="NORD", load_mw=50.0, forecast_mw=50.0)
    after, same_problem = run_stages(lake, plant)

    assert same_problem == problem
    for table, rows in before.items():
        pd.testing.assert_frame_equal(after[table], rows, obj=table)


@pytest.mark.parametrize(
    ("origin", "starts", "last_known", "carried"),
    [
        ("own", (0, 4, 8, 12, 16, 20), (ago(1), 3), 3),
        ("own", (0, 10, 14), (ago(1), 1), 2),
        ("own", (0,), (ago(2), 1), 1),
        ("gme", (0, 4, 8, 12, 16, 20), (ago(8), 6), 42),
    ],
)
def test_history_ends_with_the_last_session_known_at_gate_closure(home, origin, starts, last_known, carried):
    plant = changed(stock(home, without=["asm"]), market={"session_starts_h": starts})
    put_calls(home.lake, plant, ago(20), ago(-3), 50.0, origin=origin)
    frames, _ = run_stages(home.lake, plant)
    assert tuple(frames["asm_sessions"].iloc[-1][["past_day", "session"]]) == last_known
    assert set(frames["asm_opening"]["sessions_carried"]) == {carried}
    assert not input_row(frames, "asm_accepted").late


def test_real_calls_displace_simulated_ones_once_published(home):
    plant = stock(home)
    put_calls(home.lake, plant, ago(8), ago(7), 77.7, origin="gme")
    sessions = build_features(home.lake, plant, DAY)["asm_sessions"]
    assert set(sessions.loc[np.isclose(sessions["accepted_mw"], 77.7), "past_day"]) == {ago(8)}


@pytest.mark.parametrize(("sales_price", "zone"), [("zonal", "SICI"), ("pun", "PUN")])
def test_other_zones_units_and_plants_change_nothing(home, sales_price, zone):
    lake, plant = home.lake, changed(stock(home, "vpp", without=["prices"]), market={"sales_price": sales_price})
    plant = plant.model_copy(update={"zone": "SICI"})
    put_prices(lake, ago(40), ago(1), zone=zone)
    before = build_features(lake, plant, DAY)
    for other in {"NORD", "PUN", "SICI", "SUD"} - {zone}:
        put_prices(lake, ago(40), ago(1), 400.0, zone=other)
    neighbour = plant.model_copy(update={"name": "zother", "unit_code": "UP_OTHER"})
    simulate(lake, neighbour, "asm", ago(40), ago(1))
    for table in ("pv_forecast", "pv_output"):
        put(lake, table, ago(40), DAY, plant="zother", power_mw=77.0)
    put(lake, "own_price_forecast", DAY, DAY, plant="zother", price_eur_mwh=5.0)
    put(lake, "zonal_load", ago(40), ago(2), zone="NORD", load_mw=9000.0, forecast_mw=None)
    for table, rows in build_features(lake, plant, DAY).items():
        pd.testing.assert_frame_equal(rows, before[table], obj=table)


def test_a_later_moment_knows_what_was_published_meanwhile(home):
    lake, plant = home.lake, stock(home, "vpp", without=["asm"])
    put_prices(lake, DAY, ago(-3))
    put(lake, "pv_output", ago(1), ago(-3), plant="vpp", power_mw=20.0)
    put_calls(lake, plant, ago(20), ago(-3), 50.0)
    for day, hour, newest_prices in ((ago(1), 12, ago(1)), (ago(1), 15, DAY), (DAY, 10, DAY)):
        known = Known(lake, clock_utc(day, hour))
        assert known.read(DAM_PRICES, ago(5), ago(-3))["day"].max() == newest_prices
        assert known.read(PV_OUTPUT, ago(5), ago(-3))["start_utc"].max() == clock_utc(day, hour - 1)
        assert known.call_records(plant, ago(5), ago(-3)).calls["start_utc"].max() == clock_utc(day, hour - 1)
    history = read_asm_history(Inputs(lake, plant, DAY, clock_utc(DAY, 10)))
    assert np.isfinite(history.accepted_mw[-24:]).all()
