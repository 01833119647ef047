"""The built-in DAM forecast. A history is (days, 24) by the clock, up to the day before; NaN is unknown."""

from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import holidays
import numpy as np
import pandas as pd

from bidtree.util.arrays import Bools, Floats, Ints

HISTORY_DAYS = 760
_LEAST_DAYS = 14
_LONG_GAP_DAYS = 14
_HALF_LIFE_DAYS = 240
_POOLED_RIDGE, _HOURLY_RIDGE, _JOINT_RIDGE = 5.0, 2.0, 10.0
_WEEKDAY, _SATURDAY, _SUNDAY = 0, 5, 6


def naive_forecast(history: Floats, day: date) -> Floats:
    """Last week's day for Saturday to Monday, else yesterday; the newest whole day if that one is unknown."""
    whole = np.flatnonzero(np.isfinite(history).all(axis=1))
    like = len(history) - (7 if day.weekday() in (5, 6, 0) else 1)
    return np.array(history[like if like in whole else whole[-1]])


def regression_forecast(history: Floats, day: date) -> tuple[Floats, int] | None:
    """The day's 24 prices and the number of days fitted; None if there are too few.

    Prices are centred and scaled by their recent past, so that one fit spans cheap and dear years. The forecast blends
    a robust regression for each hour, drawn towards the fit of all hours, with one that sees all hours' lags.
    """
    prices = np.vstack([history[-HISTORY_DAYS:], np.full(24, np.nan)])
    known = np.isfinite(prices).all(axis=1)
    prices[~known] = np.nan
    ahead = len(prices) - 1 - int(np.flatnonzero(known).max(initial=-1))
    kind, calendar = _calendar(day, len(prices))
    # After a long gap, older prices are still fitted, but are no longer a day's recent past.
    days = np.flatnonzero(known)
    edges = [0, *days[1:][np.diff(days) > _LONG_GAP_DAYS].tolist(), len(prices)]
    runs = [_lags(prices[first:end], kind[first:end], ahead) for first, end in pairwise(edges)]
    centre, scale, lags = (np.concatenate(parts) for parts in zip(*runs, strict=True))
    lags = np.arcsinh((lags - centre[:, :, None]) / scale[:, :, None])
    like_days = lags[:, :, 0]
    target = np.arcsinh((prices - centre) / scale) - like_days
    rows = np.flatnonzero(known & (_shift(known.astype(float), ahead) == 1) & np.isfinite(lags).all(axis=(1, 2)))
    if len(rows) < _LEAST_DAYS:
        return None
    weights = 0.5 ** ((rows[-1] - rows) / _HALF_LIFE_DAYS)
    hourly, joint = _regressors(lags, kind, calendar, ahead)
    by_hour, goals = np.ascontiguousarray(hourly[rows].transpose(1, 0, 2)), target[rows].T
    pooled = _robust_ridge(
        by_hour.reshape(1, goals.size, -1), goals.reshape(1, -1), np.tile(weights, 24), _POOLED_RIDGE
    )
    slopes = _robust_ridge(by_hour, goals, weights, _HOURLY_RIDGE, pooled)[:, :, 0]
    weighted = joint[rows].T * weights
    gram = weighted @ joint[rows] + _JOINT_RIDGE * np.eye(joint.shape[1])
    change = (2 * (hourly[-1] * slopes).sum(axis=1) + joint[-1] @ np.linalg.solve(gram, weighted @ target[rows])) / 3
    return np.sinh(like_days[-1] + change) * scale[-1] + centre[-1], len(rows)


def _shift(values: Floats, days: int) -> Floats:
    return np.concatenate([np.full_like(values[:days], np.nan), values[:-days]])


def _smoothed(values: Floats, half_life_days: float) -> Floats:
    return pd.DataFrame(values).ewm(halflife=half_life_days, ignore_na=True).mean().to_numpy(float)


