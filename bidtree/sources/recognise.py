"""Tells what a file is from its content, and hands it to its reader."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

from bidtree.errors import InputError
from bidtree.sources import carbon, limits
from bidtree.sources.gme import gas as gme_gas
from bidtree.sources.gme import msd_results as gme_results
from bidtree.sources.gme import offers as gme_offers
from bidtree.sources.gme import prices as gme_prices
from bidtree.sources.own.columns import VALUE_COLUMNS, Plants
from bidtree.sources.own.tables import holds_own, read_own
from bidtree.sources.parsers.records import Records, plain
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
from bidtree.sources.reading import SIMULATED_MARK, Reading
from bidtree.sources.terna import exports as terna
from bidtree.sources.unpack import Member, zip_faults

HEADER_ROWS = 30  # how far down a header may be
# The market's tables, each as (does this header have it?, read it). A new source is one more line.
LAYOUTS: Sequence[tuple[Callable[[Records], bool], Callable[[Records], Reading]]] = (
    (gme_results.holds_results, gme_results.read_results),
    (gme_prices.holds_prices, gme_prices.read_prices),
    (gme_gas.holds_gas_session, gme_gas.read_gas_session),
    (gme_gas.holds_gas_days, lambda records: _with_carbon(records, gme_gas.read_gas_days(records))),
    (carbon.holds_auctions, carbon.read_auctions),
    (carbon.holds_list, carbon.read_list),
    (carbon.holds_export, carbon.read_export),
    (terna.holds_load, terna.read_load),
    (terna.holds_generation, terna.read_generation),
    (terna.holds_imbalance, terna.read_imbalance),
)
_WEB_PAGE = re.compile(r"<(!doctype\s+html|html|head|body)\b", re.IGNORECASE)


def read_member(member: Member, plants: Plants, file_name: str) -> Reading:
    with zip_faults():
        if member.head.startswith(WORKBOOK_SIGNATURES):
            sheets = workbook_sheets(_whole(member))
            top = str([sheet.rows[:HEADER_ROWS] for sheet in sheets])
            reading = _read_sheets(sheets, plants)
        else:
            top = decode(member.head, errors="ignore").lstrip()
            reading = _read_text(member, top, plants)
    if reading.kind == carbon.EXPORT_KIND:
        carbon.check_export_name(file_name)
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


def _read_text(member: Member, top: str, plants: Plants) -> Reading:
    if not top and member.size <= len(member.head):
        raise InputError("is empty")
    if top.startswith("<") and _WEB_PAGE.search(top):
        raise InputError("is an HTML page, not data: the site answered with a web page; download the file again")
    if top.startswith("<"):
        return _read_xml(member, plants)
    text = decode(_whole(member))
    return _read_sheets([json_sheet(text) if re.match(r'\{|\[\s*[]{["]', top) else csv_sheet(text)], plants)


def _read_xml(member: Member, plants: Plants) -> Reading:
    records = xml_records(member.stream)
    if (first := next(records, None)) is None:
        raise InputError("is XML without any records")
    if local_name(first) == gme_offers.RECORD:
        return gme_offers.read_offers(chain([first], records))
    limits.check_size(member.size, limits.TABLE_BYTES, "XML other than public offers")
    return _read_sheets(xml_sheets(chain([first], records)), plants)


def _read_sheets(sheets: Sequence[Sheet], plants: Plants) -> Reading:
    # The other sheets of GME's yearly workbook repeat its header over volumes and indices.
    sheets = [sheet for sheet in sheets if plain(sheet.name) == "prezziprices"] or sheets
    readings, unread = [], []
    for sheet in sheets:
        try:
            reading = _read_sheet(sheet, plants)
        except InputError as fault:
            raise InputError(f"sheet {sheet.name!r}: {fault}" if len(sheets) > 1 else str(fault)) from None
        if reading:
            readings.append(reading)
        elif sheet.rows:
            unread.append(sheet.name)
    if not readings:
        raise InputError(_unknown(sheets))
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


def _read_sheet(sheet: Sheet, plants: Plants) -> Reading | None:
    filled = (number for number, row in enumerate(sheet.rows[:HEADER_ROWS]) if any(row[1:]))  # not a title
    for number in filled:
        records = Records(sheet, number)
        read = next((read for holds, read in LAYOUTS if holds(records)), None)
        is_own = holds_own(records, plants)
        if not (read or is_own):
            continue
        if read and is_own and not plants.named:
            raise InputError("fits both a market file and a plant's own table; give --plant if it is the plant's")
        if not len(records):
            return Reading("", [])
        return read(records) if read and not is_own else read_own(records, plants)
    return None


def _unknown(sheets: Sequence[Sheet]) -> str:
    rows = [row for sheet in sheets for row in sheet.rows[:HEADER_ROWS]]
    widest = max(rows, key=lambda row: len({cell for cell in row if cell != ""}), default=[])
    found = ", ".join(" ".join(str(cell).split())[:30] for cell in widest[:8] if cell != "")
    return (
        f"is not a GME or Terna file that bidtree reads, nor a table of your own (its header seems to be {found!r}). "
        f"Your own needs a column {', '.join(VALUE_COLUMNS.values())} or hours_in_state, "
        "or a [[tables]] entry in its plant file. Daily prices need `day` and gas_price_eur_mwh or carbon_price_eur_t"
    )
