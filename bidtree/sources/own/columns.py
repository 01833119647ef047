"""Finds the columns of a user's table that hold the time, the plant and the value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from math import gcd

from bidtree.errors import InputError
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import OwnTable, TableMapping, Unit
from bidtree.sources.parsers.date_order import check_date_order
from bidtree.sources.parsers.dates import is_clock, parse_clock, parse_day, parse_stamp
from bidtree.sources.parsers.numbers import parse_minutes, parse_number
from bidtree.sources.parsers.periods import Slot, numbered_slots
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.stamps import instants, stamped_slots

VALUE_COLUMNS: dict[OwnTable, str] = {
    "pv_forecast": "pv_forecast_mw",
    "pv_output": "pv_output_mw",
    "heat_demand": "heat_demand_mw",
    "heat_measured": "heat_measured_mw",
    "own_price_forecast": "price_forecast_eur_mwh",
    "asm_accepted": "accepted_mw",
}
_POWER_UNITS: tuple[Unit, ...] = ("MW", "kW", "MWh", "kWh")
_UTC_NAMES = ("startutc", "timeutc", "timestamputc", "datetimeutc")
_ROLE_NAMES = {
    "day": ("day", "date", "data", "giorno"),
    "time": ("time", "timestamp", "datetime", "start", "dataora", "dataeora", "orario", *_UTC_NAMES),
    "hour": ("hour", "ora"),
    "period": ("period", "periodo"),
    "minutes": ("minutes", "minuti"),
    "plant": ("plant", "impianto"),
    "unit": ("unit", "unitcode", "unita"),
    "price": ("priceeurmwh", "prezzoeurmwh"),
    "name": ("name", "nome"),
    "is_on": ("ison", "on"),
}


@dataclass(frozen=True)
class Plants:
    """The home's plants, and the one that the user named for these files, if any."""

    known: Sequence[Plant]
    named: Plant | None = None


def documented_mappings(records: Records) -> Iterator[TableMapping]:
    """The documented layouts that this header has. A header may end in kW, MWh or kWh instead of MW."""
    for table, name in VALUE_COLUMNS.items():
        spellings: dict[str, Unit | None] = {name: None}
        if name.endswith("_mw"):
            spellings = {name.removesuffix("mw") + unit: unit for unit in _POWER_UNITS}
        if found := [spelling for spelling in spellings if records.has(plain(spelling))]:
            yield TableMapping(table=table, columns={"value": found[0]}, unit=spellings[found[0]])
    if records.has(*_ROLE_NAMES["name"]) and records.has("hoursinstate", "levelmwh", *_ROLE_NAMES["is_on"]):
        yield TableMapping(table="declared_state")


def fits(mapping: TableMapping, records: Records) -> bool:
    if not all(records.has(plain(name)) for name in mapping.columns.values()):
        return False
    names_its_data = "value" in mapping.columns or (mapping.table == "declared_state" and bool(mapping.columns))
    return names_its_data or any(found.table == mapping.table for found in documented_mappings(records))


