"""Compares a day's bid files with the decision that they must hold, row by row."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from bidtree.market.gates import DAM
from bidtree.store.decisions import StoredDecision
from bidtree.store.frames import Rows
from bidtree.store.outputs import BID_FILES, csv_path, orders_path, workbook_path
from bidtree.store.parquet import read_parquet
from bidtree.store.versions import PlanVersion

Cells = Sequence[Sequence[Any]]  # a header, and the rows under it
_REQUIRED_COLUMNS = {"plant", "day", "version", "period", "quantity_mw", "price_eur_mwh"}
# How far a file may be from the stored orders, since the files are rounded to the kW and the cent.
_TOLERANCES = {"period": 0.0, "quantity_mw": 0.0021, "price_eur_mwh": 0.0051, "minimum_mw": 0.0011}
_NO_OFFER = {"quantity_mw": 0.0, "price_eur_mwh": None, "minimum_mw": 0.0}


def bid_file_faults(version: PlanVersion, folder: Path) -> dict[Path, str]:
    """Returns each file that is missing, cut, changed or of another version, with a clause that says which."""
    tables, faults = _expected_rows(version), {}
    for view, rows in tables.items():
        path = csv_path(folder, version.plant, version.day, view)
        if path.exists() or _is_required(view, rows):
            faults[path] = _csv_fault(path, rows, version)
    path = workbook_path(folder, version.plant, version.day)
    faults[path] = _workbook_fault(path, tables, version)
    path = orders_path(folder, version.plant, version.day, DAM)
    if path.exists() or version.rows("planned_positions", "zone")[0]["zone"]:  # before format 8, there was none
        on_dam = [row for view, rows in tables.items() if BID_FILES[view].market == DAM for row in rows]
        faults[path] = _csv_fault(path, on_dam, version)
    return {path: fault for path, fault in faults.items() if fault}


def replan_file_fault(replan: StoredDecision, path: Path) -> str | None:
    return _csv_fault(path, replan.rows("orders", "plant", "day", *_TOLERANCES), replan)


def _expected_rows(version: PlanVersion) -> dict[str, Rows]:
    """Returns the rows that each file must have. The file of ASM offers has one for every period."""
    columns = ["plant", "day", "market", "side", "form", "order_id", *_TOLERANCES]
    orders = read_parquet(version.table_path("orders"), columns).to_pylist()
    rows = {
        view: [order for order in orders if (order["market"], order["side"], order["form"]) == file.kind]
        for view, file in BID_FILES.items()
    }
    offers = {row["period"]: row for row in rows["asm_offers"]}
    periods = version.rows("planned_positions", "plant", "day", "period")
    return rows | {"asm_offers": [offers.get(row["period"], row | _NO_OFFER) for row in periods]}


def _is_required(view: str, rows: Rows) -> bool:
    return bool(rows) or (BID_FILES[view].side, BID_FILES[view].form) == ("sell", "step")


def _csv_fault(path: Path, rows: Rows, version: StoredDecision) -> str | None:
    try:
        cells = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    except (OSError, UnicodeError, csv.Error):
        return "cannot be read" if path.exists() else "is missing"
    return _table_fault([line for line in cells if line], rows, version)


def _workbook_fault(path: Path, tables: dict[str, Rows], version: PlanVersion) -> str | None:
    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
            sheets = {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}
    except (OSError, CalamineError):
        return "cannot be read" if path.exists() else "is missing"
    for view, rows in tables.items():
        title = BID_FILES[view].sheet
        is_checked = title in sheets or _is_required(view, rows)
        if is_checked and (fault := _table_fault(sheets.get(title, []), rows, version)):
            return f"{fault}, on the sheet {title}"
    return None


def _table_fault(cells: Cells, rows: Rows, version: StoredDecision) -> str | None:
    header, *lines = cells or [[]]
    if not set(header) >= _REQUIRED_COLUMNS or any(len(line) != len(header) for line in lines):
        return "is cut short, or was saved in another form"
    shown = [dict(zip(header, line, strict=True)) for line in lines]
    for line in shown:
        if not _is_near(line["version"], version.number, 0.0):
            return f"shows version {str(line['version']).removesuffix('.0')}"
    if len(shown) != len(rows):
        return f"has {len(shown)} rows in place of {len(rows)}"
    for line, row in zip(shown, rows, strict=True):
        are_near = (_is_near(line[name], row[name], most) for name, most in _TOLERANCES.items() if name in line)
        is_other_block = row.get("form") == "block" and line.get("order_id") != row["order_id"]
        if (line["plant"], line["day"]) != (row["plant"], str(row["day"])) or is_other_block or not all(are_near):
            return f"differs from the plan in period {row['period']}"
    return None


def _is_near(cell: Any, value: float | None, tolerance: float) -> bool:
    try:
        return cell == "" if value is None else abs(float(cell) - value) <= tolerance
    except (TypeError, ValueError):
        return False
