"""A generating unit's data, and the answers that the rest of the code needs about it. A step is one period of time.

Only this module, the model, the dynamic programme and the checker read a unit's ramps, limits, times and costs.
"""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from bidtree.util.arrays import Bools, Floats
from bidtree.util.validation import Amount, Name, Positive, Record

SAME_H = 1e-9  # times that differ by less are equal, since a sum of periods can fall short by rounding


class OperatingPoint(Record):
    fuel_mw: Amount
    power_mw: Amount
    heat_mw: Amount = 0.0


class UnitState(Record):
    """The state of a unit just before the first period."""

    on: StrictBool
    hours_in_state: Amount
    power_mw: Amount = 0.0

    @model_validator(mode="after")
    def _no_power_when_off(self) -> Self:
        if not self.on and self.power_mw > 0:
            raise ValueError("power_mw must be 0 for a unit that is off")
        return self


LONG_OFF = UnitState(on=False, hours_in_state=1e4)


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


class LongerStop(Record):
    """The cost of a start after at least `after_h` hours off."""

    after_h: Positive
    start_cost_eur: Amount
    start_fuel_mwh: Amount | None = None  # absent: as after the next shorter stop


class StartType(NamedTuple):
    after_h: float  # the least time off
    cost_eur: float
    fuel_mwh: float


