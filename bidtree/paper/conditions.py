"""Sets up the paper's plants and DAM profile on a home's data, on a day whose inputs are stored."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.inputs.declarations import HEAT_DEMAND, PV_FORECAST
from bidtree.inputs.known import Inputs
from bidtree.market import calendar
from bidtree.market.calendar import ONE_DAY, step_count
from bidtree.paper import reported
from bidtree.paper.diagnostics import diagnostic_tables
from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.plant.settings import ForecastSettings, FuelSettings, Risk
from bidtree.plant.shipped import PAPER_PLANTS
from bidtree.plant.unit import UnitState
from bidtree.scenarios.build import build_matrices, build_tree
from bidtree.scenarios.features import build_features
from bidtree.scenarios.readiness import missing_inputs
from bidtree.store.call_records import read_call_records
from bidtree.store.frames import Frames
from bidtree.store.home import Home
from bidtree.store.lake import Lake

GAS_PRICES_EUR_MWH = (30, 22)
_DAYS_TRIED = 5


@dataclass(frozen=True)
class Effort:
    branches: int  # of the trees that are solved
    compared_branches: tuple[int, ...]  # of the trees in Table 3
    method_limits_s: dict[str, float | None]  # given a limit, auto would search until it is used up
    valuation_s: float


FULL = Effort(3, (2, 3, 4, 5, 6), {"auto": None, "sequential": 60, "extensive": 30}, valuation_s=40)
QUICK = Effort(2, (2, 3), {"auto": 3, "sequential": 4, "extensive": 2}, valuation_s=3)


@dataclass(frozen=True, eq=False)
class StudiedPlant:
    """A plant on the study's day, with its features."""

    plant: Plant
    day: date
    features: Frames

    def with_tree(self, **scenario_settings: object) -> Frames:
        """Returns the features, with the matrices and the tree that these settings give."""
        plant = self.plant.model_copy(update={"scenarios": self.plant.scenarios.model_copy(update=scenario_settings)})
        frames = self.features | build_matrices(plant, self.day, self.features)
        return frames | build_tree(plant, self.day, frames)


def studied_plants(home: Home, day: date | None, effort: Effort) -> dict[str, StudiedPlant]:
    """Returns the three plants by name. Raises MissingDataError with everything that any of the three lacks."""
    lake = home.lake
    pun_days = _days(lake, "dam_prices", zone="PUN")
    plants = [delivering_in_full(home.plant_or_example(name)) for name in PAPER_PLANTS]
    plants = [_as_in_the_paper(plant, effort, bool(pun_days)) for plant in plants]
    faults: list[str] = []
    for candidate in [day] if day else _candidates(lake, plants):
        missing = [line for plant in plants for line in missing_inputs(lake, plant, candidate)]
        if not missing:
            return {plant.name: _studied_plant(lake, plant, candidate) for plant in plants}
        faults = faults or missing
    opening = f"cannot run on {day}" if day else "found no day that it can plan"
    raise MissingDataError(
        "\n".join([f"The study {opening} for {', '.join(PAPER_PLANTS)}. In a new home, try `bidtree demo`.", *faults])
    )


def _studied_plant(lake: Lake, plant: Plant, day: date) -> StudiedPlant:
    features, inputs = build_features(lake, plant, day), Inputs(lake, plant, day)
    features |= diagnostic_tables(inputs)
    used = pd.concat([features["day_inputs"], inputs.frames()["day_inputs"]]).drop_duplicates("input")
    return StudiedPlant(plant, day, features | {"day_inputs": used})


def paper_equipment(plant: Plant, gas_eur_mwh: float) -> Equipment:
    """Returns the equipment with each unit running at midnight if it makes a profit at the paper's lowest price."""
    units = []
    for unit in plant.units:
        pays = min(unit.costs_eur_mwh(gas_eur_mwh)) < reported.DAM_MIN_EUR_MWH
        running = UnitState(on=True, hours_in_state=24, power_mw=(1 - plant.reserve_share) * unit.max_power_mw)
        units.append(unit.in_state(running) if pays else unit)
    return plant.equipment.model_copy(update={"units": tuple(units)})


def delivering_in_full(plant: Plant) -> Plant:
    """Returns the plant under the paper's rule, which plans no imbalance for PV."""
    return plant.model_copy(update={"pv": plant.pv and plant.pv.model_copy(update={"imbalance": False})})


def _as_in_the_paper(plant: Plant, effort: Effort, has_pun: bool) -> Plant:
    scenarios = {"branches": effort.branches, "class_width_mw": reported.CLASS_WIDTH_MW, "pricing": "dam_spread"}
    changes = {
        "market": plant.market.model_copy(update={"step_minutes": 60, "sales_price": "pun" if has_pun else "zonal"}),
        "fuel": FuelSettings(price_eur_mwh=GAS_PRICES_EUR_MWH[0], carbon_price_eur_t=0),
        "forecast": ForecastSettings(
            dam="representative",
            representative_mean_eur_mwh=reported.DAM_MEAN_EUR_MWH,
            look_ahead_days=0,
            price_scenarios=0,
        ),
        "scenarios": plant.scenarios.model_copy(update=scenarios),
        "restrictions": (),
        "risk": Risk(),
    }
    return plant.model_copy(update=changes)


def _candidates(lake: Lake, plants: list[Plant]) -> list[date]:
    """Returns the newest 24-hour days that every input reaches, or else a day on which to say what is missing."""
    reached = []
    for plant in plants:
        calls = set(read_call_records(lake, plant, date.min, date.max).days["day"])
        prices = _days(lake, "dam_prices", zone=plant.price_zone)
        reached += [{day + ONE_DAY for day in days} for days in (prices, calls)]
        for source in (HEAT_DEMAND, PV_FORECAST):
            if source.is_needed_by(plant):
                reached.append(_days(lake, source.table, plant=plant.name))
    common = reached[0]
    for days in reached:
        common = (common & days) or common or days  # an input with no day in common is reported as missing later
    ordinary = sorted((day for day in common if step_count(day, 60) == 24), reverse=True)
    return ordinary[:_DAYS_TRIED] or [max(common, default=calendar.day_of(calendar.now_utc()))]


def _days(lake: Lake, name: str, **equal: str) -> set[date]:
    return set(lake.read(name, date.min, date.max, hidden=True, **equal)["day"])
