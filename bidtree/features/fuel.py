"""The price of fuel by its net heating value, with its carbon cost."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from bidtree.features.inputs import CARBON_QUIET_DAYS, GAS_QUIET_DAYS, Inputs
from bidtree.market.calendar import day_of
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.hours import Hours
from bidtree.plant.plant_file import Plant
from bidtree.plant.settings import FuelSettings
from bidtree.store.lake import Lake
from bidtree.store.versions import PlanVersion
from bidtree.util.arrays import Floats

_GAS, _CARBON = "gas_prices", "carbon_prices"
_LOOK_BACK_DAYS = 60
NO_CARBON_PRICE = (
    "no carbon price is known, so fuel is taken to be cheaper than it is; "
    "ingest carbon prices, or set fuel.carbon_price_eur_t"
)
ZERO_CARBON_PRICE = (
    "the plant file sets fuel.carbon_price_eur_t to 0; remove that key to use the ingested carbon prices"
)


@dataclass(frozen=True)
class FuelCost:
    """What the plant file does not fix comes from the market."""

    settings: FuelSettings
    gas_eur_mwh: float = np.nan
    allowance_eur_t: float | None = None

    @property
    def parts(self) -> dict[str, float | None]:
        """By the columns of `FUEL`."""
        fuel, carbon_eur_t = self.settings, self.settings.carbon_price_eur_t
        quoted, ratio = (
            (self.gas_eur_mwh, fuel.heating_value_ratio) if fuel.price_eur_mwh is None else (fuel.price_eur_mwh, 1.0)
        )
        carbon_eur_t = self.allowance_eur_t if carbon_eur_t is None else carbon_eur_t
        carbon_eur_mwh = (carbon_eur_t or 0.0) * fuel.emission_t_mwh
        return {
            "quoted_eur_mwh": quoted,
            "heating_value_ratio": ratio,
            "net_eur_mwh": quoted * ratio,
            "carbon_price_eur_t": carbon_eur_t,
            "emission_t_mwh": fuel.emission_t_mwh,
            "carbon_eur_mwh": carbon_eur_mwh,
            "fuel_price_eur_mwh": quoted * ratio + carbon_eur_mwh,
        }

    @property
    def price_eur_mwh(self) -> float:
        return self.parts["fuel_price_eur_mwh"] or 0.0


def carbon_warning(carbon_price_eur_t: float | None, emission_t_mwh: float) -> str | None:
    """Why a plant that emits pays nothing for it, if so."""
    if carbon_price_eur_t or not emission_t_mwh:
        return None
    return NO_CARBON_PRICE if carbon_price_eur_t is None else ZERO_CARBON_PRICE


def plan_carbon_warning(version: PlanVersion) -> str | None:
    fuel = version.rows("plan_fuel")
    return carbon_warning(fuel[0]["carbon_price_eur_t"], fuel[0]["emission_t_mwh"]) if fuel else None


def needs_carbon_prices(plant: Plant) -> bool:
    return bool(plant.units) and plant.fuel.carbon_price_eur_t is None and plant.fuel.emission_t_mwh > 0


def read_fuel_cost(inputs: Inputs) -> FuelCost | None:
    """None for a plant that burns nothing."""
    plant = inputs.plant
    return FuelCost(plant.fuel, _read_gas_eur_mwh(inputs), read_allowance_eur_t(inputs)) if plant.units else None


def _read_gas_eur_mwh(inputs: Inputs) -> float:
    """A gas day trades until the night before it starts, so the newest one known at gate closure is yesterday's."""
    plant = inputs.plant
    if plant.fuel.price_eur_mwh is not None:
        inputs.record_without_rows(_GAS, "plant file", f"fixed at {plant.fuel.price_eur_mwh:g} EUR/MWh")
        return np.nan
    first = inputs.days_back(_LOOK_BACK_DAYS + plant.operation.max_input_age_days)
    rows = traded_gas(inputs.lake, first, inputs.days_back(1)).tail(1)
    if rows.empty:
        raise inputs.missing(_GAS, f"no price from {first} to {inputs.days_back(1)}")
    newest, price = rows["day"].iloc[0], float(rows["price_eur_mwh"].iloc[0])
    late = inputs.is_late(_GAS, newest, inputs.due(_GAS))
    note = f"{price:.2f} EUR/MWh, the price of {newest}" + (", stands in: no later one is stored" if late else "")
    inputs.record(_GAS, rows, note, late=late)
    return price