@dataclass(frozen=True)
class OwnColumns:
    records: Records
    mapping: TableMapping

    def find(self, role: str) -> int | None:
        columns = self.mapping.columns
        if role in columns:
            return self.records.find(plain(columns[role]))
        if role in ("time", "hour", "period") and {"time", "hour", "period"} & set(columns):
            return None
        taken = {plain(name) for name in columns.values()}
        return self.records.find(*(name for name in _ROLE_NAMES.get(role, (plain(role),)) if name not in taken))

    def column(self, role: str) -> int:
        if (column := self.find(role)) is None:
            raise InputError(f"has no column {'price_eur_mwh' if role == 'price' else role!r}")
        return column

    def numbers(self, role: str) -> list[float | None]:
        if (column := self.find(role)) is None:
            return [None] * len(self.records)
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
            candidates = [plants.named] if plants.named else plants.known
            found = [plant for plant in candidates if plant.name == cell]
            found = found or [plant for plant in candidates if plant.name.lower() == str(cell).lower()]
            if len(found) != 1:
                raise ValueError(f"is not the plant {' or '.join(plant.name for plant in candidates)}")
            return found[0]

        return self.records.parsed(column, plant_of)

    def days(self) -> list[date]:
        column, month_first = self.column("day"), self.mapping.date_order == "month_first"
        days = self.records.parsed(column, lambda cell: parse_day(cell, month_first))
        self._check_date_order(column, days)
        return days

    def slots(self, series: Sequence[str]) -> Sequence[Slot | None]:
        day, clock, hour, period = (self.find(role) for role in ("day", "time", "hour", "period"))
        lengths: Sequence[int] | None = [self.mapping.minutes] * len(series) if self.mapping.minutes else None
        if (column := self.find("minutes")) is not None:
            lengths = self.records.parsed(column, parse_minutes)
        if hour is not None and is_clock(self.records.cells(hour)[0]):
            clock, hour = hour, None
        if day is not None and (hour is not None or period is not None):
            return numbered_slots(self.records, self.days(), hour, period, lengths)
        if clock is None and day is None:
            raise InputError("has no column `day` with `hour` or `period`, and no column `time`")
        zone = UTC if clock is not None and self.records.names[clock] in _UTC_NAMES else self.mapping.zone
        stamps = self._stamps(day, clock)
        if not self.mapping.stamps and zone is not UTC:
            _check_not_ends(stamps)
        if self.mapping.stamps == "end":
            return stamped_slots(self.records, self._starts_of(stamps, series, zone, lengths), lengths)
        return stamped_slots(self.records, instants(self.records, series, stamps, zone), lengths)

    def _stamps(self, day: int | None, clock: int | None) -> list[datetime]:
        if day is not None and clock is not None and not _has_date(self.records.cells(clock)[0]):
            clocks = self.records.parsed(clock, parse_clock)
            return [datetime.combine(day, time()) + since for day, since in zip(self.days(), clocks, strict=True)]
        column, month_first = self.column("day" if clock is None else "time"), self.mapping.date_order == "month_first"
        stamps = self.records.parsed(column, lambda cell: parse_stamp(cell, month_first))
        self._check_date_order(column, [stamp.date() for stamp in stamps])
        if all(stamp.time() == time() for stamp in stamps) and (clock is None or len(set(stamps)) > 1):
            raise InputError("has dates but no hours: add a column `hour`, `period` or `time`")
        return stamps

    def _starts_of(
        self, ends: list[datetime], series: Sequence[str], zone: tzinfo, minutes: Sequence[int] | None
    ) -> list[datetime | None]:
        """A period that ends at a clock change may be stamped by the old clock or by the new one."""
        steps = [timedelta(minutes=length) for length in minutes] if minutes else [_step(ends)] * len(ends)
        try:
            return instants(self.records, series, [end - step for end, step in zip(ends, steps, strict=True)], zone)
        except InputError:
            ends_utc = instants(self.records, series, ends, zone)
            return [end and end - step for end, step in zip(ends_utc, steps, strict=True)]

    def _check_date_order(self, column: int, days: Sequence[date]) -> None:
        if not self.mapping.date_order:
            check_date_order(self.records, column, days, ", or set date_order in the plant file's [[tables]]")


def _step(stamps: Sequence[datetime]) -> timedelta:
    return timedelta(minutes=gcd(60, *(stamp.minute for stamp in stamps)))


def _check_not_ends(stamps: Sequence[datetime]) -> None:
    labels = [stamp.replace(tzinfo=None) for stamp in stamps]
    if (min(labels) - _step(stamps)).time() == max(labels).time() == time():
        raise InputError(
            f"runs from {min(labels):%H:%M} to midnight, so its stamps may mark the end of each period; "
            'set stamps = "end" or "start" in the plant file\'s [[tables]]'
        )


def _has_date(cell: object) -> bool:
    try:
        parse_clock(cell)
    except ValueError:
        return True
    return False
