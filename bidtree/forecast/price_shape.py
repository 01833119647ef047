"""A forecast of how a day's hourly prices lie around their mean. A battery earns from that shape alone."""

from datetime import date

import numpy as np

from bidtree.forecast.calendar_terms import WORKING_DAY, calendar_terms, day_group
from bidtree.forecast.price_regression import HISTORY_DAYS, weighted_products
from bidtree.forecast.price_terms import days_before, forward_filled, smoothed
from bidtree.util.arrays import Floats, Ints

_HALF_LIFE_DAYS, _RIDGE = 300, 20.0
_WEIGHT = 0.5  # of the fitted shape, against that of the forecast itself


def with_fitted_shape(forecast: Floats, history: Floats, day: date) -> Floats:
    """Blends the forecast with a regression on past days' shapes. The history is (days, 24), and NaN is unknown."""
    prices = np.vstack([history[-HISTORY_DAYS:], np.full(24, np.nan)])
    shape = prices - prices.mean(axis=1, keepdims=True)
    swing = np.maximum(np.abs(shape).mean(axis=1, keepdims=True), 0.01)
    scale = days_before(smoothed(swing, 7), 1)
    target = shape / ((swing + scale) / 2)  # so that a day with a spike counts for little more than any other
    weekday, _ = calendar_terms(day, len(prices))
    terms = _terms(target, days_before(shape[:, -1:], 1) / scale, weekday)
    if not np.isfinite(terms[:, -1]).all():
        return forecast
    days = np.flatnonzero(np.isfinite(terms[:, :, 0]).all(axis=0) & np.isfinite(target[:, 0]))
    weights = (0.5 ** ((len(prices) - days) / _HALF_LIFE_DAYS)).repeat(24)
    products = weighted_products([terms.take(days, axis=1).reshape(len(terms), -1), target[days].ravel()], weights)
    prior = np.zeros(len(terms))
    prior[:2] = 0.5  # without evidence, the shape is the mean of the first two terms
    slopes = np.linalg.solve(products[:-1, :-1] + _RIDGE * np.eye(len(terms)), products[:-1, -1] + _RIDGE * prior)
    fitted = slopes @ terms[:, -1] * scale[-1]
    return np.asarray(forecast + _WEIGHT * (fitted - (forecast - forecast.mean())))


def _terms(shape: Floats, last_hour: Floats, weekday: Ints) -> Floats:
    """Returns (terms, days, 24). Each day's terms come from earlier days only."""
    group = day_group(weekday)

    def of_similar_days(kind: Ints, half_life_days: float) -> Floats:
        means = np.empty_like(shape)
        for value in np.unique(kind):
            means[kind == value] = days_before(smoothed(shape[kind == value], half_life_days), 1)
        return means

    last, second_last = (days_before(forward_filled(shape), days) for days in (1, 2))
    recent, week, month = (days_before(smoothed(shape, half_life_days), 1) for half_life_days in (2, 6, 20))
    last_similar, similar = of_similar_days(group, 1.5), of_similar_days(group, 5)
    past = [recent, similar, last, second_last, week, month, last_similar, of_similar_days(weekday, 3)]
    is_new_kind, is_day_off = (group != np.roll(group, 1))[:, None], (group != WORKING_DAY)[:, None]
    on_new_kinds = [np.where(is_new_kind, term, 0.0) for term in (last, recent, last_similar, similar)]
    on_days_off = [np.where(is_day_off, term, 0.0) for term in (last, week, last_similar, similar)]
    neighbours = [np.roll(term, hours, axis=1) for term in (last, similar) for hours in (1, -1)]
    # An expensive or cheap midnight lasts into the first hours.
    fades = [np.exp(-np.arange(24) / hours) for hours in (2, 6)]
    from_midnight = [(last_hour - week[:, -1:]) * (fade - fade.mean()) for fade in fades]
    return np.array([*past, *on_new_kinds, *on_days_off, *neighbours, *from_midnight])
