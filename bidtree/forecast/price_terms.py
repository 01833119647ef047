"""The regressors of the price forecast. Prices are (days, 24) arrays by the clock, and an unknown day is all NaN."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from math import ceil

import numpy as np
import pandas as pd

from bidtree.forecast.calendar_terms import SATURDAY, SUNDAY, WORKING_DAY, calendar_terms, day_group
from bidtree.util.arrays import Floats, Ints

_LONG_GAP_DAYS = 14
_HEAT_RATE = 2.0  # of the plants that set the price
_JOINT_LAGS = 5  # the regression that sees all hours takes only the first of the lags


@dataclass(frozen=True, eq=False)
class Terms:
    """Prices are centred and scaled by their recent past, so that one fit spans cheap and expensive years.

    The last axis of every array is the day.
    """

    centre_eur_mwh: Floats
    scale_eur_mwh: Floats
    usual: Floats  # (24, days): the usual scaled price on that kind of day
    target: Floats  # (24, days): the scaled price less the usual one
    hourly: Floats  # (24, terms, days)
    daily: Floats  # (terms, days): the terms that are the same for every hour
    fittable_days: Ints  # the days whose prices and terms are known

    def joint(self, days: Ints) -> Floats:
        """Returns the (terms, days) of the regression that sees all hours."""
        return np.vstack([*self.hourly[:, :_JOINT_LAGS].take(days, axis=-1), self.daily[:, days]])

    def prices_eur_mwh(self, days: Ints, target: Floats) -> Floats:
        """Turns predictions of the target back into (days, 24) prices."""
        prices: Floats = np.sinh(self.usual[:, days] + target) * self.scale_eur_mwh[days] + self.centre_eur_mwh[days]
        return prices.T


def price_terms(prices: Floats, fuel_eur_mwh: Floats, last_day: date, lead_days: int) -> Terms:
    """Returns each day's terms. They use power prices that are `lead_days` old or older, and yesterday's fuel price."""
    known = np.isfinite(prices[:, 0])
    weekday, calendar = calendar_terms(last_day, len(prices))
    group, known_days = day_group(weekday), np.flatnonzero(known)
    # Prices from before a long gap are still fitted, but they are no longer a day's recent past.
    edges = [0, *known_days[1:][np.diff(known_days) > _LONG_GAP_DAYS].tolist(), len(prices)]
    runs = [_lags(prices[first:end], group[first:end], lead_days) for first, end in pairwise(edges)]
    centre, scale, lags_eur_mwh = (np.concatenate(parts, axis=-1) for parts in zip(*runs, strict=True))
    lags = np.arcsinh((lags_eur_mwh - centre) / scale)
    usual, last = lags[:, 0], lags[:, 1]
    # A surprise is how far the last known day's prices were from the usual ones.
    surprise = _nan_to_zero(np.arcsinh(days_before(prices - lags_eur_mwh[:, 0].T, lead_days).T / scale))
    surprises = np.stack([surprise, _nan_to_zero(days_before(surprise.T, 1)).T], axis=1)
    # The last day says less about a day of another kind.
    switches = (group != np.roll(group, lead_days), group != WORKING_DAY)
    switched = np.stack([np.where(switch, lag, 0.0) for lag in (last, usual) for switch in switches], axis=1)
    evening = [last[-1], last[-3:].mean(axis=0), usual[-1], surprise[-4:].mean(axis=0)]
    levels = [last.min(axis=0), last.max(axis=0), lags.mean(axis=0)[[0, 1, 2, 3, 5, 7]], surprises.mean(axis=0)]
    fuel = _fuel_terms(_HEAT_RATE * days_before(fuel_eur_mwh, 1), centre, scale)
    fittable = known & np.isfinite(days_before(prices[:, 0], lead_days)) & np.isfinite(lags).all(axis=(0, 1))
    return Terms(
        centre,
        scale,
        usual,
        target=np.arcsinh((prices.T - centre) / scale) - usual,
        hourly=np.concatenate([lags, surprises, switched], axis=1),
        daily=np.vstack([*evening, *levels, calendar, fuel]),
        fittable_days=np.flatnonzero(fittable),
    )


def days_before(values: Floats, days: int) -> Floats:
    """Gives each day the values of this many days before it."""
    return np.concatenate([np.full(values[:days].shape, np.nan), values[:-days]])


def smoothed(values: Floats, half_life_days: float) -> Floats:
    """Returns the exponentially weighted mean of the known days so far. pandas takes ten times as long."""
    known = np.isfinite(values[:, :1])
    weights = np.where(known, 0.5 ** ((known.sum() - known.cumsum(axis=0)) / half_life_days), 0.0)
    with np.errstate(invalid="ignore"):
        return np.asarray((weights * _nan_to_zero(values)).cumsum(axis=0) / weights.cumsum(axis=0))


def forward_filled(values: Floats) -> Floats:
    """Gives each unknown day the values of the last known one."""
    known_day = np.where(np.isfinite(values[:, 0]), np.arange(len(values)), 0)
    return np.asarray(values[np.maximum.accumulate(known_day)])


def _moving_mean(values: Floats, days: int) -> Floats:
    """Returns the mean of the known days among the last `days`."""
    total, count = _nan_to_zero(values).cumsum(axis=0), np.isfinite(values[:, :1]).cumsum(axis=0, dtype=float)
    total[days:], count[days:] = total[days:] - total[:-days], count[days:] - count[:-days]
    with np.errstate(invalid="ignore"):
        return np.asarray(total / count)


def _nan_to_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)  # np.nan_to_num is several times slower


def _lags(prices: Floats, group: Ints, lead_days: int) -> tuple[Floats, Floats, Floats]:
    """Returns each day's centre and scale, and its past prices as (24, lags, days)."""
    filled = forward_filled(prices)
    last, week = days_before(filled, lead_days), days_before(_moving_mean(filled, 7), lead_days)
    level = week.mean(axis=1, keepdims=True)
    centre = (level + last.mean(axis=1, keepdims=True)) / 2
    deviation = np.abs(filled - np.where(np.isnan(centre), filled.mean(axis=1, keepdims=True), centre))
    scale = 2 * days_before(_moving_mean(deviation.mean(axis=1, keepdims=True), 28), lead_days)
    usual, last_of_group = week.copy(), week.copy()
    for alike in (group == WORKING_DAY, group == SATURDAY, group == SUNDAY):
        own = np.where(alike[:, None], prices, np.nan)
        usual[alike] = (level + days_before(smoothed(own - level, 3.5), lead_days))[alike]
        last_of_group[alike] = days_before(forward_filled(own), lead_days)[alike]
    second_last, same_weekday = days_before(filled, lead_days + 1), days_before(filled, 7 * ceil(lead_days / 7))
    trends = [days_before(smoothed(prices, half_life_days), lead_days) for half_life_days in (14, 1.4)]
    lags = [usual, last, second_last, same_weekday, week, *trends, last_of_group]
    by_hour = np.empty((24, len(lags), len(prices)))
    for index, lag in enumerate(lags):
        by_hour[:, index] = np.where(np.isnan(lag), week, lag).T
    return centre.ravel(), np.maximum(scale.ravel(), 1.0), by_hour


def _fuel_terms(cost_eur_mwh: Floats, centre: Floats, scale: Floats) -> Floats:
    """Returns how a gas plant's cost has moved since the lagged prices were set, and how far it is from them."""
    costs = pd.Series(cost_eur_mwh)
    means = [costs.rolling(7).mean().to_numpy(), costs.ewm(halflife=14).mean().to_numpy()]
    moves = cost_eur_mwh - np.array([days_before(cost_eur_mwh, 1), days_before(cost_eur_mwh, 2), *means])
    return _nan_to_zero(np.arcsinh(np.vstack([moves, (cost_eur_mwh - centre) / 2]) / scale))
