"""A forecast of how a day's hours lie around their mean, which is all that a battery earns from."""

from datetime import date

import numpy as np

from bidtree.forecast.price_regression import HISTORY_DAYS
from bidtree.forecast.price_terms import calendar_terms, carried, day_group, days_before, smoothed
from bidtree.util.arrays import Floats, Ints

_HALF_LIFE_DAYS, _RIDGE = 300, 20.0
_WEIGHT = 0.5  # against the forecast's own shape
_LAST, _RECENT, _SETTLED, _LAST_ALIKE, _ALIKE = 0, 2, 3, 5, 6  # places among the past shapes


def with_fitted_shape(forecast: Floats, history: Floats, day: date) -> Floats:
    """Blends in one regression of all hours on past days' shapes. A history is (days, 24), and NaN is unknown."""
    prices = np.vstack([history[-HISTORY_DAYS:], np.full(24, np.nan)])
    shape = prices - prices.mean(axis=1, keepdims=True)
    swing = np.maximum(np.abs(shape).mean(axis=1, keepdims=True), 0.01)
    scale = days_before(smoothed(swing, 7), 1)
    target = shape / ((swing + scale) / 2)  # so that a spike counts for little more than any day
    terms = _terms(target, days_before(shape[:, -1:], 1) / scale, calendar_terms(day, len(prices))[0])
    if not np.isfinite(terms[-1]).all():
        return forecast
    days = np.flatnonzero(np.isfinite(terms).all(axis=(1, 2)) & np.isfinite(target).all(axis=1))
    rows = terms[days].reshape(-1, terms.shape[2])
    weighted = rows.T * 0.5 ** ((len(prices) - days.repeat(24)) / _HALF_LIFE_DAYS)
    prior = 0.5 * np.isin(np.arange(len(weighted)), (_RECENT, _ALIKE))
    gram, pull = weighted @ rows + _RIDGE * np.eye(len(prior)), weighted @ target[days].ravel() + _RIDGE * prior
    fitted = terms[-1] @ np.linalg.solve(gram, pull) * scale[-1]
    return np.asarray(forecast + _WEIGHT * (fitted - (forecast - forecast.mean())))


def _terms(shape: Floats, last_hour: Floats, kind: Ints) -> Floats:
    """(days, 24, terms), each from earlier days only."""
    group = day_group(kind)

    def of_like_days(half_life_days: float, key: Ints) -> Floats:
        found = np.empty_like(shape)
        for alike in (key == value for value in np.unique(key)):
            found[alike] = days_before(smoothed(np.where(alike[:, None], shape, np.nan), half_life_days), 1)[alike]
        return found

    recent = [days_before(carried(shape), back) for back in (1, 2)]
    recent += [days_before(smoothed(shape, half_life_days), 1) for half_life_days in (2, 6, 20)]
    past = np.stack([*recent, of_like_days(1.5, group), of_like_days(5, group), of_like_days(3, kind)], axis=2)
    after_another_kind = past[:, :, [_LAST, _RECENT, _LAST_ALIKE, _ALIKE]] * (group != np.roll(group, 1))[:, None, None]
    on_days_off = past[:, :, [_LAST, _SETTLED, _LAST_ALIKE, _ALIKE]] * (group > 0)[:, None, None]
    neighbours = [np.roll(past[:, :, [_LAST, _ALIKE]], hours, axis=1) for hours in (1, -1)]
    # A dear or cheap midnight lasts into the first hours.
    fading = np.exp(-np.arange(24)[:, None] / [2, 6])
    from_midnight = (last_hour - past[:, -1:, _SETTLED])[:, :, None] * (fading - fading.mean(axis=0))
    return np.concatenate([past, after_another_kind, on_days_off, *neighbours, from_midnight], axis=2)
