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
from bidtree.store.bid_file_check import bid_file_faults, workbook_notes
from bidtree.store.caveats import KINDS, against_ready
from bidtree.store.damage import naming_unreadable
from bidtree.store.outputs import SHEETS, csv_path, outdated_note_path, workbook_path
from bidtree.store.tables.plans import DAM_PURCHASE
from bidtree.store.versions import PlanVersion
from bidtree.trading.day_bid import stored_bid, with_asm_offers
from bidtree.util.files import read_json, remove, replacing, write_all, write_bytes

_PURCHASES = (
    "Enter these too, as PURCHASES: buy quantity_mw at up to price_eur_mwh. If one is rejected, see if_rejected."
)
_WIDEST_COLUMN = 100
_BOLD = Font(bold=True)


def write_bid_files(version: PlanVersion, folder: Path) -> list[Path]:
    """A CSV for each table, and one workbook with them all. One that is in use does not hold up the others."""
    summary = version.summary()
    lacks_carbon = any(each.code == "no_carbon_cost" for each in version.caveats())
    tables = {name: _for_people(_table(version, name), summary).assign(no_carbon_price=lacks_carbon) for name in SHEETS}
    paths = {name: csv_path(folder, version.plant, version.day, name) for name in SHEETS}
    with naming_unreadable(version.problem_path):
        buys = "import_limit_mw" in read_json(version.problem_path)["plant"]  # the key is written only if it is set
    # They go last, and only where they mean something, so that the other columns keep their places.
    two_steps, added = tables["dam_bids"], [column.name for column in DAM_PURCHASE]
    tables["dam_bids"] = two_steps.drop(columns=added).join(two_steps[added if buys else []])
    codes = " ".join(dict.fromkeys(each.code for each in against_ready(version.plans_own_caveats())))
    tables = {name: table.assign(caveats=codes) for name, table in tables.items()}
    writes: list[Callable[[], None]] = []
    if not buys:
        del tables["dam_purchase_steps"]
        writes.append(partial(remove, paths.pop("dam_purchase_steps")))  # an earlier version's
    # The CSV files hold no user's text but a plant's name, which starts with a letter and so is no formula.
    for name, table in tables.items():
        writes.append(partial(write_bytes, paths[name], table.to_csv(index=False, lineterminator="\n").encode()))
    sheets = {SHEETS[name]: table for name, table in tables.items()} | {"About": _about(version, buys)}
    writes.append(partial(_write_workbook, version, folder, sheets))
    note = outdated_note_path(folder, version.plant, version.day)
    write_all(writes, on_fault=partial(_leave_note, note, version.number))
    remove(note)
    return [*paths.values(), workbook_path(folder, version.plant, version.day)]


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


def _table(version: PlanVersion, name: str) -> pd.DataFrame:
    rows = version.table(name)
    if not name.endswith("_steps"):
        return rows
    if name == "dam_purchase_steps":
        rows = rows.astype({"needed_by_period": "Int64"})
    elif rows.empty:  # a version from before there were curves, or a day without an offer
        keys, bid = version.table("dam_bids")[[*rows.columns[:6], "simulated"]], stored_bid(version)
        rows = keys.merge(with_asm_offers(bid, version.table("asm_offers"), 0.0), on="period")[rows.columns]
    # Rounded as totals, so that the steps still add up to them.
    total_mw = _kw_down(rows["total_mw"])
    return rows.assign(quantity_mw=total_mw - total_mw.groupby(rows["period"]).shift(fill_value=0))


def _kw_down(power_mw: "pd.Series[float]") -> "pd.Series[float]":
    """So that rounding never offers more than was planned."""
    return (power_mw * 1000).round(2) // 1 / 1000


def _for_people(table: pd.DataFrame, summary: dict[str, Any]) -> pd.DataFrame:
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
        (
            "DAM bids",
            "Instead, with two steps: floor_mw at floor_price_eur_mwh, and the rest of quantity_mw at price_eur_mwh.",
        ),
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
