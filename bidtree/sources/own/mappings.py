"""Chooses the mappings by which a table is read: a plant's own `[[tables]]`, else the documented layouts."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from bidtree.errors import InputError
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import DAILY_TABLES, TableMapping, Unit
from bidtree.sources.gme.signs import is_gme_download
from bidtree.sources.own.columns import ROLE_NAMES, VALUE_COLUMNS, OwnColumns, Plants
from bidtree.sources.own.prices import stated_zone
from bidtree.sources.own.pvgis import holds_pvgis, pvgis_mappings
from bidtree.sources.parsers.records import Records, plain

_POWER_UNITS: tuple[Unit, ...] = ("MW", "kW", "MWh", "kWh")


def documented_mappings(records: Records) -> Iterator[TableMapping]:
    """The documented layouts that this header has. A header may end in kW, MWh or kWh instead of MW."""
    for table, name in VALUE_COLUMNS.items():
        spellings: dict[str, Unit | None] = {name: None}
        if name.endswith("_mw"):
            spellings = {name.removesuffix("mw") + unit: unit for unit in _POWER_UNITS}
        if found := [spelling for spelling in spellings if records.has(plain(spelling))]:
            yield TableMapping(table=table, columns={"value": found[0]}, unit=spellings[found[0]])
    if records.has(*ROLE_NAMES["name"]) and records.has("hoursinstate", "levelmwh", *ROLE_NAMES["is_on"]):
        yield TableMapping(table="declared_state")


def tables_held(records: Records, plants: Plants) -> set[str]:
    """The tables that this header could fill as a user's own."""
    fitting = [each for plant in plants.candidates for each in plant.tables if _fits(each, records)]
    tables: set[str] = {mapping.table for mapping in (*documented_mappings(records), *fitting)}
    return tables or ({"pv_output"} if holds_pvgis(records) else set())


def chosen_mappings(records: Records, plants: Plants) -> tuple[list[TableMapping], Plants]:
    """A plant's own mappings come before the documented layouts. One that alone fits a file names its plant."""
    documented = {mapping.table: mapping for mapping in documented_mappings(records)}
    own, plants = _own_mappings(records, plants)
    mappings = [_completed(mapping, documented.get(mapping.table)) for mapping in own]
    mappings = [usual for table, usual in documented.items() if table not in {each.table for each in own}] + mappings
    return pvgis_mappings(records, mappings) if holds_pvgis(records) else mappings, plants


def near_misses(records: Records, plants: Plants, tables: Collection[str] | None = None) -> list[str]:
    """The entries that seem meant for this table but name a header that it lacks.

    With `tables`, these are being read by their documented layout, and only entries for them count.
    """
    found = []
    for plant in _owners(records, plants):
        for mapping in plant.tables:
            missing = _missing(mapping, records)
            if tables is None:
                is_near = len(missing) < len([name for name in mapping.columns.values() if name])
            else:
                is_near = mapping.table in tables and mapping.columns.get("value") not in missing
            if missing and is_near:
                entry = f"the [[tables]] entry of {plant.name} for {mapping.table}"
                found.append(f"{entry} was not used, as the file has no column {missing[0]!r}")
    return found


def _owners(records: Records, plants: Plants) -> Sequence[Plant]:
    if plants.named or not records.has(*ROLE_NAMES["plant"]):
        return plants.candidates
    named = {str(name).lower() for name in records.cells(records.column(*ROLE_NAMES["plant"]))}
    return [plant for plant in plants.known if plant.name.lower() in named]


def _missing(mapping: TableMapping, records: Records) -> list[str]:
    return [name for name in mapping.columns.values() if not records.has(plain(name))]


def _fits(mapping: TableMapping, records: Records) -> bool:
    if _missing(mapping, records) or (mapping.is_of_the_market and is_gme_download(records)):
        return False
    if "value" in mapping.columns or (mapping.table == "declared_state" and mapping.columns):
        return True
    is_pvgis = mapping.table.startswith("pv") and holds_pvgis(records)
    return is_pvgis or any(found.table == mapping.table for found in documented_mappings(records))


def _own_mappings(records: Records, plants: Plants) -> tuple[list[TableMapping], Plants]:
    owners = _owners(records, plants)
    fitting = [(plant, own) for plant in owners if (own := [each for each in plant.tables if _fits(each, records)])]
    if not fitting:
        if not any(documented_mappings(records)) and not holds_pvgis(records):
            others = [plant.name for plant in plants.known if any(_fits(each, records) for each in plant.tables)]
            raise InputError(f"fits the [[tables]] of {' and '.join(others)}, but its column `plant` names another")
        return [], plants
    plant, own = fitting[0]
    is_shared = all(
        others == own and all(_same_prices(each, records, plant, other) for each in own)
        for other, others in fitting[1:]
    )
    if not is_shared or not (len(owners) == 1 or all("value" in mapping.columns for mapping in own)):
        names = " and ".join(plant.name for plant, _ in fitting)
        raise InputError(f"fits the [[tables]] of {names}; say whose it is with --plant, or use inbox/PLANT/")
    targets = {(each.table, each.table == "dam_prices" and stated_zone(each)) for each in own}
    if len(targets) < len(own):
        raise InputError(f"fits two [[tables]] of {plant.name} that fill the same table")
    daily_columns = [plain(each.columns["value"]) for each in own if each.table in DAILY_TABLES]
    if len(set(daily_columns)) < len(daily_columns):
        raise InputError(f"fits the [[tables]] of {plant.name} for both gas and carbon; say which it is with --table")
    return own, replace(plants, named=plant)


def _same_prices(mapping: TableMapping, records: Records, plant: Plant, other: Plant) -> bool:
    """Plant files are often copies of one another, and the market's prices are the same whoever maps them."""
    if mapping.table != "dam_prices":
        return mapping.is_of_the_market
    return (
        plant.zone == other.zone or bool(stated_zone(mapping)) or OwnColumns(records, mapping).find("zone") is not None
    )


def _completed(mapping: TableMapping, usual: TableMapping | None) -> TableMapping:
    if "value" in mapping.columns or not usual:
        return mapping
    return mapping.model_copy(update={"columns": usual.columns | mapping.columns, "unit": mapping.unit or usual.unit})
