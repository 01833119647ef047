"""A day's real prices, trades, calls, PV and heat, on the plan's periods."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.inputs.asm_history import largest_call_mw, odd_prices
from bidtree.inputs.day_series import period_means
from bidtree.inputs.declarations import CARBON_PRICES, CARBON_QUIET_DAYS
from bidtree.inputs.fuel import FuelCost, check_fuel_settings, last_carbon_price, traded_gas
from bidtree.market.calendar import ONE_DAY, ROME, clock_utc, step_count
from bidtree.market.gates import ASM, BALANCING, DAM
from bidtree.market.hours import hours_between
from bidtree.market.position import DECIMALS, Trades
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import mean_value_problem, path_problem, with_calls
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
    minutes: int  # of the plan's periods
    simulated: bool = False
    simulated_calls: bool = False
    simulated_prices: bool = False
    calls_partly_known: bool = False
    notes: list[str] = field(default_factory=list)

    def until(self, expected: Problem, end: int, *, due: int | None = None, calls_end: int | None = None) -> Problem:
        """Returns the problem on the one path that happened. No record from period `end` on is used.

        The records must reach up to `due`, which by default is `end`. What is expected fills the gaps after it, with
        no call. `calls_end` lets in the calls that Terna has made for the rest of a session.
        """
        due, calls_end = end if due is None else due, calls_end or end
        self.require_records(due)
        cap_mw, price_eur_mwh, pv_mw = np.zeros((3, expected.step_count))
        heat_mw = expected.heat_demand_mw
        if calls_end and self.plant.market.asm:
            cap_mw[:calls_end], price_eur_mwh[:calls_end] = (values[:calls_end] for values in self._calls(due))
        if end and self.plant.pv:
            pv_mw[:end] = self._pv_mw(expected, end)
        if end and heat_mw:
            heat_mw = (*self._heat_mw(heat_mw[:end]), *heat_mw[end:])
        return path_problem(expected, cap_mw, price_eur_mwh, pv_mw).model_copy(update={"heat_demand_mw": heat_mw})

    def dam_price_eur_mwh(self) -> Floats | None:
        """Returns None if the day's prices are not in. An hour gets the mean of its quarter-hours."""
        rows = self.read("dam_prices", zone=self.plant.price_zone)
        if rows.empty:
            return None
        self.simulated_prices = bool(rows["simulated"].any())
        check_stored_dam_prices(self.lake, rows, self.plant)
        return self._complete("dam_prices", self.by_period(rows, "price_eur_mwh"))

    def published_eur_mwh(self, markets: Collection[str]) -> dict[str, Floats]:
        """Returns the zone's prices on those of these auctions that are stored, with NaN where one has no period."""
        published = {}
        for market in markets:
            table, series = ("dam_prices", {}) if market == DAM else ("intraday_prices", {"market": market})
            if len(rows := self.read(table, zone=self.plant.zone, **series)):
                published[market] = self.by_period(rows, "price_eur_mwh")
        return published

    def trades(self) -> pd.DataFrame:
        rows = self.read("trades", plant=self.plant.name)
        check_stored("trades", rows, self.plant)
        return rows

    def summed(self, trades: pd.DataFrame) -> Trades:
        """Adds up rows of `trades` by period. The price is NaN where they come to nothing."""
        power_mw, worth_eur_h = self.totals(trades)
        return Trades(power_mw, worth_eur_h / np.where(power_mw != 0, power_mw, np.nan))

    def totals(self, trades: pd.DataFrame) -> tuple[Floats, Floats]:
        """Returns each period's net MW, and the EUR an hour that these rows of `trades` bring."""
        power_mw, worth_eur_h = np.zeros((2, step_count(self.day, 15)))
        for row in trades[trades["quantity_mw"] != 0].to_dict("records"):
            quarters = slice((row["period"] - 1) * row["minutes"] // 15, row["period"] * row["minutes"] // 15)
            power_mw[quarters] += row["quantity_mw"]
            worth_eur_h[quarters] += row["quantity_mw"] * row["price_eur_mwh"]
        power_mw, worth_eur_h = (each.reshape(-1, self.minutes // 15).mean(axis=1) for each in (power_mw, worth_eur_h))
        return power_mw.round(DECIMALS), worth_eur_h

    def calls_known_until_utc(self) -> datetime:
        if not self._traded_calls().empty:
            return clock_utc(self.day + ONE_DAY)
        known_utc: datetime = max([clock_utc(self.day), *self._call_records.known["known_until_utc"]])
        return known_utc

    def calls(self) -> Trades:
        """Returns the upward calls that are on record, and 0 where there is none or it is unknown."""
        return Trades(*self._calls(0))

    def require_records(self, due: int) -> None:
        """Refuses the day unless its calls, PV and any measured heat reach up to period `due`."""
        if due and self.plant.market.asm and self.calls_known_until_utc() < self.start_utc(due):
            raise self._unknown_calls()
        if due and self.plant.pv:
            self._complete(
                "pv_output", self.by_period(self.read("pv_output", plant=self.plant.name), "power_mw")[:due], "pv"
            )
        if due and self.plant.heat and len(rows := self.read("heat_measured", plant=self.plant.name)):
            self._complete("heat_measured", self.by_period(rows, "heat_mw")[:due])

    def real_calls(self) -> Trades:
        """Returns the upward calls on record, but for simulated ones."""
        records = self._call_records if self.plant.market.asm else None
        if records and not (records.known["simulated"].all() or records.best_calls()["simulated"].any()):
            return self.calls()
        traded = self._traded_calls()
        upward = self.summed(traded[traded["quantity_mw"] > 0])
        return Trades(upward.power_mw, np.nan_to_num(upward.price_eur_mwh))

    def declared_state(self) -> pd.DataFrame:
        return self.read("declared_state", plant=self.plant.name)

    def imbalance_price_eur_mwh(self) -> Floats:
        """Returns Terna's prices, with NaN where none is stored."""
        rows = self.read("imbalance_prices", macrozone=self.plant.macrozone)
        check_stored("imbalance_prices", rows, self.plant)
        return self.by_period(rows, "price_eur_mwh")

    def fuel_price_eur_mwh(self) -> float:
        """Returns the fuel with its carbon cost at the day's own prices. The plan had only earlier ones."""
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

    def read(self, name: str, **equal: str) -> pd.DataFrame:
        rows = self.lake.read(name, self.day, self.day, hidden=False, **equal)
        self.simulated |= bool(rows["simulated"].any())
        return rows

    def by_period(self, rows: pd.DataFrame, column: str, absent: float = np.nan) -> Floats:
        return period_means(rows, column, self.day, self.minutes, absent)

    def start_utc(self, period: int) -> datetime:
        return clock_utc(self.day) + timedelta(minutes=self.minutes * period)

    def _odd_prices(self) -> tuple[Bools, Floats]:
        """Returns which periods' call prices are outliers, and the usual prices. No later day is read."""
        hours = hours_between(self.day - timedelta(days=self.plant.scenarios.window_days), self.day)
        rows = read_call_records(self.lake, self.plant, hours.first, hours.last).best_calls()
        power_mw, price_eur_mwh = rows["accepted_mw"].to_numpy(float), rows["price_eur_mwh"].to_numpy(float)
        energy_mwh, paid_eur = hours.total(rows, power_mw), hours.total(rows, power_mw * price_eur_mwh)
        odd, usual_eur_mwh = odd_prices(paid_eur / np.where(energy_mwh > 0, energy_mwh, np.nan))
        steps = np.flatnonzero(hours.day == hours.day[-1]).repeat(60 // self.minutes)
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

    def _calls(self, due: int) -> tuple[Floats, Floats]:
        """Returns each period's upward call and its price. A trade on the ASM hides another record of its period."""
        records, traded = self._call_records, self._traded_calls()
        covering = records.known[records.known["known_until_utc"] >= self.start_utc(due)]
        if len(covering):
            self.simulated_calls = bool(covering["simulated"].all())
            self.simulated |= self.simulated_calls
            if (best := covering.iloc[int(covering["rank"].argmin())])["partial"]:
                self.calls_partly_known = True
                self.notes.append(f"the day's calls are partly known: only the {best['market']} offers are stored")
        rows, (cap, worth) = records.best_calls(), np.zeros((2, step_count(self.day, self.minutes)))
        if len(rows):
            if misread_days(records.days, rows):
                self.notes.append(f"{MISREAD}: ingest the day's offers again")
            rows = rows.assign(worth_eur_h=rows["accepted_mw"] * rows["price_eur_mwh"])
            for _, market in rows.groupby(["market", "rank"]):
                cap += self.by_period(market, "accepted_mw", 0.0)
                worth += self.by_period(market, "worth_eur_h", 0.0)
        price_eur_mwh = np.divide(worth, cap, out=np.zeros_like(cap), where=cap > 0)
        if traded.empty:
            return cap, price_eur_mwh
        upward = self.summed(traded[traded["quantity_mw"] > 0])
        is_traded = upward.power_mw > 0
        return np.where(is_traded, upward.power_mw, cap), np.where(is_traded, upward.price_eur_mwh, price_eur_mwh)

    def _traded_calls(self) -> pd.DataFrame:
        rows = self.trades()
        return rows[rows["market"].isin([ASM, BALANCING])] if len(rows) else rows

    def _unknown_calls(self) -> MissingDataError:
        if self._call_records.absent_days:
            around = read_call_records(self.lake, self.plant, self.day - _AROUND, self.day + _AROUND)
            return self.missing(
                f"its calls are unknown: {absence_warning(self.lake, self.plant, around)}. "
                "If it made no offer, ingest its accepted quantities as 0"
            )
        known = self.calls_known_until_utc().astimezone(ROME)
        return self.missing(
            f"the ASM acceptances of {self.plant.unit_code} are unknown from {known:%H:%M}, and unknown does not mean "
            "none; ingest the plant's accepted quantities, with 0 where there was no call, or GME's public offers"
        )

    @cached_property
    def _call_records(self) -> CallRecords:
        records = read_call_records(self.lake, self.plant, self.day, self.day)
        if not (records.absent_days and paused_on(self.lake, self.plant, self.day)):
            return records
        self.notes.append("the unit made no offer on the ASM, so it had no call")
        return CallRecords(records.days.assign(absent=False, partial=False), records.calls)

    def _pv_mw(self, expected: Problem, end: int) -> Floats:
        rows = self.read("pv_output", plant=self.plant.name)
        self._check_until(end, "pv_output", rows)
        measured_mw = self.by_period(rows, "power_mw")[:end]
        if (gaps := np.isnan(measured_mw)).any():
            expected_mw = lay_out(mean_value_problem(expected)).pv_available_mw[:end]
            if expected_mw[gaps].any():
                self.notes.append("PV's output is not all measured yet, so its forecast stands in")
            measured_mw = np.where(gaps, expected_mw, measured_mw)
        return measured_mw.clip(0)

    def _heat_mw(self, expected_mw: tuple[float, ...]) -> list[float]:
        rows = self.read("heat_measured", plant=self.plant.name)
        if rows.empty:
            self.notes.append("no measured heat, so the expected demand stands in")
            return list(expected_mw)
        self._check_until(len(expected_mw), "heat_measured", rows)
        measured_mw = self.by_period(rows, "heat_mw")[: len(expected_mw)]
        return [float(mw) for mw in np.where(np.isnan(measured_mw), expected_mw, measured_mw).clip(0)]

    def _check_until(self, end: int, name: str, rows: pd.DataFrame) -> None:
        check_stored(name, rows[rows["start_utc"] < self.start_utc(end)], self.plant)

    def _complete(self, name: str, values: Floats, simulation: str | None = None) -> Floats:
        if (gaps := np.flatnonzero(np.isnan(values))).size:
            start = self.start_utc(int(gaps[0])).astimezone(ROME)
            remedy = f", or run `bidtree simulate {simulation}`" if simulation else ""
            raise self.missing(f"{name} lacks {gaps.size} periods, the first at {start:%H:%M}; ingest them{remedy}")
        return values
