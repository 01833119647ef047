"""What a user is told of a file that no reader takes."""

from collections.abc import Sequence

from bidtree.sources.gme.signs import has_gme_header
from bidtree.sources.own.columns import VALUE_COLUMNS, Plants
from bidtree.sources.own.draft_entry import draft_entry
from bidtree.sources.own.mappings import near_misses
from bidtree.sources.parsers.header_row import likely_header
from bidtree.sources.parsers.sheets import Sheet

_SHOWN_HEADERS = 8
_GME_KINDS = "MGP prices, MGP-GAS prices, zonal MSD results, and public offers as XML"


def why_unrecognised(sheets: Sequence[Sheet], plants: Plants) -> str:
    tables = [records for sheet in sheets if (records := likely_header(sheet)) is not None]
    if gme := [records for records in tables if has_gme_header(records)]:
        name = f"{gme[0].sheet.name!r}, " if gme[0].sheet.name else ""
        found = f"{name}with the columns {_listed(gme[0].header)}"
        return f"is a GME file of a kind that bidtree does not read ({found}). It reads {_GME_KINDS}"
    unknown = "is not a GME or Terna file that bidtree reads, nor a table of your own"
    if not tables:
        return after_plant_faults(f"{unknown}: it has no header above rows of values in two or more columns", plants)
    records = max(tables, key=lambda each: len(each.sheet.rows))
    lines = [
        f"{unknown}: its header is {_listed(records.header)}.",
        *(f"Note that {miss}." for miss in near_misses(records, plants)),
        f"Name a column {', '.join(VALUE_COLUMNS.values())} or hours_in_state; name DAM prices by their zone, and "
        "daily prices gas_price_eur_mwh or carbon_price_eur_t. Or complete this entry and add it to the plant file:",
        draft_entry(records),
    ]
    return after_plant_faults("\n".join(lines), plants)


def after_plant_faults(cause: str, plants: Plants) -> str:
    if not plants.faults:
        return cause
    faults = "\n".join(map(str, plants.faults))
    return (
        f"was refused while a plant file has a mistake; mend that first: {faults}\nWithout that plant, the file {cause}"
    )


def _listed(header: Sequence[object]) -> str:
    names = list(dict.fromkeys(repr(" ".join(str(cell).split())[:30]) for cell in header if cell != ""))
    return ", ".join(names[:_SHOWN_HEADERS]) + (
        f" and {len(names) - _SHOWN_HEADERS} more" if names[_SHOWN_HEADERS:] else ""
    )
