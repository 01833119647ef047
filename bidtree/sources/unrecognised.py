"""Explains why no reader takes a file, and what would make one take it."""

from collections.abc import Sequence

from bidtree.sources.gme.layouts import has_gme_header
from bidtree.sources.own.columns import VALUE_COLUMNS, Context
from bidtree.sources.own.draft_entry import draft_entry, likely_header_row
from bidtree.sources.own.mappings import near_misses
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.sheets import Sheet

_SHOWN_HEADERS = 8
_GME_KINDS = "MGP prices, MGP-GAS prices, zonal MSD results, and public offers as XML"


def why_unrecognised(sheets: Sequence[Sheet], file_name: str, context: Context) -> str:
    tables = [Records(sheet, row, file_name) for sheet in sheets if (row := likely_header_row(sheet)) is not None]
    for records in filter(has_gme_header, tables):
        name = f"{records.sheet.name!r}, " if records.sheet.name else ""
        found = f"{name}with the columns {_listed(records.header)}"
        return f"is a GME file of a kind that bidtree does not read ({found}). It reads {_GME_KINDS}"
    unknown = "is not a GME or Terna file that bidtree reads, nor a table of your own"
    if not tables:
        return after_plant_faults(f"{unknown}: it has no header above rows of values in two or more columns", context)
    records = max(tables, key=lambda each: len(each.sheet.rows))
    lines = [
        f"{unknown}: its header is {_listed(records.header)}.",
        *(f"Note that {reason}." for reason in near_misses(records, context)),
        f"Name a column {', '.join(VALUE_COLUMNS.values())} or hours_in_state; name DAM prices by their zone, and "
        "daily prices gas_price_eur_mwh or carbon_price_eur_t. Or complete this entry and add it to the plant file:",
        draft_entry(records),
    ]
    return after_plant_faults("\n".join(lines), context)


def after_plant_faults(cause: str, context: Context) -> str:
    if faults := "\n".join(map(str, context.plant_faults)):
        remedy = f"was refused while a plant file has a mistake; mend that first: {faults}"
        return f"{remedy}\nWithout that plant, the file {cause}"
    return cause


def _listed(header: Sequence[object]) -> str:
    names = list(dict.fromkeys(repr(" ".join(str(cell).split())[:30]) for cell in header if cell != ""))
    others = f" and {len(names) - _SHOWN_HEADERS} more" if len(names) > _SHOWN_HEADERS else ""
    return ", ".join(names[:_SHOWN_HEADERS]) + others
