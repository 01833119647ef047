"""What the price regression sees of each day. Prices are (days, 24) by the clock, and NaN is unknown."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import holidays
import numpy as np
import pandas as pd

from bidtree.util.arrays import Bools, Floats, Ints

_LONG_GAP_DAYS = 14
_WEEKDAY, _SATURDAY, _SUNDAY = 0, 5, 6
_HEAT_RATE = 2.0  # of the plants that set the price


@dataclass(frozen=True, eq=False)
class Terms:
    """A row a day. Prices are centred and scaled by their recent past, so that one fit spans cheap and dear years."""

    centre: Floats
    scale: Floats
    like_days: Floats  # the usual prices of that kind of day, from which the regression departs
    target: Floats
    hourly: Floats  # (days, 24, terms), for the regression of each hour
    joint: Floats  # (days, terms), for the one that sees all hours
    fittable: Ints  # the days whose prices and terms are known

    def prices_eur_mwh(self, days: Ints, change: Floats) -> Floats:
        return np.asarray(np.sinh(self.like_days[days] + change) * self.scale[days] + self.centre[days])


def price_terms(prices: Floats, fuel_eur_mwh: Floats, last_day: date, ahead: int) -> Terms:
    """A day's terms use no price from later than `ahead` days before it, and no fuel price but those before it."""
    known = np.isfinite(prices).all(axis=1)
    kind, calendar = calendar_terms(last_day, len(prices))
    # After a long gap, older prices are still fitted, but are no longer a day's recent past.
    days = np.flatnonzero(known)
    edges = [0, *days[1:][np.diff(days) > _LONG_GAP_DAYS].tolist(), len(prices)]
    runs = [_lags(prices[first:end], kind[first:end], ahead) for first, end in pairwise(edges)]
    centre, scale, lags = (np.concatenate(parts) for parts in zip(*runs, strict=True))
    surprise = np.nan_to_num(np.arcsinh(days_before(prices - lags[:, :, 0], ahead) / scale))
    lags = np.arcsinh((lags - centre[:, :, None]) / scale[:, :, None])
    common = np.column_stack([calendar, _fuel_terms(_HEAT_RATE * days_before(fuel_eur_mwh, 1), centre, scale)])
    target = np.arcsinh((prices - centre) / scale) - lags[:, :, 0]
    fittable = known & (days_before(known.astype(float), ahead) == 1) & np.isfinite(lags).all(axis=(1, 2))
    hourly, joint = _regressors(lags, surprise, kind, common, ahead)
    return Terms(centre, scale, lags[:, :, 0], target, hourly, joint, np.flatnonzero(fittable))


def days_before(values: Floats, days: int) -> Floats:
    return np.concatenate([np.full_like(values[:days], np.nan), values[:-days]])


def smoothed(values: Floats, half_life_days: float) -> Floats:
    """The weighted mean of the known days so far. pandas would take each hour apart, at ten times the cost."""
    known = np.isfinite(values[:, :1])
    weights = known * 0.5 ** ((known.sum() - known.cumsum(axis=0)) / half_life_days)
    with np.errstate(invalid="ignore"):
        return np.asarray((weights * np.nan_to_num(values)).cumsum(axis=0) / weights.cumsum(axis=0))


def carried(values: Floats) -> Floats:
    """Each unknown day takes the last known one's prices."""
    return np.asarray(values[np.maximum.accumulate(np.isfinite(values[:, 0]) * np.arange(len(values)))])


