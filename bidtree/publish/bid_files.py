"""A plan's bids as CSV and xlsx, for the person who enters them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font

from bidtree.errors import OutdatedFileError
from bidtree.market.calendar import TIMEZONE
from bidtree.publish.bid_file_check import bid_file_faults, workbook_notes
from bidtree.store.caveats import KINDS, against_ready
from bidtree.store.decisions import StoredDecision
from bidtree.store.outputs import BID_FILES, csv_path, outdated_note_path, replan_csv_path, workbook_path
from bidtree.store.versions import PlanVersion
from bidtree.util.files import remove, replacing, write_all, write_bytes

_PURCHASES = (
    "Enter these too, as PURCHASES: buy quantity_mw at up to price_eur_mwh. If one is rejected, see if_rejected."
)
_WIDEST_COLUMN = 100
_BOLD = Font(bold=True)


def write_bid_files(version: PlanVersion, folder: Path) -> list[Path]:
    """Writes a CSV file for each kind of order, and a workbook with them all. One that is in use holds up no other."""
    buys = bool(version.problem().plant.import_limit_mw)
    paths = {name: csv_path(folder, version.plant, version.day, name) for name in BID_FILES}
    writes: list[Callable[[], None]] = []
    if not buys:
        writes.append(partial(remove, paths.pop("dam_purchase_steps")))  # the plant may have bought in the last version
    tables = {name: _for_people(version.bid_table(name), version) for name in paths}
    writes += [partial(_write_csv, paths[name], table) for name, table in tables.items()]
    sheets = {BID_FILES[name].sheet: table for name, table in tables.items()} | {"About": _about(version, buys)}
    writes.append(partial(_write_workbook, version, folder, sheets))
    note = outdated_note_path(folder, version.plant, version.day)
    write_all(writes, on_fault=partial(_leave_note, note, version.number))
    remove(note)
    return [*paths.values(), workbook_path(folder, version.plant, version.day)]


def write_replan_file(replan: StoredDecision, plan: PlanVersion, folder: Path) -> Path:
    """Writes a replan's ASM offers. `plan` is the version that it was made on, whose caveats it shares."""
    assert replan.session
    path = replan_csv_path(folder, replan.plant, replan.day, replan.session)
    _write_csv(path, _for_people(replan.bid_table("replan_offers"), plan))
    return path


def _write_csv(path: Path, table: pd.DataFrame) -> None:
    # The files hold no user's text but a plant's name, which starts with a letter and so is no formula.
    write_bytes(path, table.to_csv(index=False, lineterminator="\n").encode())


def bid_files_are_current(version: PlanVersion, folder: Path) -> bool:
    """Whether writing them again would change nothing that matters."""
    has_note = outdated_note_path(folder, version.plant, version.day).exists()
    return not (has_note or bid_file_faults(version, folder)) and _shows_the_caveats(version, folder)


def _shows_the_caveats(version: PlanVersion, folder: Path) -> bool:
    labels = {kind.title.upper() for kind in KINDS.values()}
    notes = workbook_notes(workbook_path(folder, version.plant, version.day))
    shown = [tuple(row[:2]) for row in notes if row[0] in labels]
    return shown == _caveat_rows(version)


def _caveat_rows(version: PlanVersion) -> list[tuple[str, str]]:
    return [(each.title.upper(), ILLEGAL_CHARACTERS_RE.sub(" ", each.line)) for each in version.plans_own_caveats()]


def _leave_note(note: Path, number: int, faults: str) -> None:
    """Whoever opens the folder may not have seen the run fail."""
    with suppress(OutdatedFileError):  # an earlier note is open
        write_bytes(note, f"Version {number} is in force. Do not bid from the files named below.\n{faults}\n".encode())


def _write_workbook(version: PlanVersion, folder: Path, sheets: dict[str, pd.DataFrame]) -> None:
    path, workbook = workbook_path(folder, version.plant, version.day), Workbook()
    workbook.remove(workbook.active)
    for title, table in sheets.items():
        _add_sheet(workbook, title, table)
    try:
        with replacing(path) as scratch:
            workbook.save(scratch)
    except OutdatedFileError:
        # Its bytes differ each time that it is saved, so only its content can show that nothing was lost.
        if path in bid_file_faults(version, folder) or not _shows_the_caveats(version, folder):
            raise


def _kw_down(power_mw: "pd.Series[float]") -> "pd.Series[float]":
    """Rounds down to the kW, so that a file never offers more than was planned."""
    return (power_mw * 1000).round(2) // 1 / 1000


def _for_people(table: pd.DataFrame, plan: PlanVersion) -> pd.DataFrame:
    """Rounds a table of orders, and adds the local time and what is wrong with the plan."""
    if "total_mw" in table:  # the totals are rounded, so that the steps still add up to them
        total_mw = _kw_down(table["total_mw"])
        table = table.assign(quantity_mw=total_mw - total_mw.groupby(table["period"]).shift(fill_value=0))
    if "needed_by_period" in table:
        table = table.astype({"needed_by_period": "Int64"})
    summary, codes = plan.summary(), dict.fromkeys(each.code for each in against_ready(plan.plans_own_caveats()))
    start = table["start_utc"]
    quantities = {name: _kw_down(table[name]) for name in table if str(name).endswith("_mw")}
    prices = {name: table[name].round(2) for name in table if str(name).endswith("_eur_mwh")}
    shown = table.assign(**{str(name): values for name, values in {**quantities, **prices}.items()})
    local = [moment.isoformat(timespec="minutes") for moment in start.dt.tz_convert(TIMEZONE)]
    shown.insert(list(shown.columns).index("start_utc"), "start_local", local)
    return shown.assign(
        day=table["day"].map(str),
        start_utc=start.dt.strftime("%Y-%m-%dT%H:%MZ"),
        degraded=summary["degraded"],
        hindsight=summary["hindsight"],
        caveats=" ".join(codes),
    )


def _about(version: PlanVersion, buys: bool) -> pd.DataFrame:
    summary = version.summary()
    facts = [
        ("Plant", summary["plant"]),
        ("Day", str(summary["day"])),
        ("Version", summary["version"]),
        ("Expected profit, EUR", round(summary["expected_profit_eur"])),
        ("End value, EUR", round(summary["end_value_eur"])),
        ("State at midnight", summary["state_source"]),
        ("Changes to that state", summary["state_note"]),
        (
            "DAM bid steps",
            "The bid: offer each row's quantity_mw at its price_eur_mwh. Once the DAM has cleared, replan.",
        ),
        ("DAM purchase steps", _PURCHASES if buys else None),
        ("ASM offers", "Each holds on top of the planned sale, until a call, a trip or another state. Then replan."),
    ]
    rows = [*_caveat_rows(version), *(row for row in facts if row[1] is not None)]
    return pd.DataFrame(rows, columns=["item", "value"])


def _add_sheet(workbook: Any, title: str, table: pd.DataFrame) -> None:
    sheet = workbook.create_sheet(title)
    for column, (name, values) in enumerate(table.items(), start=1):
        shown = [name, *(value if known else None for value, known in zip(values, values.notna(), strict=True))]
        for row, value in enumerate(shown, start=1):
            if isinstance(value, str):
                # Marked as text, or one that starts with = would be a formula.
                sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", value)).data_type = "s"
            elif value is not None:
                sheet.cell(row, column, value)
        (heading := sheet.cell(1, column)).font = _BOLD
        width = max(len(str(value)) for value in shown) + 2
        sheet.column_dimensions[heading.column_letter].width = min(width, _WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
