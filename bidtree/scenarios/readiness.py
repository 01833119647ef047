"""What a plant still lacks before a day can be planned."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from bidtree.errors import DamagedFileError, InputError, MissingDataError
from bidtree.forecast.dam_prices import forecast_prices, read_past_prices
from bidtree.inputs.asm_history import read_asm_history
from bidtree.inputs.day_series import read_heat_mw, read_pv_forecast_mw
from bidtree.inputs.fuel import check_fuel_settings, read_allowance_eur_t, read_gas_eur_mwh
from bidtree.inputs.known import Inputs
from bidtree.plant.plant_file import Plant
from bidtree.plant.tradability import why_it_never_trades
from bidtree.store.caveats import Caveat
from bidtree.store.lake import Lake


@dataclass(frozen=True)
class Readiness:
    missing: list[str]  # these would stop the run; each says how to get it
    late: list[Caveat]
    caveats: list[Caveat]  # the others that the inputs would give the plan


def readiness(lake: Lake, plant: Plant, day: date) -> Readiness:
    """Reads the inputs as the day's run would."""
    inputs, missing = Inputs(lake, plant, day), []
    readers: list[Callable[[], object]] = [
        lambda: check_it_can_trade(plant, day),
        lambda: check_fuel_settings(plant),
        lambda: forecast_prices(inputs, read_past_prices(inputs)),
        lambda: plant.units and read_gas_eur_mwh(inputs),
        lambda: plant.units and read_allowance_eur_t(inputs),
        lambda: plant.market.asm and read_asm_history(inputs),
        lambda: plant.heat and read_heat_mw(inputs),
        lambda: plant.pv and read_pv_forecast_mw(inputs),
    ]
    for read in readers:
        try:
            read()
        except (InputError, MissingDataError, DamagedFileError) as fault:
            missing.append(str(fault))
    return Readiness(list(dict.fromkeys(missing)), inputs.late, inputs.caveats)


def check_it_can_trade(plant: Plant, day: date) -> None:
    if cause := why_it_never_trades(plant, day):
        raise InputError(f"{plant.name}.toml: {cause}. The plant could never trade as described; correct that key.")


def missing_inputs(lake: Lake, plant: Plant, day: date) -> list[str]:
    """Empty if the run can go ahead."""
    return readiness(lake, plant, day).missing
