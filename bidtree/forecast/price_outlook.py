"""Forecasts the days after the operating day, and makes the scenarios of the operating day's prices."""

from datetime import timedelta

import numpy as np
import pandas as pd

from bidtree.forecast.dam_prices import Forecast, PastPrices, price_regression
from bidtree.forecast.price_regression import PriceRegression
from bidtree.inputs.day_series import from_clock, hours_of, period_columns, to_clock
from bidtree.inputs.declarations import DAM_PRICES, OWN_PRICE_FORECAST
from bidtree.inputs.known import Inputs
from bidtree.market.hours import hours_between
from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.plant.settings import LEAST_PRICE_SCENARIOS
from bidtree.sources.plausible import plausible_rows
from bidtree.store.frames import Frames
from bidtree.util.arrays import Floats

_ERROR_HALF_LIFE_DAYS = 7
_LARGEST_ERROR = 3.0  # times the usual size; otherwise a spike would raise the usual size, and be scaled up by it too


def price_outlook(inputs: Inputs, past: PastPrices, forecast: Forecast) -> Frames:
    """Returns the tables `dam_look_ahead` and `dam_price_scenarios`."""
    plant, day, regression = inputs.plant, inputs.day, forecast.regression
    if forecast.method in ("own", "hindsight") and (plant.look_ahead_days or plant.forecast.price_scenarios):
        recent_days = past.by_clock[-1 - plant.operation.max_input_age_days :]
        if np.isfinite(recent_days).all(axis=1).any():
            regression = price_regression(inputs, past)
    hourly_errors = scenario_errors_eur_mwh(_past_errors_eur_mwh(inputs, past, forecast, regression))
    errors = hourly_errors[:, hours_of(day).clock].repeat(60 // plant.market.minutes_on(day), axis=1)
    prices = (forecast.price_eur_mwh + errors).clip(price_floor_eur_mwh(day), price_cap_eur_mwh(day)).round(1)
    scenario, period = np.indices(prices.shape).reshape(2, -1) + 1
    scenarios = pd.DataFrame({"price_scenario": scenario, "period": period, "price_eur_mwh": prices.ravel()})
    return {"dam_look_ahead": _later_days(inputs, forecast, regression), "dam_price_scenarios": scenarios}


def scenario_errors_eur_mwh(errors_eur_mwh: Floats) -> Floats:
    """Scales each past day's errors, oldest first, from the usual size of errors at that time to the present one."""
    if len(errors_eur_mwh) < LEAST_PRICE_SCENARIOS:
        return errors_eur_mwh[:0]
    sizes = np.maximum(np.abs(errors_eur_mwh).mean(axis=1), 0.01)
    usual, weight = [sizes[:_ERROR_HALF_LIFE_DAYS].mean()], 1 - 0.5 ** (1 / _ERROR_HALF_LIFE_DAYS)
    for size in sizes:
        usual.append(usual[-1] + weight * (min(size, _LARGEST_ERROR * usual[-1]) - usual[-1]))
    scaled = errors_eur_mwh * (usual[-1] / np.maximum(usual[:-1], sizes / _LARGEST_ERROR))[:, None]
    # Any bias belongs to the older fit that made these errors, and today's fit has seen those days.
    return np.asarray(scaled - np.median(scaled, axis=0))


def _later_days(inputs: Inputs, forecast: Forecast, regression: PriceRegression | None) -> pd.DataFrame:
    """Returns `dam_look_ahead`. A user's forecast of a later day is not used: it may date from after gate closure."""
    if not (count := inputs.plant.look_ahead_days):
        return pd.DataFrame()
    if not regression and forecast.method != "representative":
        inputs.add_note(DAM_PRICES, "too few recent prices to forecast the later days, so they repeat this one")
    by_clock = to_clock(forecast.price_eur_mwh, inputs.day)
    hourly = by_clock.mean(axis=1)
    changes = regression.days_after(hourly, count) - hourly if regression else np.zeros((count, 24))
    limits, days = (price_floor_eur_mwh(inputs.day), price_cap_eur_mwh(inputs.day)), []
    for offset, change in enumerate(changes, start=1):
        day = inputs.day + timedelta(days=offset)
        columns = dict(period_columns(day, inputs.plant.market.minutes_on(inputs.day)))
        prices = from_clock(by_clock + change[:, None], day).round(2).clip(*limits)
        days.append(pd.DataFrame({"for_day": columns.pop("day"), **columns, "price_eur_mwh": prices}))
    return pd.concat(days, ignore_index=True)


def _past_errors_eur_mwh(
    inputs: Inputs, past: PastPrices, forecast: Forecast, regression: PriceRegression | None
) -> Floats:
    """Returns (days, 24) errors of the forecast in use or, if too few of those are known, of the regression."""
    count, errors = inputs.plant.forecast.price_scenarios, np.zeros((0, 24))
    if not count or forecast.method in ("hindsight", "representative"):
        return errors
    if forecast.method == "own":
        hours = hours_between(inputs.days_back(count), inputs.days_back(1))
        rows = plausible_rows(OWN_PRICE_FORECAST.table, inputs.read(OWN_PRICE_FORECAST, hours.first, hours.last))
        errors = hours.by_clock(past.price_eur_mwh[-len(hours) :] - hours.mean(rows, "price_eur_mwh"))
        errors = errors[np.isfinite(errors).all(axis=1)]
    if len(errors) < LEAST_PRICE_SCENARIOS and regression:
        errors = regression.past_errors(count)
        if forecast.method == "own" and len(errors) >= LEAST_PRICE_SCENARIOS:
            note = "too few of its past days are stored, so the built-in's errors stand in"
            inputs.add_note(OWN_PRICE_FORECAST, note)
    if len(errors) < LEAST_PRICE_SCENARIOS:
        inputs.add_note(DAM_PRICES, "too few past errors are known for price scenarios, so price risk is left out")
    return errors
