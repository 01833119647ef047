"""All that the desk says of one plant's bid, as the front page and `bidtree status` both show it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bidtree.desk.changes import Change, changes
from bidtree.desk.standing import Standing
from bidtree.errors import BidtreeError
from bidtree.store.home import Home, fault_text


@dataclass
class Row:
    standing: Standing
    faults: list[str] = field(default_factory=list)  # in reading what follows
    energy_mwh: dict[str, float | None] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    why: list[str] = field(default_factory=list)
    report: Path | None = None


def rows_of(home: Home, standings: Sequence[Standing]) -> list[Row]:
    return [_row(home, each) for each in standings]


def _row(home: Home, found: Standing) -> Row:
    row = Row(found, energy_mwh=dict.fromkeys(("dam_mwh", "purchase_mwh", "asm_mwh")))
    if not (version := found.version):
        return row
    row.report = path if (path := home.report_path(found.name, found.day)).exists() else None
    try:
        (row.energy_mwh,) = version.rows("plan_economics", *row.energy_mwh)
        row.changes = changes(home.lake, version)
        row.why = [each["sentence"] for each in version.rows("plan_explanations", "sentence")]
    except (BidtreeError, OSError, ValueError) as error:  # one plant's damaged file must not hide the others
        row.faults.append(f"its stored results cannot all be read: {fault_text(error)}")
    return row
