"""Reads and writes the Parquet files that hold all data. Each is written whole and renamed into place.

Every read names its days and opens only their files, so its cost does not grow with the history stored.
"""

import os
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from string import Formatter

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from bidtree.store.frames import Frames, arrow_schema, to_arrow, to_frame
from bidtree.store.schema import Table
from bidtree.store.sql import scan, visible_rows
from bidtree.store.tables import TABLES
from bidtree.util.files import replacing


def cursor() -> duckdb.DuckDBPyConnection:
    """A connection to one in-memory database a process, since opening a database costs more than most reads."""
    return _database(os.getpid()).cursor()


@cache
def _database(pid: int) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"threads": 1, "enable_external_file_cache": False})


def write_parquet(path: Path, rows: pa.Table) -> None:
    with replacing(path) as scratch:
        pq.write_table(rows, scratch, compression="zstd")


def read_parquet(path: Path) -> pa.Table:
    with pq.ParquetFile(path) as file:
        return file.read()


@dataclass(frozen=True)
class Lake:
    root: Path

    def lock(self, name: str) -> FileLock:
        """Held across processes, and released by the system if its holder dies."""
        (self.root / ".locks").mkdir(parents=True, exist_ok=True)
        return FileLock(self.root / ".locks" / name)

    def put(self, name: str, frame: pd.DataFrame, replaces: pd.DataFrame | None = None) -> None:
        """Store rows of an input table in place of those with the same day, series and variant.

        `replaces` names the rows to drop instead, by `day` and any other columns: a reloaded day may have lost rows.
        """
        table = TABLES[name]
        fresh = to_frame(to_arrow(table, frame))
        scope = (fresh[["day", *table.series, *table.variant]] if replaces is None else replaces).drop_duplicates()
        month_of = {day: f"{day:%Y-%m}" for day in {*scope["day"], *fresh["day"]}}
        fresh_months = fresh["day"].map(month_of)
        with self.lock(name):
            for month in sorted(set(month_of.values())):
                path = self.root / name / f"{month}.parquet"
                parts = [to_arrow(table, fresh[fresh_months == month])]
                if path.exists():
                    stored = read_parquet(path)
                    keys = pd.MultiIndex.from_frame(stored.select(list(scope.columns)).to_pandas())
                    parts.append(stored.filter(~keys.isin(pd.MultiIndex.from_frame(scope))))
                rows = pa.concat_tables(parts)
                write_parquet(path, rows.sort_by([(column, "ascending") for column in _order(table)]))

    def read(self, name: str, first: date, last: date, *, hidden: bool = False, **equal: object) -> pd.DataFrame:
        """Rows of an input table from `first` to `last`, both included, whose columns have the given values.

        They are the rows that the warehouse shows. With `hidden`, those that a better form hides come too.
        """
        table = TABLES[name]
        if unknown := set(equal) - {column.name for column in table.columns}:
            raise ValueError(f"{name} has no column {sorted(unknown)}")
        stored = {other: self.months_scan(other, first, last) for other in _needed(table)}
        rows = f"SELECT * FROM {stored[name]}" if hidden else visible_rows(table, stored)
        conditions = "".join(f' AND "{column}" = ?' for column in equal)
        query = f"SELECT * FROM ({rows}) WHERE day BETWEEN ? AND ?{conditions} ORDER BY {', '.join(_order(table))}"
        with cursor() as connection:
            return to_frame(connection.sql(query, params=[first, last, *equal.values()]).to_arrow_table())

    def put_day(self, plant: str, day: date, frames: Frames) -> None:
        """Replace a plant's day in daily tables. The `plant` and `day` columns are filled in here."""
        tables = {name: to_arrow(TABLES[name], frame.assign(plant=plant, day=day)) for name, frame in frames.items()}
        for name, rows in tables.items():
            write_parquet(self._day_path(name, plant, day), rows)

    def has_day(self, name: str, plant: str, day: date) -> bool:
        return self._day_path(name, plant, day).exists()

    def read_day(self, name: str, plant: str, day: date) -> pd.DataFrame:
        """A plant's day in a daily table; empty if it was never stored."""
        path = self._day_path(name, plant, day)
        return to_frame(read_parquet(path) if path.exists() else arrow_schema(TABLES[name]).empty_table())

    def empty_path(self, table: Table) -> Path:
        """A file without rows that every scan of the table matches, since DuckDB refuses a scan of no files."""
        return self.root / self.pattern(table).replace("*", "_empty")

    @staticmethod
    def pattern(table: Table) -> str:
        """Where a table's files are: by month; by plant and day; or by plant, day and version."""
        if table.kind == "plan":
            return f"plans/*/*/*/{table.name}.parquet"
        return f"{table.name}/*.parquet" if table.kind == "input" else f"{table.name}/*/*.parquet"

    def _day_path(self, name: str, plant: str, day: date) -> Path:
        return self.root / name / plant / f"{day}.parquet"

    def months_scan(self, name: str, first: date, last: date) -> str:
        """A table expression over every stored row of the months that these days touch."""
        return scan(self.root / name, ["_empty.parquet", *(path.name for path in self._months(name, first, last))])

    def input_paths(self, name: str, first: date, last: date) -> list[Path]:
        """Every file that a read of these days depends on."""
        return [path for other in _needed(TABLES[name]) for path in self._months(other, first, last)]

    def _months(self, name: str, first: date, last: date) -> list[Path]:
        stored = (self.root / name).glob("[0-9]*.parquet")
        return sorted(path for path in stored if first.isoformat()[:7] <= path.stem <= last.isoformat()[:7])


def _needed(table: Table) -> list[str]:
    return sorted({table.name, *(field for _, field, _, _ in Formatter().parse(table.select or "") if field)})


def _order(table: Table) -> list[str]:
    times = [column.name for column in table.columns if column.name == "start_utc"]
    return [*table.series, "day", *table.variant, *times]
