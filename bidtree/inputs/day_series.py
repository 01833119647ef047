"""Turns input rows into one value for each period of a day, and reads the day's heat demand and PV forecast."""

from bisect import bisect_left
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bidtree.inputs.declarations import Input
from bidtree.inputs.known import Inputs
from bidtree.market.calendar import clock_utc, step_count
from bidtree.market.hours import Hours, hours_between
from bidtree.sources.plausible import check_stored, plausible_ranges
from bidtree.store.frames import period_frame
from bidtree.util.arrays import Floats, Ints

_LOOK_BACK_DAYS = 30


def rows_since(rows: pd.DataFrame, day: date) -> pd.DataFrame:
    """Returns the rows from this day on. The rows are those of one series, in the order in which they were read."""
    return rows.iloc[bisect_left(rows["day"].to_numpy(), day) :]


def days_since(first: date, days: "pd.Series[Any]") -> Ints:
    return np.fromiter(map(date.toordinal, days.tolist()), np.int64) - first.toordinal()


def period_means(rows: pd.DataFrame, column: str, day: date, minutes: int, absent: float = np.nan) -> Floats:
    """Averages or repeats a day's values to periods of this length. Time without a row counts as `absent`."""
    quarters = np.full(step_count(day, 15), absent, dtype=float)
    rows = rows[rows["day"] == day]
    firsts = (rows["start_utc"] - clock_utc(day)) // pd.Timedelta(minutes=15)
    for first, length, value in zip(firsts, rows["minutes"] // 15, rows[column], strict=True):
        quarters[first : first + length] = value
    return np.asarray(quarters.reshape(-1, minutes // 15).mean(axis=1))


def whole_day(rows: pd.DataFrame, column: str, day: date, minutes: int) -> Floats | None:
    """Returns a value for each period of the day, or None if the rows do not cover all of it."""
    values = period_means(rows, column, day, minutes)
    return None if np.isnan(values).any() else values


@lru_cache
def hours_of(day: date) -> Hours:
    return hours_between(day, day)


@lru_cache
def period_columns(day: date, minutes: int) -> Mapping[str, Any]:
    """Returns the columns of `period_frame`. A table made from them at once is quicker than one that is added to."""
    return {str(name): column.array for name, column in period_frame(day, minutes).items()}


def from_clock(profile: Floats, day: date) -> Floats:
    """Returns a value for each period of the day, from a profile with a row for each of the clock's 24 hours."""
    return profile[hours_of(day).clock].ravel()


def to_clock(values: Floats, day: date) -> Floats:
    """Returns a day's values as (24, periods in an hour). It is the reverse of `from_clock`."""
    hours = hours_of(day)
    return np.stack([hours.by_clock(column)[0] for column in values.reshape(len(hours), -1).T], axis=1)


def read_day_series(inputs: Inputs, source: Input) -> Floats:
    """Returns the day's heat demand or PV forecast in MW. If it is missing, the last whole day stands in."""
    plant, day = inputs.plant, inputs.day
    (limits,) = plausible_ranges(source.table, plant)
    first = inputs.days_back(_LOOK_BACK_DAYS + plant.operation.max_input_age_days)
    rows = inputs.read(source, first, day)
    for newest in sorted(set(rows["day"]), reverse=True):
        if (power_mw := whole_day(rows, limits.column, newest, plant.market.minutes_on(day))) is None:
            continue
        check_stored(source.table, rows, plant, newest)
        used = rows[rows["day"] == newest]
        if inputs.is_late(source, newest):
            inputs.record(source, used, late_cause=f"{day} is missing or incomplete, so {newest} stands in")
            power_mw = from_clock(to_clock(power_mw, newest), day)
        else:
            inputs.record(source, used, "the day's own")
        return power_mw.clip(0)  # inverters draw a little at night
    raise inputs.missing(source, f"no whole day from {first} to {day}")
