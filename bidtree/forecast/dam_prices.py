"""The DAM prices known at gate closure, and the choice of the day's forecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidtree.forecast.price_profile import representative_profile
from bidtree.forecast.price_regression import HISTORY_DAYS, PriceRegression, naive_forecast
from bidtree.forecast.price_shape import with_fitted_shape
from bidtree.inputs.day_series import from_clock, on_steps, to_clock
from bidtree.inputs.declarations import DAM_PRICES, OWN_PRICE_FORECAST
from bidtree.inputs.fuel import market_fuel_prices_eur_mwh
from bidtree.inputs.known import Inputs
from bidtree.market.hours import Hours, hours_between
from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.sources.plausible import check_stored, check_stored_dam_prices, plausible_rows
from bidtree.util.arrays import Floats

_PROFILE_DAYS = 1095
_SHAPE_DAYS, _SHAPE_HALF_LIFE_DAYS = 28, 7
_RECENT_DAYS = 28
_FULL_YEAR_DAYS = 350


@dataclass(frozen=True, eq=False)
class PastPrices:
    hours: Hours  # up to the day before
    price_eur_mwh: Floats
    rows: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Forecast:
    method: str
    price_eur_mwh: Floats  # at the plant's step
    rows: pd.DataFrame  # the input rows behind it
    regression: PriceRegression | None = None  # that made it


def read_past_prices(inputs: Inputs) -> PastPrices:
    days = max(HISTORY_DAYS, _PROFILE_DAYS, inputs.plant.scenarios.window_days)
    hours = hours_between(inputs.days_back(days), inputs.days_back(1))
    rows = inputs.read(DAM_PRICES, hours.first, hours.last)
    # An older day can be left out, but the forecast rests on the last one.
    check_stored_dam_prices(inputs.lake, rows[rows["day"] == hours.last], inputs.plant)
    usable = plausible_rows(DAM_PRICES.table, rows)
    is_stored, price = np.isfinite(hours.mean(rows, "price_eur_mwh")), hours.mean(usable, "price_eur_mwh")
    inputs.record_removed(DAM_PRICES, hours, is_stored & np.isnan(price), "price outside the plausible range")
    inputs.record_gaps(DAM_PRICES, hours, is_stored)
    return PastPrices(hours, price, usable)


def forecast_prices(inputs: Inputs, past: PastPrices) -> Forecast:
    plant, day = inputs.plant, inputs.day
    if plant.forecast.dam == "realised":
        rows = inputs.lake.read(DAM_PRICES.table, day, day, zone=plant.price_zone)  # not yet known
        if (price := on_steps(rows, "price_eur_mwh", day, plant.market.minutes_on(day))) is None:
            raise inputs.missing(
                DAM_PRICES, f'forecast.dam is "realised", but {plant.price_zone} has no prices of the day'
            )
        check_stored_dam_prices(inputs.lake, rows, plant)
        note = "hindsight: the realised prices, which no bidder could have known"
        inputs.record(DAM_PRICES, pd.concat([past.rows, rows]), note)
        return Forecast("hindsight", price, rows)
    if plant.forecast.dam == "auto" and (own := _own_forecast(inputs)):
        inputs.record(DAM_PRICES, past.rows, "the plant's own forecast is used, so these only price the ASM calls")
        return own
    return _built_in(inputs, past)


def price_regression(inputs: Inputs, past: PastPrices) -> PriceRegression | None:
    """None if too few days are known."""
    history, fuel_eur_mwh = past.hours.by_clock(past.price_eur_mwh), market_fuel_prices_eur_mwh(inputs, HISTORY_DAYS)
    regression = PriceRegression(history, inputs.day, fuel_eur_mwh)
    return regression if regression.has_enough_days else None


def _own_forecast(inputs: Inputs) -> Forecast | None:
    plant, day = inputs.plant, inputs.day
    rows = inputs.read(OWN_PRICE_FORECAST, inputs.days_back(1), day)
    price = on_steps(rows, "price_eur_mwh", day, plant.market.minutes_on(day))
    if price is not None:
        rows = rows[rows["day"] == day]
        check_stored(OWN_PRICE_FORECAST.table, rows, plant)
        inputs.record(OWN_PRICE_FORECAST, rows, "the day's own")
        return Forecast("own", price, rows)
    if not rows.empty:  # it came yesterday, or came in part, so it was expected
        cause = f"{day} is missing or incomplete, so the built-in forecast stands in"
        inputs.record(OWN_PRICE_FORECAST, rows, late_cause=cause)
    return None


def _built_in(inputs: Inputs, past: PastPrices) -> Forecast:
    plant, day, hours = inputs.plant, inputs.day, past.hours
    history = hours.by_clock(past.price_eur_mwh)
    whole = np.flatnonzero(np.isfinite(history).all(axis=1))
    if not len(whole):
        raise inputs.missing(DAM_PRICES, f"{plant.price_zone} has no whole day from {hours.first} to {hours.last}")
    (newest,) = hours.dates(whole[-1:])
    late = inputs.is_late(DAM_PRICES, newest)
    regression = None if plant.forecast.dam == "representative" else price_regression(inputs, past)
    method, profile, note = _clock_forecast(inputs, history, len(whole), regression)
    if gaps := _RECENT_DAYS - int((whole > whole[-1] - _RECENT_DAYS).sum()):
        note += f"; {gaps} of the last {_RECENT_DAYS} days have no prices, so it is less accurate"
    cause = f"{hours.last} is missing, so the forecast starts from {newest}" if late else ""
    inputs.record(DAM_PRICES, past.rows, note, late_cause=cause)
    steps = profile[:, None] + (_quarter_shape(inputs, past, profile) if plant.market.minutes_on(day) == 15 else 0)
    price = from_clock(steps, day).clip(price_floor_eur_mwh(day), price_cap_eur_mwh(day))
    return Forecast(method, price.round(2), past.rows, regression)


def _clock_forecast(
    inputs: Inputs, history: Floats, known_days: int, regression: PriceRegression | None
) -> tuple[str, Floats, str]:
    settings = inputs.plant.forecast
    if settings.dam == "representative":
        days = history[-_PROFILE_DAYS:][np.isfinite(history[-_PROFILE_DAYS:]).all(axis=1)]
        mean = settings.representative_mean_eur_mwh or float(days[-7:].mean())
        note = f"the representative profile of {len(days)} days, scaled to a mean of {mean:.2f} EUR/MWh"
        return "representative", representative_profile(days, mean), note
    if not regression:
        note = f"{known_days} days are too few for the regression, so a like day's prices are the forecast"
        return "naive", naive_forecast(history, inputs.day), note
    short = ", which is under a year" if regression.fitted_days < _FULL_YEAR_DAYS else ""
    fuel = "with" if regression.sees_fuel else "without"
    note = f"a regression {fuel} gas prices, fitted on {regression.fitted_days} days{short}"
    if inputs.plant.units or not inputs.plant.batteries:
        return "regression", regression.forecast(), note
    return (
        "regression",
        with_fitted_shape(regression.forecast(), history, inputs.day),
        f"{note}, and one of the day's shape",
    )


def _quarter_shape(inputs: Inputs, past: PastPrices, hourly_eur_mwh: Floats) -> Floats:
    """(24, 4): the slope through each hour, and how far quarters have lately been from it; 0 for hourly prices."""
    recent = past.rows[(past.rows["day"] >= inputs.days_back(_SHAPE_DAYS)) & (past.rows["minutes"] == 15)]
    days = {day: on_steps(recent, "price_eur_mwh", day, 15) for day in sorted(set(recent["day"]))}
    quarters = {day: to_clock(values, day) for day, values in days.items() if values is not None}
    if not quarters:
        return np.zeros((24, 4))

    def slope(hours_eur_mwh: Floats) -> Floats:
        return np.outer(np.gradient(hours_eur_mwh), [-3 / 8, -1 / 8, 1 / 8, 3 / 8])

    rests = [own - own.mean(axis=1, keepdims=True) - slope(own.mean(axis=1)) for own in quarters.values()]
    weights = [0.5 ** ((inputs.day - day).days / _SHAPE_HALF_LIFE_DAYS) for day in quarters]
    return np.asarray(slope(hourly_eur_mwh) + np.average(rests, axis=0, weights=weights))
