"""A generating unit's data, and the answers that the rest of the code needs about it. A step is one period of time.

Only this module, the model, the dynamic programme and the checker read a unit's ramps, limits, times and costs.
"""

import math
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from bidtree.plant.starts import QUARTER_H, SAME_H, LongerStop, StartType, Trajectory, trajectory_by_period_mw
from bidtree.plant.unit_limits import UnitLimits
from bidtree.util.arrays import Bools, Floats, Ints
from bidtree.util.validation import Amount, Name, Record


class OperatingPoint(Record):
    fuel_mw: Amount
    power_mw: Amount
    heat_mw: Amount = 0.0


class UnitState(Record):
    """The state of a unit just before the first period."""

    on: StrictBool
    hours_in_state: Amount
    power_mw: Amount = 0.0
    starts_in_h: Amount | None = None  # within a day: a start has been ordered, and reaches least load after this time

    @model_validator(mode="after")
    def _suits_on_or_off(self) -> Self:
        if not self.on and self.power_mw > 0:
            raise ValueError("power_mw must be 0 for a unit that is off")
        if self.on and self.starts_in_h is not None:
            raise ValueError("starts_in_h is only for a unit that is off")
        return self


LONG_OFF = UnitState(on=False, hours_in_state=1e4)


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
    start_trajectory_mw: Trajectory = ()
    longer_stops: tuple[LongerStop, ...] = ()
    notice_h: Annotated[Amount, Field(le=12)] = 0.0  # from the decision to start until the unit synchronises

    @model_validator(mode="after")
    def _longer_stops_cost_more(self) -> Self:
        for index, (shorter, longer) in enumerate(pairwise(self.start_types)):
            if longer.after_h <= shorter.after_h:
                raise ValueError(f"longer_stops[{index}].after_h: must be above the one before, {shorter.after_h:g}")
            for key, before, own in zip(("start_cost_eur", "start_fuel_mwh"), shorter[1:3], longer[1:3], strict=True):
                if own < before:
                    raise ValueError(f"longer_stops[{index}].{key}: is below that of a shorter stop, {before:g}")
        return self

    @model_validator(mode="after")
    def _trajectories_end_at_least_load(self) -> Self:
        for index, start in enumerate(self.start_types):
            if max(start.trajectory_mw, default=0.0) > self.min_power_mw:
                key = f"longer_stops[{index - 1}].start_trajectory_mw" if index else "start_trajectory_mw"
                raise ValueError(
                    f"{key}: is above the least power, {self.min_power_mw:g} MW; leave out the ramp beyond"
                )
        return self

    def fault(self) -> str | None:
        """Returns a key whose value no real unit has, with the reason. Only a problem file may have such a value."""
        for key in ("startup_limit_mw", "shutdown_limit_mw"):
            if getattr(self, key) < self.min_power_mw:
                return f"{key}: is below the least power, {self.min_power_mw:g} MW"
        if self.initial.on and not self.min_power_mw <= self.initial.power_mw <= self.max_power_mw:
            return "initial.power_mw: is outside the unit's operating points"
        if self.initial.starts_in_h is not None:
            return "initial.starts_in_h: no start is under way at midnight; remove this key"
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

    @property
    def switching_point(self) -> tuple[float, float]:
        """The least heat at which the unit can keep to its start-up and shut-down limits, and its least power there.

        A CHP unit's least power may fall as it gives heat.
        """
        heat_mw = np.linspace(0.0, self.max_heat_mw, 1001 if self.makes_heat else 1)
        least_mw, _ = self.power_range_mw(heat_mw)
        first = int(np.argmax(least_mw <= min(self.startup_limit_mw, self.shutdown_limit_mw) + 1e-9))
        return float(heat_mw[first]), float(least_mw[first])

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
        types = [StartType(0.0, self.start_cost_eur, self.start_fuel_mwh, self.start_trajectory_mw)]
        for stop in self.longer_stops:
            fuel_mwh = types[-1].fuel_mwh if stop.start_fuel_mwh is None else stop.start_fuel_mwh
            trajectory_mw = types[-1].trajectory_mw if stop.start_trajectory_mw is None else stop.start_trajectory_mw
            types.append(StartType(stop.after_h, stop.start_cost_eur, fuel_mwh, trajectory_mw))
        return types

    def start_costs_eur(self, fuel_price_eur_mwh: float) -> list[tuple[float, float]]:
        """Returns each start type's least time off, and its cost with its fuel. A negative fuel price counts as 0."""
        return [(after_h, eur + max(fuel_price_eur_mwh, 0.0) * mwh) for after_h, eur, mwh, _ in self.start_types]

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

    # The way to least load. A unit counts as off until it is there, though it gives power on its trajectory.

    @property
    def has_start_sequence(self) -> bool:
        """Whether a start needs notice, or follows a trajectory."""
        return bool(self.notice_h or self.longest_trajectory_h)

    @property
    def longest_trajectory_h(self) -> float:
        return QUARTER_H * max(len(start.trajectory_mw) for start in self.start_types)

    @property
    def trajectory_cost_eur_mwh(self) -> float:
        """The cost of each MWh on a trajectory. Its fuel is part of the start's."""
        return self.om_cost_eur_mwh

    def notice_steps(self, step_h: float) -> int:
        return math.ceil(self.notice_h / step_h - SAME_H)

    def trajectories_mw(self, step_h: float) -> list[tuple[float, ...]]:
        """Returns for each start type the mean power in each period before the first period on."""
        return [trajectory_by_period_mw(start.trajectory_mw, step_h) for start in self.start_types]

    def start_type_after(self, off_h: Floats | float) -> Ints:
        """Returns the place in `start_types` of a start that reaches least load after so many hours off."""
        return np.asarray(np.searchsorted([stop.after_h - SAME_H for stop in self.longer_stops], off_h, side="right"))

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
        power_mw = self.initial.power_mw if self.ramps_can_bind(step_h) else 0.0
        until_start_h = -1.0 if self.initial.starts_in_h is None else self.initial.starts_in_h
        return [self.initial.on, self.wait_h, off_h, power_mw, *([until_start_h] if self.has_start_sequence else [])]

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
            due_h = step_h * np.flatnonzero(limits.must_run)
            until_synchronised_h = due_h - step_h * math.ceil(self.longest_trajectory_h / step_h)
            if any(until_synchronised_h < 0):
                return UnitState(on=True, hours_in_state=0.0, power_mw=self.min_power_mw)
            too_soon = any(state.hours_in_state + until_synchronised_h < self.min_down_h)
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
