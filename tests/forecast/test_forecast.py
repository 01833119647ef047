from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.forecast import year_scores
from bidtree.errors import MissingDataError
from bidtree.forecast.price_profile import representative_profile
from bidtree.forecast.price_regression import PriceRegression, naive_forecast
from bidtree.market.hours import hours_between
from bidtree.scenarios.features import build_features
from bidtree.simulate.market_series import dam_eur_mwh
from bidtree.sources.ingest import ingest
from tests.inputs.helpers import DAY, ago, changed, input_row, periods, put, put_prices, stock


def forecast(home, plant):
    frames = build_features(home.lake, plant, DAY)
    return frames["dam_forecasts"]["method"][0], frames["dam_forecasts"]["price_eur_mwh"].to_numpy(), frames


def simulated_grid(days):
    hours = hours_between(ago(days - 1), DAY)
    return hours.by_clock(dam_eur_mwh(hours))


def test_naive_takes_last_week_from_saturday_to_monday_and_else_yesterday():
    history = np.arange(-10.0, 0)[:, None].repeat(24, axis=1)
    assert [naive_forecast(history, date(2021, 6, 14 + n))[0] for n in range(7)] == [-7, -1, -1, -1, -1, -7, -7]


@pytest.mark.parametrize("missing_days", [0, 3])
def test_the_regression_beats_the_naive_forecast(missing_days):
    grid, errors = simulated_grid(200), []
    for back in range(1, 29):
        history = grid[:-back].copy()
        history[len(history) - missing_days :] = np.nan
        both = PriceRegression(history, ago(back - 1)).forecast(), naive_forecast(history, ago(back - 1))
        errors.append(np.abs(np.array(both) - grid[-back]).mean(axis=1))
    ours, naive = np.mean(errors, axis=0)
    assert ours < 0.9 * naive


def test_prices_before_a_long_gap_do_not_pass_for_last_week():
    grid = simulated_grid(400)
    grid[200:-3], grid[-3:] = np.nan, 5 * grid[-3:]
    assert PriceRegression(grid[:-1], DAY).forecast().mean() == pytest.approx(grid[-1].mean(), rel=0.15)


@pytest.mark.parametrize("price", [0.0, -20.0, 55.0])
def test_a_constant_history_forecasts_itself(price):
    assert PriceRegression(np.full((40, 24), price), DAY).forecast() == pytest.approx(price)


def test_the_representative_profile_is_the_commonest_shape_at_the_mean_asked():
    common, rare = np.linspace(1, 2, 24), np.linspace(2, 1, 24)
    days = np.array([common * 2.0**n for n in range(20)] + [rare * 50] * 8)
    assert representative_profile(days, 60) == pytest.approx(common * 40)


def test_short_history_is_said(home):
    plant = stock(home, days=10)
    method, _, frames = forecast(home, plant)
    assert (method, "too few" in input_row(frames, "dam_prices").note) == ("naive", True)
    put_prices(home.lake, ago(60), ago(15))
    method, _, frames = forecast(home, plant)
    assert method == "regression"
    assert "under a year; 4 of the last 28 days have no prices" in input_row(frames, "dam_prices").note


def test_the_users_forecast_comes_first_and_needs_no_past_prices(home):
    plant = stock(home, without=["prices"])
    put(home.lake, "own_price_forecast", DAY, DAY, 15, plant="ccgt", price_eur_mwh=np.arange(96.0))
    method, price, _ = forecast(home, plant)
    assert (method, price[:2].tolist()) == ("own", [1.5, 5.5])
    with pytest.raises(MissingDataError, match="dam_prices"):
        forecast(home, changed(plant, forecast={"dam": "regression"}))


def test_a_users_forecast_that_stops_coming_is_late(home):
    plant = stock(home)
    put(home.lake, "own_price_forecast", ago(3), ago(1), plant="ccgt", price_eur_mwh=70.0)
    method, _, frames = forecast(home, plant)
    assert (method, input_row(frames, "own_price_forecast").late) == ("regression", True)


def test_realised_prices_are_labelled_hindsight_and_may_be_the_pun(home):
    plant = changed(stock(home), forecast={"dam": "realised"}, market={"sales_price": "pun"})
    put_prices(home.lake, DAY, DAY, 11.0)
    with pytest.raises(MissingDataError, match="PUN has no prices"):
        forecast(home, plant)
    put_prices(home.lake, DAY, DAY, 88.0, zone="PUN")
    method, price, frames = forecast(home, plant)
    assert (method, set(price)) == ("hindsight", {88})
    assert "hindsight" in input_row(frames, "dam_prices").note


def test_a_quarter_hour_plant_gets_the_recent_shape_within_the_hour(home):
    plant = changed(stock(home, without=["prices"]), market={"step_minutes": 15})
    quarters = np.resize([47.0, 49, 51, 53], len(periods(ago(30), ago(1), 15)))
    put(home.lake, "dam_prices", ago(30), ago(1), 15, zone="NORD", price_eur_mwh=quarters)
    assert forecast(home, plant)[1] == pytest.approx(quarters[:96])


def test_the_quarters_follow_the_slope_of_the_days_own_forecast(home):
    """Past days rose as much as they fell, so their mean shape within the hour is flat."""
    plant = changed(stock(home, without=["prices"]), market={"step_minutes": 15}, forecast={"dam": "representative"})
    rising = np.linspace(10, 200, 96)
    put(home.lake, "dam_prices", ago(30), ago(1), 15, zone="NORD", price_eur_mwh=np.tile([*rising, *rising[::-1]], 15))
    rises = np.diff(forecast(home, plant)[1])
    assert abs(rises) == pytest.approx(np.full(95, 2), abs=0.03)


@pytest.mark.slow
def test_on_a_real_year_the_forecast_beats_the_naive_by_a_quarter_and_its_band_holds(home, market_data):
    prices, gas = market_data / "gme" / "prices", (market_data / "gme" / "gas").glob("Annotermico_202[345]*")
    ingest(home, [prices / "Anno 2024_12.xlsx", prices / "Anno 2025_12_60.xlsx", *gas])
    scores = year_scores(home.lake, "NORD", 2025)
    ours, naive, inside = scores.mean(axis=0)
    assert len(scores) == 8760
    assert ours <= 0.73 * naive
    assert 0.75 <= inside <= 0.85


@pytest.mark.parametrize(
    ("day", "is_holiday"),
    [(date(2027, 10, 4), True), (date(2024, 10, 4), False), (date(2025, 4, 21), True), (date(2025, 4, 22), False)],
)
def test_a_holiday_is_forecast_like_a_sunday(day, is_holiday):
    sundays = np.array([(day - timedelta(back)).weekday() == 6 for back in range(84, 0, -1)])
    history = np.where(sundays, 40.0, 100.0)[:, None] + np.arange(24)
    assert (PriceRegression(history, day).forecast()[0] < 70) == is_holiday
