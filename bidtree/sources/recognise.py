"""Tells what a file is from its content, and hands it to its reader."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from bidtree.errors import InputError
from bidtree.sources import carbon, entsoe, limits
from bidtree.sources.commodity import stated_commodities, with_mappings_for
from bidtree.sources.gme import gas as gme_gas
from bidtree.sources.gme import msd_results as gme_results
from bidtree.sources.gme import offers as gme_offers
from bidtree.sources.gme import prices as gme_prices
from bidtree.sources.own.columns import Plants
from bidtree.sources.own.mappings import tables_held
from bidtree.sources.own.price_tables import holds_price_table, read_price_table
from bidtree.sources.own.tables import read_own
from bidtree.sources.parsers.records import HEADER_ROWS, Records, plain
from bidtree.sources.parsers.sheets import (
    WORKBOOK_SIGNATURES,
    Sheet,
    csv_sheet,
    decode,
    json_sheet,
    workbook_sheets,
    xml_sheets,
)
from bidtree.sources.parsers.xml_stream import local_name, xml_records
from bidtree.sources.range_check import check_ranges
from bidtree.sources.reading import SIMULATED_MARK, WARNING, Reading
from bidtree.sources.terna import exports as terna
from bidtree.sources.unnamed_prices import holds_unnamed_prices, read_unnamed_prices
from bidtree.sources.unpack import Member, zip_faults
from bidtree.sources.unrecognised import after_plant_faults, why_unrecognised

# The market's files, each as (its table, does this header have it?, read it). A new source is one more line.
LAYOUTS: Sequence[tuple[str, Callable[[Records], bool], Callable[[Records], Reading]]] = (
    ("asm_zonal_results", gme_results.holds_results, gme_results.read_results),
    ("dam_prices", gme_prices.holds_prices, gme_prices.read_prices),
    ("dam_prices", entsoe.holds_prices, entsoe.read_prices),
    ("gas_prices", gme_gas.holds_gas_session, gme_gas.read_gas_session),
    ("gas_prices", gme_gas.holds_gas_days, lambda records: _with_carbon(records, gme_gas.read_gas_days(records))),
    ("carbon_prices", carbon.holds_auctions, carbon.read_auctions),
    ("carbon_prices", carbon.holds_list, carbon.read_list),
    ("zonal_load", terna.holds_load, terna.read_load),
    ("generation", terna.holds_generation, terna.read_generation),
    ("imbalance_prices", terna.holds_imbalance, terna.read_imbalance),
)
_WEB_PAGE = re.compile(r"<(!doctype\s+html|html|head|body)\b", re.IGNORECASE)


def read_member(member: Member, plants: Plants, file_name: str) -> Reading:
    with zip_faults():
        if member.head.startswith(WORKBOOK_SIGNATURES):
            sheets = workbook_sheets(_whole(member))
            top = str([sheet.rows[:HEADER_ROWS] for sheet in sheets])
            reading = _read_sheets(sheets, plants, file_name)
        else:
            top = decode(member.head, errors="ignore").lstrip()
            reading = _read_text(member, top, plants, file_name)
    held = sorted({block.table for block in reading.blocks})
    if plants.table and held and plants.table not in held:
        raise InputError(f"holds {' and '.join(held)}, and not {plants.table}; ingest it without --table")
    check_ranges(reading.blocks, plants.known)
    return replace(reading, simulated=reading.simulated or SIMULATED_MARK.lower() in top.lower())


def _with_carbon(records: Records, gas: Reading) -> Reading:
    """One plain list may give both prices."""
    if not carbon.holds_list(records):
        return gas
    other = carbon.read_list(records)
    return Reading(f"{gas.kind}, {other.kind}", [*gas.blocks, *other.blocks], [*gas.notes, *other.notes])


def _whole(member: Member) -> bytes:
    limits.check_size(member.size, limits.TABLE_BYTES, "a table")
    return member.stream.read()


def _read_text(member: Member, top: str, plants: Plants, file_name: str) -> Reading:
    if not top and member.size <= len(member.head):
        raise InputError("is empty")
    if top.startswith("<") and _WEB_PAGE.search(top):
        raise InputError("is an HTML page, not data: the site answered with a web page; download the file again")
    if top.startswith("<"):
        return _read_xml(member, plants, file_name)
    text = decode(_whole(member))
    return _read_sheets([json_sheet(text) if re.match(r'\{|\[\s*[]{["]', top) else csv_sheet(text)], plants, file_name)


def _read_xml(member: Member, plants: Plants, file_name: str) -> Reading:
    records = xml_records(member.stream)
    if (first := next(records, None)) is None:
        raise InputError("is XML without any records")
    if local_name(first) == gme_offers.RECORD:
        return gme_offers.read_offers(chain([first], records))
    limits.check_size(member.size, limits.TABLE_BYTES, "XML other than public offers")
    return _read_sheets(xml_sheets(chain([first], records)), plants, file_name)


def _read_sheets(sheets: Sequence[Sheet], plants: Plants, file_name: str) -> Reading:
    # The other sheets of GME's yearly workbook repeat its header over volumes and indices.
    sheets = [sheet for sheet in sheets if plain(sheet.name) == "prezziprices"] or sheets
    readings, unread = _read_each(sheets, partial(_read_sheet, plants=plants, file_name=file_name))
    if not readings:  # a zone's name over a column is the weakest sign, so it counts only where nothing else is found
        readings, unread = _read_each(sheets, partial(_read_price_sheet, plants=plants, file_name=file_name))
    if not readings:
        raise InputError(why_unrecognised(sheets, plants))
    blocks = [block for reading in readings for block in reading.blocks]
    notes = [note for reading in readings for note in reading.notes]
    if not (blocks or notes):
        raise InputError("has a known header but no values")
    counts = Counter(block.identity for block in blocks)
    if twice := next((block for block in blocks if counts[block.identity] > 1), None):
        raise InputError(f"gives {twice.day} twice for {twice.table}, in two sheets, columns or resolutions")
    if unread and readings[0].kind != gme_gas.KIND:
        notes.append(f"sheets that were not read: {', '.join(unread)}")
    kind = ", ".join(dict.fromkeys(reading.kind for reading in readings))
    return Reading(kind, blocks, notes, any(reading.simulated for reading in readings))


def _read_each(sheets: Sequence[Sheet], read: Callable[[Sheet], Reading | None]) -> tuple[list[Reading], list[str]]:
    """With the names of the sheets that were not recognised."""
    readings, unread = [], []
    for sheet in sheets:
        try:
            reading = read(sheet)
        except InputError as fault:
            raise InputError(f"sheet {sheet.name!r}: {fault}" if len(sheets) > 1 else str(fault)) from None
        if reading:
            readings.append(reading)
        elif sheet.rows:
            unread.append(sheet.name)
    return readings, unread


def _read_sheet(sheet: Sheet, plants: Plants, file_name: str) -> Reading | None:
    for records in _possible_headers(sheet):
        table, read = next(((table, read) for table, holds, read in LAYOUTS if holds(records)), ("", None))
        is_unnamed = not read and holds_unnamed_prices(records, plants.table)
        if not (read or is_unnamed or tables_held(records, plants)):
            continue
        if not len(records):
            return Reading("", [])
        commodities = stated_commodities(records, file_name, plants)
        owners = with_mappings_for(commodities, plants)
        if own_tables := tables_held(records, owners):
            if read and table not in own_tables and not plants.named:
                raise InputError("fits both a market file and a plant's own table; give --plant if it is the plant's")
            return _with_plant_faults(partial(read_own, records, owners), owners)
        if read:
            return read(records)
        if is_unnamed:
            return read_unnamed_prices(records, commodities, plants.table)
        raise InputError(
            f"fits a [[tables]] entry for {' and '.join(sorted(tables_held(records, plants)))}, but says that it is "
            "of something else, by its name, a title or --table. If the entry is right, name its table with --table"
        )
    return None


def _read_price_sheet(sheet: Sheet, plants: Plants, file_name: str) -> Reading | None:
    for records in _possible_headers(sheet):
        if holds_price_table(records):
            return _with_plant_faults(partial(read_price_table, records, plants, file_name), plants)
    return None


def _possible_headers(sheet: Sheet) -> Iterator[Records]:
    """A row with nothing beyond its first cell is a title."""
    return (Records(sheet, number) for number, row in enumerate(sheet.rows[:HEADER_ROWS]) if any(row[1:]))


def _with_plant_faults(read: Callable[[], Reading], plants: Plants) -> Reading:
    """A plant file that does not load may hold the very entry that this table needs."""
    try:
        reading = read()
    except InputError as fault:
        raise InputError(after_plant_faults(str(fault), plants)) from None
    notes = [f"{WARNING}read without this plant file and its [[tables]]: {fault}" for fault in plants.faults]
    return replace(reading, notes=[*notes, *reading.notes])
