"""What really happened on a day, laid on a plan's steps."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidtree.calendar import ROME, clock_utc
from bidtree.errors import InputError, MissingDataError
from bidtree.features.day_series import implausible_pv, step_means
from bidtree.features.fuel import carbon_eur_mwh
from bidtree.layout import Floats
from bidtree.plant import Plant
from bidtree.problem import Problem
from bidtree.solve.derived import path_problem
from bidtree.store.lake import Lake
from bidtree.store.tables.market import ALL_UNITS
from bidtree.store.versions import PlanVersion, standing_version


def standing_plan(lake: Lake, plant: Plant, day: date) -> PlanVersion:
    if (version := standing_version(lake, plant.name, day)) is None:
        raise MissingDataError(
            f"{plant.name} {day}: there is no plan; run `bidtree plan --plant {plant.name} --day {day}`"
        )
    return version


@dataclass
class Outturn:
    """Reads one day's records, and keeps track of those that were simulated or had a stand-in."""

    lake: Lake
    plant: Plant
    day: date
    problem: Problem  # the plan's
    simulated: bool = False
    notes: list[str] = field(default_factory=list)

    def until(self, end: int) -> Problem:
        """The plan's problem on the one path that happened. No record from step `end` on is used."""
        cap_mw, price_eur_mwh, pv_mw = np.zeros((3, self.problem.step_count))
        heat_mw = self.problem.heat_demand_mw
        if end:
            cap_mw[:end], price_eur_mwh[:end] = self._calls(end)
        if end and self.plant.pv:
            pv_mw[:end] = self._pv_mw(end, self.plant.pv.capacity_mw)
        if end and heat_mw:
            heat_mw = (*self._heat_mw(heat_mw[:end]), *heat_mw[end:])
        return path_problem(self.problem, cap_mw, price_eur_mwh, pv_mw).model_copy(update={"heat_demand_mw": heat_mw})

    def dam_price_eur_mwh(self) -> Floats | None:
        """None if the day's prices are not in. An hourly offer clears against the mean of its quarter-hours."""
        rows = self._read("dam_prices", zone=self.plant.price_zone)
        return None if rows.empty else self._complete("dam_prices", self._by_step(rows, "price_eur_mwh"))

    def imbalance_price_eur_mwh(self) -> Floats:
        """NaN where none is stored."""
        rows = self._read("imbalance_prices", macrozone="NORD" if self.plant.zone == "NORD" else "SUD")
        return self._by_step(rows, "price_eur_mwh")

    def fuel_price_eur_mwh(self) -> float:
        """With its carbon cost. The plan had only an earlier day's gas price."""
        oldest = self.day - timedelta(days=self.plant.operation.max_input_age_days)
        if self.plant.fuel.price_eur_mwh is not None or not self.problem.plant.units:
            return self.problem.market.fuel_price_eur_mwh
        rows = self.lake.read("gas_prices", oldest, self.day).query("price_eur_mwh > 0")
        if rows.empty:
            raise self.missing(f"gas_prices has no price from {oldest} on; ingest GME's gas results")
        newest = rows.iloc[-1]
        self.simulated |= bool(newest["simulated"])
        if newest["day"] != self.day:
            self.notes.append(f"no gas price for the day, so that of {newest['day']} stands in")
        return float(newest["price_eur_mwh"]) + carbon_eur_mwh(self.plant)

    def missing(self, cause: str) -> MissingDataError:
        return MissingDataError(f"{self.plant.name} {self.day}: {cause}")

    @property
    def _minutes(self) -> int:
        return round(60 * self.problem.step_h)

    def _calls(self, end: int) -> tuple[Floats, Floats]:
        code, midnight, step = self.plant.unit_code, clock_utc(self.day), timedelta(minutes=self._minutes)
        records = self.lake.read("asm_days", self.day, self.day, hidden=True)
        records = records[records["unit"].isin([code, ALL_UNITS])]
        covering = records[records["known_until_utc"] >= midnight + end * step]
        if covering.empty:
            known = max([midnight, *records["known_until_utc"]]).astimezone(ROME)
            raise self.missing(
                f"the ASM acceptances of {code} are unknown from {known:%H:%M}, and unknown does not mean none; "
                "ingest the plant's accepted quantities, with 0 where there was no call, or GME's public offers"
            )
        self.simulated |= bool(covering["simulated"].all())
        rows = self.lake.read("asm_accepted", self.day, self.day, unit=code)
        rows = rows.assign(worth_eur_h=rows["accepted_mw"] * rows["price_eur_mwh"])
        cap, worth = (self._by_step(rows, column, 0.0)[:end] for column in ("accepted_mw", "worth_eur_h"))
        return cap, np.divide(worth, cap, out=np.zeros_like(cap), where=cap > 0)

    def _pv_mw(self, end: int, capacity_mw: float) -> Floats:
        rows = self._read("pv_output", plant=self.plant.name)
        pv_mw = self._complete("pv_output", self._by_step(rows, "power_mw")[:end], "pv")
        if (wrong := implausible_pv(pv_mw, capacity_mw)).any():
            raise InputError(
                f"{rows['source_file'].iloc[0]}: pv_output on {self.day}, period {wrong.argmax() + 1}: "
                f"{pv_mw[wrong][0]:g} MW cannot come from {capacity_mw:g} MW of PV; check the file's unit and scale"
            )
        return pv_mw.clip(0)

    def _heat_mw(self, expected_mw: tuple[float, ...]) -> list[float]:
        rows = self._read("heat_measured", plant=self.plant.name)
        if rows.empty:
            self.notes.append("no measured heat, so the expected demand stands in")
            return list(expected_mw)
        measured_mw = self._complete("heat_measured", self._by_step(rows, "heat_mw")[: len(expected_mw)])
        return [max(0.0, float(value)) for value in measured_mw]

    def _read(self, name: str, **equal: str) -> pd.DataFrame:
        rows = self.lake.read(name, self.day, self.day, hidden=False, **equal)
        self.simulated |= bool(rows["simulated"].any())
        return rows

    def _by_step(self, rows: pd.DataFrame, column: str, absent: float = np.nan) -> Floats:
        return step_means(rows, column, self.day, self._minutes, absent)

    def _complete(self, name: str, values: Floats, simulation: str | None = None) -> Floats:
        if (gaps := np.flatnonzero(np.isnan(values))).size:
            start = (clock_utc(self.day) + timedelta(minutes=self._minutes * int(gaps[0]))).astimezone(ROME)
            remedy = f", or run `bidtree simulate {simulation}`" if simulation else ""
            raise self.missing(f"{name} lacks {gaps.size} periods, the first at {start:%H:%M}; ingest them{remedy}")
        return values
