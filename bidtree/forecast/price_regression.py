"""The built-in DAM forecast. A history is (days, 24) by the clock, up to the day before; NaN is unknown."""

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


def naive_forecast(history: Floats, day: date) -> Floats:
    """Last week's day for Saturday to Monday, else yesterday; the newest whole day if that one is unknown."""
    whole = np.flatnonzero(np.isfinite(history).all(axis=1))
    like = len(history) - (7 if day.weekday() in (5, 6, 0) else 1)
    return np.array(history[like if like in whole else whole[-1]])


class PriceRegression:
    """Blends a robust regression for each hour, drawn towards the fit of all hours, with one that sees all hours."""

    def __init__(self, history: Floats, day: date, fuel_eur_mwh: Floats | None = None) -> None:
        """`fuel_eur_mwh` is gas with its carbon cost, for the last days of the history, as each knew it."""
        self._day, self._prices = day, np.vstack([history[-HISTORY_DAYS:], np.full(24, np.nan)])
        known = np.isfinite(self._prices).all(axis=1)
        self._prices[~known] = np.nan
        self._ahead = len(known) - 1 - int(np.flatnonzero(known).max(initial=-1))
        fuel = np.append(np.full(HISTORY_DAYS, np.nan), [] if fuel_eur_mwh is None else fuel_eur_mwh)
        self._fuel = np.append(fuel, fuel[-1])[-len(known) :]
        self._terms = price_terms(self._prices, self._fuel, day, self._ahead)
        self.fitted_days, self.sees_fuel = len(self._terms.fittable), bool(np.isfinite(fuel[-1]))

    @property
    def has_enough_days(self) -> bool:
        return self.fitted_days >= _LEAST_DAYS

    def forecast(self) -> Floats:
        return self._fit.prices_eur_mwh(self._terms, np.array([-1])).ravel()

    def days_after(self, day_eur_mwh: Floats, count: int) -> Floats:
        """(count, 24), if the day itself has these prices. Each forecast is the next one's history."""
        kept = _RECENT_DAYS + self._ahead
        prices, fuel = np.vstack([self._prices[-kept:-1], day_eur_mwh]), self._fuel[-kept:]
        for offset in range(1, count + 1):
            prices, fuel = np.vstack([prices, np.full(24, np.nan)]), np.append(fuel, fuel[-1])
            terms = price_terms(prices, fuel, self._day + timedelta(days=offset), self._ahead)
            prices[-1] = self._fit.prices_eur_mwh(terms, np.array([-1]))[0]
        return prices[len(prices) - count :]

    def past_errors(self, most_days: int) -> Floats:
        """Price less forecast on the newest days, oldest first, by a fit that saw none of them."""
        fittable = self._terms.fittable
        earlier, tested = np.split(fittable, [max(len(fittable) - most_days, len(fittable) // 2, _LEAST_DAYS)])
        if not len(tested):
            return np.zeros((0, 24))
        return np.asarray(self._prices[tested] - _Fit(self._terms, earlier).prices_eur_mwh(self._terms, tested))

    @cached_property
    def _fit(self) -> "_Fit":
        return _Fit(self._terms, self._terms.fittable)


class _Fit:
    def __init__(self, terms: Terms, days: Ints) -> None:
        weights = 0.5 ** ((days[-1] - days) / _HALF_LIFE_DAYS)
        by_hour, goals = np.ascontiguousarray(terms.hourly[days].transpose(1, 0, 2)), terms.target[days].T
        self._slopes = _robust_ridge(by_hour, goals, weights)
        weighted = terms.joint[days].T * weights
        gram = weighted @ terms.joint[days] + _JOINT_RIDGE * np.eye(len(weighted))
        self._joint_slopes = np.linalg.solve(gram, weighted @ terms.target[days])

    def prices_eur_mwh(self, terms: Terms, days: Ints) -> Floats:
        change = (2 * (terms.hourly[days] * self._slopes).sum(axis=2) + terms.joint[days] @ self._joint_slopes) / 3
        return terms.prices_eur_mwh(days, change)


def _robust_ridge(terms: Floats, goals: Floats, weights: Floats) -> Floats:
    """(24, terms). A second pass weighs large errors down, since the absolute error counts."""
    current, unit = np.broadcast_to(weights, goals.shape), np.eye(terms.shape[2])
    for _ in range(2):
        weighted = (terms * current[:, :, None]).transpose(0, 2, 1)
        gram, pull = weighted @ terms, weighted @ goals[:, :, None]
        pooled = np.linalg.solve(gram.sum(axis=0) + _POOLED_RIDGE * unit, pull.sum(axis=0))
        slopes = np.linalg.solve(gram + _HOURLY_RIDGE * unit, pull + _HOURLY_RIDGE * pooled)
        errors = np.abs(goals - (terms @ slopes)[:, :, 0])
        current = weights / np.maximum(1, errors / max(float(np.median(errors)), 1e-9))
    return np.asarray(slopes[:, :, 0], dtype=float)
