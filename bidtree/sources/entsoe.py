"""Reads day-ahead prices as ENTSO-E's Transparency Platform exports them, in its old and its new layout."""

import re

from bidtree.errors import InputError
from bidtree.market.calendar import TIMEZONE
from bidtree.market.rules import ZONES
from bidtree.plant.table_mapping import TableMapping
from bidtree.sources.own.columns import MappedTable
from bidtree.sources.own.zonal_prices import read_mapped_prices
from bidtree.sources.parsers.numbers import is_blank
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.zones import zone_named
from bidtree.sources.reading import Reading

# By the header of the times (MTU, market time unit). In an old export, `CET` means summer time too.
_TIME_ZONES = {
    "mtucetcest": TIMEZONE,
    "mtucet": TIMEZONE,
    "mtuutc": "UTC",
    "mtueeteest": "Europe/Athens",
    "mtuwetwest": "Europe/Lisbon",
}


def holds_prices(records: Records) -> bool:
    return records.has(*_TIME_ZONES) and any(name.startswith("dayaheadprice") for name in records.names)


def read_prices(records: Records) -> Reading:
    clock = records.column(*_TIME_ZONES)
    price = next(column for column, name in enumerate(records.names) if name.startswith("dayaheadprice"))
    # An export lists days that are yet to clear, and the hour that March skips, without a price.
    records = records.without([row for row, cell in enumerate(records.cells(price)) if is_blank(cell)])
    if not len(records):
        return Reading("", [])
    if (currency := records.find("currency")) is not None:
        records.parsed(currency, _check_euros)
    names = {"time": str(records.header[clock]), "value": str(records.header[price])}
    mapping = TableMapping(table="dam_prices", columns=names, timezone=_TIME_ZONES[records.names[clock]])
    if not records.has("area"):
        mapping = mapping.model_copy(update={"zone": _zone_in_header(records)})
    return Reading("ENTSO-E prices", read_mapped_prices(MappedTable(records, mapping)))


def _check_euros(cell: object) -> None:
    if str(cell).upper() not in ("EUR", ""):
        raise ValueError("is not EUR")


def _zone_in_header(records: Records) -> str | None:
    areas = set(re.findall(r"BZN\|[\w-]+", f"{' '.join(map(str, records.header))} {records.remarks}"))
    if len(areas) != 1:
        raise InputError("does not say which zone its prices belong to, as a header such as BZN|IT-North does")
    if (zone := zone_named(area := areas.pop())) not in ZONES:
        raise InputError(f"holds prices of {area!r}, which is not an Italian bidding zone")
    return zone
