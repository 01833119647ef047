"""Reads the past DAM prices, and makes the operating day's forecast by the method that the plant file chooses."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidtree.forecast.price_profile import PROFILE_DAYS, representative_profile
from bidtree.forecast.price_regression import HISTORY_DAYS, PriceRegression, naive_forecast
from bidtree.forecast.price_shape import with_fitted_shape
from bidtree.inputs.day_series import from_clock, rows_since, to_clock, whole_day
from bidtree.inputs.declarations import ASM_CALLS, DAM_PRICES, OWN_PRICE_FORECAST
from bidtree.inputs.fuel import market_fuel_prices_eur_mwh
from bidtree.inputs.known import Inputs
from bidtree.market.calendar import step_count
from bidtree.market.hours import Hours, hours_between
from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.sources.plausible import check_stored, check_stored_dam_prices, plausible_rows
from bidtree.util.arrays import Floats

_RECENT_DAYS = 28
_QUARTER_HALF_LIFE_DAYS = 7
_FULL_YEAR_DAYS = 350


@dataclass(frozen=True, eq=False)
class PastPrices:
    hours: Hours  # up to the day before the operating day
    price_eur_mwh: Floats  # for each of those hours; NaN if unknown
    by_clock: Floats  # the same as (days, 24)
    rows: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Forecast:
    method: str
    price_eur_mwh: Floats  # for each period
    rows: pd.DataFrame  # the input rows that it rests on
    regression: PriceRegression | None = None  # if one made it


def read_past_prices(inputs: Inputs) -> PastPrices:
    plant = inputs.plant
    days = PROFILE_DAYS if plant.forecast.dam == "representative" else HISTORY_DAYS
    if ASM_CALLS.is_needed_by(plant) or plant.pv:  # past calls and PV errors are valued at these prices
        days = max(days, plant.scenarios.window_days)
    hours = hours_between(inputs.days_back(days), inputs.days_back(1))
    rows = inputs.read(DAM_PRICES, hours.first, hours.last)
    # An implausible older day can be left out, but the forecast rests on the last one.
    check_stored_dam_prices(inputs.lake, rows_since(rows, hours.last), plant)
    usable = plausible_rows(DAM_PRICES.table, rows)
    price = hours.mean(usable, "price_eur_mwh")
    is_stored = np.isfinite(price if len(usable) == len(rows) else hours.mean(rows, "price_eur_mwh"))
    inputs.record_removed(DAM_PRICES, hours, is_stored & np.isnan(price), "price outside the plausible range")
    inputs.record_gaps(DAM_PRICES, hours, is_stored)
    return PastPrices(hours, price, hours.by_clock(price), usable)


def forecast_prices(inputs: Inputs, past: PastPrices) -> Forecast:
    if inputs.plant.forecast.dam == "realised":
        return _hindsight(inputs, past)
    if inputs.plant.forecast.dam == "auto" and (own := _own_forecast(inputs)):
        inputs.record(DAM_PRICES, past.rows, "the plant's own forecast is used, so these only price the ASM calls")
        return own
    return _built_in_forecast(inputs, past)


def price_regression(inputs: Inputs, past: PastPrices) -> PriceRegression | None:
    """Returns None if too few days are known to fit one."""
    regression = PriceRegression(past.by_clock, inputs.day, market_fuel_prices_eur_mwh(inputs, HISTORY_DAYS))
    return regression if regression.has_enough_days else None


def _hindsight(inputs: Inputs, past: PastPrices) -> Forecast:
    """Returns the day's real prices. This is the one read that goes past `Known`, and the plan is labelled for it."""
    plant, day = inputs.plant, inputs.day
    rows = inputs.lake.read(DAM_PRICES.table, day, day, zone=plant.price_zone)
    if (price := whole_day(rows, "price_eur_mwh", day, plant.market.minutes_on(day))) is None:
        raise inputs.missing(DAM_PRICES, f'forecast.dam is "realised", but {plant.price_zone} has no prices of the day')
    check_stored_dam_prices(inputs.lake, rows, plant)
    note = "hindsight: the realised prices, which no bidder could have known"
    inputs.record(DAM_PRICES, pd.concat([past.rows, rows]), note)
    return Forecast("hindsight", price, rows)


