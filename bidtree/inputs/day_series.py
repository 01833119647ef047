"""An operating day's own series, such as heat demand, at the plant's step."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.inputs.declarations import HEAT_DEMAND, PV_FORECAST, Input
from bidtree.inputs.known import Inputs
from bidtree.market.calendar import clock_utc, step_count
from bidtree.market.hours import hours_between
from bidtree.sources.plausible import check_stored
from bidtree.util.arrays import Floats

_LOOK_BACK_DAYS = 30


def step_means(rows: pd.DataFrame, column: str, day: date, minutes: int, absent: float = np.nan) -> Floats:
    """A day's values, averaged or repeated to steps of this length. Time without a row counts as `absent`."""
    quarters = np.full(step_count(day, 15), absent, dtype=float)
    rows = rows[rows["day"] == day]
    firsts = (rows["start_utc"] - clock_utc(day)) // pd.Timedelta(minutes=15)
    for first, length, value in zip(firsts, rows["minutes"] // 15, rows[column], strict=True):
        quarters[first : first + length] = value
    return np.asarray(quarters.reshape(-1, minutes // 15).mean(axis=1))


def on_steps(rows: pd.DataFrame, column: str, day: date, minutes: int) -> Floats | None:
    """None unless the rows cover the whole day."""
    values = step_means(rows, column, day, minutes)
    return None if np.isnan(values).any() else values


def from_clock(profile: Floats, day: date) -> Floats:
    """A day's steps from a profile with a row for each of the clock's 24 hours."""
    return profile[hours_between(day, day).clock].ravel()


def to_clock(values: Floats, day: date) -> Floats:
    """(24, steps in an hour): the reverse of `from_clock`."""
    hours = hours_between(day, day)
    return np.stack([hours.by_clock(column)[0] for column in values.reshape(len(hours), -1).T], axis=1)


def read_heat_mw(inputs: Inputs) -> Floats:
    return _day_or_stand_in(inputs, HEAT_DEMAND, "heat_mw")


def read_pv_forecast_mw(inputs: Inputs) -> Floats:
    return _day_or_stand_in(inputs, PV_FORECAST, "power_mw").clip(0)  # inverters draw a little at night


def _day_or_stand_in(inputs: Inputs, source: Input, column: str) -> Floats:
    """The day's series, or else the last whole day's, by the clock."""
    plant, day = inputs.plant, inputs.day
    first = inputs.days_back(_LOOK_BACK_DAYS + plant.operation.max_input_age_days)
    rows = inputs.read(source, first, day)
    for newest in sorted(set(rows["day"]), reverse=True):
        if (values := on_steps(rows, column, newest, plant.market.minutes_on(day))) is None:
            continue
        check_stored(source.table, rows, plant, newest)
        used = rows[rows["day"] == newest]
        if inputs.is_late(source, newest):
            inputs.record(source, used, late_cause=f"{day} is missing or incomplete, so {newest} stands in")
            return from_clock(to_clock(values, newest), day)
        inputs.record(source, used, "the day's own")
        return values
    raise inputs.missing(source, f"no whole day from {first} to {day}")
