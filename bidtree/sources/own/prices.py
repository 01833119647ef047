"""The market's prices, read from a table by a mapping."""

from collections.abc import Sequence
from dataclasses import replace

from bidtree.errors import InputError
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import TableMapping
from bidtree.sources.carbon import carbon_reading
from bidtree.sources.gme.gas import gas_reading
from bidtree.sources.gme.prices import HALF_HOURLY, UNCONSTRAINED_NAMES, without_blank_zones
from bidtree.sources.own.columns import OwnColumns
from bidtree.sources.own.series import days_and_values, whole_days
from bidtree.sources.own.timeline import Timeline, read_timeline
from bidtree.sources.own.value_unit import value_factors
from bidtree.sources.parsers.records import plain
from bidtree.sources.parsers.zones import zone_named
from bidtree.sources.reading import Block

_DAY_MINUTES = 24 * 60


def read_daily_prices(columns: OwnColumns) -> list[Block]:
    records, table, days = columns.records, columns.mapping.table, columns.days()
    factor = value_factors(columns, [_DAY_MINUTES])[_DAY_MINUTES]
    prices = [price and price * factor for price in columns.numbers("value")]
    if table == "gas_prices":
        reading = gas_reading(records, zip(range(len(days)), days, prices, strict=True))
    else:
        reading = carbon_reading(records, table, days, prices)
    columns.notes.extend(reading.notes)
    return list(reading.blocks)


def stated_zone(mapping: TableMapping) -> str | None:
    return mapping.zone or zone_named(mapping.columns["value"])


def read_dam_prices(columns: OwnColumns, plant: Plant | None = None) -> list[Block]:
    """The zone is each row's, else the mapping's, else the one that the header names, else the plant's."""
    if (column := columns.find("zone")) is not None:
        columns.note_unused("zone", "the rows name their zones")
        columns = _with_known_zones(columns, column)
        zones = [str(zone) for zone in columns.records.parsed(column, zone_named)]
    elif zone := stated_zone(columns.mapping):
        zones = [zone] * len(columns.records)
    elif plant:
        columns.note(f"taken as prices of {plant.zone}, the zone of {plant.name}; for another, set zone in [[tables]]")
        zones = [plant.zone] * len(columns.records)
    else:
        raise InputError("does not say which zone its prices belong to")
    return zone_blocks(columns, zones, read_timeline(columns, zones))


def zone_blocks(columns: OwnColumns, zones: Sequence[str], timeline: Timeline) -> list[Block]:
    listed, prices = days_and_values(columns, zones, timeline)
    if any(day.minutes == 30 for day in listed):
        raise InputError(HALF_HOURLY)
    days = whole_days(columns, listed, prices)
    return [
        day.block("dam_prices", {"zone": day.series, "minutes": day.minutes}, {"price_eur_mwh": prices}) for day in days
    ]


def _with_known_zones(columns: OwnColumns, column: int) -> OwnColumns:
    records, notes = without_blank_zones(columns.records, column)
    cells = records.cells(column)
    unknown = [cell for cell in dict.fromkeys(cells) if not zone_named(cell)]
    if len(unknown) == len(set(cells)):
        raise records.fault(0, f"{str(cells[0])!r} is not one of GME's zones, such as NORD")
    if shown := [repr(str(cell)) for cell in unknown if plain(cell) not in UNCONSTRAINED_NAMES]:
        notes.append(f"left out: the rows of zones that bidtree does not know: {', '.join(shown[:10])}")
    columns.notes.extend(notes)
    left_out = set(unknown)
    return replace(columns, records=records.without([row for row, cell in enumerate(cells) if cell in left_out]))
