"""Tells, by their content, whether a day's bid files hold a version of its plan whole."""

import csv
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from bidtree.store.frames import Rows
from bidtree.store.outputs import BID_FILES, csv_path, workbook_path
from bidtree.store.parquet import read_parquet
from bidtree.store.versions import PlanVersion

Cells = Sequence[Sequence[Any]]  # a header, and the rows under it
# What a trader enters, with how far a file may be from the table: the files are rounded to the kW and the cent.
_TOLERANCES = {"version": 0.0, "period": 0.0, "quantity_mw": 0.0021, "price_eur_mwh": 0.0051}
_ASM_TOLERANCES = {"minimum_mw": 0.0011}
_AMOUNTS = {"quantity_mw": 0.0, "price_eur_mwh": None, "minimum_mw": 0.0}  # as a period without an ASM offer has them


def bid_file_faults(version: PlanVersion, folder: Path, among: Collection[Path] | None = None) -> dict[Path, str]:
    """For each file that is missing, cut, changed or of another version: the rest of a sentence that says so.

    With `among`, no CSV file is read but those. The workbook always is.
    """
    tables = _stored_rows(version)
    faults = {}
    for name, rows in tables.items():
        path = csv_path(folder, version.plant, version.day, name)
        if (among is None or path in among) and (path.exists() or not _may_be_absent(name, rows)):
            faults[path] = _csv_fault(path, rows, version)
    path = workbook_path(folder, version.plant, version.day)
    faults[path] = _workbook_fault(path, tables, version)
    return {path: fault for path, fault in faults.items() if fault}


def workbook_notes(path: Path) -> Cells:
    """The rows of its sheet `About`; none if it cannot be read."""
    return _sheets(path).get("About", [])


def _stored_rows(version: PlanVersion) -> dict[str, Rows]:
    """Returns the rows that each file must have. The file of ASM offers has one for every period."""
    keys = ("plant", "day", "version", "period")
    orders = read_parquet(version.table_path("orders"), [*keys, "market", "side", *_AMOUNTS]).to_pylist()
    rows = {
        name: [order for order in orders if (order["market"], order["side"]) == (file.market, file.side)]
        for name, file in BID_FILES.items()
    }
    offers, periods = {offer["period"]: offer for offer in rows["asm_offers"]}, version.rows("planned_positions", *keys)
    return rows | {"asm_offers": [offers.get(period["period"], period | _AMOUNTS) for period in periods]}


def _may_be_absent(name: str, rows: Rows) -> bool:
    return name == "dam_purchase_steps" and not rows


def _csv_fault(path: Path, rows: Rows, version: PlanVersion) -> str | None:
    try:
        cells = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    except FileNotFoundError:
        return "is missing"
    except (OSError, UnicodeError, csv.Error):
        return "cannot be read"
    return _table_fault([row for row in cells if row], rows, version)


def _workbook_fault(path: Path, tables: dict[str, Rows], version: PlanVersion) -> str | None:
    if not (sheets := _sheets(path)):
        return "cannot be read" if path.exists() else "is missing"
    for name, rows in tables.items():
        is_due = BID_FILES[name].sheet in sheets or not _may_be_absent(name, rows)
        if is_due and (fault := _table_fault(sheets.get(BID_FILES[name].sheet, []), rows, version)):
            return f"{fault}, on the sheet {BID_FILES[name].sheet}"
    return None


def _sheets(path: Path) -> dict[str, Cells]:
    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
            return {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}
    except (OSError, CalamineError):
        return {}


def _table_fault(cells: Cells, rows: Rows, version: PlanVersion) -> str | None:
    header, *lines = cells or [[]]
    if not set(header) >= {"plant", "day", *_TOLERANCES} or any(len(line) != len(header) for line in lines):
        return "is cut short, or was saved in another form"
    shown = [dict(zip(header, line, strict=True)) for line in lines]
    if other := next((line["version"] for line in shown if not _is_near(line["version"], version.number, 0.0)), None):
        return f"shows version {str(other).removesuffix('.0')}"
    if len(shown) != len(rows):
        return f"has {len(shown)} rows in place of {len(rows)}"
    tolerances = {name: most for name, most in (_TOLERANCES | _ASM_TOLERANCES).items() if name in header}
    for line, row in zip(shown, rows, strict=True):
        is_its_day = (line["plant"], line["day"]) == (row["plant"], str(row["day"]))
        if not (is_its_day and all(_is_near(line[name], row.get(name), most) for name, most in tolerances.items())):
            return f"differs from the plan in period {row['period']}"
    return None


def _is_near(cell: Any, value: float | None, tolerance: float) -> bool:
    try:
        return cell == "" if value is None else abs(float(cell) - value) <= tolerance
    except (TypeError, ValueError):
        return False
