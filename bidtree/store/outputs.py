"""Names a day's bid files, and reads which version of its plan its report shows."""

import re
from datetime import date
from pathlib import Path

from bidtree.plant.settings import MarketSettings

# The tables that become bid files, each with its sheet in the workbook.
SHEETS = {
    "dam_bids": "DAM bids",
    "asm_offers": "ASM offers",
    "dam_bid_steps": "DAM bid steps",
    "dam_purchase_steps": "DAM purchase steps",
}
_REPORT_TOP_BYTES = 100_000


def csv_path(folder: Path, plant: str, day: date, table: str) -> Path:
    return folder / f"{plant}-{day}-{table.replace('_', '-')}.csv"


def workbook_path(folder: Path, plant: str, day: date) -> Path:
    return folder / f"{plant}-{day}-bids.xlsx"


def entered_files(folder: Path, plant: str, day: date, market: MarketSettings, has_curves: bool) -> dict[str, Path]:
    """The files that a trader enters, by what a link to each says. Only a plant that buys has a file of purchases."""
    by_curves = has_curves and market.dam_bid == "curve"
    tables = (
        {"DAM sales": "dam_bid_steps", "DAM purchases": "dam_purchase_steps"} if by_curves else {"DAM bids": "dam_bids"}
    )
    tables |= {"ASM offers": "asm_offers"} if market.asm else {}
    paths = {label: csv_path(folder, plant, day, table) for label, table in tables.items()}
    return {"Workbook": workbook_path(folder, plant, day), **paths}


def outdated_note_path(folder: Path, plant: str, day: date) -> Path:
    """Lies beside the day's bid files while any of them could not be replaced."""
    return folder / f"{plant}-{day}-OUT-OF-DATE.txt"


def version_in_report(path: Path) -> int | None:
    """The version that the page says is in force; None if it is missing."""
    if not path.exists():
        return None
    with path.open("rb") as page:
        # Pages of older releases say "stands".
        found = re.search(rb"<b>Version (\d+) (?:is in force|stands)", page.read(_REPORT_TOP_BYTES))
    return int(found[1]) if found else None
