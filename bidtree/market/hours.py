"""A range of days as an array of hours, for series with one value an hour. NaN is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from bidtree.market.calendar import ONE_DAY, TIMEZONE, clock_utc
from bidtree.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Hours:
    first: date
    last: date
    start_utc: pd.DatetimeIndex
    day: Ints  # days since `first`
    clock: Ints  # the hour that Italian clocks show

    def __len__(self) -> int:
        return len(self.day)

    @property
    def day_count(self) -> int:
        return (self.last - self.first).days + 1

    def dates(self, offsets: Ints) -> list[date]:
        return [self.first + timedelta(days=offset) for offset in offsets.tolist()]

    def before(self, moment: datetime) -> int:
        """Returns how many of the hours have ended by then."""
        return min(len(self), max(0, (moment - clock_utc(self.first)) // timedelta(hours=1)))

    def position(self, stamps_utc: "pd.Series[pd.Timestamp]") -> Ints:
        """Returns the index of the hour that holds each moment."""
        return np.asarray((stamps_utc - clock_utc(self.first)) // pd.Timedelta(hours=1), dtype=np.int64)

    def total(self, rows: pd.DataFrame, values: Floats | float) -> Floats:
        """Returns each hour's sum of value times duration, over rows with `start_utc` and `minutes`."""
        if rows.empty:
            return np.zeros(len(self))
        weights = values * rows["minutes"].to_numpy(float) / 60
        return np.bincount(self.position(rows["start_utc"]), weights, len(self)).astype(float)

    def mean(self, rows: pd.DataFrame, column: str) -> Floats:
        """Returns each hour's mean of the column, or NaN unless the rows cover the whole hour."""
        return np.where(self.total(rows, 1.0) == 1, self.total(rows, rows[column].to_numpy(float)), np.nan)

    def by_clock(self, values: Floats) -> Floats:
        """Returns (days, 24). October's repeated hour is averaged, and March's missing hour copies the one before."""
        cell = self.day * 24 + self.clock
        counts = np.bincount(cell, minlength=self.day_count * 24)
        grid = np.bincount(cell, values, len(counts)) / np.maximum(counts, 1)
        skipped = np.flatnonzero(counts == 0)
        grid[skipped] = grid[skipped - 1]
        return grid.reshape(-1, 24)

    def session(self, session_starts_h: Sequence[int]) -> Ints:
        """Returns each hour's ASM session within its day, from 0."""
        return np.searchsorted(session_starts_h, self.clock, side="right") - 1

    def frame(self) -> pd.DataFrame:
        """Returns a row for each hour, with `day`, `period`, `start_utc` and `minutes`."""
        period = np.arange(len(self)) - np.searchsorted(self.day, self.day) + 1
        return pd.DataFrame({"day": self.dates(self.day), "period": period, "start_utc": self.start_utc, "minutes": 60})


def hours_between(first: date, last: date) -> Hours:
    """Returns the hours from the first day to the last, both included."""
    starts = pd.date_range(clock_utc(first), clock_utc(last + ONE_DAY), freq="h", inclusive="left")
    local = starts.tz_convert(TIMEZONE).tz_localize(None).to_numpy()
    since_first = (local - np.datetime64(first)) // np.timedelta64(1, "h")
    return Hours(first, last, starts, since_first // 24, since_first % 24)
