"""What is known of a day: its scenario tree, its price scenarios, the days after it, and its restrictions."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bidtree.inputs.day_series import from_clock, to_clock
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import Gate, gates
from bidtree.plant.plant_file import Plant
from bidtree.plant.unit import UnitLimits
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.solve.look_ahead.end_values import with_end_value
from bidtree.solve.look_ahead.later_days import LaterDay
from bidtree.store.frames import Frames
from bidtree.store.versions import PlanVersion
from bidtree.trading.curve_value import with_curve_value
from bidtree.trading.late_restrictions import with_late_restrictions_dated
from bidtree.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class Outlook:
    plant: Plant
    day: date
    problem: Problem  # of the whole day, as it looked at the DAM's gate
    later_prices_eur_mwh: dict[date, Floats] = field(default_factory=dict)  # the forecasts of the days after it
    price_scenarios_eur_mwh: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (scenarios, periods)
    # If true, the plan's restrictions still hold after they have been tidied out of the plant file.
    keeps_planned_limits: bool = True

    @classmethod
    def of_stages(cls, plant: Plant, day: date, problem: Problem, stages: Frames) -> Self:
        """Returns the outlook for a new plan, with the end value and the curve value worked out."""
        return cls._of_tables(plant, day, problem, stages["dam_look_ahead"], stages["dam_price_scenarios"]).valued()

    @classmethod
    def of_version(cls, plant: Plant, version: PlanVersion) -> Self:
        """Returns the outlook that a stored plan had. The plant file may have changed since."""
        tables = version.table("plan_look_ahead"), version.table("plan_price_scenarios")
        return cls._of_tables(plant, version.day, version.problem(), *tables)

    @classmethod
    def _of_tables(cls, plant: Plant, day: date, problem: Problem, later: pd.DataFrame, drawn: pd.DataFrame) -> Self:
        later_prices = {
            later_day: later["price_eur_mwh"].to_numpy(float)[later["for_day"] == later_day]
            for later_day in sorted(set(later.get("for_day", ())))
        }
        scenarios = np.array(drawn.get("price_eur_mwh", ()), float).reshape(-1, problem.step_count)
        return cls(plant.with_period_minutes(round(60 * problem.step_h)), day, problem, later_prices, scenarios)

    @property
    def minutes(self) -> int:
        """The length of a period."""
        return round(60 * self.problem.step_h)

    @property
    def gates(self) -> list[Gate]:
        """The day's gates, with the sessions that its tree has."""
        tree = lay_out(self.problem)
        return gates(self.day, self.minutes, np.unique(tree.step[tree.first_slot[:-1]]).tolist())

    def valued(self) -> Self:
        """Returns the outlook with its problem's end value and curve value, as they are seen at the DAM's gate."""
        problem = with_end_value(self.problem, self.later_days(gate_closure_utc(self.day)))
        return replace(self, problem=with_curve_value(problem, self.price_scenarios_eur_mwh))

    def later_days(self, moment_utc: datetime) -> list[LaterDay]:
        """Returns the days after this one, on this day's periods, with the restrictions known at that moment."""
        plant, forecast_eur_mwh = self.plant.known_by(moment_utc), np.array(self.problem.market.dam_price_eur_mwh)
        days = []
        for later_day, own_prices_eur_mwh in self.later_prices_eur_mwh.items():
            price_eur_mwh = from_clock(to_clock(own_prices_eur_mwh, later_day), self.day)
            follows_the_dam = plant.scenarios.pricing == "dam_spread"
            call_rise_eur_mwh = price_eur_mwh - forecast_eur_mwh if follows_the_dam else np.zeros_like(price_eur_mwh)
            limits = {name: own.resized(len(price_eur_mwh)) for name, own in plant.unit_limits(later_day).items()}
            days.append(LaterDay(price_eur_mwh, call_rise_eur_mwh, limits))
        return days

    def known_before(self, period: int) -> Problem:
        """Returns the whole day's problem with the restrictions that are known just before this period begins."""
        moment_utc = self._just_before(period)
        later = self.plant.known_by(moment_utc).restrictions_on(self.day + ONE_DAY, self.plant.forecast.look_ahead_days)
        if later and len(later) not in self._revalued:
            self._revalued[len(later)] = with_end_value(self.problem, self.later_days(moment_utc))
        problem = self._revalued.get(len(later), self.problem)
        return problem.model_copy(update={"unit_limits": self.limits_before(period)})

    def limits_before(self, period: int) -> dict[str, UnitLimits]:
        """Returns the whole day's limits on each unit, as they are known just before this period begins."""
        planned = self.problem.unit_limits if self.keeps_planned_limits else {}
        if not self._with_todays_restrictions.restrictions:
            return planned
        known = self._with_todays_restrictions.known_by(self._just_before(period)).unit_limits(self.day)
        limits = {unit.name: known[unit.name] for unit in self.problem.plant.units if unit.name in known}
        return limits | {name: own.tightened_by(limits.get(name, own)) for name, own in planned.items()}

    def _just_before(self, period: int) -> datetime:
        return clock_utc(self.day) + timedelta(minutes=self.minutes * period, seconds=-1)

    @cached_property
    def _with_todays_restrictions(self) -> Plant:
        return with_late_restrictions_dated(self.plant, self.day, self.problem)

    @cached_property
    def _revalued(self) -> dict[int, Problem]:
        """The problem with a new end value, by how many restrictions of the later days are known."""
        return {}
