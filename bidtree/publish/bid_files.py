"""Writes a plan's bids as CSV files and a workbook, for the person who enters them."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from io import BytesIO
from pathlib import Path

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from bidtree.errors import OutdatedFileError
from bidtree.market.gates import DAM
from bidtree.market.orders import blocks_of
from bidtree.publish.order_files import as_csv, as_entered, orders_csv
from bidtree.publish.page import records
from bidtree.store.outputs import BID_FILES, csv_path, orders_path, outdated_note_path, workbook_path
from bidtree.store.versions import PlanVersion
from bidtree.util.files import remove, write_all, write_bytes

_INSTRUCTIONS = {
    "dam_bid_steps": "The bid: offer each row's quantity_mw at its price_eur_mwh. Once the DAM has cleared, replan.",
    "dam_purchase_steps": (
        "Enter these too, as PURCHASES: buy quantity_mw at up to price_eur_mwh. If one is rejected, see if_rejected."
    ),
    "dam_blocks": "Enter these too: the rows of one order_id are ONE block, with a minimum acceptance ratio of 1.",
    "asm_offers": "Each holds on top of the planned sale, until a call, a trip or another state. Then replan.",
}
_WIDEST_COLUMN_PIXELS = 700


def write_bid_files(version: PlanVersion, folder: Path) -> list[Path]:
    """Writes the DAM's orders, a CSV file for each kind of order, and a workbook. An open file holds up no other."""
    paths = {view: csv_path(folder, version.plant, version.day, view) for view in BID_FILES}
    writes: list[Callable[[], None]] = []
    if not version.problem().plant.import_limit_mw:
        writes.append(partial(remove, paths.pop("dam_purchase_steps")))  # an earlier version may have had purchases
    if not blocks_of(version.orders()):
        writes.append(partial(remove, paths.pop("dam_blocks")))
    address = version.rows("planned_positions", "unit_code", "zone")[0]
    tables = {view: as_entered(version.bid_table(view), version).assign(**address) for view in paths}
    sheets = {BID_FILES[view].sheet: table for view, table in tables.items()} | {"About": _about(version, list(paths))}
    contents = {paths[view]: as_csv(table) for view, table in tables.items()}
    contents[orders_path(folder, version.plant, version.day, DAM)] = orders_csv(version, version)
    contents[workbook_path(folder, version.plant, version.day)] = _workbook(sheets, version.summary()["created_utc"])
    writes += [partial(write_bytes, path, content) for path, content in contents.items()]
    note = outdated_note_path(folder, version.plant, version.day)
    write_all(writes, on_fault=partial(_leave_note, note, version.number))
    remove(note)
    return list(contents)


def _leave_note(note: Path, number: int, faults: str) -> None:
    """Warns whoever opens the folder, who may not have seen the run fail."""
    with suppress(OutdatedFileError):  # an earlier note is open
        write_bytes(note, f"Version {number} is in force. Do not bid from the files named below.\n{faults}\n".encode())


def _about(version: PlanVersion, views: list[str]) -> pd.DataFrame:
    summary = version.summary()
    rows = [
        *((caveat.title.upper(), caveat.line) for caveat in version.plans_own_caveats()),
        ("Plant", summary["plant"]),
        ("Day", str(summary["day"])),
        ("Version", summary["version"]),
        ("Expected profit, EUR", round(summary["expected_profit_eur"])),
        ("End value, EUR", round(summary["end_value_eur"])),
        ("State at midnight", summary["state_source"]),
        ("Changes to that state", summary["state_note"]),
        *((BID_FILES[view].sheet, _INSTRUCTIONS[view]) for view in views),
    ]
    return pd.DataFrame(rows, columns=["item", "value"]).dropna()


def _workbook(sheets: dict[str, pd.DataFrame], created_utc: datetime) -> bytes:
    """Returns the same bytes each time, so that a workbook that is open, but up to date, is no fault."""
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": created_utc})
        for title, table in sheets.items():
            sheet = workbook.add_worksheet(title)
            sheet.add_write_handler(str, Worksheet.write_string)  # or a text that starts with = would be a formula
            sheet.write_row(0, 0, table.columns, workbook.add_format({"bold": True}))
            for row, cells in enumerate(records(table), start=1):
                sheet.write_row(row, 0, cells.values())
            sheet.autofit(_WIDEST_COLUMN_PIXELS)
            sheet.freeze_panes(1, 0)
    return content.getvalue()
