"""What a plant still lacks before a day can be planned."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from bidtree.errors import InputError, MissingDataError
from bidtree.features.asm_history import read_asm_history
from bidtree.features.chosen_calls import ON_THE_TEMPLATE, TEMPLATE_CODE
from bidtree.features.dam_prices import forecast_prices, read_past_prices
from bidtree.features.day_series import read_heat_mw, read_pv_forecast_mw
from bidtree.features.fuel import carbon_warning, read_allowance_eur_t, read_fuel_cost
from bidtree.features.inputs import Inputs
from bidtree.plant.plant_file import Plant
from bidtree.store.lake import Lake


@dataclass(frozen=True)
class Readiness:
    missing: list[str]  # these would stop the run; each says how to get it
    late: list[str]  # these would degrade the plan
    cautions: list[str]


def readiness(lake: Lake, plant: Plant, day: date) -> Readiness:
    """Reads the inputs as the day's run would."""
    inputs, missing, cautions = Inputs(lake, plant, day), [], list[str]()

    def read_fuel() -> None:
        price_eur_t = read_allowance_eur_t(Inputs(lake, plant, day)) or plant.fuel.carbon_price_eur_t
        cautions.extend(filter(None, [carbon_warning(price_eur_t, plant.fuel.emission_t_mwh)]))
        read_fuel_cost(inputs)

    readers: list[Callable[[], object]] = [
        lambda: forecast_prices(inputs, read_past_prices(inputs)),
        lambda: read_fuel() if plant.units else None,
        lambda: cautions.extend(read_asm_history(inputs).warnings if plant.market.asm else []),
        lambda: plant.heat and read_heat_mw(inputs),
        lambda: plant.pv and read_pv_forecast_mw(inputs, plant.pv.capacity_mw),
    ]
    for read in readers:
        try:
            read()
        except (InputError, MissingDataError) as fault:
            missing.append(str(fault))
    if plant.market.asm and plant.unit_code == TEMPLATE_CODE:
        cautions.append(ON_THE_TEMPLATE)
    return Readiness(missing, inputs.late, [each for each in cautions if each not in "\n".join(inputs.late)])


def missing_inputs(lake: Lake, plant: Plant, day: date) -> list[str]:
    """Empty if the run can go ahead."""
    return readiness(lake, plant, day).missing
