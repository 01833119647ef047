"""Reads which version of a day's plan its bid files and its report show."""

import csv
import re
from datetime import date
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

_REPORT_TOP_BYTES = 100_000


def bid_paths(folder: Path, plant: str, day: date) -> list[Path]:
    """In the order in which they are written."""
    endings = ("dam-bids.csv", "asm-offers.csv", "dam-bid-steps.csv", "bids.xlsx")
    return [folder / f"{plant}-{day}-{ending}" for ending in endings]


def purchases_path(folder: Path, plant: str, day: date) -> Path:
    """Only a plant that buys has one."""
    return folder / f"{plant}-{day}-dam-purchase-steps.csv"


def files_to_submit(folder: Path, plant: str, day: date, in_asm: bool) -> dict[str, Path]:
    """Those that exist, by what a link to each says."""
    two_steps, offers, steps, workbook = bid_paths(folder, plant, day)
    sales = steps if steps.exists() else two_steps  # as a release without curves wrote them
    paths = {"Workbook": workbook, "DAM sales": sales, "DAM purchases": purchases_path(folder, plant, day)}
    return {name: path for name, path in (paths | {"ASM offers": offers} if in_asm else paths).items() if path.exists()}


def outdated_note_path(folder: Path, plant: str, day: date) -> Path:
    """Lies beside the day's bid files while any of them could not be replaced."""
    return folder / f"{plant}-{day}-OUT-OF-DATE.txt"


def version_in_bid_files(folder: Path, plant: str, day: date, with_steps: bool = True) -> int | None:
    """None unless they were written to the last, and so all show one version."""
    first, second, steps, _ = paths = bid_paths(folder, plant, day)
    if not with_steps:
        paths.remove(steps)
    if outdated_note_path(folder, plant, day).exists():
        return None
    if not all(path.exists() for path in paths) or paths[-1].stat().st_mtime_ns <= first.stat().st_mtime_ns:
        return None
    return number if (number := version_in_bids(first)) == version_in_bids(second) else None


def version_in_bids(path: Path) -> int | None:
    """Of a CSV file; None if it is missing, or was saved again in another form."""
    try:
        return int(next(csv.DictReader(path.read_text(errors="replace").splitlines()))["version"])
    except (OSError, StopIteration, KeyError, TypeError, ValueError, csv.Error):
        return None


def version_in_workbook(path: Path) -> int | None:
    """None if it cannot be read, or was saved again in another form."""
    try:
        with path.open("rb") as file:
            rows = CalamineWorkbook.from_filelike(file).get_sheet_by_name("About").to_python()
    except (OSError, CalamineError):
        return None
    return next((int(value) for row in rows for value in row if row[0] == "Version" and isinstance(value, float)), None)


def version_in_report(path: Path) -> int | None:
    """The version that the page says is in force; None if it is missing."""
    if not path.exists():
        return None
    with path.open("rb") as page:
        # Pages of older releases say "stands".
        found = re.search(rb"<b>Version (\d+) (?:is in force|stands)", page.read(_REPORT_TOP_BYTES))
    return int(found[1]) if found else None