def _lags(prices: Floats, kind: Ints, ahead: int) -> tuple[Floats, Floats, Floats]:
    """Each day's centre, scale and (24, lags) past prices, from no later than `ahead` days before it."""
    filled = pd.DataFrame(prices).ffill().to_numpy(float)
    last = _shift(filled, ahead)
    week = _shift(pd.DataFrame(filled).rolling(7, min_periods=1).mean().to_numpy(float), ahead)
    level = week.mean(axis=1, keepdims=True)
    centre = (level + last.mean(axis=1, keepdims=True)) / 2
    swing = np.abs(filled - np.where(np.isnan(centre), filled.mean(axis=1, keepdims=True), centre)).mean(axis=1)
    scale = 2 * _shift(pd.Series(swing).rolling(28, min_periods=1).mean().to_numpy(float), ahead)[:, None]
    like_days = week.copy()
    for group in (_WEEKDAY, _SATURDAY, _SUNDAY):
        alike = _group(kind) == group
        usual = level + _shift(_smoothed(np.where(alike[:, None], prices - level, np.nan), 3.5), ahead)
        like_days[alike] = usual[alike]
    second, last_week = _shift(filled, ahead + 1), _shift(filled, 7 * -(-ahead // 7))
    trends = [_shift(_smoothed(prices, half_life), ahead) for half_life in (14, 1.4)]
    lags = np.stack([like_days, last, second, last_week, week, *trends], axis=2)
    return centre, np.maximum(scale, 1.0), np.where(np.isnan(lags), week[:, :, None], lags)


def _regressors(lags: Floats, kind: Ints, calendar: Floats, ahead: int) -> tuple[Floats, Floats]:
    """For the regression of each hour: (days, 24, terms). For the joint one: (days, terms)."""
    like_days, last = lags[:, :, 0], lags[:, :, 1]
    levels = lags.mean(axis=1)[:, [0, 1, 2, 3, 5]]
    common = np.column_stack(
        [last.min(axis=1), last.max(axis=1), last[:, -1], last[:, -3:].mean(axis=1), levels, calendar]
    )
    # The last day says less about a day of another kind.
    group = _group(kind)
    switches: list[Bools] = [group != np.roll(group, ahead), group != _WEEKDAY]
    crossed = np.stack([lag * switch[:, None] for lag in (last, like_days) for switch in switches], axis=2)
    hourly = np.concatenate([lags, crossed, np.repeat(common[:, None], 24, axis=1)], axis=2)
    return hourly, np.column_stack([lags[:, :, :5].reshape(len(lags), -1), common])


def _robust_ridge(terms: Floats, goals: Floats, weights: Floats, ridge: float, prior: Floats | float = 0.0) -> Floats:
    """One fit for each of the first axis; a second pass weighs large errors down, since the absolute error counts."""
    current = np.broadcast_to(weights, goals.shape)
    for _ in range(2):
        weighted = (terms * current[:, :, None]).transpose(0, 2, 1)
        gram = weighted @ terms + ridge * np.eye(terms.shape[2])
        slopes = np.linalg.solve(gram, weighted @ goals[:, :, None] + ridge * prior)
        errors = np.abs(goals - (terms @ slopes)[:, :, 0])
        current = weights / np.maximum(1, errors / max(float(np.median(errors)), 1e-9))
    return np.asarray(slopes, dtype=float)


def _group(kind: Ints) -> Ints:
    return np.where(kind < _SATURDAY, _WEEKDAY, kind)


def _calendar(last: date, days: int) -> tuple[Ints, Floats]:
    """Each day's weekday, with holidays as Sundays, and its calendar terms."""
    rows = np.array([_day_terms(last - timedelta(days=back)) for back in range(days - 1, -1, -1)])
    kind, holiday, slack = rows[:, 0].astype(np.int64), rows[:, 1], rows[:, 2]
    earlier = [np.roll(holiday, 1), np.roll(holiday, 7), np.roll(slack, 1)]
    return kind, np.column_stack([np.eye(7)[kind], rows[:, 1:], *earlier])


@cache
def _day_terms(day: date) -> tuple[float, ...]:
    holiday = day in _holidays(day.year)
    working = day.weekday() < _SATURDAY
    shut_down = (8, 10) <= (day.month, day.day) <= (8, 20) or not (1, 5) < (day.month, day.day) < (12, 24)
    season = 2 * np.pi * day.timetuple().tm_yday / 365.25
    kind = _SUNDAY if holiday else day.weekday()
    return kind, holiday and working, shut_down and working and not holiday, np.sin(season) / 2, np.cos(season) / 2


@cache
def _holidays(year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("IT", years=year))
