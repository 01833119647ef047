"""Changes the monthly files of input tables together, so that a killed process leaves all of the change or none.

The new files are gathered in .inputs-draft/. Renaming that folder to .inputs-decided/ commits the change. The files
are then moved into place, by this process or, if it dies, by the next one that opens the home.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pyarrow as pa

from bidtree.errors import DamagedFileError
from bidtree.store.damage import set_aside
from bidtree.store.frames import arrow_schema
from bidtree.store.parquet import read_parquet, write_parquet
from bidtree.store.sql import row_order
from bidtree.store.tables import TABLES
from bidtree.store.tables.calls import KNOWN_BY_ASM_DAYS
from bidtree.util.files import QUERY_WAIT_S, outdated_if_in_use, retry_while_in_use

_DRAFT, _DECIDED = ".inputs-draft", ".inputs-decided"


@dataclass(frozen=True)
class InputChange:
    root: Path  # the lake's
    warnings: list[str] = field(default_factory=list)  # one for each damaged month that was emptied

    def month(self, name: str, month: str) -> pa.Table:
        """Returns the table's rows of a month such as 2025-03, as this change has left them so far."""
        for path in (self.root / _DRAFT / name / f"{month}.parquet", self.root / name / f"{month}.parquet"):
            try:
                return read_parquet(path)
            except FileNotFoundError:
                continue
            except DamagedFileError:
                self._empty_damaged_month(name, month)
        return arrow_schema(TABLES[name]).empty_table()

    def put_month(self, name: str, month: str, rows: pa.Table) -> None:
        in_order = rows.sort_by([(column, "ascending") for column in row_order(TABLES[name])])
        write_parquet(self.root / _DRAFT / name / f"{month}.parquet", in_order)

    def _empty_damaged_month(self, name: str, month: str) -> None:
        # A day that is still marked as known, while its calls are lost, would pass for a day without calls.
        for lost in (name, "asm_days") if name in KNOWN_BY_ASM_DAYS else (name,):
            path = self.root / lost / f"{month}.parquet"
            if path.exists() and not (self.root / _DRAFT / lost / path.name).exists():
                kept = set_aside(self.root, path, leave_in_place=True)
                self.put_month(lost, month, arrow_schema(TABLES[lost]).empty_table())
                self.warnings.append(
                    f"{name} was damaged for {month}, so {lost} now holds only this ingestion's rows of that month. "
                    f"Ingest the month's other files again. The old file is {kept}"
                )


@contextmanager
def changing_inputs(root: Path) -> Iterator[InputChange]:
    """Stores the months that are put, if no error occurs. The caller holds the lake's lock on its inputs."""
    finish_change(root)
    shutil.rmtree(root / _DRAFT, ignore_errors=True)  # what a killed process left
    try:
        yield InputChange(root)
        if (root / _DRAFT).exists():
            (root / _DRAFT).replace(root / _DECIDED)
    finally:
        shutil.rmtree(root / _DRAFT, ignore_errors=True)
    finish_change(root)


def has_unfinished_change(root: Path) -> bool:
    return (root / _DECIDED).exists()


def finish_change(root: Path) -> None:
    """Moves the files of a committed change into place. The caller holds the lake's lock on its inputs."""
    if not has_unfinished_change(root):
        return
    # A day is marked as known last, or a reader could meanwhile take it for a day without calls.
    for path in sorted((root / _DECIDED).glob("*/*.parquet"), key=lambda path: path.parent.name == "asm_days"):
        target = root / path.parent.name / path.name
        target.parent.mkdir(exist_ok=True)
        with outdated_if_in_use(target):
            retry_while_in_use(partial(path.replace, target), QUERY_WAIT_S)
    shutil.rmtree(root / _DECIDED)
