"""What is known of a day: its scenario tree, its price scenarios, the days after it, and its restrictions."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bidtree.inputs.day_series import from_clock, to_clock
from bidtree.market.calendar import ONE_DAY, clock_utc, day_of
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import INTRADAY_MARKETS, Gate, auction_gates, dam_gate, session_gates
from bidtree.plant.plant_file import Plant
from bidtree.plant.unit_limits import UnitLimits
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import with_market
from bidtree.solve.look_ahead.end_values import with_end_value
from bidtree.solve.look_ahead.later_days import LaterDay
from bidtree.store.frames import Frames
from bidtree.store.versions import PlanVersion
from bidtree.trading.curve_value import later_errors_eur_mwh, with_curve_value
from bidtree.trading.late_restrictions import with_late_restrictions_dated
from bidtree.util.arrays import Floats

_JUST_BEFORE = timedelta(seconds=1)


@dataclass(frozen=True, eq=False)
class Outlook:
    plant: Plant
    day: date
    problem: Problem  # of the whole day, as it looked at the DAM's gate
    later_prices_eur_mwh: dict[date, Floats] = field(default_factory=dict)  # the forecasts of the days after it
    price_scenarios_eur_mwh: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (scenarios, periods)
    # If true, the plan's restrictions still hold after they have been tidied out of the plant file.
    keeps_planned_limits: bool = True
    pv_forecast_mw: Floats | None = None  # that the tree was made from
    # A backtest trades for gain only on the markets whose prices it has. The desk can trade on all of them.
    priced_markets: tuple[str, ...] = INTRADAY_MARKETS

    @classmethod
    def of_stages(cls, plant: Plant, day: date, problem: Problem, stages: Frames) -> Self:
        """Returns the outlook for a new plan, with the end value and the curve value worked out."""
        outlook = cls._of_tables(plant, day, problem, stages["dam_look_ahead"], stages["dam_price_scenarios"])
        pv_mw = stages["day_profiles"]["pv_forecast_mw"].to_numpy(float) if plant.pv else None
        return replace(outlook, pv_forecast_mw=pv_mw).valued()

    @classmethod
    def of_version(cls, plant: Plant, version: PlanVersion) -> Self:
        """Returns the outlook that a stored plan had. The plant file may have changed since."""
        tables = version.table("plan_look_ahead"), version.table("plan_price_scenarios")
        outlook = cls._of_tables(plant, version.day, version.problem(), *tables)
        return replace(outlook, pv_forecast_mw=version.pv_forecast_mw()) if plant.pv else outlook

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
    def dam_gate(self) -> Gate:
        return dam_gate(self.day, self.minutes)

    @property
    def sessions(self) -> list[Gate]:
        """The gates of the ASM sessions that the day's tree has."""
        tree = lay_out(self.problem)
        return session_gates(self.day, self.minutes, np.unique(tree.step[tree.first_slot[:-1]]).tolist())

    @property
    def auctions(self) -> list[Gate]:
        """The gates of the intraday auctions that the plant can trade in."""
        return [gate for gate in auction_gates(self.day, self.minutes) if gate.market in self.priced_markets]

    @property
    def news_utc(self) -> list[datetime]:
        """The moments within the day at which one of its restrictions becomes known."""
        moments = {each.known_utc for each in self._with_todays_restrictions.restrictions if each.known_utc}
        return sorted(moment for moment in moments if day_of(moment) == self.day)

    def valued(self) -> Self:
        """Returns the outlook with its problem's end value and curve value, as they are seen at the DAM's gate."""
        problem = with_end_value(self.problem, self.later_days(gate_closure_utc(self.day)))
        return replace(self, problem=with_curve_value(problem, self.price_scenarios_eur_mwh))

    def later_days(self, moment_utc: datetime) -> list[LaterDay]:
        """Returns the days after this one, on this day's periods, with the restrictions known at that moment."""
        plant, forecast_eur_mwh = self.plant.known_by(moment_utc), np.array(self.problem.market.dam_price_eur_mwh)
        errors_eur_mwh, days = later_errors_eur_mwh(self.problem, self.price_scenarios_eur_mwh), []
        for later_day, own_prices_eur_mwh in self.later_prices_eur_mwh.items():
            price_eur_mwh = from_clock(to_clock(own_prices_eur_mwh, later_day), self.day)
            follows_the_dam = plant.scenarios.pricing == "dam_spread"
            call_rise_eur_mwh = price_eur_mwh - forecast_eur_mwh if follows_the_dam else np.zeros_like(price_eur_mwh)
            limits = {name: own.resized(len(price_eur_mwh)) for name, own in plant.unit_limits(later_day).items()}
            own = with_market(self.problem, dam_price_eur_mwh=price_eur_mwh).model_copy(update={"unit_limits": limits})
            curve_value_eur_h = with_curve_value(own, price_eur_mwh + errors_eur_mwh).curve_value_eur_h
            days.append(LaterDay(price_eur_mwh, call_rise_eur_mwh, limits, curve_value_eur_h))
        return days

    def start_utc(self, period: int) -> datetime:
        return clock_utc(self.day) + timedelta(minutes=self.minutes * period)

    def known_before(self, moment_utc: datetime) -> Problem:
        """Returns the whole day's problem with the restrictions that are known just before this moment."""
        plant = self.plant.known_by(moment_utc - _JUST_BEFORE)
        later = plant.restrictions_on(self.day + ONE_DAY, plant.look_ahead_days)
        if later and len(later) not in self._revalued:
            self._revalued[len(later)] = with_end_value(self.problem, self.later_days(moment_utc - _JUST_BEFORE))
        problem = self._revalued.get(len(later), self.problem)
        return problem.model_copy(update={"unit_limits": self.limits_before(moment_utc)})

    def limits_before(self, moment_utc: datetime) -> dict[str, UnitLimits]:
        """Returns the whole day's limits on each unit, as they are known just before this moment."""
        planned = self.problem.unit_limits if self.keeps_planned_limits else {}
        if not self._with_todays_restrictions.restrictions:
            return planned
        known = self._with_todays_restrictions.known_by(moment_utc - _JUST_BEFORE).unit_limits(self.day)
        limits = {unit.name: known[unit.name] for unit in self.problem.plant.units if unit.name in known}
        return limits | {name: own.tightened_by(limits.get(name, own)) for name, own in planned.items()}

    @cached_property
    def _with_todays_restrictions(self) -> Plant:
        return with_late_restrictions_dated(self.plant, self.day, self.problem)

    @cached_property
    def _revalued(self) -> dict[int, Problem]:
        """The problem with a new end value, by how many restrictions of the later days are known."""
        return {}
