"""Chooses the mappings by which a table is read: a plant's own `[[tables]]` entries, else the documented layouts."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from bidtree.errors import InputError
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import DAILY_TABLES, ZONAL_TABLES, TableMapping, Unit
from bidtree.sources.commodity import commodities_in, stated_commodities
from bidtree.sources.gme.layouts import is_gme_download
from bidtree.sources.own.columns import ROLE_NAMES, VALUE_COLUMNS, Context, MappedTable
from bidtree.sources.parsers.markets import auctions_mentioned
from bidtree.sources.parsers.records import Records, plain
from bidtree.sources.parsers.zones import zone_named

_POWER_UNITS: tuple[Unit, ...] = ("MW", "kW", "MWh", "kWh")


def documented_mappings(records: Records) -> dict[str, TableMapping]:
    """Returns the documented layouts that the header has, by table. A name may end in kW, MWh or kWh instead of MW."""
    found: dict[str, TableMapping] = {}
    for table, name in VALUE_COLUMNS.items():
        for unit in _POWER_UNITS if name.endswith("_mw") else (None,):
            header = name.removesuffix("mw") + unit if unit else name
            if records.has(plain(header)):
                found.setdefault(table, TableMapping(table=table, columns={"value": header}, unit=unit))
    if records.has(*ROLE_NAMES["name"]) and records.has("hoursinstate", "levelmwh", *ROLE_NAMES["is_on"]):
        found["declared_state"] = TableMapping(table="declared_state")
    return found


def tables_held(records: Records, context: Context) -> set[str]:
    """Returns the tables that this header could fill as a user's own."""
    entries = [entry for plant in context.possible_owners for entry in _fitting_entries(plant, records, context)]
    tables = {*documented_mappings(records), *(entry.table for entry in entries)}
    return tables or ({"pv_output"} if is_pvgis(records) else set())


def chosen_mappings(records: Records, context: Context) -> tuple[list[TableMapping], Context]:
    """Prefers a plant's entries to the documented layouts. The plant whose entries fit becomes the file's owner."""
    documented = documented_mappings(records)
    entries, context = _entries_of_owner(records, context)
    mappings = [usual for table, usual in documented.items() if table not in {entry.table for entry in entries}]
    for entry in entries:
        if "value" not in entry.columns and (usual := documented.get(entry.table)):
            entry = entry.model_copy(
                update={"columns": usual.columns | entry.columns, "unit": entry.unit or usual.unit}
            )
        mappings.append(entry)
    if is_pvgis(records):
        mappings = [_for_pvgis(records, mapping) for mapping in mappings or [TableMapping(table="pv_output")]]
    return mappings, context


def near_misses(records: Records, context: Context, tables: Collection[str] | None = None) -> list[str]:
    """Says why the entries that seem meant for this file were not used. With `tables`, only entries for those count."""
    found = []
    for plant in _plants_named(records, context):
        for entry in plant.tables:
            missing = _missing_headers(entry, records)
            unused = f"the [[tables]] entry of {plant.name} for {entry.table} was not used, as the file"
            if tables is None:
                is_near = len(missing) < len([name for name in entry.columns.values() if name])
            else:
                is_near = entry.table in tables and entry.columns.get("value") not in missing
            if is_near and missing:
                found.append(f"{unused} has no column {missing[0]!r}")
            elif is_near and _is_other_commodity(entry, records, context):
                found.append(f"{unused} says that it is of something else; if the entry is right, give --table")
    return found


def stated_zone(mapping: TableMapping) -> str | None:
    return mapping.zone or zone_named(mapping.columns["value"])


def is_pvgis(records: Records) -> bool:
    """Tells whether the file is PVGIS's hourly series, whose stamps look like 20200617:1211."""
    if not (records.has("time", "timeutc") and records.has("p", "gi", "gbi", "gh", "hsun") and len(records)):
        return False
    return bool(re.fullmatch(r"\d{8}:\d{4}", str(records.cells(records.column("time", "timeutc"))[0])))


