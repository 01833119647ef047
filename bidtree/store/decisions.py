"""A stored decision: one version of a day's plan or of a replan, as a folder that appears whole."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from datetime import date
from pathlib import Path
from typing import TypeVar

import pandas as pd

from bidtree.market.gates import ASM, DAM
from bidtree.market.orders import Order
from bidtree.problem.day_problem import Problem, load_problem
from bidtree.store.bid_views import bid_views
from bidtree.store.damage import naming_unreadable
from bidtree.store.frames import Rows, Tables, to_arrow, to_frame
from bidtree.store.lake import Lake, cursor, naming_damage
from bidtree.store.parquet import read_parquet, read_rows, write_parquet
from bidtree.store.sql import scan
from bidtree.store.tables import TABLES
from bidtree.store.tables.plans import STATE
from bidtree.util.arrays import Floats
from bidtree.util.files import QUERY_WAIT_S, retry_while_in_use


@dataclass(frozen=True)
class StoredDecision:
    plant: str
    day: date
    number: int  # its version among the decisions at its gate
    folder: Path
    gate: str = DAM  # by its name

    @property
    def session(self) -> int | None:
        """The ASM session that a replan starts from. It is None at any other gate."""
        return int(self.gate.removeprefix(ASM)) if self.gate.startswith(ASM) else None

    @property
    def problem_path(self) -> Path:
        return self.folder / "problem.json.gz"

    def table_path(self, name: str) -> Path:
        return self.folder / f"{name}.parquet"

    def table(self, name: str) -> pd.DataFrame:
        return to_frame(read_parquet(self.table_path(name)))

    def rows(self, name: str, *columns: str) -> Rows:
        """Returns a table as plain values, which is far quicker for a few rows. A table not written yet has none."""
        return read_rows(self.table_path(name), columns)

    def put(self, name: str, rows: pd.DataFrame | Rows, **labels: object) -> None:
        """Writes a table, and fills in its key columns and the `labels`, which hold for every row."""
        keys: dict[str, object] = {"version": self.number}
        if TABLES[name].kind == "decision":
            keys["gate"] = self.gate
        elif TABLES[name].kind == "replan":  # its column `version` is that of the plan
            keys = {"gate": self.gate, "from_session": self.session, "replan_version": self.number}
        write_parquet(
            self.table_path(name), to_arrow(TABLES[name], rows, plant=self.plant, day=self.day, **keys, **labels)
        )

    def put_all(self, tables: Tables, is_simulated: bool) -> None:
        """Writes tables, and labels their rows as simulated or not. Inputs have their own label, and lineages none."""
        for name, rows in tables.items():
            self.put(name, rows, **({} if name.endswith(("_inputs", "_lineage")) else {"simulated": is_simulated}))

    def planned_dam_mw(self) -> Floats:
        """Returns the position that it counts on, from its first period to midnight."""
        position_mw: Floats = read_parquet(self.table_path("planned_positions"), ["dam_mw"])[0].to_numpy()
        return position_mw

    def orders(self) -> list[Order]:
        columns = [field.name for field in fields(Order) if field.name != "block"]
        rows = read_parquet(self.table_path("orders"), [*columns, "form", "order_id"]).to_pylist()
        for row in rows:
            form, order_id = row.pop("form"), row.pop("order_id")
            row["block"] = int(order_id.rpartition("-")[2]) if form == "block" else None
            row["period"] -= 1  # tables count periods from 1
            row["needed_by_period"] = row["needed_by_period"] and row["needed_by_period"] - 1
        return [Order(**row) for row in rows]

    def state(self, name: str) -> Rows:
        """Returns a table of the state at the end of the day, without its keys."""
        state: Rows = read_parquet(self.table_path(name), [column.name for column in STATE]).to_pylist()
        return state

    def bid_table(self, name: str) -> pd.DataFrame:
        """Returns its rows of a view of `bid_views`."""
        paths = [self.table_path(table) for table in ("orders", "planned_positions")]
        view = bid_views({path.stem: scan(self.folder, [path.name]) for path in paths})[name]
        with cursor() as connection, naming_damage(lambda: paths):
            return to_frame(connection.sql(f"{view.select} ORDER BY ALL").to_arrow_table())

    def problem(self) -> Problem:
        with naming_unreadable(self.problem_path):
            return load_problem(self.problem_path)


Stored = TypeVar("Stored", bound=StoredDecision)


def day_folder(lake: Lake, plant: str, day: date) -> Path:
    return lake.root / "plans" / plant / day.isoformat()


@contextmanager
def drafting(lake: Lake, decision: Stored) -> Iterator[Stored]:
    """Yields a draft to write into, and renames it to the decision's folder if the block succeeds.

    The caller must hold the plant's lock `plan-PLANT`.
    """
    draft = replace(decision, folder=lake.root / ".drafts" / decision.plant)
    shutil.rmtree(draft.folder, ignore_errors=True)  # what a killed run left
    yield draft
    decision.folder.parent.mkdir(parents=True, exist_ok=True)
    retry_while_in_use(lambda: draft.folder.rename(decision.folder), QUERY_WAIT_S)
