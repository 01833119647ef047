"""Finds the columns of a user's table by their roles, such as the day, the plant and the value."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

from bidtree.errors import InputError
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import OwnTable, TableMapping
from bidtree.sources.parsers.dates import parse_stamp
from bidtree.sources.parsers.numbers import is_blank, parse_number
from bidtree.sources.parsers.records import Records, plain

IN_TABLES = "in the plant file's [[tables]]"
# The documented header of each table's values. A new table of values by period needs only a line here.
VALUE_COLUMNS: dict[OwnTable, str] = {
    "pv_forecast": "pv_forecast_mw",
    "pv_output": "pv_output_mw",
    "heat_demand": "heat_demand_mw",
    "heat_measured": "heat_measured_mw",
    "own_price_forecast": "price_forecast_eur_mwh",
    "asm_accepted": "accepted_mw",
    "trades": "quantity_mw",
    "metered_output": "metered_output_mw",
    "metered_fuel": "metered_fuel_mw",
}
# These may have holes. A forecast must give whole days.
MEASURED_TABLES = ("pv_output", "heat_measured", "metered_output", "metered_fuel")
UTC_NAMES = ("startutc", "timeutc", "timestamputc", "datetimeutc")
_LOCAL_NAMES = ("time", "timestamp", "datetime", "start", "dataora", "dataeora", "orario", "dategmt1", "dategmt2")
ROLE_NAMES = {
    "day": ("day", "date", "data", "giorno", "datadateyyyymmdd", "datadate"),
    "time": (*_LOCAL_NAMES, *UTC_NAMES),
    "hour": ("hour", "ora", "orahour"),
    "period": ("period", "periodo", "periodoperiod"),
    "minutes": ("minutes", "minuti"),
    "plant": ("plant", "impianto"),
    "unit": ("unit", "unitcode", "unita"),
    "price": ("priceeurmwh", "prezzoeurmwh"),
    "zone": ("zone", "zona", "biddingzone", "area"),
    "market": ("mercato", "market"),
    "side": ("side", "direction", "buysell", "verso", "segno"),
    "name": ("name", "nome"),
    "is_on": ("ison", "on"),
}


@dataclass(frozen=True)
class Context:
    """What an ingestion knows beside the content of its files."""

    plants: Sequence[Plant]  # all of the home's that loaded
    plant: Plant | None = None  # the files' owner, if the user named one
    plant_faults: Sequence[InputError] = ()  # of the plant files that did not load
    table: str | None = None  # gas_prices or carbon_prices, if the user gave --table

    @property
    def possible_owners(self) -> Sequence[Plant]:
        return [self.plant] if self.plant else self.plants


@dataclass(frozen=True)
class MappedTable:
    """A file's records, with the mapping that says how to read them."""

    records: Records
    mapping: TableMapping

    def find(self, role: str) -> int | None:
        """Returns the column that the mapping names for this role, else one with a documented name."""
        named = self.mapping.columns
        if role in named:
            return self.records.find_header(named[role])
        if role in ("time", "hour", "period") and self.maps_time:
            return None
        taken = {plain(name) for name in named.values()}
        return self.records.find(*(name for name in ROLE_NAMES.get(role, (plain(role),)) if name not in taken))

    @property
    def maps_time(self) -> bool:
        return any(role in self.mapping.columns for role in ("time", "hour", "period"))

    def column(self, role: str) -> int:
        if (column := self.find(role)) is None:
            raise InputError(f"has no column {'price_eur_mwh' if role == 'price' else role!r}")
        return column

    def numbers(self, role: str, unit: str = "") -> list[float | None]:
        if (column := self.find(role)) is None:
            return [None] * len(self.records)
        if unit:
            self.records.check_unit(column, unit)
        if mark := self.mapping.decimal_mark:
            return self.records.parsed(column, lambda cell: parse_number(cell, mark))
        return self.records.numbers(column)

    def days(self) -> list[date]:
        return self.records.days(self.column("day"), self.mapping.date_order)

    def known_from_utc(self) -> list[datetime | None]:
        """Returns when each row became known, if the file says."""

        def moment(cell: object) -> datetime | None:
            if is_blank(cell):
                return None
            stamp = parse_stamp(cell, self.mapping.date_order == "month_first")
            return stamp.replace(tzinfo=stamp.tzinfo or self.mapping.clock).astimezone(UTC)

        column = self.find("known_from")
        return [None] * len(self.records) if column is None else self.records.parsed(column, moment)

    def plants(self, context: Context) -> list[Plant]:
        """Returns the plant of each row."""
        if (column := self.find("plant")) is None:
            if not context.plant:
                raise InputError("does not name its plant: add a column `plant`, give --plant, or use inbox/PLANT/")
            return [context.plant] * len(self.records)
        by_name = {plant.name: plant for plant in context.possible_owners}

        def plant_of(cell: object) -> Plant:
            if (name := matching_name(str(cell), list(by_name))) is None:
                raise ValueError(f"is not the plant {' or '.join(by_name)}")
            return by_name[name]

        return self.records.parsed(column, plant_of)

    def note(self, text: str) -> None:
        self.records.notes.append(f"{self.mapping.table}: {text}")

    def note_unused(self, key: str, reason: str) -> None:
        """Says that a key such as `timezone` or `columns.day` had no effect, if the mapping sets it."""
        if key in self.mapping.model_fields_set or key in (f"columns.{role}" for role in self.mapping.columns):
            self.note(f"{key} was not used, as {reason}")


def matching_name(text: str, names: Sequence[str]) -> str | None:
    """Returns the name that the text spells. Case counts only where it tells two names apart."""
    matches = [text] if text in names else [name for name in names if name.lower() == text.lower()]
    return matches[0] if len(matches) == 1 else None