def _for_pvgis(records: Records, mapping: TableMapping) -> TableMapping:
    """Fills in what the mapping leaves open. PVGIS gives watts by the UTC hour, stamped when the satellite passed."""
    columns = {"value": "P"} | mapping.columns
    if not records.has(plain(columns["value"])):
        raise InputError("is from PVGIS but has no column P; download its hourly data with 'PV power' ticked")
    usual: dict[str, object] = {"timezone": "UTC", "stamps": "inside", "minutes": 60}
    if plain(columns["value"]) == "p":
        usual["unit"] = "W"
    return mapping.model_copy(update=usual | mapping.model_dump(exclude_unset=True) | {"columns": columns})


def _plants_named(records: Records, context: Context) -> Sequence[Plant]:
    if context.plant or not records.has(*ROLE_NAMES["plant"]):
        return context.possible_owners
    named = {str(name).lower() for name in records.cells(records.column(*ROLE_NAMES["plant"]))}
    return [plant for plant in context.plants if plant.name.lower() in named]


def _missing_headers(entry: TableMapping, records: Records) -> list[str]:
    return [name for name in entry.columns.values() if not records.has(plain(name))]


def _is_other_commodity(entry: TableMapping, records: Records, context: Context) -> bool:
    """Tells whether an entry for gas or carbon would read prices that the file or the user says are something else."""
    if entry.table not in DAILY_TABLES or stated_commodities(records, context.table) <= {entry.table}:
        return False
    return bool(context.table) or commodities_in(entry.columns["value"]) != {entry.table}


def _fitting_entries(plant: Plant, records: Records, context: Context) -> list[TableMapping]:
    def fits(entry: TableMapping) -> bool:
        if _missing_headers(entry, records) or (entry.is_of_the_market and is_gme_download(records)):
            return False
        if "value" in entry.columns or (entry.table == "declared_state" and entry.columns):
            return not _is_other_commodity(entry, records, context)
        return entry.table in documented_mappings(records) or (entry.table.startswith("pv") and is_pvgis(records))

    return list(filter(fits, plant.tables))


def _entries_of_owner(records: Records, context: Context) -> tuple[list[TableMapping], Context]:
    owners = _plants_named(records, context)
    fitting = [(plant, entries) for plant in owners if (entries := _fitting_entries(plant, records, context))]
    if not fitting:
        if not documented_mappings(records) and not is_pvgis(records):
            others = [plant.name for plant in context.plants if _fitting_entries(plant, records, context)]
            raise InputError(f"fits the [[tables]] of {' and '.join(others)}, but its column `plant` names another")
        return [], context
    (plant, entries), *rivals = fitting
    is_shared = all(
        theirs == entries and all(_gives_same_prices(entry, records, plant, rival) for entry in entries)
        for rival, theirs in rivals
    )
    if not is_shared or not (len(owners) == 1 or all("value" in entry.columns for entry in entries)):
        names = " and ".join(plant.name for plant, _ in fitting)
        raise InputError(f"fits the [[tables]] of {names}; say whose it is with --plant, or use inbox/PLANT/")
    targets = set(map(_target, entries))
    if len(targets) < len(entries):
        raise InputError(f"fits two [[tables]] of {plant.name} that fill the same table")
    daily_columns = [plain(entry.columns["value"]) for entry in entries if entry.table in DAILY_TABLES]
    if len(set(daily_columns)) < len(daily_columns):
        raise InputError(f"fits the [[tables]] of {plant.name} for both gas and carbon; say which it is with --table")
    return entries, replace(context, plant=plant)


def _target(entry: TableMapping) -> tuple[object, ...]:
    """Names what an entry fills. Prices are told apart by their zone and their auction."""
    if entry.table not in ZONAL_TABLES:
        return (entry.table,)
    return entry.table, stated_zone(entry), *auctions_mentioned(entry.columns["value"])


def _gives_same_prices(entry: TableMapping, records: Records, plant: Plant, other: Plant) -> bool:
    """Plant files are often copies of one another, and the market's prices are the same whichever plant maps them."""
    if entry.table not in ZONAL_TABLES:
        return entry.is_of_the_market
    return plant.zone == other.zone or bool(stated_zone(entry)) or MappedTable(records, entry).find("zone") is not None
