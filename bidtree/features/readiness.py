"""What a plant still lacks before a day can be planned."""

from collections.abc import Callable
from datetime import date

from bidtree.errors import InputError, MissingDataError
from bidtree.features.asm_history import read_asm_history
from bidtree.features.dam_prices import forecast_prices, read_past_prices
from bidtree.features.day_series import read_heat_mw, read_pv_forecast_mw
from bidtree.features.fuel import read_fuel_price_eur_mwh
from bidtree.features.inputs import Inputs
from bidtree.plant import Plant
from bidtree.store.lake import Lake


def missing_inputs(lake: Lake, plant: Plant, day: date) -> list[str]:
    """A line for each input that would stop the day's run, with how to get it. Empty if the run can go ahead."""
    inputs = Inputs(lake, plant, day)
    readers: list[Callable[[], object]] = [
        lambda: forecast_prices(inputs, read_past_prices(inputs)),
        lambda: read_fuel_price_eur_mwh(inputs),
        lambda: read_asm_history(inputs),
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
