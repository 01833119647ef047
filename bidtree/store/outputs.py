"""Reads which version of a day's plan its bid files and its report show."""

import csv
import re
from datetime import date
from pathlib import Path

_REPORT_TOP_BYTES = 100_000


def bid_paths(folder: Path, plant: str, day: date) -> list[Path]:
    """The DAM bids, the ASM offers and the workbook, in the order in which they are written."""
    return [folder / f"{plant}-{day}-{ending}" for ending in ("dam-bids.csv", "asm-offers.csv", "bids.xlsx")]


def version_in_bids(path: Path) -> int | None:
    """Of a CSV file; None if it is missing, or was saved again in another form."""
    try:
        return int(next(csv.DictReader(path.read_text(errors="replace").splitlines()))["version"])
    except (OSError, StopIteration, KeyError, TypeError, ValueError, csv.Error):
        return None


def version_in_report(path: Path) -> int | None:
    """The version that the page says is in force; None if it is missing."""
    if not path.exists():
        return None
    with path.open("rb") as page:
        # Pages of older releases say "stands".
        found = re.search(rb"<b>Version (\d+) (?:is in force|stands)", page.read(_REPORT_TOP_BYTES))
    return int(found[1]) if found else None