def _lags(prices: Floats, kind: Ints, ahead: int) -> tuple[Floats, Floats, Floats]:
    """Each day's centre, scale and (24, lags) past prices, from no later than `ahead` days before it."""
    filled = carried(prices)
    last = days_before(filled, ahead)
    week = days_before(pd.DataFrame(filled).rolling(7, min_periods=1).mean().to_numpy(float), ahead)
    level = week.mean(axis=1, keepdims=True)
    centre = (level + last.mean(axis=1, keepdims=True)) / 2
    swing = np.abs(filled - np.where(np.isnan(centre), filled.mean(axis=1, keepdims=True), centre)).mean(axis=1)
    scale = 2 * days_before(pd.Series(swing).rolling(28, min_periods=1).mean().to_numpy(float), ahead)[:, None]
    like_days, last_alike = week.copy(), week.copy()
    for group in (_WEEKDAY, _SATURDAY, _SUNDAY):
        alike = day_group(kind) == group
        own = np.where(alike[:, None], prices, np.nan)
        like_days[alike] = (level + days_before(smoothed(own - level, 3.5), ahead))[alike]
        last_alike[alike] = days_before(carried(own), ahead)[alike]
    second, last_week = days_before(filled, ahead + 1), days_before(filled, 7 * -(-ahead // 7))
    trends = [days_before(smoothed(prices, half_life), ahead) for half_life in (14, 1.4)]
    lags = np.stack([like_days, last, second, last_week, week, *trends, last_alike], axis=2)
    return centre, np.maximum(scale, 1.0), np.where(np.isnan(lags), week[:, :, None], lags)


def _fuel_terms(cost_eur_mwh: Floats, centre: Floats, scale: Floats) -> Floats:
    """How a gas plant's cost has moved since the prices in the lags were made, and how far they stand from it."""
    costs = pd.Series(cost_eur_mwh)
    earlier = [costs.shift(1), costs.shift(2), costs.rolling(7).mean(), costs.ewm(halflife=14).mean()]
    gaps = np.column_stack([*(costs - each for each in earlier), (cost_eur_mwh - centre[:, 0]) / 2])
    return np.asarray(np.nan_to_num(np.arcsinh(gaps / scale)))


def _regressors(lags: Floats, surprise: Floats, kind: Ints, common: Floats, ahead: int) -> tuple[Floats, Floats]:
    like_days, last = lags[:, :, 0], lags[:, :, 1]
    surprises = np.stack([surprise, np.nan_to_num(days_before(surprise, 1))], axis=2)
    evening = [last[:, -1], last[:, -3:].mean(axis=1), like_days[:, -1], surprise[:, -4:].mean(axis=1)]
    levels = [lags.mean(axis=1)[:, [0, 1, 2, 3, 5, 7]], surprises.mean(axis=1)]
    common = np.column_stack([last.min(axis=1), last.max(axis=1), *evening, *levels, common])
    # The last day says less about a day of another kind.
    group = day_group(kind)
    switches: list[Bools] = [group != np.roll(group, ahead), group != _WEEKDAY]
    crossed = np.stack([lag * switch[:, None] for lag in (last, like_days) for switch in switches], axis=2)
    hourly = np.concatenate([lags, surprises, crossed, np.repeat(common[:, None], 24, axis=1)], axis=2)
    return hourly, np.column_stack([lags[:, :, :5].reshape(len(lags), -1), common])


def day_group(kind: Ints) -> Ints:
    return np.where(kind < _SATURDAY, _WEEKDAY, kind)


def calendar_terms(last: date, days: int) -> tuple[Ints, Floats]:
    """Each day's weekday, with holidays as Sundays, and its calendar terms."""
    rows = np.array([_day_terms(ordinal) for ordinal in range(last.toordinal() - days + 1, last.toordinal() + 1)])
    kind, holiday, slack = rows[:, 0].astype(np.int64), rows[:, 1], rows[:, 2]
    earlier = [np.roll(holiday, 1), np.roll(holiday, 7), np.roll(slack, 1)]
    return kind, np.column_stack([np.eye(7)[kind], rows[:, 1:], *earlier])


@cache
def _day_terms(ordinal: int) -> tuple[float, ...]:
    day = date.fromordinal(ordinal)
    before, holiday, after = (_is_holiday(day + timedelta(days=offset)) for offset in (-1, 0, 1))
    working = day.weekday() < _SATURDAY
    shut_down = (8, 10) <= (day.month, day.day) <= (8, 20) or not (1, 5) < (day.month, day.day) < (12, 24)
    bridge = not holiday and ((day.weekday() == 0 and after) or (day.weekday() == 4 and before))
    season = 2 * np.pi * day.timetuple().tm_yday / 365.25
    slack = shut_down and working and not holiday
    return (
        _SUNDAY if holiday else day.weekday(),
        holiday and working,
        slack,
        bridge,
        np.sin(season) / 2,
        np.cos(season) / 2,
    )


def _is_holiday(day: date) -> bool:
    return day in _holidays(day.year)


@cache
def _holidays(year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("IT", years=year))
