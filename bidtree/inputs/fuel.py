"""The price of fuel by its net heating value, with its carbon cost."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.inputs.declarations import CARBON_PRICES, CARBON_QUIET_DAYS, GAS_PRICES, GAS_QUIET_DAYS, Input
from bidtree.inputs.known import Inputs, Known
from bidtree.market.calendar import day_of
from bidtree.market.hours import Hours
from bidtree.plant.plant_file import Plant
from bidtree.plant.settings import FuelSettings
from bidtree.sources.plausible import CARBON_PRICE, GAS_PRICE, check_stored, likely_mistake, plausible_rows
from bidtree.store.lake import Lake
from bidtree.store.tables.market import OWN
from bidtree.util.arrays import Floats

_LOOK_BACK_DAYS = 60
_OLDEST_CARBON_PRICE = timedelta(days=365)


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


def needs_carbon_prices(plant: Plant) -> bool:
    return CARBON_PRICES.is_needed_by(plant)


def read_fuel_cost(inputs: Inputs) -> FuelCost | None:
    """None for a plant that burns nothing."""
    plant = inputs.plant
    check_fuel_settings(plant)
    return FuelCost(plant.fuel, read_gas_eur_mwh(inputs), read_allowance_eur_t(inputs)) if plant.units else None


def read_gas_eur_mwh(inputs: Inputs) -> float:
    """A gas day trades until the night before it starts, so the newest one known at gate closure is yesterday's."""
    plant = inputs.plant
    if not GAS_PRICES.is_needed_by(plant):
        inputs.record_fixed(GAS_PRICES, f"fixed at {plant.fuel.price_eur_mwh:g} EUR/MWh")
        return np.nan
    first = inputs.days_back(_LOOK_BACK_DAYS + plant.operation.max_input_age_days)
    rows = _traded(inputs.read(GAS_PRICES, first, inputs.day)).tail(1)
    if rows.empty:
        raise inputs.missing(GAS_PRICES, f"no price from {first} to {inputs.days_back(1)}")
    check_stored(GAS_PRICES.table, rows, plant)
    newest, price = rows["day"].iloc[0], float(rows["price_eur_mwh"].iloc[0])
    late = inputs.is_late(GAS_PRICES, newest)
    _record_price(inputs, GAS_PRICES, rows, f"{price:.2f} EUR/MWh", late=late)
    return price


def read_allowance_eur_t(inputs: Inputs) -> float | None:
    """Allowances move slowly and have no API, so a late price degrades the plan for a year before it stops it."""
    fixed_eur_t = inputs.plant.fuel.carbon_price_eur_t
    if not needs_carbon_prices(inputs.plant):
        if fixed_eur_t is not None:
            inputs.record_fixed(CARBON_PRICES, f"fixed at {fixed_eur_t:g} EUR/t")
        return None
    rows = last_carbon_price(inputs.lake, inputs.known.as_of_utc)
    if rows.empty:
        raise inputs.missing(CARBON_PRICES, "no carbon price of the last year was known at gate closure")
    check_stored(CARBON_PRICES.table, rows, inputs.plant)
    newest, price = rows["day"].iloc[0], float(rows["price_eur_t"].iloc[0])
    late = newest < inputs.days_back(CARBON_PRICES.due_days_back)
    _record_price(inputs, CARBON_PRICES, rows, f"{price:.2f} EUR/t", late=late)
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


def past_fuel_prices_eur_mwh(inputs: Inputs, hours: Hours, today: FuelCost) -> Floats:
    """Made up as today's is. NaN where a price that this needs is not stored."""
    traded = plausible_rows(GAS_PRICES.table, _traded(inputs.read(GAS_PRICES, hours.first, hours.last)))
    gas = _by_day(inputs, traded, "price_eur_mwh", hours.first, GAS_QUIET_DAYS)
    carbon = np.zeros(hours.day_count)
    if today.allowance_eur_t is not None:
        carbon = _known_carbon_eur_t(inputs, hours.first, CARBON_QUIET_DAYS)
    prices = [FuelCost(today.settings, *pair).price_eur_mwh for pair in zip(gas.tolist(), carbon.tolist(), strict=True)]
    return np.array(prices)[hours.day]


def market_fuel_prices_eur_mwh(inputs: Inputs, days: int) -> Floats:
    """What gas and its carbon cost any plant on each of the last days, as known by that day's noon. NaN without gas."""
    first, usual = inputs.days_back(days), FuelSettings()
    every = _traded(inputs.known.read(GAS_PRICES, first, inputs.days_back(1), hidden=True))
    # A plant's own price says less about the market than GME's does.
    gmes_first = every.assign(is_own=every["origin"] == OWN).sort_values(["day", "simulated", "is_own"])
    traded = plausible_rows(GAS_PRICES.table, gmes_first.drop_duplicates("day"))
    gas = _by_day(inputs, traded, "price_eur_mwh", first, GAS_QUIET_DAYS)
    # A day's carbon price may come after noon. Where none is stored, the nearest stands in, as only changes count.
    carbon = pd.Series(_known_carbon_eur_t(inputs, first, days)).shift(1).bfill().fillna(0).to_numpy(float)
    return np.asarray(usual.heating_value_ratio * gas + usual.emission_t_mwh * carbon)


def _known_carbon_eur_t(inputs: Inputs, first: date, quiet_days: int) -> Floats:
    rows = plausible_rows(CARBON_PRICES.table, inputs.read(CARBON_PRICES, first, inputs.days_back(1)))
    return _by_day(inputs, rows, "price_eur_t", first, quiet_days)


def _by_day(inputs: Inputs, rows: pd.DataFrame, column: str, first: date, quiet_days: int) -> Floats:
    """From `first` to the day before the operating day. A price stands for so many days without one."""
    rows = inputs.real_unless_simulated(rows)
    prices = pd.Series(rows[column].to_numpy(float), [(day - first).days for day in rows["day"]])
    return prices.reindex(range((inputs.day - first).days)).ffill(limit=quiet_days).to_numpy(float)


def best_heat_rate(plant: Plant) -> float:
    """Fuel for each MWh of power at the plant's most efficient point; 0 if it burns none."""
    return min((rate for unit in plant.units for rate in unit.heat_rates), default=0.0)


def traded_gas(lake: Lake, first: date, last: date) -> pd.DataFrame:
    return _traded(lake.read(GAS_PRICES.table, first, last))


def _traded(gas_prices: pd.DataFrame) -> pd.DataFrame:
    return gas_prices[gas_prices["price_eur_mwh"] > 0]
