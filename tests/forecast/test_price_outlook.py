import numpy as np
import pytest

from bidtree.forecast.price_outlook import scenario_errors_eur_mwh
from bidtree.forecast.price_regression import PriceRegression
from bidtree.scenarios.features import build_features
from tests.inputs.helpers import DAY, ago, changed, input_row, put, put_prices, stock


def test_a_weekend_is_foreseen_from_a_friday():
    friday = ago((DAY.weekday() - 4) % 7)
    weekend = np.array([ago(back, friday).weekday() > 4 for back in range(70, 0, -1)])
    regression = PriceRegression(np.where(weekend, 40.0, 100.0)[:, None] + np.arange(24), friday)
    assert regression.days_after(regression.forecast(), 3)[:, 0] == pytest.approx([40, 40, 100], abs=8)


def test_a_jump_of_gas_is_in_the_forecast_before_any_power_price_shows_it():
    fuel = 40 + np.cumsum(np.random.default_rng(0).normal(0, 1.5, 400))
    history = 2 * np.roll(fuel, 1)[:, None] + np.arange(24)
    level, jumped = (PriceRegression(history, DAY, np.append(fuel[:-1], fuel[-2] + by)).forecast() for by in (0, 3))
    assert (jumped - level).mean() == pytest.approx(6, abs=2)


def test_past_errors_come_from_a_fit_that_saw_none_of_their_days():
    history = np.random.default_rng(0).normal(60, 5, (200, 24))
    changed_later = np.vstack([history[:-10], history[-10:] * 3])
    before, after = (PriceRegression(each, DAY).past_errors(50) for each in (history, changed_later))
    assert before.shape == (50, 24)
    assert after[:40] == pytest.approx(before[:40])


def test_scenarios_have_the_size_of_recent_errors():
    errors = np.random.default_rng(0).normal(size=(112, 24)) * np.where(np.arange(112) < 70, 2, 20)[:, None]
    assert np.median(np.abs(scenario_errors_eur_mwh(errors))) == pytest.approx(20 * 0.674, rel=0.2)


def test_one_spike_does_not_blow_up_the_scenarios_of_the_days_after_it():
    errors = np.random.default_rng(0).normal(0, 10, (112, 24))
    errors[-3, 8:20] = 800
    scenarios = scenario_errors_eur_mwh(errors)
    assert np.median(np.abs(scenarios)) == pytest.approx(10 * 0.674, rel=0.3)
    assert 30 < scenarios.max() < 800
    assert abs(scenarios.mean()) < 1


def test_a_day_has_later_days_and_scenarios_unless_the_plant_asks_for_the_single_day(home):
    plant = stock(home, days=60)
    frames = build_features(home.lake, plant, DAY)
    assert frames["dam_look_ahead"].groupby("for_day").size().to_dict() == {ago(-1): 24, ago(-2): 24}
    assert set(frames["dam_price_scenarios"].groupby("price_scenario").size()) == {24}
    frames = build_features(home.lake, changed(plant, forecast={"look_ahead_days": 0, "price_scenarios": 0}), DAY)
    assert (len(frames["dam_look_ahead"]), len(frames["dam_price_scenarios"])) == (0, 0)


def test_a_short_history_has_neither_and_says_so(home):
    frames = build_features(home.lake, stock(home, days=10), DAY)
    assert frames["dam_look_ahead"]["price_eur_mwh"].tolist() == 2 * frames["dam_forecasts"]["price_eur_mwh"].tolist()
    assert "they repeat this one" in input_row(frames, "dam_prices").note
    assert "price risk is left out" in input_row(frames, "dam_prices").note


def test_a_users_forecast_gets_its_own_errors_once_there_are_enough(home):
    plant = stock(home, days=60)
    put(home.lake, "own_price_forecast", DAY, DAY, plant="ccgt", price_eur_mwh=70.0)
    assert (
        "the built-in's errors stand in" in input_row(build_features(home.lake, plant, DAY), "own_price_forecast").note
    )
    put_prices(home.lake, ago(20), ago(1), 70.0)
    put(home.lake, "own_price_forecast", ago(20), ago(1), plant="ccgt", price_eur_mwh=70.0)
    scenarios = build_features(home.lake, plant, DAY)["dam_price_scenarios"]
    assert (len(scenarios), set(scenarios["price_eur_mwh"])) == (20 * 24, {70})