def read_allowance_eur_t(inputs: Inputs) -> float | None:
    """However old, the last price is nearer the truth than none, so it degrades the plan and never stops it."""
    fixed_eur_t = inputs.plant.fuel.carbon_price_eur_t
    if not needs_carbon_prices(inputs.plant):
        if fixed_eur_t is not None:
            inputs.record_without_rows(_CARBON, "plant file", f"fixed at {fixed_eur_t:g} EUR/t")
        return None
    rows = last_carbon_price(inputs.lake, gate_closure_utc(inputs.day))
    if rows.empty:
        inputs.record(_CARBON, rows, NO_CARBON_PRICE)
        return None
    newest, price = rows["day"].iloc[0], float(rows["price_eur_t"].iloc[0])
    late = newest < inputs.due(_CARBON)
    note = f"{price:.2f} EUR/t, the price of {newest}" + (", stands in: no later one is stored" if late else "")
    inputs.record(_CARBON, rows, note, late=late)
    return price


def last_carbon_price(lake: Lake, moment_utc: datetime) -> pd.DataFrame:
    """The newest row known by then, or none. An old simulated price, such as the demo leaves, is passed over."""
    last = day_of(moment_utc - timedelta(seconds=1))
    rows = lake.read(_CARBON, last - timedelta(days=CARBON_QUIET_DAYS), last)
    if (known := rows[rows["known_utc"] <= moment_utc]).empty:
        rows = lake.read(_CARBON, date.min, last, simulated=False)
        known = rows[rows["known_utc"] <= moment_utc]
    return known.tail(1)


def past_fuel_prices_eur_mwh(inputs: Inputs, hours: Hours, today: FuelCost) -> Floats:
    """Made up as today's is. NaN where a price that this needs is not stored."""
    traded = traded_gas(inputs.lake, hours.first, hours.last)
    gas = _by_day(inputs, traded, "price_eur_mwh", hours.first, GAS_QUIET_DAYS)
    carbon = np.zeros(hours.day_count)
    if today.allowance_eur_t is not None:
        carbon = _known_carbon_eur_t(inputs, hours.first, CARBON_QUIET_DAYS)
    prices = [FuelCost(today.settings, *pair).price_eur_mwh for pair in zip(gas.tolist(), carbon.tolist(), strict=True)]
    return np.array(prices)[hours.day]


def market_fuel_prices_eur_mwh(inputs: Inputs, days: int) -> Floats:
    """What gas and its carbon cost any plant on each of the last days, as known by that day's noon. NaN without gas."""
    first, usual = inputs.days_back(days), FuelSettings()
    gas = _by_day(inputs, traded_gas(inputs.lake, first, inputs.days_back(1)), "price_eur_mwh", first, GAS_QUIET_DAYS)
    # A day's carbon price may come after noon. Where none is stored, the nearest stands in, as only changes count.
    carbon = pd.Series(_known_carbon_eur_t(inputs, first, days)).shift(1).bfill().fillna(0).to_numpy(float)
    return np.asarray(usual.heating_value_ratio * gas + usual.emission_t_mwh * carbon)


def _known_carbon_eur_t(inputs: Inputs, first: date, quiet_days: int) -> Floats:
    rows = inputs.lake.read(_CARBON, first, inputs.days_back(1))
    return _by_day(inputs, rows[rows["known_utc"] <= gate_closure_utc(inputs.day)], "price_eur_t", first, quiet_days)


def _by_day(inputs: Inputs, rows: pd.DataFrame, column: str, first: date, quiet_days: int) -> Floats:
    """From `first` to the day before the operating day. A price stands for so many days without one."""
    rows = inputs.as_real_as_the_rest(rows)
    prices = pd.Series(rows[column].to_numpy(float), [(day - first).days for day in rows["day"]])
    return prices.reindex(range((inputs.day - first).days)).ffill(limit=quiet_days).to_numpy(float)


def best_heat_rate(plant: Plant) -> float:
    """Fuel for each MWh of power at the plant's most efficient point; 0 if it burns none."""
    return min((rate for unit in plant.units for rate in unit.heat_rates), default=0.0)


def traded_gas(lake: Lake, first: date, last: date) -> pd.DataFrame:
    return lake.read(_GAS, first, last).query("price_eur_mwh > 0")
