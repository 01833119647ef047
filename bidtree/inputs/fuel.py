"""Reads the prices of gas and carbon, and makes from them the price of fuel by its net heating value."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.inputs.day_series import days_since
from bidtree.inputs.declarations import CARBON_PRICES, CARBON_QUIET_DAYS, GAS_PRICES, GAS_QUIET_DAYS, Input
from bidtree.inputs.known import Inputs, Known
from bidtree.market.calendar import day_of
from bidtree.market.hours import Hours
from bidtree.plant.plant_file import Plant
from bidtree.plant.settings import FuelSettings
from bidtree.sources.plausible import CARBON_PRICE, GAS_PRICE, Range, check_stored, is_implausible, likely_mistake
from bidtree.store.lake import Lake
from bidtree.store.tables.market import OWN
from bidtree.util.arrays import Floats

_LOOK_BACK_DAYS = 60
_OLDEST_CARBON_PRICE = timedelta(days=365)


@dataclass(frozen=True)
class FuelCost:
    """The price of a plant's fuel. The market's prices apply where the plant file fixes none."""

    settings: FuelSettings
    gas_eur_mwh: float = np.nan
    allowance_eur_t: float | None = None

    @property
    def parts(self) -> dict[str, float | None]:
        """The price and its parts, as a row of the table `day_fuel`."""
        fuel = self.settings
        quoted = self.gas_eur_mwh if fuel.price_eur_mwh is None else fuel.price_eur_mwh
        ratio = fuel.heating_value_ratio if fuel.price_eur_mwh is None else 1.0  # a fixed price is net already
        carbon_eur_t = self.allowance_eur_t if fuel.carbon_price_eur_t is None else fuel.carbon_price_eur_t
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


def check_fuel_settings(plant: Plant) -> None:
    """Refuses a `[fuel]` section that would give fuel a wrong price."""
    fuel = plant.fuel
    if not plant.units:
        return
    if fuel.carbon_price_eur_t == 0 and fuel.emission_t_mwh and fuel.price_eur_mwh is None:
        raise InputError(
            f"{plant.name}.toml: fuel.carbon_price_eur_t: is 0, but an ingested gas price includes no carbon cost. "
            "Delete this line and ingest carbon prices. For a fuel that needs no allowances, "
            "set fuel.emission_t_mwh = 0."
        )
    for key, limits in (("price_eur_mwh", GAS_PRICE), ("carbon_price_eur_t", CARBON_PRICE)):
        price = getattr(fuel, key) or 0.0
        # Waste and biomass may cost next to nothing, or be paid for.
        if price > limits.high or (0 < price < limits.low and fuel.emission_t_mwh):
            raise InputError(
                f"{plant.name}.toml: fuel.{key}: {price:g} is outside the plausible {limits}. "
                f"{likely_mistake(limits, np.array([price]))}; give it in {limits.unit}."
            )


def read_fuel_cost(inputs: Inputs) -> FuelCost | None:
    """Returns None for a plant that burns nothing."""
    plant, fuel = inputs.plant, inputs.plant.fuel
    if not plant.units:
        return None
    check_fuel_settings(plant)
    if fuel.price_eur_mwh is not None:
        inputs.record_fixed(GAS_PRICES, f"fixed at {fuel.price_eur_mwh:g} EUR/MWh")
    gas_eur_mwh = read_gas_eur_mwh(inputs) if GAS_PRICES.is_needed_by(plant) else np.nan
    if fuel.carbon_price_eur_t is not None:
        inputs.record_fixed(CARBON_PRICES, f"fixed at {fuel.carbon_price_eur_t:g} EUR/t")
    return FuelCost(fuel, gas_eur_mwh, read_allowance_eur_t(inputs) if CARBON_PRICES.is_needed_by(plant) else None)


def read_gas_eur_mwh(inputs: Inputs) -> float:
    first = inputs.days_back(_LOOK_BACK_DAYS + inputs.plant.operation.max_input_age_days)
    row = _traded(inputs.read(GAS_PRICES, first, inputs.day)).tail(1)
    if row.empty:
        raise inputs.missing(GAS_PRICES, f"no price from {first} to {inputs.days_back(1)}")
    check_stored(GAS_PRICES.table, row, inputs.plant)
    price = float(row["price_eur_mwh"].item())
    _record_price(inputs, GAS_PRICES, row, f"{price:.2f} EUR/MWh", late=inputs.is_late(GAS_PRICES, row["day"].item()))
    return price


def read_allowance_eur_t(inputs: Inputs) -> float:
    """Returns the newest carbon price. It moves slowly and has no API, so it may be up to a year late."""
    row = last_carbon_price(inputs.lake, inputs.known.as_of_utc)
    if row.empty:
        raise inputs.missing(CARBON_PRICES, "no carbon price of the last year was known at gate closure")
    check_stored(CARBON_PRICES.table, row, inputs.plant)
    price, late = float(row["price_eur_t"].item()), row["day"].item() < inputs.days_back(CARBON_PRICES.due_days_back)
    _record_price(inputs, CARBON_PRICES, row, f"{price:.2f} EUR/t", late=late)
    return price


def _record_price(inputs: Inputs, source: Input, row: pd.DataFrame, amount: str, *, late: bool) -> None:
    whose = "your own" if row["origin"].item() == OWN else "the"
    text = f"{amount}, {whose} price of {row['day'].item()}"
    if late:
        inputs.record(source, row, late_cause=f"{text}, stands in: no later one is stored")
    else:
        inputs.record(source, row, text)


def last_carbon_price(lake: Lake, moment_utc: datetime) -> pd.DataFrame:
    """Returns the newest row of the last year, if any. An old simulated price, such as the demo leaves, is ignored."""
    known, last = Known(lake, moment_utc), day_of(moment_utc - timedelta(seconds=1))
    rows = known.read(CARBON_PRICES, last - timedelta(days=CARBON_QUIET_DAYS), last)
    if rows.empty:
        rows = known.read(CARBON_PRICES, last - _OLDEST_CARBON_PRICE, last, simulated=False)
    return rows.tail(1)


def past_fuel_prices_eur_mwh(inputs: Inputs, hours: Hours, fuel: FuelSettings) -> Floats:
    """Returns the plant's fuel price in each past hour, or NaN where a price that it needs is not stored."""
    gas = _past_gas_eur_mwh(inputs, inputs.read(GAS_PRICES, hours.first, hours.last), hours.first)
    carbon = np.zeros(hours.day_count)
    if CARBON_PRICES.is_needed_by(inputs.plant):
        carbon = _past_carbon_eur_t(inputs, hours.first, CARBON_QUIET_DAYS)
    prices = [FuelCost(fuel, *pair).price_eur_mwh for pair in zip(gas.tolist(), carbon.tolist(), strict=True)]
    return np.array(prices)[hours.day]


