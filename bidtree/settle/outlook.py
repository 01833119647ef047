"""What a plan foresees beyond its own day's forecast, and the values that this gives its problem."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import numpy as np
import pandas as pd

from bidtree.inputs.day_series import from_clock, to_clock
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.solve.look_ahead.end_values import with_end_value
from bidtree.solve.look_ahead.later_days import LaterDay
from bidtree.store.frames import Frames
from bidtree.store.versions import PlanVersion
from bidtree.trading.curve_value import with_curve_value
from bidtree.util.arrays import Floats

_COPIES = {"plan_look_ahead": "dam_look_ahead", "plan_price_scenarios": "dam_price_scenarios"}
_KEYS = ["plant", "day", "version", "simulated"]


@dataclass(frozen=True, eq=False)
class Outlook:
    plant: Plant
    day: date
    forecast_eur_mwh: Floats
    tables: Frames  # plan_look_ahead and plan_price_scenarios, without their keys

    @classmethod
    def of_stages(cls, plant: Plant, day: date, stages: Frames) -> Self:
        tables = {name: stages[daily].drop(columns=_KEYS, errors="ignore") for name, daily in _COPIES.items()}
        plant = plant.by_steps_of(plant.market.minutes_on(day))
        return cls(plant, day, stages["dam_forecasts"]["price_eur_mwh"].to_numpy(float), tables)

    @classmethod
    def of_version(cls, plant: Plant, version: PlanVersion, problem: Problem) -> Self:
        """`problem` is the version's own. The plant file may have changed since, but not its step."""
        tables = {name: version.table(name).drop(columns=_KEYS) for name in _COPIES}
        forecast_eur_mwh = np.array(problem.market.dam_price_eur_mwh)
        return cls(plant.by_steps_of(round(60 * problem.step_h)), version.day, forecast_eur_mwh, tables)

    @property
    def scenarios_eur_mwh(self) -> Floats:
        return price_scenarios_eur_mwh(self.tables["plan_price_scenarios"], len(self.forecast_eur_mwh))

    def later_days(self, moment_utc: datetime) -> list[LaterDay]:
        """With the restrictions that were known by then, on this day's steps."""
        rows, plant, days = self.tables["plan_look_ahead"], self.plant.known_by(moment_utc), []
        for later in sorted(set(rows["for_day"])) if len(rows) else []:
            own = rows.loc[rows["for_day"] == later, "price_eur_mwh"].to_numpy(float)
            price_eur_mwh = from_clock(to_clock(own, later), self.day)
            rise_eur_mwh = (price_eur_mwh - self.forecast_eur_mwh) * (plant.scenarios.pricing == "dam_spread")
            limits = {name: each.resized(len(price_eur_mwh)) for name, each in plant.unit_limits(later).items()}
            days.append(LaterDay(price_eur_mwh, rise_eur_mwh, limits))
        return days

    def for_bidding(self, problem: Problem) -> Problem:
        """With the end value and the curve value as they are seen at gate closure."""
        problem = with_end_value(problem, self.later_days(gate_closure_utc(self.day)))
        has_curves = self.plant.market.dam_bid == "curve"
        return with_curve_value(problem, self.scenarios_eur_mwh[: None if has_curves else 0])


def price_scenarios_eur_mwh(rows: pd.DataFrame, step_count: int) -> Floats:
    """(scenarios, steps), from their table."""
    return rows["price_eur_mwh"].to_numpy(float).reshape(-1, step_count) if len(rows) else np.zeros((0, step_count))
