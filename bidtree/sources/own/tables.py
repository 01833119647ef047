"""Reads a user's own table by its mappings, and hands each to the reader of its kind of table."""

from bidtree.errors import InputError
from bidtree.plant.table_mapping import DAILY_TABLES, ZONAL_TABLES
from bidtree.sources.daily_prices import daily_price_blocks
from bidtree.sources.own.accepted import read_accepted
from bidtree.sources.own.columns import MEASURED_TABLES, Context, MappedTable
from bidtree.sources.own.declared_state import read_state
from bidtree.sources.own.mappings import chosen_mappings, documented_mappings, is_pvgis, near_misses
from bidtree.sources.own.row_a_day import period_columns, with_a_row_a_period
from bidtree.sources.own.timeline import read_timeline
from bidtree.sources.own.trades import read_trades
from bidtree.sources.own.values import converted_values, days_and_values
from bidtree.sources.own.zonal_prices import read_mapped_prices
from bidtree.sources.parsers.periods import DAY_MINUTES, report_incomplete_days
from bidtree.sources.parsers.records import Records
from bidtree.sources.reading import Block, Reading, some_days
from bidtree.store.tables import TABLES


def read_own(records: Records, context: Context) -> Reading:
    mappings, context = chosen_mappings(records, context)
    names, notes = list(dict.fromkeys(mapping.table for mapping in mappings)), records.notes
    if is_pvgis(records):
        notes.append("PVGIS's values are modelled from the weather, not measured, so they are stored as simulated")
    blocks: list[Block] = []
    used = {records.find("simulated")}
    for mapping in mappings:
        table = MappedTable(records, mapping)
        used |= {table.find(role) for role in mapping.roles}
        may_be_by_day = "period" in mapping.roles and not table.maps_time
        if may_be_by_day and (periods := period_columns(records, table.column("value"))):
            table, used = with_a_row_a_period(table, periods), used | set(periods)
        blocks += _blocks(table, context) if len(table.records) else []
    if not blocks:
        raise InputError("; ".join(["has a known header but no values", *records.warnings, *notes]))
    if is_documented := mappings == list(documented_mappings(records).values()):
        notes += near_misses(records, context, names)
    # An entry picks its columns on purpose, but one for DAM prices may have missed another zone.
    if is_documented or "dam_prices" in names:
        records.note_unread(used)
    return Reading(f"own table ({', '.join(names)})", blocks, simulated=is_pvgis(records) or records.says_simulated())


def _blocks(table: MappedTable, context: Context) -> list[Block]:
    name = table.mapping.table
    if name in DAILY_TABLES:
        days = table.days()
        return daily_price_blocks(table.records, name, days, converted_values(table, [DAY_MINUTES] * len(days)))
    if name in ZONAL_TABLES:
        return read_mapped_prices(table, context.plant)
    readers = {"declared_state": read_state, "asm_accepted": read_accepted, "trades": read_trades}
    return readers.get(name, _read_series)(table, context)


def _read_series(table: MappedTable, context: Context) -> list[Block]:
    """Reads a plant's values by period, such as its PV output or its heat demand."""
    name, plants = table.mapping.table, [plant.name for plant in table.plants(context)]
    listed, values = days_and_values(table, plants, read_timeline(table, plants))
    days = [day.without_blanks(values) for day in listed]
    if name not in MEASURED_TABLES:
        report_incomplete_days(table.records, name, days)
        days = [day for day in days if day.is_whole]
    elif partial := [day.day for day in days if not day.is_whole]:
        table.note(f"periods are missing on {some_days(partial)}")
    value_column = next(column.name for column in TABLES[name].columns if column.type == "DOUBLE")
    return [day.block(name, {"plant": day.series}, {value_column: values}) for day in days if day.rows]
