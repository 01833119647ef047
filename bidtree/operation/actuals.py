"""A day's real prices, calls, PV and heat, on the plan's periods."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.inputs.asm_history import largest_call_mw, odd_prices
from bidtree.inputs.day_series import period_means
from bidtree.inputs.declarations import CARBON_PRICES, CARBON_QUIET_DAYS
from bidtree.inputs.fuel import FuelCost, check_fuel_settings, last_carbon_price, traded_gas
from bidtree.market.calendar import ONE_DAY, ROME, clock_utc
from bidtree.market.hours import hours_between
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.subproblems import path_problem, with_calls
from bidtree.sources.plausible import check_stored, check_stored_dam_prices
from bidtree.store.absent_units import absence_warning
from bidtree.store.call_records import MISREAD, CallRecords, misread_days, paused_on, read_call_records
from bidtree.store.lake import Lake
from bidtree.util.arrays import Bools, Floats

_AROUND = timedelta(days=60)


@dataclass
class Actuals:
    """Reads one day's records, and keeps track of those that were simulated or had a stand-in."""

    lake: Lake
    plant: Plant
    day: date
    problem: Problem  # the plan's
    simulated: bool = False
    simulated_calls: bool = False
    simulated_prices: bool = False
    calls_partly_known: bool = False
    notes: list[str] = field(default_factory=list)

    def until(self, end: int) -> Problem:
        """Returns the plan's problem on the one path that happened. No record from period `end` on is used."""
        cap_mw, price_eur_mwh, pv_mw = np.zeros((3, self.problem.step_count))
        heat_mw = self.problem.heat_demand_mw
        if end and self.plant.market.asm:
            cap_mw[:end], price_eur_mwh[:end] = self._calls(end)
        if end and self.plant.pv:
            pv_mw[:end] = self._pv_mw(end)
        if end and heat_mw:
            heat_mw = (*self._heat_mw(heat_mw[:end]), *heat_mw[end:])
        return path_problem(self.problem, cap_mw, price_eur_mwh, pv_mw).model_copy(update={"heat_demand_mw": heat_mw})

    def dam_price_eur_mwh(self) -> Floats | None:
        """Returns None if the day's prices are not in. An hour gets the mean of its quarter-hours."""
        rows = self._read("dam_prices", zone=self.plant.price_zone)
        if rows.empty:
            return None
        self.simulated_prices = bool(rows["simulated"].any())
        check_stored_dam_prices(self.lake, rows, self.plant)
        return self._complete("dam_prices", self._by_step(rows, "price_eur_mwh"))

    def declared_state(self) -> pd.DataFrame:
        return self._read("declared_state", plant=self.plant.name)

    def imbalance_price_eur_mwh(self) -> Floats:
        """Returns Terna's prices, with NaN where none is stored."""
        rows = self._read("imbalance_prices", macrozone=self.plant.macrozone)
        check_stored("imbalance_prices", rows, self.plant)
        return self._by_step(rows, "price_eur_mwh")

    def fuel_price_eur_mwh(self) -> float:
        """Returns the fuel with its carbon cost at the day's own prices. The plan had only earlier ones."""
        if not self.problem.plant.units:
            return self.problem.market.fuel_price_eur_mwh
        check_fuel_settings(self.plant)
        gas_eur_mwh = self._gas_eur_mwh() if self.plant.fuel.price_eur_mwh is None else np.nan
        allowance_eur_t = self._allowance_eur_t() if CARBON_PRICES.is_needed_by(self.plant) else None
        return FuelCost(self.plant.fuel, gas_eur_mwh, allowance_eur_t).price_eur_mwh

    def cleaned(self, happened: Problem) -> Problem:
        """Removes the calls and the call prices that cleaning would keep out of a plan's history."""
        path = happened.nodes[0]
        cap_mw, price_eur_mwh = np.array(path.asm_cap_mw), np.array(path.asm_price_eur_mwh)
        if (impossible := cap_mw > largest_call_mw(self.plant)).any():
            self.notes.append("a call far above the export limit is taken as a wrong record, and earns nothing")
            cap_mw[impossible] = 0.0
        if cap_mw.any():
            odd, usual_eur_mwh = self._odd_prices()
            if (odd := odd & (cap_mw > 0)).any():
                self.notes.append("a call's price is an outlier, so the median of the calls around it stands in")
                price_eur_mwh[odd] = usual_eur_mwh[odd]
        return with_calls(happened, cap_mw, price_eur_mwh)

    def missing(self, cause: str) -> MissingDataError:
        return MissingDataError(f"{self.plant.name} {self.day}: {cause}")

    @property
    def _minutes(self) -> int:
        return round(60 * self.problem.step_h)

    def _odd_prices(self) -> tuple[Bools, Floats]:
        """Returns which periods' call prices are outliers, and the usual prices. No later day is read."""
        hours = hours_between(self.day - timedelta(days=self.plant.scenarios.window_days), self.day)
        rows = read_call_records(self.lake, self.plant, hours.first, hours.last).best_calls()
        power_mw, price_eur_mwh = rows["accepted_mw"].to_numpy(float), rows["price_eur_mwh"].to_numpy(float)
        energy_mwh, paid_eur = hours.total(rows, power_mw), hours.total(rows, power_mw * price_eur_mwh)
        odd, usual_eur_mwh = odd_prices(paid_eur / np.where(energy_mwh > 0, energy_mwh, np.nan))
        steps = np.flatnonzero(hours.day == hours.day[-1]).repeat(60 // self._minutes)
        return odd[steps], usual_eur_mwh[steps]

    def _gas_eur_mwh(self) -> float:
        oldest = self.day - timedelta(days=self.plant.operation.max_input_age_days)
        if (rows := traded_gas(self.lake, oldest, self.day)).empty:
            raise self.missing(f"gas_prices has no price from {oldest} on; ingest GME's gas results")
        check_stored("gas_prices", rows.tail(1), self.plant)
        newest = rows.iloc[-1]
        self.simulated |= bool(newest["simulated"])
        if newest["day"] != self.day:
            self.notes.append(f"no gas price for the day, so that of {newest['day']} stands in")
        return float(newest["price_eur_mwh"])

    def _allowance_eur_t(self) -> float:
        if (rows := last_carbon_price(self.lake, clock_utc(self.day + ONE_DAY))).empty:
            raise self.missing("carbon_prices has no price of the last year; ingest EEX's auction report")
        check_stored("carbon_prices", rows, self.plant)
        newest = rows.iloc[-1]
        self.simulated |= bool(newest["simulated"])
        if (self.day - newest["day"]).days > CARBON_QUIET_DAYS:
            self.notes.append(f"no recent carbon price, so that of {newest['day']} stands in")
        return float(newest["price_eur_t"])

    def _calls(self, end: int) -> tuple[Floats, Floats]:
        code, midnight, step = self.plant.unit_code, clock_utc(self.day), timedelta(minutes=self._minutes)
        records = self._call_records()
        covering = records.known[records.known["known_until_utc"] >= midnight + end * step]
        if covering.empty:
            if records.absent_days:
                around = read_call_records(self.lake, self.plant, self.day - _AROUND, self.day + _AROUND)
                raise self.missing(
                    f"its calls are unknown: {absence_warning(self.lake, self.plant, around)}. "
                    "If it made no offer, ingest its accepted quantities as 0"
                )
            known = max([midnight, *records.known["known_until_utc"]]).astimezone(ROME)
            raise self.missing(
                f"the ASM acceptances of {code} are unknown from {known:%H:%M}, and unknown does not mean none; "
                "ingest the plant's accepted quantities, with 0 where there was no call, or GME's public offers"
            )
        self.simulated_calls = bool(covering["simulated"].all())
        self.simulated |= self.simulated_calls
        if (best := covering.iloc[int(covering["rank"].argmin())])["partial"]:
            self.calls_partly_known = True
            self.notes.append(f"the day's calls are partly known: only the {best['market']} offers are stored")
        rows, (cap, worth) = records.best_calls(), np.zeros((2, end))
        if rows.empty:
            return cap, worth
        if misread_days(records.days, rows):
            self.notes.append(f"{MISREAD}: ingest the day's offers again")
        rows = rows.assign(worth_eur_h=rows["accepted_mw"] * rows["price_eur_mwh"])
        for _, market in rows.groupby(["market", "rank"]):
            cap += self._by_step(market, "accepted_mw", 0.0)[:end]
            worth += self._by_step(market, "worth_eur_h", 0.0)[:end]
        return cap, np.divide(worth, cap, out=np.zeros_like(cap), where=cap > 0)

    def _call_records(self) -> CallRecords:
        records = read_call_records(self.lake, self.plant, self.day, self.day)
        if not (records.absent_days and paused_on(self.lake, self.plant, self.day)):
            return records
        self.notes.append("the unit made no offer on the ASM, so it had no call")
        return CallRecords(records.days.assign(absent=False, partial=False), records.calls)

    def _pv_mw(self, end: int) -> Floats:
        rows = self._read("pv_output", plant=self.plant.name)
        self._check_until(end, "pv_output", rows)
        return self._complete("pv_output", self._by_step(rows, "power_mw")[:end], "pv").clip(0)

    def _heat_mw(self, expected_mw: tuple[float, ...]) -> list[float]:
        rows = self._read("heat_measured", plant=self.plant.name)
        if rows.empty:
            self.notes.append("no measured heat, so the expected demand stands in")
            return list(expected_mw)
        self._check_until(len(expected_mw), "heat_measured", rows)
        measured_mw = self._complete("heat_measured", self._by_step(rows, "heat_mw")[: len(expected_mw)])
        return [max(0.0, float(value)) for value in measured_mw]

    def _check_until(self, end: int, name: str, rows: pd.DataFrame) -> None:
        moment = clock_utc(self.day) + timedelta(minutes=self._minutes * end)
        check_stored(name, rows[rows["start_utc"] < moment], self.plant)

    def _read(self, name: str, **equal: str) -> pd.DataFrame:
        rows = self.lake.read(name, self.day, self.day, hidden=False, **equal)
        self.simulated |= bool(rows["simulated"].any())
        return rows

    def _by_step(self, rows: pd.DataFrame, column: str, absent: float = np.nan) -> Floats:
        return period_means(rows, column, self.day, self._minutes, absent)

    def _complete(self, name: str, values: Floats, simulation: str | None = None) -> Floats:
        if (gaps := np.flatnonzero(np.isnan(values))).size:
            start = (clock_utc(self.day) + timedelta(minutes=self._minutes * int(gaps[0]))).astimezone(ROME)
            remedy = f", or run `bidtree simulate {simulation}`" if simulation else ""
            raise self.missing(f"{name} lacks {gaps.size} periods, the first at {start:%H:%M}; ingest them{remedy}")
        return values
