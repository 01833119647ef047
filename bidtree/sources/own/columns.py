"""Finds the columns of a user's table that hold the time, the plant and the value."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from bidtree.errors import InputError
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import OwnTable, TableMapping
from bidtree.sources.parsers.date_order import check_date_order
from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.numbers import parse_number
from bidtree.sources.parsers.records import Records, plain

VALUE_COLUMNS: dict[OwnTable, str] = {
    "pv_forecast": "pv_forecast_mw",
    "pv_output": "pv_output_mw",
    "heat_demand": "heat_demand_mw",
    "heat_measured": "heat_measured_mw",
    "own_price_forecast": "price_forecast_eur_mwh",
    "asm_accepted": "accepted_mw",
}
UTC_NAMES = ("startutc", "timeutc", "timestamputc", "datetimeutc")
ROLE_NAMES = {
    "day": ("day", "date", "data", "giorno", "datadateyyyymmdd", "datadate"),
    "time": (
        "time",
        "timestamp",
        "datetime",
        "start",
        "dataora",
        "dataeora",
        "orario",
        "dategmt1",
        "dategmt2",
        *UTC_NAMES,
    ),
    "hour": ("hour", "ora", "orahour"),
    "period": ("period", "periodo", "periodoperiod"),
    "minutes": ("minutes", "minuti"),
    "plant": ("plant", "impianto"),
    "unit": ("unit", "unitcode", "unita"),
    "price": ("priceeurmwh", "prezzoeurmwh"),
    "zone": ("zone", "zona", "biddingzone", "area"),
    "name": ("name", "nome"),
    "is_on": ("ison", "on"),
}


@dataclass(frozen=True)
class Plants:
    """The home's plants, and the plant and the table that the user named for these files, if any."""

    known: Sequence[Plant]
    named: Plant | None = None
    faults: Sequence[InputError] = ()  # of the plant files that did not load
    table: str | None = None  # gas_prices or carbon_prices

    @property
    def candidates(self) -> Sequence[Plant]:
        return [self.named] if self.named else self.known


@dataclass(frozen=True)
class OwnColumns:
    records: Records
    mapping: TableMapping
    notes: list[str] = field(default_factory=list)  # gathered while the table is read

    def find(self, role: str) -> int | None:
        columns = self.mapping.columns
        if role in columns:
            return self.records.headed(columns[role])
        if role in ("time", "hour", "period") and {"time", "hour", "period"} & set(columns):
            return None
        taken = {plain(name) for name in columns.values()}
        return self.records.find(*(name for name in ROLE_NAMES.get(role, (plain(role),)) if name not in taken))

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

    def plants(self, plants: Plants) -> list[Plant]:
        """The plant of each row."""
        if (column := self.find("plant")) is None:
            if not plants.named:
                raise InputError("does not name its plant: add a column `plant`, give --plant, or use inbox/PLANT/")
            return [plants.named] * len(self.records)

        def plant_of(cell: object) -> Plant:
            candidates = plants.candidates
            found = [plant for plant in candidates if plant.name == cell]
            found = found or [plant for plant in candidates if plant.name.lower() == str(cell).lower()]
            if len(found) != 1:
                raise ValueError(f"is not the plant {' or '.join(plant.name for plant in candidates)}")
            return found[0]

        return self.records.parsed(column, plant_of)

    def days(self) -> list[date]:
        column, month_first = self.column("day"), self.mapping.date_order == "month_first"
        days = self.records.parsed(column, lambda cell: parse_day(cell, month_first))
        self.check_date_order(column, days)
        return days

    def check_date_order(self, column: int, days: Sequence[date]) -> None:
        if not self.mapping.date_order:
            check_date_order(self.records, column, days, ", or set date_order in the plant file's [[tables]]")

    def note(self, text: str) -> None:
        self.notes.append(f"{self.mapping.table}: {text}")

    def note_unused(self, key: str, reason: str) -> None:
        """If the mapping has this key, or this role among its columns."""
        if key in self.mapping.model_fields_set or key in (f"columns.{role}" for role in self.mapping.columns):
            self.note(f"{key} was not used, as {reason}")
