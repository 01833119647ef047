"""Finds what a plant still lacks before a day can be planned."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

from bidtree.errors import DamagedFileError, InputError, MissingDataError
from bidtree.forecast.dam_prices import forecast_prices, read_past_prices
from bidtree.inputs.asm_history import read_asm_history
from bidtree.inputs.day_series import read_day_series
from bidtree.inputs.declarations import ASM_CALLS, CARBON_PRICES, DAM_PRICES, GAS_PRICES, REQUIRED_INPUTS, Input
from bidtree.inputs.fuel import check_fuel_settings, read_allowance_eur_t, read_gas_eur_mwh
from bidtree.inputs.known import Inputs
from bidtree.plant.plant_file import Plant
from bidtree.plant.tradability import why_it_never_trades
from bidtree.store.caveats import Caveat
from bidtree.store.lake import Lake

# Any other input is one value for each period of the operating day.
_READERS: dict[Input, Callable[[Inputs], object]] = {
    DAM_PRICES: lambda inputs: forecast_prices(inputs, read_past_prices(inputs)),
    GAS_PRICES: read_gas_eur_mwh,
    CARBON_PRICES: read_allowance_eur_t,
    ASM_CALLS: read_asm_history,
}


@dataclass(frozen=True)
class Readiness:
    missing: list[str]  # the faults that would stop the run, each with its remedy
    late: list[Caveat]
    caveats: list[Caveat]  # the other caveats that the inputs would give the plan


def readiness(lake: Lake, plant: Plant, day: date) -> Readiness:
    """Reads each needed input as the day's run would, but goes on after a fault."""
    inputs, missing = Inputs(lake, plant, day), []
    checks: list[Callable[[], object]] = [partial(check_it_can_trade, plant, day), partial(check_fuel_settings, plant)]
    for source in REQUIRED_INPUTS:
        if source.is_needed_by(plant):
            checks.append(partial(_READERS.get(source, partial(read_day_series, source=source)), inputs))
    for check in checks:
        try:
            check()
        except (InputError, MissingDataError, DamagedFileError) as fault:
            missing.append(str(fault))
    return Readiness(list(dict.fromkeys(missing)), inputs.late, inputs.caveats)


def check_it_can_trade(plant: Plant, day: date) -> None:
    if cause := why_it_never_trades(plant, day):
        raise InputError(f"{plant.name}.toml: {cause}. The plant could never trade as described; correct that key.")


def missing_inputs(lake: Lake, plant: Plant, day: date) -> list[str]:
    return readiness(lake, plant, day).missing
