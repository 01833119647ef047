"""The built-in DAM forecast. A history has (days, 24) prices by the clock, up to the day before; NaN is unknown."""

from datetime import date, timedelta
from functools import cached_property

import numpy as np

from bidtree.forecast.price_terms import Terms, price_terms
from bidtree.util.arrays import Floats, Ints

HISTORY_DAYS = 760
_LEAST_DAYS = 14
_HALF_LIFE_DAYS = 400
_POOLED_RIDGE, _HOURLY_RIDGE, _JOINT_RIDGE = 5.0, 2.0, 10.0
_RECENT_DAYS = 90  # older prices no longer move a day's terms
_LAST_DAY = np.array([-1])


def naive_forecast(history: Floats, day: date) -> Floats:
    """Returns last week's prices for Saturday to Monday, and else yesterday's; failing that, the newest whole day's."""
    whole = np.flatnonzero(np.isfinite(history).all(axis=1))
    similar = len(history) - (7 if day.weekday() in (5, 6, 0) else 1)
    return np.array(history[similar if similar in whole else whole[-1]])


class PriceRegression:
    """Blends a robust regression for each hour with a ridge regression that sees the past prices of all hours."""

    def __init__(self, history: Floats, day: date, fuel_eur_mwh: Floats | None = None) -> None:
        """`fuel_eur_mwh` is the cost of gas with its carbon on the history's last days, as it was known on each."""
        self._day, self._prices = day, np.vstack([history[-HISTORY_DAYS:], np.full(24, np.nan)])
        known = np.isfinite(self._prices).all(axis=1)
        self._prices[~known] = np.nan
        self._lead_days = len(known) - 1 - int(np.flatnonzero(known).max(initial=-1))
        fuel = np.append(np.full(HISTORY_DAYS, np.nan), [] if fuel_eur_mwh is None else fuel_eur_mwh)
        self._fuel = np.append(fuel, fuel[-1])[-len(known) :]
        self._terms = price_terms(self._prices, self._fuel, day, self._lead_days)
        self.fitted_days, self.sees_fuel = len(self._terms.fittable_days), bool(np.isfinite(fuel[-1]))
        self.has_enough_days = self.fitted_days >= _LEAST_DAYS

    def forecast(self) -> Floats:
        return self._fit.prices_eur_mwh(self._terms, _LAST_DAY).ravel()

    def days_after(self, day_eur_mwh: Floats, count: int) -> Floats:
        """Forecasts the next `count` days, given this day's prices. Each forecast is history for the next one."""
        kept = _RECENT_DAYS + self._lead_days
        prices, fuel = np.vstack([self._prices[-kept:-1], day_eur_mwh]), self._fuel[-kept:]
        for offset in range(1, count + 1):
            prices, fuel = np.vstack([prices, np.full(24, np.nan)]), np.append(fuel, fuel[-1])
            terms = price_terms(prices, fuel, self._day + timedelta(days=offset), self._lead_days)
            prices[-1] = self._fit.prices_eur_mwh(terms, _LAST_DAY).ravel()
        return prices[len(prices) - count :]

    def past_errors(self, most_days: int) -> Floats:
        """Returns price less forecast on the newest days, oldest first, from a fit that saw none of those days."""
        days = self._terms.fittable_days
        earlier, tested = np.split(days, [max(len(days) - most_days, len(days) // 2, _LEAST_DAYS)])
        if not len(tested):
            return np.zeros((0, 24))
        return np.asarray(self._prices[tested] - _Fit(self._terms, earlier).prices_eur_mwh(self._terms, tested))

    @cached_property
    def _fit(self) -> "_Fit":
        return _Fit(self._terms, self._terms.fittable_days)


class _Fit:
    def __init__(self, terms: Terms, days: Ints) -> None:
        weights = 0.5 ** ((days[-1] - days) / _HALF_LIFE_DAYS)
        hourly, daily, target = (each.take(days, axis=-1) for each in (terms.hourly, terms.daily, terms.target))
        first_pass = _hourly_slopes(hourly, daily, target, np.tile(weights, (24, 1)))
        # The absolute error is what counts, so a second pass gives large errors less weight.
        errors = np.abs(target - _predicted(first_pass, hourly, daily))
        robust_weights = weights / np.maximum(1, errors / max(float(np.median(errors)), 1e-9))
        self._hourly_slopes = _hourly_slopes(hourly, daily, target, robust_weights)
        products = weighted_products([terms.joint(days), target], weights)
        gram, moments = products[:-24, :-24], products[:-24, -24:]
        self._joint_slopes = np.linalg.solve(gram + _JOINT_RIDGE * np.eye(len(gram)), moments).T

    def prices_eur_mwh(self, terms: Terms, days: Ints) -> Floats:
        by_hour = _predicted(self._hourly_slopes, terms.hourly.take(days, axis=-1), terms.daily[:, days])
        return terms.prices_eur_mwh(days, (2 * by_hour + self._joint_slopes @ terms.joint(days)) / 3)


def weighted_products(rows: list[Floats], weights: Floats) -> Floats:
    """Returns the weighted sum of products of each pair of rows, which holds both sides of the normal equations."""
    scaled = np.vstack(rows)
    scaled *= np.sqrt(weights)
    return scaled @ scaled.T


def _hourly_slopes(hourly: Floats, daily: Floats, target: Floats, weights: Floats) -> Floats:
    """Returns (24, terms) slopes. Each hour's ridge regression is drawn towards one fit of all hours together."""
    products = np.array([weighted_products([hourly[hour], daily, target[hour]], weights[hour]) for hour in range(24)])
    gram, moments = products[:, :-1, :-1], products[:, :-1, -1:]
    identity = np.eye(gram.shape[1])
    pooled = np.linalg.solve(gram.sum(axis=0) + _POOLED_RIDGE * identity, moments.sum(axis=0))
    return np.asarray(np.linalg.solve(gram + _HOURLY_RIDGE * identity, moments + _HOURLY_RIDGE * pooled)[:, :, 0])


def _predicted(slopes: Floats, hourly: Floats, daily: Floats) -> Floats:
    of_hourly, of_daily = np.hsplit(slopes, [hourly.shape[1]])
    return np.asarray(np.einsum("ht,htd->hd", of_hourly, hourly) + of_daily @ daily)
