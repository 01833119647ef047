"""Tells what a file is from its content, and hands it to its reader."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

from bidtree.errors import InputError
from bidtree.sources import daily_prices, eex, entsoe, limits
from bidtree.sources.gme import msd_results, offers, prices
from bidtree.sources.own.columns import Context
from bidtree.sources.own.mappings import tables_held
from bidtree.sources.own.tables import read_own
from bidtree.sources.own.zonal_prices import holds_price_table, read_price_table
from bidtree.sources.parsers import sheets as formats
from bidtree.sources.parsers.records import HEADER_ROWS, Records, plain
from bidtree.sources.parsers.sheets import Sheet
from bidtree.sources.parsers.xml_stream import local_name, xml_records
from bidtree.sources.plausible import check_blocks
from bidtree.sources.reading import SIMULATED_MARK, Reading
from bidtree.sources.terna import exports as terna
from bidtree.sources.unpack import Member
from bidtree.sources.unrecognised import after_plant_faults, why_unrecognised

# The market's files: the tables that each fills, the test of its header, and its reader. The first that fits is used.
LAYOUTS: Sequence[tuple[set[str], Callable[[Records], bool], Callable[[Records], Reading]]] = (
    ({"asm_zonal_results"}, msd_results.holds_results, msd_results.read_results),
    ({"dam_prices", "intraday_prices"}, prices.holds_prices, prices.read_prices),
    ({"dam_prices"}, entsoe.holds_prices, entsoe.read_prices),
    ({"gas_prices"}, daily_prices.holds_gas_session, daily_prices.read_gas_session),
    ({"carbon_prices"}, eex.holds_auctions, eex.read_auctions),
    ({"gas_prices", "carbon_prices"}, daily_prices.holds_named_prices, daily_prices.read_named_prices),
    ({"zonal_load"}, terna.holds_load, terna.read_load),
    ({"generation"}, terna.holds_generation, terna.read_generation),
    ({"imbalance_prices"}, terna.holds_imbalance, terna.read_imbalance),
)
_Reader = Callable[[Records, Context], Reading | None]  # gives None unless it knows the header


def read_member(member: Member, context: Context) -> Reading:
    # The signs that are looked for are all ASCII, so they show in any encoding, and in a head that ends mid-letter.
    top = member.head.decode("ascii", "ignore").replace("\0", "").lstrip()
    if member.head.startswith(formats.WORKBOOK_SIGNATURES):
        sheets = formats.workbook_sheets(member.read_whole())
        top = str([sheet.rows[:HEADER_ROWS] for sheet in sheets])
        reading = _read_sheets(sheets, member, context)
    elif top.startswith("<"):
        reading = _read_xml(member, top, context)
    elif (text := formats.decode(member.read_whole())).strip():
        is_json = re.match(r'\{|\[\s*[]{["]', top)
        reading = _read_sheets([formats.json_sheet(text) if is_json else formats.csv_sheet(text)], member, context)
    else:
        raise InputError("is empty")
    tables = sorted({block.table for block in reading.blocks})
    if context.table and tables and context.table not in tables:
        raise InputError(f"holds {' and '.join(tables)}, and not {context.table}; ingest it without --table")
    check_blocks(reading.blocks, context.plants)
    return replace(reading, simulated=reading.simulated or SIMULATED_MARK.lower() in top.lower())


def _read_xml(member: Member, top: str, context: Context) -> Reading:
    if re.search(r"<(!doctype\s+html|html|head|body)\b", top, re.IGNORECASE):
        raise InputError("is an HTML page, not data: the site answered with a web page; download the file again")
    records = xml_records(member.stream)
    if (first := next(records, None)) is None:
        raise InputError("is XML without any records")
    if local_name(first) == offers.RECORD:
        return offers.read_offers(chain([first], records))
    limits.check_size(member.size, limits.TABLE_BYTES, "XML other than public offers")
    return _read_sheets(formats.xml_sheets(chain([first], records)), member, context)


def _read_sheets(sheets: Sequence[Sheet], member: Member, context: Context) -> Reading:
    # The other sheets of GME's yearly workbook repeat its header over volumes and indices.
    sheets = [sheet for sheet in sheets if plain(sheet.name) == "prezziprices"] or sheets
    # A zone's name over a column is the weakest sign, so it counts only where nothing else is found.
    found = _read_each(sheets, member, _read_known, context) or _read_each(sheets, member, _read_by_zone, context)
    if not found:
        raise InputError(why_unrecognised(sheets, member.file_name, context))
    readings = list(found.values())
    blocks = [block for reading in readings for block in reading.blocks]
    notes = [note for reading in readings for note in reading.notes]
    if not (blocks or notes):
        raise InputError("has a known header but no values")
    counts = Counter(block.identity for block in blocks)
    if twice := next((block for block in blocks if counts[block.identity] > 1), None):
        raise InputError(f"gives {twice.day} twice for {twice.table}, in two sheets, columns or resolutions")
    is_gmes_gas = any(block.key.get("origin") == "gme" for block in blocks)  # its other sheets are of other markets
    if not is_gmes_gas and (unread := [sheet.name for sheet in sheets if sheet.rows and sheet.name not in found]):
        notes.append(f"sheets that were not read: {', '.join(unread)}")
    kind = ", ".join(dict.fromkeys(reading.kind for reading in readings))
    warnings = [warning for reading in readings for warning in reading.warnings]
    return Reading(kind, blocks, notes, warnings, any(reading.simulated for reading in readings))


def _read_each(sheets: Sequence[Sheet], member: Member, read: _Reader, context: Context) -> dict[str, Reading]:
    """Returns the readings by sheet. Each row near a sheet's top is tried as its header, unless it has one cell."""
    found = {}
    for sheet in sheets:
        try:
            for position, row in enumerate(sheet.rows[:HEADER_ROWS]):
                records = Records(sheet, position, member.file_name)
                if any(row[1:]) and (reading := read(records, context)):
                    found[sheet.name] = replace(reading, notes=records.notes, warnings=records.warnings)
                    break
        except InputError as fault:
            raise InputError(f"sheet {sheet.name!r}: {fault}" if len(sheets) > 1 else str(fault)) from None
    return found


def _read_known(records: Records, context: Context) -> Reading | None:
    tables, read = next(((tables, read) for tables, holds, read in LAYOUTS if holds(records)), (set[str](), None))
    own_tables = tables_held(records, context)
    if not (read or own_tables or daily_prices.holds_unnamed_prices(records, context.table)):
        return None
    if not len(records):
        return Reading("", [])
    if not own_tables:
        return read(records) if read else daily_prices.read_unnamed_prices(records, context.table)
    if read and tables.isdisjoint(own_tables) and not context.plant:
        raise InputError("fits both a market file and a plant's own table; give --plant if it is the plant's")
    return _naming_plant_faults(read_own, records, context)


def _read_by_zone(records: Records, context: Context) -> Reading | None:
    if not holds_price_table(records):
        return None
    return _naming_plant_faults(read_price_table, records, context) if len(records) else Reading("", [])


def _naming_plant_faults(read: _Reader, records: Records, context: Context) -> Reading | None:
    """A plant file that does not load may hold the very entry that this table needs, so the user is told of it."""
    records.warnings.extend(f"read without this plant file and its [[tables]]: {each}" for each in context.plant_faults)
    try:
        return read(records, context)
    except InputError as fault:
        raise InputError(after_plant_faults(str(fault), context)) from None