class Unit(Record):
    name: Name
    operating_points: tuple[OperatingPoint, ...] = Field(min_length=1)
    ramp_up_mw_h: Amount
    ramp_down_mw_h: Amount
    startup_limit_mw: Amount
    shutdown_limit_mw: Amount
    min_up_h: Amount
    min_down_h: Amount
    start_cost_eur: Amount
    om_cost_eur_mwh: Amount
    starts_after: str | None = None
    initial: UnitState
    start_fuel_mwh: Amount = 0.0
    longer_stops: tuple[LongerStop, ...] = ()

    @model_validator(mode="after")
    def _longer_stops_cost_more(self) -> Self:
        for index, (shorter, longer) in enumerate(pairwise(self.start_types)):
            if longer.after_h <= shorter.after_h:
                raise ValueError(f"longer_stops[{index}].after_h: must be above the one before, {shorter.after_h:g}")
            for key, before, own in zip(("start_cost_eur", "start_fuel_mwh"), shorter[1:], longer[1:], strict=True):
                if own < before:
                    raise ValueError(f"longer_stops[{index}].{key}: is below that of a shorter stop, {before:g}")
        return self

    def fault(self) -> str | None:
        """Returns a key whose value no real unit has, with the reason. Only a problem file may have such a value."""
        for key in ("startup_limit_mw", "shutdown_limit_mw"):
            if getattr(self, key) < self.min_power_mw:
                return f"{key}: is below the least power, {self.min_power_mw:g} MW"
        if self.initial.on and not self.min_power_mw <= self.initial.power_mw <= self.max_power_mw:
            return "initial.power_mw: is outside the unit's operating points"
        return None

    # Load.

    @property
    def min_power_mw(self) -> float:
        return min(point.power_mw for point in self.operating_points)

    @property
    def max_power_mw(self) -> float:
        return max(point.power_mw for point in self.operating_points)

    @property
    def max_heat_mw(self) -> float:
        return max(point.heat_mw for point in self.operating_points)

    @property
    def makes_heat(self) -> bool:
        return self.max_heat_mw > 0

    @property
    def shortest_run_h(self) -> float:
        """The time for which a start commits the unit."""
        return self.min_up_h

    def available_mw(self, limit_mw: float) -> float:
        """Returns the unit's most power under a limit, which is 0 if the limit is below its least load."""
        return min(limit_mw, self.max_power_mw) if limit_mw >= self.min_power_mw else 0.0

    def power_range_mw(self, heat_mw: Floats) -> tuple[Floats, Floats]:
        """Returns the least and the most power at which the unit gives each heat output."""
        power_mw = self._mixes_at(heat_mw)[..., 1]
        return np.nanmin(power_mw, axis=1), np.nanmax(power_mw, axis=1)

    def points_with_bends(self) -> Floats:
        """Returns rows of fuel, power and heat: the operating points, then the most power at each inner heat output.

        The unit's least power bends at those heat outputs, so mixes of these rows can follow it exactly.
        """
        heat_mw = np.unique([point.heat_mw for point in self.operating_points])[1:-1]
        mixes = self._mixes_at(heat_mw)
        highest = mixes[np.arange(len(heat_mw)), np.nanargmax(mixes[..., 1], axis=1)]
        return np.vstack([self._points, np.column_stack([highest, heat_mw])])

    @property
    def _points(self) -> Floats:
        return np.array([(point.fuel_mw, point.power_mw, point.heat_mw) for point in self.operating_points])

    def _mixes_at(self, heat_mw: Floats) -> Floats:
        """Returns (heats, pairs of points, 2): fuel and power where each pair's mix gives each heat, or else NaN."""
        points = self._points
        low, high = np.array([(a, b) for a in points for b in points if a[2] < b[2] or (a == b).all()]).swapaxes(0, 1)
        above_mw = heat_mw.clip(points[:, 2].min(), points[:, 2].max())[:, None] - low[:, 2]
        share = (above_mw / np.maximum(high[:, 2] - low[:, 2], 1e-9)).clip(0, 1)
        fits = np.abs(share * (high[:, 2] - low[:, 2]) - above_mw) < 1e-6
        return np.where(fits[..., None], (low + share[..., None] * (high - low))[..., :2], np.nan)

    def switching_limit_mw(self, starts: Bools, stops_next: Bools) -> Floats:
        """Returns the limit on power in each period that is the first or the last of a run, and else infinity."""
        starting_mw = np.where(starts, self.startup_limit_mw, np.inf)
        return np.minimum(starting_mw, np.where(stops_next, self.shutdown_limit_mw, np.inf))

    def may_stop_from(self, power_mw: Floats) -> Bools:
        return power_mw <= self.shutdown_limit_mw + 1e-3

    def ramp_slack_mw(self, rise_mw: Floats, step_h: float) -> tuple[Floats, Floats]:
        """Returns how much further the unit could rise, and how much further it could fall, between two periods."""
        return (self.ramp_up_mw_h * step_h - rise_mw).clip(0), (self.ramp_down_mw_h * step_h + rise_mw).clip(0)

    def ramps_mw(self, step_h: float) -> tuple[float, float]:
        """Returns the largest fall and the largest rise in one period."""
        return self.ramp_down_mw_h * step_h, self.ramp_up_mw_h * step_h

    def hourly_costs_eur(self, points: Floats, fuel_price_eur_mwh: float) -> Floats:
        """Returns the cost of an hour at each of these rows of fuel, power and heat."""
        return fuel_price_eur_mwh * points[:, 0] + self.om_cost_eur_mwh * points[:, 1]

    @property
    def crossing_h(self) -> float:
        """The time that the slower ramp takes between the least and the most power."""
        return (self.max_power_mw - self.min_power_mw) / max(min(self.ramp_up_mw_h, self.ramp_down_mw_h), 1e-9)

    def ramps_can_bind(self, step_h: float) -> bool:
        return min(self.ramp_up_mw_h, self.ramp_down_mw_h) * step_h < self.max_power_mw - self.min_power_mw

    def without_hourly_ramps(self) -> Self:
        """Returns a copy that can reach any power within an hour."""
        top_mw = max(self.max_power_mw, self.initial.power_mw)
        return self.model_copy(update={"ramp_up_mw_h": top_mw, "ramp_down_mw_h": top_mw})

    def with_mean_switching_limits(self, step_h: float) -> Self:
        """Returns a copy whose start-up and shut-down limits are its highest mean power in a first and last hour."""
        hours, changes = step_h * np.arange(round(1 / step_h)), {}
        for key, ramp_mw_h in (("startup_limit_mw", self.ramp_up_mw_h), ("shutdown_limit_mw", self.ramp_down_mw_h)):
            if self.min_power_mw <= getattr(self, key) < self.max_power_mw:
                changes[key] = float(np.minimum(getattr(self, key) + ramp_mw_h * hours, self.max_power_mw).mean())
        return self.model_copy(update=changes)

    def alone(self) -> Self:
        """Returns a copy that waits for no other unit to start."""
        return self.model_copy(update={"starts_after": None})

    # Cost.

    def cost_curve(self, fuel_price_eur_mwh: float, heat_mw: float = 0.0) -> tuple[Floats, Floats]:
        """Returns the corners of the convex cost curve at this heat output: rising powers, and EUR an hour."""
        corners: list[tuple[float, float]] = []
        mixes = self._mixes_at(np.array([heat_mw]))[0]
        mixes = mixes[~np.isnan(mixes[:, 1])]
        costs_eur = self.hourly_costs_eur(mixes, fuel_price_eur_mwh)
        for mw, eur in sorted(zip(mixes[:, 1].tolist(), costs_eur.tolist(), strict=True)):
            if corners and mw - corners[-1][0] < 1e-6:
                continue
            while len(corners) > 1 and _slope(*corners[-2:]) >= _slope(corners[-1], (mw, eur)):
                corners.pop()
            corners.append((mw, eur))
        power_mw, cost_eur = np.array(corners).T
        return power_mw, cost_eur

    @property
    def start_types(self) -> list[StartType]:
        """The types of start, from hot to cold."""
        types = [StartType(0.0, self.start_cost_eur, self.start_fuel_mwh)]
        for stop in self.longer_stops:
            fuel_mwh = types[-1].fuel_mwh if stop.start_fuel_mwh is None else stop.start_fuel_mwh
            types.append(StartType(stop.after_h, stop.start_cost_eur, fuel_mwh))
        return types

    def start_costs_eur(self, fuel_price_eur_mwh: float) -> list[tuple[float, float]]:
        """Returns each start type's least time off, and its cost with its fuel. A negative fuel price counts as 0."""
        return [(after_h, eur + max(fuel_price_eur_mwh, 0.0) * mwh) for after_h, eur, mwh in self.start_types]

    @property
    def coldest_after_h(self) -> float:
        """The time off after which a start gets no more expensive."""
        return self.start_types[-1].after_h

    def never_colder_than(self, hours: float) -> Self:
        """Returns a copy without the start types that need more hours off than these."""
        return self.model_copy(update={"longer_stops": tuple(s for s in self.longer_stops if s.after_h <= hours)})

    @property
    def running_start_eur(self) -> float:
        """The start cost that a day saves if it needs the unit and finds it running."""
        return self.start_cost_eur

    @property
    def heat_rates(self) -> list[float]:
        """The MWh of fuel for each MWh of power, at each operating point that gives power."""
        return [point.fuel_mw / point.power_mw for point in self.operating_points if point.power_mw > 0]

    def costs_eur_mwh(self, fuel_price_eur_mwh: float) -> list[float]:
        """Returns the mean cost of a MWh at each operating point that gives power."""
        return [fuel_price_eur_mwh * rate + self.om_cost_eur_mwh for rate in self.heat_rates]

    # The state at midnight, and what remains of the day.

    def in_state(self, state: UnitState) -> Self:
        return self.model_copy(update={"initial": state})

    @property
    def wait_h(self) -> float:
        """The time from midnight until the unit may start or stop."""
        return max((self.min_up_h if self.initial.on else self.min_down_h) - self.initial.hours_in_state, 0.0)

    def steps_until_stop(self, step_h: float) -> int:
        """Returns for how many periods from midnight the minimum up time and the ramp keep the unit on."""
        above_mw = self.initial.power_mw - self.shutdown_limit_mw
        ramp_h = above_mw / max(self.ramp_down_mw_h, 1e-9) if above_mw > 1e-3 else 0.0
        return math.ceil(max(self.wait_h, ramp_h) / step_h - SAME_H) if self.initial.on else 0

    def shortest_stop_steps(self, step_h: float) -> int:
        return max(math.ceil(self.min_down_h / step_h - SAME_H), 1)

    @property
    def waits_for_another(self) -> bool:
        return self.starts_after is not None

    def ramped_down_mw(self, hours: float) -> float:
        """Returns the least power that the ramp can reach this many hours after midnight."""
        return max(0.0, self.initial.power_mw - self.ramp_down_mw_h * hours)

    def state_traits(self, step_h: float) -> list[float]:
        """Returns the parts of the state at midnight that limit the unit. States with equal traits are equivalent."""
        off_h = 0.0 if self.initial.on else min(self.initial.hours_in_state, self.coldest_after_h)
        return [self.initial.on, self.wait_h, off_h, self.initial.power_mw if self.ramps_can_bind(step_h) else 0.0]

    def is_forced_off(self, limits: UnitLimits | None, step: int) -> bool:
        """Returns whether the unit stops without warning: by a trip, or by an outage in force as the day opens."""
        if limits is None:
            return False
        if limits.trips_at(step):
            return not self.available_mw(limits.max_power_mw[step])
        return step == 0 and limits.max_power_mw[0] == 0

    def state_ready_for(self, limits: UnitLimits, step_h: float) -> UnitState:
        """Returns the state at midnight that is nearest to the unit's own and lets it keep to these limits."""
        state = self.initial
        if not state.on:
            too_soon = any(state.hours_in_state + step_h * np.flatnonzero(limits.must_run) < self.min_down_h)
            return state.model_copy(update={"hours_in_state": self.min_down_h}) if too_soon else state
        limits_mw = np.array(limits.max_power_mw)
        outage = np.flatnonzero((limits_mw <= 0) | (limits_mw < self.min_power_mw))
        hours = state.hours_in_state
        if outage.size:
            if outage[0] == 0:  # the model itself stops a unit for an outage in the first period
                return state if limits_mw[0] <= 0 else UnitState(on=False, hours_in_state=0.0)
            limits_mw = limits_mw[: outage[0]]
            limits_mw[-1] = min(limits_mw[-1], self.shutdown_limit_mw)
            hours = max(hours, self.min_up_h - step_h * len(limits_mw))
        reachable_mw = (limits_mw + self.ramp_down_mw_h * step_h * np.arange(1, len(limits_mw) + 1)).min()
        return UnitState(on=True, hours_in_state=hours, power_mw=min(state.power_mw, float(reachable_mw)))


def _slope(low: tuple[float, float], high: tuple[float, float]) -> float:
    return (high[1] - low[1]) / (high[0] - low[0])
