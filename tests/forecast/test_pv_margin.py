import pytest

from bidtree.scenarios.features import build_features
from tests.inputs.helpers import DAY, ago, changed, input_row, periods, put, stock


def margin(home, plant):
    frames = build_features(home.lake, plant, DAY)
    return frames["day_profiles"]["pv_margin_eur_mwh"].iloc[0], input_row(frames, "imbalance_prices")["note"]


def put_imbalance(lake, first, last, cost_eur_mwh):
    """So much above the DAM price when PV is short, and below it when PV is over."""
    forecast, output = (lake.read(name, first, last)["power_mw"].to_numpy() for name in ("pv_forecast", "pv_output"))
    price = lake.read("dam_prices", first, last)["price_eur_mwh"].to_numpy()
    assert len(price) == len(periods(first, last))
    price = price + cost_eur_mwh * ((forecast > output) * 2 - 1)
    put(lake, "imbalance_prices", first, last, macrozone="NORD", price_eur_mwh=price)


def test_the_margin_is_what_the_miss_has_cost_by_the_prices_published_in_time(home):
    plant = stock(home, "vpp")
    put_imbalance(home.lake, ago(2), ago(1), 500)
    assert margin(home, plant) == (10, "PV has one in 0 past hours, so its margin is the default, 10 EUR/MWh")
    put_imbalance(home.lake, ago(40), ago(3), 30)
    found, note = margin(home, plant)
    assert "cost 30.00 EUR/MWh" in note
    assert found == pytest.approx(27, abs=1)  # the default counts for 100 hours, against some 570
    put_imbalance(home.lake, ago(40), ago(3), -30)
    assert margin(home, plant)[0] == 1
    assert margin(home, changed(plant, pv={"imbalance_margin_eur_mwh": 4}))[0] == 4
