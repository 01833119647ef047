"""What a plant still lacks before a day can be planned."""

from collections.abc import Callable
from datetime import date

from bidtree.errors import InputError, MissingDataError
from bidtree.features.asm_history import read_asm_history
from bidtree.features.dam_prices import forecast_prices, read_past_prices
from bidtree.features.day_series import read_heat_mw, read_pv_forecast_mw
from bidtree.features.fuel import carbon_warning, read_allowance_eur_t, read_fuel_cost
from bidtree.features.inputs import Inputs
from bidtree.plant.plant_file import Plant
from bidtree.store.lake import Lake


def missing_inputs(lake: Lake, plant: Plant, day: date) -> list[str]:
    """A line for each input that would stop the day's run, with how to get it. Empty if the run can go ahead."""
    inputs = Inputs(lake, plant, day)
    readers: list[Callable[[], object]] = [
        lambda: forecast_prices(inputs, read_past_prices(inputs)),
        lambda: read_fuel_cost(inputs),
        lambda: plant.market.asm and read_asm_history(inputs),
        lambda: plant.heat and read_heat_mw(inputs),
        lambda: plant.pv and read_pv_forecast_mw(inputs, plant.pv.capacity_mw),
    ]
    faults = []
    for read in readers:
        try:
            read()
        except (InputError, MissingDataError) as fault:
            faults.append(str(fault))
    return faults


def call_cautions(lake: Lake, plant: Plant, day: date) -> list[str]:
    """What is wrong with the history of calls, short of stopping a run."""
    try:
        return list(read_asm_history(Inputs(lake, plant, day)).warnings) if plant.market.asm else []
    except (InputError, MissingDataError):
        return []  # missing_inputs reports these


def carbon_caution(lake: Lake, plant: Plant, day: date) -> str | None:
    """Why the day's plan would count no carbon cost, or an old one, if so. Neither stops a run."""
    if not plant.units:
        return None
    inputs = Inputs(lake, plant, day)
    price_eur_t = read_allowance_eur_t(inputs) or plant.fuel.carbon_price_eur_t
    late = [f"carbon_prices: {row['note']}" for row in inputs.frames()["day_inputs"].to_dict("records") if row["late"]]
    return late[0] if late else carbon_warning(price_eur_t, plant.fuel.emission_t_mwh)
