"""Reads a plant file: the equipment, its place in the market and the settings. docs/plants.md describes it."""

import re
import tomllib
from datetime import date, datetime
from math import ceil
from pathlib import Path
from typing import Any, Self

from pydantic import field_validator, model_validator

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.market.rules import ZONES
from bidtree.plant.equipment import Equipment
from bidtree.plant.restrictions import Restriction, period_limits
from bidtree.plant.settings import (
    MOST_LOOK_AHEAD_DAYS,
    ForecastSettings,
    FuelSettings,
    HeatSettings,
    MarketSettings,
    OperationSettings,
    PvSettings,
    Risk,
    ScenarioSettings,
    SolverSettings,
)
from bidtree.plant.table_mapping import TableMapping
from bidtree.plant.unit_limits import UnitLimits
from bidtree.util.validation import validated

PLANT_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")  # safe as a folder, an asset key and a group
PLANT_NAME_RULE = "a plant's name starts with a letter and has up to 40 letters, digits or _"
PLACEHOLDER_UNIT_CODE = "UP_EXAMPLE_1"  # what `bidtree init` writes
_LEAST_LOOK_AHEAD_DAYS = 2
_CYCLING_H_A_DAY = 4  # the hours of a day that are clearly cheap or expensive


class Plant(Equipment):
    name: str  # the file's stem
    zone: str
    unit_code: str = ""  # may be left out only outside the ASM
    earlier_unit_codes: tuple[str, ...] = ()  # GME's former codes of the same unit, newest first
    market: MarketSettings = MarketSettings()
    fuel: FuelSettings = FuelSettings()
    pv: PvSettings | None = None
    heat: HeatSettings | None = None
    restrictions: tuple[Restriction, ...] = ()
    scenarios: ScenarioSettings = ScenarioSettings()
    forecast: ForecastSettings = ForecastSettings()
    solver: SolverSettings = SolverSettings()
    risk: Risk = Risk()
    operation: OperationSettings = OperationSettings()
    tables: tuple[TableMapping, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _no_reserve_without_units(cls, content: Any) -> Any:
        return {"reserve_share": 0.0, **content} if isinstance(content, dict) and not content.get("units") else content

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone.upper() not in ZONES:
            raise ValueError(f"must be one of {', '.join(ZONES)}")
        return zone.upper()

    @field_validator("unit_code")
    @classmethod
    def _as_gme_spells_it(cls, code: str) -> str:
        return code.strip().upper()

    @field_validator("earlier_unit_codes")
    @classmethod
    def _all_as_gme_spells_them(cls, codes: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(cls._as_gme_spells_it, codes))

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if not (self.units or self.stores or self.pv):
            raise ValueError("units: a plant needs a unit, a store or a [pv] section")
        if self.market.asm and not self.unit_code:
            raise ValueError("unit_code: is missing; a plant outside the ASM sets market.asm = false instead")
        if self.earlier_unit_codes and (not self.unit_code or len(self.unit_codes) <= len(self.earlier_unit_codes)):
            raise ValueError("earlier_unit_codes: needs a unit_code, and each code once, none of them empty")
        makes_heat = any(unit.makes_heat for unit in self.units)
        if makes_heat and not self.heat:
            raise ValueError("heat: a unit has heat_mw in its operating points, so the plant needs a [heat] section")
        if self.heat and not makes_heat:
            raise ValueError("heat: no unit has heat_mw in its operating points")
        for index, unit in enumerate(self.units):
            if fault := unit.fault():
                raise ValueError(f"units[{index}].{fault}")
        for index, restriction in enumerate(self.restrictions):
            if restriction.unit not in [unit.name for unit in self.units]:
                raise ValueError(f"restrictions[{index}].unit: no unit is named {restriction.unit!r}")
        return self

    @property
    def unit_codes(self) -> list[str]:
        """Every code of the unit, newest first."""
        return list(dict.fromkeys(filter(None, (self.unit_code, *self.earlier_unit_codes))))

    @property
    def price_zone(self) -> str:
        """The zone in `dam_prices` that values this plant's sales."""
        return "PUN" if self.market.sales_price == "pun" else self.zone

    @property
    def macrozone(self) -> str:
        """The macrozone in `imbalance_prices` that prices this plant's imbalance."""
        return "NORD" if self.zone == "NORD" else "SUD"

    @property
    def equipment(self) -> Equipment:
        return Equipment(**{key: getattr(self, key) for key in Equipment.model_fields})

    @property
    def look_ahead_days(self) -> int:
        """The days after its own that a plan looks at. A large battery moves energy from one day to another."""
        if self.forecast.look_ahead_days is not None:
            return self.forecast.look_ahead_days
        cycle_h = max((self.stores[row].cycle_h for row in self.batteries), default=0.0)
        return min(max(ceil(cycle_h / _CYCLING_H_A_DAY), _LEAST_LOOK_AHEAD_DAYS), MOST_LOOK_AHEAD_DAYS)

    def with_period_minutes(self, minutes: int) -> Self:
        """Returns a copy with this length of period on every day, so that a plan's later days match its own."""
        return self.with_market_settings(step_minutes=minutes)

    def with_market_settings(self, **changes: object) -> Self:
        return self.model_copy(update={"market": self.market.model_copy(update=changes)})

    def known_by(self, moment: datetime) -> Self:
        """Returns a copy without the restrictions that became known after this moment."""
        known = tuple(each for each in self.restrictions if (each.known_utc or moment) <= moment)
        return self.model_copy(update={"restrictions": known})

    def restrictions_on(self, day: date, days: int = 1) -> list[Restriction]:
        return [each for each in self.restrictions if each.touches(clock_utc(day), clock_utc(day + days * ONE_DAY))]

    def restrictions_in_sight(self, day: date) -> list[Restriction]:
        """Returns the restrictions on this day and on the days that its plan looks ahead to."""
        return self.restrictions_on(day, 1 + self.look_ahead_days)

    def unit_limits(self, day: date) -> dict[str, UnitLimits]:
        """Returns, by unit, the limits that restrictions set in each period of this day."""
        touching = self.restrictions_on(day)
        return {
            unit.name: period_limits(unit, own, day, self.market.minutes_on(day))
            for unit in self.units
            if (own := [each for each in touching if each.unit == unit.name])
        }


def load_plant(path: Path) -> Plant:
    if not PLANT_NAME.fullmatch(path.stem):
        raise InputError(f"{path}: {PLANT_NAME_RULE}")
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except UnicodeError:
        raise InputError(f"{path}: is not UTF-8 text; save it again as UTF-8") from None
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {error}") from None
    if "name" in content:
        raise InputError(f"{path}: name: a plant takes its name from the file's; remove this key")
    return validated(Plant, {**content, "name": path.stem}, path)
