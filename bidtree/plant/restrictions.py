"""A unit's outages, trips, deratings and must-run periods, and when each became known."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Literal, Self

from pydantic import field_validator, model_validator

from bidtree.market.calendar import ROME, step_starts_utc
from bidtree.plant.unit import Unit, UnitLimits
from bidtree.util.validation import Amount, Name, Record


class Restriction(Record):
    """From `start` up to but not including `end`. A trip is an outage or derating that nobody knew of before."""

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
        """None if the plant file does not say."""
        moment = self.start if self.kind == "trip" else self.known_from
        return moment and moment.astimezone(UTC)

    @property
    def is_sudden(self) -> bool:
        return self.kind != "must_run" and self.known_utc == self.start.astimezone(UTC)

    def touches(self, start: datetime, end: datetime) -> bool:
        return self.start < end and start < self.end


def step_limits(unit: Unit, restrictions: Sequence[Restriction], day: date, minutes: int) -> UnitLimits:
    """A step is restricted if any part of it is. A unit that has tripped is excused from running."""
    length = timedelta(minutes=minutes)
    active = [[r for r in restrictions if r.touches(start, start + length)] for start in step_starts_utc(day, minutes)]
    trips = tuple(
        any(r.is_sudden and r not in before for r in now) for before, now in zip([[], *active], active, strict=False)
    )
    return UnitLimits(
        max_power_mw=tuple(
            min([unit.max_power_mw, *(r.max_power_mw or 0.0 for r in now if r.kind != "must_run")]) for now in active
        ),
        must_run=tuple(
            any(r.kind == "must_run" for r in now) and not any(_stops(r, unit) for r in now) for now in active
        ),
        trips=trips if any(trips) else None,
    )


def _stops(restriction: Restriction, unit: Unit) -> bool:
    return restriction.is_sudden and (not restriction.max_power_mw or restriction.max_power_mw < unit.min_power_mw)
