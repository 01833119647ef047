"""A plant file's `[[tables]]`: how to read a user's table that is not in the documented layout."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from bidtree.market.calendar import TIMEZONE
from bidtree.util.validation import Record

OwnTable = Literal[
    "pv_forecast", "pv_output", "heat_demand", "heat_measured", "own_price_forecast", "asm_accepted", "declared_state"
]
Unit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "EUR/MWh", "EUR/kWh"]

TIME_ROLES = ("day", "time", "hour", "period", "minutes")
STATE_ROLES = ("day", "plant", "name", "is_on", "hours_in_state", "power_mw", "level_mwh", "known_from")
_IN_MEGA = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "EUR/MW": 1.0, "EUR/kW": 1e3}


class TableMapping(Record):
    table: OwnTable
    columns: dict[str, str] = Field(default={})  # from a role to the header in the file
    unit: Unit | None = None  # of `value`; absent: MW, or EUR/MWh for a price
    scale: Annotated[float, Field(strict=True)] = 1.0
    minutes: Literal[15, 30, 60] | None = None
    timezone: str = TIMEZONE  # of stamps without an offset
    stamps: Literal["start", "end"] | None = None  # absent: start, unless the file looks otherwise
    date_order: Literal["day_first", "month_first"] | None = None  # absent: day first, unless likewise
    decimal_mark: Literal[".", ","] | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            _zone(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("must be a zone such as Europe/Rome or UTC, or an offset such as +01:00") from None
        return name

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        if unknown := [role for role in self.columns if role not in self.roles]:
            raise ValueError(f"columns.{unknown[0]}: unknown for {self.table}; it has {', '.join(self.roles)}")
        if self.table == "declared_state" and (self.unit or self.scale != 1):
            raise ValueError("unit and scale do not apply to declared_state")
        if self.unit and self.unit.startswith("EUR") != (self.table == "own_price_forecast"):
            raise ValueError(f"unit: {self.unit} does not suit {self.table}")
        if self.scale == 0:
            raise ValueError("scale: must not be 0")
        return self

    @property
    def roles(self) -> tuple[str, ...]:
        if self.table == "declared_state":
            return STATE_ROLES
        return (*TIME_ROLES, "plant", "value", *(("unit", "price") if self.table == "asm_accepted" else ()))

    @property
    def zone(self) -> tzinfo:
        return _zone(self.timezone)

    def factor(self, minutes: int) -> float:
        """Turns a value of a period of this length into MW, or into EUR/MWh."""
        unit = self.unit or "MW"
        is_energy = unit.endswith("h") and not unit.startswith("EUR")
        return self.scale * _IN_MEGA[unit.removesuffix("h")] * (60 / minutes if is_energy else 1)


def _zone(name: str) -> tzinfo:
    if match := re.fullmatch(r"([+-])(\d\d):(\d\d)", name):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3])))
    return ZoneInfo(name)
