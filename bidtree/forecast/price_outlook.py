"""What goes with a day's price forecast: the days after it, and whole days of prices that may come instead."""

from datetime import timedelta

import numpy as np
import pandas as pd

from bidtree.forecast.dam_prices import Forecast, PastPrices, price_regression
from bidtree.forecast.price_regression import PriceRegression
from bidtree.forecast.price_scenarios import scenario_errors_eur_mwh
from bidtree.inputs.day_series import from_clock, to_clock
from bidtree.inputs.declarations import DAM_PRICES, OWN_PRICE_FORECAST
from bidtree.inputs.known import Inputs
from bidtree.market.hours import hours_between
from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.plant.settings import LEAST_PRICE_SCENARIOS
from bidtree.sources.plausible import plausible_rows
from bidtree.store.frames import Frames, period_frame
from bidtree.util.arrays import Floats


def price_outlook(inputs: Inputs, past: PastPrices, forecast: Forecast) -> Frames:
    """The tables dam_look_ahead and dam_price_scenarios."""
    settings, regression = inputs.plant.forecast, forecast.regression
    if forecast.method in ("own", "hindsight") and (settings.look_ahead_days or settings.price_scenarios):
        history = past.hours.by_clock(past.price_eur_mwh)
        if np.isfinite(history[-1 - inputs.plant.operation.max_input_age_days :]).all(axis=1).any():
            regression = price_regression(inputs, past)
    limits = price_floor_eur_mwh(inputs.day), price_cap_eur_mwh(inputs.day)
    errors = _errors_eur_mwh(inputs, past, forecast, regression)[:, hours_between(inputs.day, inputs.day).clock]
    scenarios = (forecast.price_eur_mwh + errors.repeat(60 // inputs.plant.market.minutes_on(inputs.day), axis=1)).clip(
        *limits
    )
    number, step = np.indices(scenarios.shape).reshape(2, -1)
    later = _later_days(inputs, forecast, regression)
    return {
        "dam_look_ahead": later.assign(price_eur_mwh=later["price_eur_mwh"].clip(*limits)) if len(later) else later,
        "dam_price_scenarios": pd.DataFrame(
            {"price_scenario": number + 1, "period": step + 1, "price_eur_mwh": scenarios.ravel().round(1)}
        ),
    }


def _later_days(inputs: Inputs, forecast: Forecast, regression: PriceRegression | None) -> pd.DataFrame:
    """A user's forecast of a later day may have been made after gate closure, so none is used."""
    count, steps = inputs.plant.forecast.look_ahead_days, to_clock(forecast.price_eur_mwh, inputs.day)
    hourly = steps.mean(axis=1)
    if count and not regression and forecast.method != "representative":
        inputs.add_note(DAM_PRICES, "too few recent prices to forecast the later days, so they repeat this one")
    days = []
    for offset, own in enumerate(regression.days_after(hourly, count) if regression else [hourly] * count, start=1):
        day = inputs.day + timedelta(days=offset)
        rows = period_frame(day, inputs.plant.market.minutes_on(inputs.day)).rename(columns={"day": "for_day"})
        days.append(rows.assign(price_eur_mwh=from_clock(steps + (own - hourly)[:, None], day).round(2)))
    return pd.concat(days, ignore_index=True) if days else pd.DataFrame()


def _errors_eur_mwh(inputs: Inputs, past: PastPrices, forecast: Forecast, regression: PriceRegression | None) -> Floats:
    """(scenarios, 24)."""
    count, errors = inputs.plant.forecast.price_scenarios, np.zeros((0, 24))
    if not count or forecast.method in ("hindsight", "representative"):
        return errors
    if forecast.method == "own":
        errors = _own_errors_eur_mwh(inputs, past, count)
    if len(errors) < LEAST_PRICE_SCENARIOS and regression:
        errors = regression.past_errors(count)
        if forecast.method == "own" and len(errors) >= LEAST_PRICE_SCENARIOS:
            inputs.add_note(
                OWN_PRICE_FORECAST, "too few of its past days are stored, so the built-in's errors stand in"
            )
    if len(errors) < LEAST_PRICE_SCENARIOS:
        inputs.add_note(DAM_PRICES, "too few past errors are known for price scenarios, so price risk is left out")
    return scenario_errors_eur_mwh(errors)


def _own_errors_eur_mwh(inputs: Inputs, past: PastPrices, count: int) -> Floats:
    hours = hours_between(inputs.days_back(count), inputs.days_back(1))
    rows = inputs.read(OWN_PRICE_FORECAST, hours.first, hours.last)
    rows = plausible_rows(OWN_PRICE_FORECAST.table, rows)
    errors = hours.by_clock(past.price_eur_mwh[-len(hours) :] - hours.mean(rows, "price_eur_mwh"))
    return errors[np.isfinite(errors).all(axis=1)]
