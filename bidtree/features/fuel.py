"""The price of fuel, with its carbon cost."""

import numpy as np
import pandas as pd

from bidtree.features.hours import Hours
from bidtree.features.inputs import Inputs
from bidtree.layout import Floats
from bidtree.plant import Plant

_NAME = "gas_prices"
_QUIET_DAYS = 4  # so many days without a trade are normal
_LOOK_BACK_DAYS = 60


def read_fuel_price_eur_mwh(inputs: Inputs) -> float:
    """A gas day trades until the night before it starts, so the newest one known at gate closure is yesterday's."""
    plant = inputs.plant
    if not plant.units:
        return 0.0
    if plant.fuel.price_eur_mwh is not None:
        inputs.record_without_rows(_NAME, "plant file", f"fixed at {plant.fuel.price_eur_mwh:g} EUR/MWh")
        return plant.fuel.price_eur_mwh + carbon_eur_mwh(plant)
    first = inputs.days_back(_LOOK_BACK_DAYS + plant.operation.max_input_age_days)
    rows = _traded(inputs.lake.read(_NAME, first, inputs.days_back(1))).tail(1)
    if rows.empty:
        raise inputs.missing(_NAME, f"no price from {first} to {inputs.days_back(1)}")
    newest, price = rows["day"].iloc[0], float(rows["price_eur_mwh"].iloc[0])
    late = inputs.is_late(_NAME, newest, inputs.days_back(1 + _QUIET_DAYS))
    note = f"{price:.2f} EUR/MWh, the price of {newest}" + (", stands in: no later one is stored" if late else "")
    inputs.record(_NAME, rows, note, late=late)
    return price + carbon_eur_mwh(plant)


def past_fuel_prices_eur_mwh(inputs: Inputs, hours: Hours) -> Floats:
    """NaN where no recent gas price is stored."""
    plant = inputs.plant
    if plant.fuel.price_eur_mwh is not None:
        return np.full(len(hours), plant.fuel.price_eur_mwh + carbon_eur_mwh(plant))
    rows = inputs.as_real_as_the_rest(_traded(inputs.lake.read(_NAME, hours.first, hours.last)))
    by_day = pd.Series(rows["price_eur_mwh"].to_numpy(), [(day - hours.first).days for day in rows["day"]])
    filled: Floats = np.asarray(by_day.reindex(range(hours.day_count)).ffill(limit=_QUIET_DAYS), dtype=float)
    return filled[hours.day] + carbon_eur_mwh(plant)


def best_heat_rate(plant: Plant) -> float:
    """Fuel for each MWh of power at the plant's most efficient point; 0 if it burns none."""
    points = [point for unit in plant.units for point in unit.operating_points if point.power_mw > 0]
    return min((point.fuel_mw / point.power_mw for point in points), default=0.0)


def _traded(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["price_eur_mwh"] > 0]


def carbon_eur_mwh(plant: Plant) -> float:
    """For each MWh of fuel."""
    return plant.fuel.carbon_price_eur_t * plant.fuel.emission_t_mwh
