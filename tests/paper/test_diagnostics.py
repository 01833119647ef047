import numpy as np
import pytest
from statsmodels.tsa.stattools import pacf

from bidtree.market.hours import hours_between
from bidtree.paper.diagnostics import diagnose, store_diagnostics
from bidtree.simulate.plant_series import noise
from tests.inputs.helpers import DAY, ago, periods, put, stock

HOURS = hours_between(ago(250), DAY)  # with both clock changes


def test_a_shared_daily_shape_is_no_correlation_but_a_shared_shock_is():
    shape, shock = 10 * np.sin(HOURS.clock / 24 * 2 * np.pi), noise("shock", HOURS, 0.0)
    series = {"asm": shape + shock, "load": shape + noise("other", HOURS, 0.0), "pv": shape - shock + HOURS.day}
    frames = diagnose(HOURS, series)
    assert frames["correlations"]["pearson"].tolist() == pytest.approx([0, -1], abs=0.05)
    parts = frames["decomposition"].query("series == 'load'")
    assert parts["seasonal_mw"].max() == pytest.approx(10, abs=0.6)
    assert parts["residual_mw"].std() == pytest.approx(1, abs=0.15)


def test_partial_autocorrelation_is_that_of_statsmodels_and_gaps_are_not_zeros():
    values = 50 + noise("calls", HOURS, 0.8)
    whole = diagnose(HOURS, {"asm": values})["autocorrelations"]
    assert whole["pacf"].to_numpy() == pytest.approx(pacf(values, 48, method="ywm"))
    values[HOURS.day % 20 < 5] = np.nan
    gappy = diagnose(HOURS, {"asm": values})["autocorrelations"]
    assert gappy["pacf"][1:3].tolist() == pytest.approx([0.8, 0], abs=0.04)


def test_short_or_constant_series_get_no_figures():
    short = np.where(HOURS.day < 10, noise("short", HOURS, 0.5), np.nan)
    assert all(table.empty for table in diagnose(HOURS, {"asm": np.zeros(len(HOURS)), "load": short}).values())


def test_they_are_stored_apart_from_the_features_and_a_failure_is_only_a_warning(home):
    plant = stock(home)
    put(home.lake, "zonal_load", ago(40), DAY, zone="NORD", load_mw=periods(ago(40), DAY)["period"], forecast_mw=None)
    (warning,) = store_diagnostics(home.lake, plant, [ago(-30), DAY])
    assert warning.startswith(f"ccgt {ago(-30)}: the correlations are not stored: ")
    hours = home.lake.read_day("autocorrelations", "ccgt", DAY).groupby("series")["hours"].max()
    assert hours.to_dict() == {"asm": 39 * 24 + 12, "load": 39 * 24}
