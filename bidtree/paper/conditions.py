"""The paper's conditions on a home's data: its plants, its DAM profile, and a day whose inputs are stored."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.inputs.known import Inputs
from bidtree.market import calendar
from bidtree.market.calendar import ONE_DAY, step_count
from bidtree.paper import paper
from bidtree.paper.diagnostics import diagnostic_tables
from bidtree.paper.paper_cases import delivering_in_full
from bidtree.plant.plant_file import Plant
from bidtree.plant.settings import ForecastSettings, FuelSettings, Risk
from bidtree.plant.shipped import PAPER_PLANTS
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
    compared_branches: tuple[int, ...]  # of Table 3's
    method_limits_s: dict[str, float | None]  # given a limit, auto would search until it is used up
    valuation_s: float


FULL = Effort(3, (2, 3, 4, 5, 6), {"auto": None, "sequential": 60, "extensive": 30}, valuation_s=40)
QUICK = Effort(2, (2, 3), {"auto": 3, "sequential": 4, "extensive": 2}, valuation_s=3)


@dataclass(frozen=True, eq=False)
class Setting:
    """A plant on the study's day, with its features."""

    plant: Plant
    day: date
    features: Frames

    def grown(self, **scenario_settings: object) -> Frames:
        """The features with the matrices and the tree that these settings give."""
        plant = self.plant.model_copy(update={"scenarios": self.plant.scenarios.model_copy(update=scenario_settings)})
        frames = self.features | build_matrices(plant, self.day, self.features)
        return frames | build_tree(plant, self.day, frames)


def paper_settings(home: Home, day: date | None, effort: Effort) -> dict[str, Setting]:
    """By plant. Raises MissingDataError with everything that any of the three lacks."""
    lake = home.lake
    pun_days = _days(lake, "dam_prices", zone="PUN")
    plants = [delivering_in_full(home.plant_or_example(name)) for name in PAPER_PLANTS]
    plants = [_as_in_the_paper(plant, effort, bool(pun_days)) for plant in plants]
    faults: list[str] = []
    for candidate in [day] if day else _candidates(lake, plants):
        missing = [line for plant in plants for line in missing_inputs(lake, plant, candidate)]
        if not missing:
            return {plant.name: _setting(lake, plant, candidate) for plant in plants}
        faults = faults or missing
    opening = f"cannot run on {day}" if day else "found no day that it can plan"
    raise MissingDataError(
        "\n".join([f"The study {opening} for {', '.join(PAPER_PLANTS)}. In a new home, try `bidtree demo`.", *faults])
    )


def _setting(lake: Lake, plant: Plant, day: date) -> Setting:
    features, inputs = build_features(lake, plant, day), Inputs(lake, plant, day)
    features |= diagnostic_tables(inputs)
    used = pd.concat([features["day_inputs"], inputs.frames()["day_inputs"]]).drop_duplicates("input")
    return Setting(plant, day, features | {"day_inputs": used})


def _as_in_the_paper(plant: Plant, effort: Effort, has_pun: bool) -> Plant:
    scenarios = {"branches": effort.branches, "class_width_mw": paper.CLASS_WIDTH_MW, "pricing": "dam_spread"}
    changes = {
        "market": plant.market.model_copy(update={"step_minutes": 60, "sales_price": "pun" if has_pun else "zonal"}),
        "fuel": FuelSettings(price_eur_mwh=GAS_PRICES_EUR_MWH[0], carbon_price_eur_t=0),
        "forecast": ForecastSettings(
            dam="representative",
            representative_mean_eur_mwh=paper.DAM_MEAN_EUR_MWH,
            look_ahead_days=0,
            price_scenarios=0,
        ),
        "scenarios": plant.scenarios.model_copy(update=scenarios),
        "restrictions": (),
        "risk": Risk(),
    }
    return plant.model_copy(update=changes)


def _candidates(lake: Lake, plants: list[Plant]) -> list[date]:
    """The newest days of 24 hours that every input reaches; failing that, a day on which to say what is missing."""
    reached = []
    for plant in plants:
        calls = set(read_call_records(lake, plant, date.min, date.max).days["day"])
        prices = _days(lake, "dam_prices", zone=plant.price_zone)
        reached += [{day + ONE_DAY for day in days} for days in (prices, calls)]
        for name, needed in (("heat_demand", plant.heat), ("pv_forecast", plant.pv)):
            reached += [_days(lake, name, plant=plant.name)] if needed else []
    common = reached[0]
    for days in reached:
        common = (common & days) or common or days
    ordinary = sorted((day for day in common if step_count(day, 60) == 24), reverse=True)
    return ordinary[:_DAYS_TRIED] or [max(common, default=calendar.day_of(calendar.now_utc()))]


def _days(lake: Lake, name: str, **equal: str) -> set[date]:
    return set(lake.read(name, date.min, date.max, hidden=True, **equal)["day"])