def market_fuel_prices_eur_mwh(inputs: Inputs, days: int) -> Floats:
    """Returns the market's cost of gas with its carbon on each of the last days, as known by that day's noon."""
    first, natural_gas = inputs.days_back(days), FuelSettings()
    rows = inputs.known.read(GAS_PRICES, first, inputs.days_back(1), hidden=True)
    # A plant's own price says less about the market than GME's does, and a simulated one says least.
    gas = _past_gas_eur_mwh(inputs, rows.take(np.lexsort([rows["origin"] == OWN, rows["simulated"]])), first)
    # A day's carbon price may come after noon. Where none is stored, the nearest stands in, as only changes count.
    carbon = pd.Series(_past_carbon_eur_t(inputs, first, days)).shift(1).bfill().fillna(0).to_numpy(float)
    return np.asarray(natural_gas.heating_value_ratio * gas + natural_gas.emission_t_mwh * carbon)


def _past_gas_eur_mwh(inputs: Inputs, rows: pd.DataFrame, first: date) -> Floats:
    return _daily_prices(inputs, _traded(rows), GAS_PRICE, first, GAS_QUIET_DAYS)


def _past_carbon_eur_t(inputs: Inputs, first: date, quiet_days: int) -> Floats:
    rows = inputs.read(CARBON_PRICES, first, inputs.days_back(1))
    return _daily_prices(inputs, rows, CARBON_PRICE, first, quiet_days)


def _daily_prices(inputs: Inputs, rows: pd.DataFrame, limits: Range, first: date, quiet_days: int) -> Floats:
    """Returns each day's first price, up to the day before the operating day. A price stands for `quiet_days` more."""
    usable = ~is_implausible(limits, rows) & inputs.may_use(rows)
    days, first_rows = np.unique(days_since(first, rows["day"]), return_index=True)
    prices = np.full((inputs.day - first).days, np.nan)
    prices[days] = np.where(usable, rows[limits.column].to_numpy(float), np.nan)[first_rows]
    return pd.Series(prices).ffill(limit=quiet_days).to_numpy(float)


def best_heat_rate(plant: Plant) -> float:
    """Returns the fuel for a MWh of power at the plant's most efficient point, or 0 if it burns none."""
    return min((rate for unit in plant.units for rate in unit.heat_rates), default=0.0)


def traded_gas(lake: Lake, first: date, last: date) -> pd.DataFrame:
    return _traded(lake.read(GAS_PRICES.table, first, last))


def _traded(gas_prices: pd.DataFrame) -> pd.DataFrame:
    return gas_prices[gas_prices["price_eur_mwh"] > 0]