def _own_forecast(inputs: Inputs) -> Forecast | None:
    plant, day = inputs.plant, inputs.day
    rows = inputs.read(OWN_PRICE_FORECAST, inputs.days_back(1), day)
    if rows.empty:  # none came for the day before either, so none is expected
        return None
    if (price := whole_day(rows, "price_eur_mwh", day, plant.market.minutes_on(day))) is None:
        cause = f"{day} is missing or incomplete, so the built-in forecast stands in"
        inputs.record(OWN_PRICE_FORECAST, rows, late_cause=cause)
        return None
    rows = rows_since(rows, day)
    check_stored(OWN_PRICE_FORECAST.table, rows, plant)
    inputs.record(OWN_PRICE_FORECAST, rows, "the day's own")
    return Forecast("own", price, rows)


def _built_in_forecast(inputs: Inputs, past: PastPrices) -> Forecast:
    plant, day, hours = inputs.plant, inputs.day, past.hours
    whole_days = np.flatnonzero(np.isfinite(past.by_clock).all(axis=1))
    if not len(whole_days):
        raise inputs.missing(DAM_PRICES, f"{plant.price_zone} has no whole day from {hours.first} to {hours.last}")
    (newest,) = hours.dates(whole_days[-1:])
    late = inputs.is_late(DAM_PRICES, newest)
    regression = None
    if plant.forecast.dam == "representative":
        days = past.by_clock[whole_days[whole_days >= hours.day_count - PROFILE_DAYS]]
        mean = plant.forecast.representative_mean_eur_mwh or float(days[-7:].mean())
        method, hourly = "representative", representative_profile(days, mean)
        note = f"the representative profile of {len(days)} days, scaled to a mean of {mean:.2f} EUR/MWh"
    elif regression := price_regression(inputs, past):
        method, hourly = "regression", regression.forecast()
        fuel = "with" if regression.sees_fuel else "without"
        note = f"a regression {fuel} gas prices, fitted on {regression.fitted_days} days"
        if regression.fitted_days < _FULL_YEAR_DAYS:
            note += ", which is under a year"
        if plant.batteries and not plant.units:
            hourly = with_fitted_shape(hourly, past.by_clock, day)
            note += ", and one of the day's shape"
    else:
        method, hourly = "naive", naive_forecast(past.by_clock, day)
        note = f"{len(whole_days)} days are too few for the regression, so a like day's prices are the forecast"
    if gaps := _RECENT_DAYS - int((whole_days > whole_days[-1] - _RECENT_DAYS).sum()):
        note += f"; {gaps} of the last {_RECENT_DAYS} days have no prices, so it is less accurate"
    cause = f"{hours.last} is missing, so the forecast starts from {newest}" if late else ""
    inputs.record(DAM_PRICES, past.rows, note, late_cause=cause)
    within_hours = _quarter_offsets_eur_mwh(inputs, past, hourly) if plant.market.minutes_on(day) == 15 else 0
    price = from_clock(hourly[:, None] + within_hours, day).clip(price_floor_eur_mwh(day), price_cap_eur_mwh(day))
    return Forecast(method, price.round(2), past.rows, regression)


def _quarter_offsets_eur_mwh(inputs: Inputs, past: PastPrices, hourly_eur_mwh: Floats) -> Floats:
    """Returns (24, 4): the slope through each hour, plus each quarter's recent distance from that slope."""

    def slope(hours_eur_mwh: Floats) -> Floats:
        return np.outer(np.gradient(hours_eur_mwh), [-3 / 8, -1 / 8, 1 / 8, 3 / 8])

    recent = rows_since(past.rows, inputs.days_back(_RECENT_DAYS))
    recent = recent.loc[recent["minutes"] == 15, ["day", "price_eur_mwh"]]
    distances, weights = [], []
    for day, prices in recent.groupby("day")["price_eur_mwh"]:
        assert isinstance(day, date)
        if len(prices) == step_count(day, 15):
            quarters = to_clock(prices.to_numpy(float), day)
            means = quarters.mean(axis=1)
            distances.append(quarters - means[:, None] - slope(means))
            weights.append(0.5 ** ((inputs.day - day).days / _QUARTER_HALF_LIFE_DAYS))
    if not distances:  # the market's prices are still hourly
        return np.zeros((24, 4))
    return np.asarray(slope(hourly_eur_mwh) + np.average(distances, axis=0, weights=weights))
