"""A unit's outages, trips, deratings and must-run periods, and when each became known."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Literal, Self

from pydantic import field_validator, model_validator

from bidtree.market.calendar import ROME, step_starts_utc
from bidtree.plant.unit import Unit
from bidtree.plant.unit_limits import UnitLimits
from bidtree.util.validation import Amount, Name, Record


class Restriction(Record):
    """A restriction holds from `start` until just before `end`. A trip is an outage or derating without warning."""

    unit: Name
    kind: Literal["outage", "derating", "must_run", "trip"]
    start: datetime
    end: datetime
    max_power_mw: Amount | None = None
    known_from: datetime | None = None

    @field_validator("start", "end", "known_from")
    @classmethod
    def _italian_time_unless_stated(cls, moment: datetime | None) -> datetime | None:
        return moment.replace(tzinfo=ROME) if moment and not moment.tzinfo else moment

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        if self.kind != "trip" and (self.kind == "derating") != (self.max_power_mw is not None):
            raise ValueError("max_power_mw goes with kind = 'derating' or 'trip', and a derating needs it")
        if self.kind == "trip" and self.known_from:
            raise ValueError("a trip takes no known_from: it is known from its start")
        if self.known_from and self.known_from > self.start:
            raise ValueError("known_from must not be after start")
        return self

    @property
    def known_utc(self) -> datetime | None:
        """When the restriction became known, or None if the plant file does not say."""
        moment = self.start if self.kind == "trip" else self.known_from
        return moment and moment.astimezone(UTC)

    @property
    def is_sudden(self) -> bool:
        return self.kind != "must_run" and self.known_utc == self.start.astimezone(UTC)

    def touches(self, start: datetime, end: datetime) -> bool:
        return self.start < end and start < self.end


def period_limits(unit: Unit, restrictions: Sequence[Restriction], day: date, minutes: int) -> UnitLimits:
    """Returns the unit's limits in each period. A period is restricted if any part of it is."""
    max_power_mw, must_run, trips, before = [], [], [], list[Restriction]()
    for start in step_starts_utc(day, minutes):
        active = [each for each in restrictions if each.touches(start, start + timedelta(minutes=minutes))]
        limits_mw = [each.max_power_mw or 0.0 for each in active if each.kind != "must_run"]
        max_power_mw.append(min([unit.max_power_mw, *limits_mw]))
        # A unit that has tripped is excused from running.
        tripped = any(each.is_sudden and not unit.available_mw(each.max_power_mw or 0.0) for each in active)
        must_run.append(any(each.kind == "must_run" for each in active) and not tripped)
        trips.append(any(each.is_sudden and each not in before for each in active))
        before = active
    return UnitLimits(
        max_power_mw=tuple(max_power_mw), must_run=tuple(must_run), trips=tuple(trips) if any(trips) else None
    )
