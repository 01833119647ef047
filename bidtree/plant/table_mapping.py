"""A plant file's `[[tables]]`: how to read a user's table that is not in the documented layout."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from bidtree.market.calendar import TIMEZONE
from bidtree.market.rules import PRICE_ZONES, ZONES
from bidtree.util.validation import Record

OwnTable = Literal[
    "pv_forecast",
    "pv_output",
    "heat_demand",
    "heat_measured",
    "own_price_forecast",
    "asm_accepted",
    "declared_state",
    "trades",
    "metered_output",
    "metered_fuel",
]
PriceTable = Literal["dam_prices", "intraday_prices", "gas_prices", "carbon_prices"]
Unit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "EUR/MWh", "EUR/kWh", "EUR/t"]
PeriodMinutes = Literal[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 30, 60]

TIME_ROLES = ("day", "time", "hour", "period", "minutes")
STATE_ROLES = ("day", "plant", "name", "is_on", "hours_in_state", "power_mw", "level_mwh", "known_from")
DAILY_TABLES = ("gas_prices", "carbon_prices")
ZONAL_TABLES = ("dam_prices", "intraday_prices")
_OTHER_ROLES = {"asm_accepted": ("unit", "price"), "trades": ("market", "price", "side", "trade_id", "known_from")}
PERIOD_MINUTES = get_args(PeriodMinutes)
_IN_MEGA = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "EUR/MW": 1.0, "EUR/kW": 1e3, "EUR/t": 1.0}


class TableMapping(Record):
    table: Literal[OwnTable, PriceTable]
    columns: dict[str, str] = Field(default={})  # from a role to the header in the file
    unit: Unit | None = None  # of `value`; absent: as the file says, else the table's own
    scale: Annotated[float, Field(strict=True)] = 1.0
    zone: str | None = None  # of DAM or intraday prices; absent: as the file says, else the plant's
    minutes: PeriodMinutes | None = None
    timezone: str = TIMEZONE  # of days, hours and stamps without an offset
    stamps: Literal["start", "end", "inside"] | None = None  # absent: start, unless the file looks otherwise
    date_order: Literal["day_first", "month_first"] | None = None  # absent: day first, or as the file shows
    decimal_mark: Literal[".", ","] | None = None

    @field_validator("timezone")
    @classmethod
    def _known_clock(cls, name: str) -> str:
        try:
            _clock(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("must be a zone such as Europe/Rome or UTC, or an offset such as +01:00") from None
        return name

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None and zone.upper() not in PRICE_ZONES:
            raise ValueError(f"must be one of PUN, {', '.join(ZONES)}")
        return zone and zone.upper()

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        if unknown := [role for role in self.columns if role not in self.roles]:
            raise ValueError(f"columns.{unknown[0]}: unknown for {self.table}; it has {', '.join(self.roles)}")
        if self.table == "declared_state" and (self.unit or self.scale != 1):
            raise ValueError("unit and scale do not apply to declared_state")
        if self.unit and self.unit not in self.units:
            raise ValueError(f"unit: {self.unit} does not suit {self.table}")
        if self.scale == 0:
            raise ValueError("scale: must not be 0")
        if self.is_of_the_market and "value" not in self.columns:
            raise ValueError(f"columns.value: is missing; {self.table} needs the header of its prices")
        if self.zone and (self.table not in ZONAL_TABLES or "zone" in self.columns):
            raise ValueError("zone: does not apply; it is for zonal prices without a column of zones")
        clock_keys = {"minutes": self.minutes, "timezone": self.timezone != TIMEZONE, "stamps": self.stamps}
        if self.table in DAILY_TABLES and (given := [key for key, value in clock_keys.items() if value]):
            raise ValueError(f"{given[0]}: does not apply to {self.table}, which has one price a day")
        return self

    @property
    def is_of_the_market(self) -> bool:
        """Whether the table holds market prices, which belong to no plant."""
        return self.table in get_args(PriceTable)

    @property
    def roles(self) -> tuple[str, ...]:
        if self.table == "declared_state":
            return STATE_ROLES
        if self.is_of_the_market:
            return ("day", "value") if self.table in DAILY_TABLES else (*TIME_ROLES, "value", "zone", "market")
        return (*TIME_ROLES, "plant", "value", *_OTHER_ROLES.get(self.table, ()))

    @property
    def units(self) -> tuple[Unit, ...]:
        """The units that suit the table, with its stored unit first."""
        if self.table == "carbon_prices":
            return ("EUR/t",)
        if self.is_of_the_market or self.table == "own_price_forecast":
            return ("EUR/MWh", "EUR/kWh")
        return ("MW", "W", "kW", "GW", "Wh", "kWh", "MWh", "GWh")

    @property
    def clock(self) -> tzinfo:
        return _clock(self.timezone)


def unit_factor(unit: str, minutes: float) -> float:
    """Returns the factor that turns a value for a period of this length into MW, EUR/MWh or EUR/t."""
    is_energy = unit.endswith("h") and not unit.startswith("EUR")
    return _IN_MEGA[unit.removesuffix("h")] * (60 / minutes if is_energy else 1)


def _clock(name: str) -> tzinfo:
    if match := re.fullmatch(r"([+-])(\d\d):(\d\d)", name):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3])))
    return ZoneInfo(name)
