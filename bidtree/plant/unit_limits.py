"""The limits that a unit's restrictions set in each period of a day."""

from typing import Self

import numpy as np
from pydantic import StrictBool

from bidtree.util.validation import Amount, Record


class UnitLimits(Record):
    """A unit's outages, deratings and must-run times, with a value for each period. A limit of 0 keeps it off."""

    max_power_mw: tuple[Amount, ...]
    must_run: tuple[StrictBool, ...]
    # Where true, the limit falls without warning, and overrides the minimum up time, the shut-down limit and the ramp.
    trips: tuple[StrictBool, ...] | None = None

    def trips_at(self, step: int) -> bool:
        return self.trips is not None and self.trips[step]

    def from_step(self, step: int) -> "UnitLimits":
        """Returns the limits of the rest of the day."""
        trips = self.trips and self.trips[step:]
        return UnitLimits(max_power_mw=self.max_power_mw[step:], must_run=self.must_run[step:], trips=trips)

    def resized(self, steps: int) -> "UnitLimits":
        """Returns the limits for a day of another length, cut short or with the last period repeated, without trips."""
        picked = np.minimum(np.arange(steps), len(self.must_run) - 1).tolist()
        return UnitLimits(
            max_power_mw=tuple(self.max_power_mw[step] for step in picked),
            must_run=tuple(self.must_run[step] for step in picked),
        )

    def tightened_by(self, other: "UnitLimits") -> "UnitLimits":
        """Returns both limits together. Where `other` lowers the limit, it alone says whether the unit must run."""
        max_power_mw = np.minimum(self.max_power_mw, other.max_power_mw)
        still_due = np.array(self.must_run) & (max_power_mw == self.max_power_mw)
        trips = tuple(self.trips_at(step) or other.trips_at(step) for step in range(len(max_power_mw)))
        return UnitLimits(
            max_power_mw=tuple(max_power_mw.tolist()),
            must_run=tuple(((still_due | np.array(other.must_run)) & (max_power_mw > 0)).tolist()),
            trips=trips if any(trips) else None,
        )

    def as_trips(self) -> Self:
        """Returns a copy in which every fall of the limit is a trip."""
        return self.model_copy(update={"trips": tuple((np.diff(self.max_power_mw, prepend=np.inf) < 0).tolist())})
