"""The Parquet files that hold all data, by table, plant and day.

Every read names its days and opens only their files, so its cost does not grow with the history stored.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cache, lru_cache
from heapq import nlargest
from pathlib import Path
from string import Formatter

import duckdb
import pandas as pd
import pyarrow as pa
from filelock import FileLock

from bidtree.errors import DamagedFileError
from bidtree.store.frames import Rows, Tables, arrow_schema, to_arrow, to_frame
from bidtree.store.input_change import InputChange, changing_inputs, finish_change, has_unfinished_change
from bidtree.store.month_rows import MonthRows
from bidtree.store.parquet import read_parquet, read_rows, write_parquet
from bidtree.store.schema import Table
from bidtree.store.sql import row_order, scan, visible_rows
from bidtree.store.tables import TABLES
from bidtree.util.files import remove

_LEAST_FREE_BYTES = 1_000_000
_MOST_KEPT_FILES = 80  # a longer read is a rare one, and would hold on to much memory


def cursor() -> duckdb.DuckDBPyConnection:
    """Connects to the process's one in-memory database, since opening a database costs more than most reads."""
    return _database(os.getpid()).cursor()


@cache
def _database(pid: int) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"threads": 1, "enable_external_file_cache": False})


@contextmanager
def naming_damage(paths: Callable[[], Iterable[Path]]) -> Iterator[None]:
    """If a query in the block fails, reads its files one by one to name the damaged one. DuckDB seldom does."""
    try:
        yield
    except (duckdb.CatalogException, duckdb.ParserException, duckdb.BinderException, duckdb.DataError):
        raise  # the query's own fault
    except duckdb.Error as error:
        message = str(error)
        for path in sorted(paths(), key=lambda path: path.as_posix() not in message):
            read_parquet(path)
        raise


@dataclass(frozen=True)
class Lake:
    root: Path

    @property
    def is_writable(self) -> bool:
        """Whether the disk is neither read-only nor full. If it is, commands that only read do no housekeeping."""
        return os.access(self.root, os.W_OK) and not self.is_full

    @property
    def is_full(self) -> bool:
        return self.root.exists() and shutil.disk_usage(self.root).free < _LEAST_FREE_BYTES

    def all_files(self) -> Iterator[Path]:
        return (path for table in TABLES.values() for path in self.root.glob(self.pattern(table)))

    def lock(self, name: str) -> FileLock:
        """Returns a lock that holds across processes, and that the system releases if its holder dies."""
        (self.root / ".locks").mkdir(parents=True, exist_ok=True)
        return FileLock(self.root / ".locks" / name)

    @contextmanager
    def changing_inputs(self) -> Iterator[InputChange]:
        """Stores all that the block puts, together at its end, or none of it."""
        with self.lock("inputs"), changing_inputs(self.root) as change:
            yield change

    def finish_input_change(self) -> None:
        """Completes a change that a killed process had decided."""
        if has_unfinished_change(self.root):
            with self.lock("inputs"):
                finish_change(self.root)

    def put(self, name: str, frame: pd.DataFrame, replaces: pd.DataFrame | None = None) -> None:
        """Stores rows of an input table in place of those with the same day, series and variant.

        `replaces` names the rows to drop instead, by `day` and any other columns: a reloaded day may have lost rows.
        """
        table = TABLES[name]
        fresh = to_frame(to_arrow(table, frame))
        scope = (fresh[["day", *table.series, *table.variant]] if replaces is None else replaces).drop_duplicates()
        month_of = {day: f"{day:%Y-%m}" for day in {*scope["day"], *fresh["day"]}}
        fresh_months = fresh["day"].map(month_of)
        with self.changing_inputs() as change:
            for month in sorted(set(month_of.values())):
                stored = change.month(name, month)
                keys = pd.MultiIndex.from_frame(stored.select(list(scope.columns)).to_pandas())
                kept = stored.filter(pa.array(~keys.isin(pd.MultiIndex.from_frame(scope)), pa.bool_()))
                change.put_month(name, month, pa.concat_tables([to_arrow(table, fresh[fresh_months == month]), kept]))

    def read(self, name: str, first: date, last: date, *, hidden: bool = False, **equal: object) -> pd.DataFrame:
        """Returns an input table's rows from `first` to `last`, both included, whose columns have these values.

        They are the rows that the warehouse shows. With `hidden`, those that a better form hides come too.
        """
        return to_frame(self.read_months(name, first, last, hidden, equal).between(first, last))

    def read_months(self, name: str, first: date, last: date, hidden: bool, equal: Mapping[str, object]) -> MonthRows:
        """Reads the whole months that `read` needs. They are kept, since the next day asks for much the same days."""
        if unknown := set(equal) - {column.name for column in TABLES[name].columns}:
            raise ValueError(f"{name} has no column {sorted(unknown)}")
        files = tuple((path, file_state(path)) for path in self.input_paths(name, first, last))
        read = _read_months if len(files) <= _MOST_KEPT_FILES else _read_months.__wrapped__
        return read(self.root, name, files, hidden, tuple(equal.items()))

    def put_day(self, plant: str, day: date, frames: Tables) -> None:
        """Replaces a plant's day in daily tables, and fills in their keys. A table without rows gets no file."""
        tables = {name: to_arrow(TABLES[name], frame, plant=plant, day=day) for name, frame in frames.items()}
        for name, rows in tables.items():
            if len(rows):
                write_parquet(self.day_path(name, plant, day), rows)
            else:
                remove(self.day_path(name, plant, day))

    def has_day(self, name: str, plant: str, day: date) -> bool:
        """Whether a daily table, or `plans`, has the day."""
        path = f"{self.root}/{name}/{plant}/{day}"  # as text, since a calendar asks for thousands of days
        if name == "plans":
            return os.path.isdir(path) and bool(os.listdir(path))  # noqa: PTH112, PTH208
        return os.path.exists(f"{path}.parquet")  # noqa: PTH110

    def read_day(self, name: str, plant: str, day: date) -> pd.DataFrame:
        """Returns a plant's day in a daily table. It is empty if it was never stored."""
        path = self.day_path(name, plant, day)
        return to_frame(read_parquet(path)) if path.exists() else empty_frame(name)

    def day_rows(self, name: str, plant: str, day: date) -> Rows:
        """Returns the rows of `read_day` as plain values, which is far quicker for a few rows."""
        return read_rows(self.day_path(name, plant, day))

    def stored_days(self, name: str, plant: str, most: int = 0) -> list[str]:
        """Returns the days of a daily table or of `plans`, or the `most` last, as text: that is quick for years."""
        folder = self.root / name / plant
        stored = os.listdir(folder) if folder.exists() else []  # noqa: PTH208
        return [file[:10] for file in sorted(nlargest(most, stored) if most else stored) if file[0].isdigit()]

    def put_whole(self, name: str, frame: pd.DataFrame) -> None:
        """Replaces a table of the whole home, if it has changed."""
        path, rows = self.root / name / "all.parquet", to_arrow(TABLES[name], frame)
        with suppress(FileNotFoundError, DamagedFileError):
            if read_parquet(path).to_pylist() == rows.to_pylist():
                return
        write_parquet(path, rows)

    def read_days(self, name: str, plant: str, days: Sequence[date]) -> pd.DataFrame:
        """Returns these stored days of a daily table, in this order."""
        return to_frame(pa.concat_tables(read_parquet(self.day_path(name, plant, day)) for day in days))

    def empty_path(self, table: Table) -> Path:
        """Names a file without rows that every scan of the table matches. DuckDB refuses a scan of no files."""
        return self.root / self.pattern(table).replace("*", "_empty")

    @staticmethod
    def pattern(table: Table) -> str:
        """Returns where a table's files are: by month; by plant and day; or by plant, day and version."""
        if table.has_versions:
            return f"plans/*/*/*/{table.name}.parquet"
        return f"{table.name}/*/*.parquet" if table.kind == "daily" else f"{table.name}/*.parquet"

    def day_path(self, name: str, plant: str, day: date) -> Path:
        return self.root / name / plant / f"{day}.parquet"

    def months_scan(self, name: str, first: date, last: date) -> str:
        """Returns a table expression over every stored row of the months that these days touch."""
        return _scan_of(self.root / name, self._months(name, first, last))

    def input_paths(self, name: str, first: date, last: date) -> list[Path]:
        """Returns every file that a read of these days depends on."""
        return [path for other in _needed(TABLES[name]) for path in self._months(other, first, last)]

    def _months(self, name: str, first: date, last: date) -> list[Path]:
        low, high, folder = first.isoformat()[:7], last.isoformat()[:7], self.root / name
        stored = os.listdir(folder) if folder.exists() else []  # noqa: PTH208 - a Path for each file is slow
        return [folder / file for file in sorted(stored) if low <= file[:7] <= high and file.endswith(".parquet")]


def day_lock(name: str, day: date) -> str:
    """Names a lock that lets days in a row be worked on side by side, without a lock file for every day."""
    return f"{name}-{day.toordinal() % 8}"


def file_state(path: Path) -> tuple[int, int, int]:
    """Returns a value that changes whenever the file is replaced."""
    state = path.stat()
    return state.st_ino, state.st_mtime_ns, state.st_size


@lru_cache(maxsize=32)
def _read_months(
    root: Path, name: str, files: tuple[tuple[Path, object], ...], hidden: bool, equal: tuple[tuple[str, object], ...]
) -> MonthRows:
    """Each of the `files` comes with its state, so that the cache misses once a file is replaced."""
    table, paths = TABLES[name], [path for path, _ in files]
    stored = {other: _scan_of(root / other, paths) for other in _needed(table)}
    rows = f"SELECT * FROM {stored[name]}" if hidden else visible_rows(table, stored)
    conditions = "".join(f' AND "{column}" = ?' for column, _ in equal)
    query = f"SELECT * FROM ({rows}) WHERE true{conditions} ORDER BY {', '.join(row_order(table))}"
    with cursor() as connection, naming_damage(lambda: paths):
        return MonthRows(connection.sql(query, params=[value for _, value in equal]).to_arrow_table())


def _scan_of(folder: Path, paths: Iterable[Path]) -> str:
    return scan(folder, ["_empty.parquet", *(path.name for path in paths if path.parent == folder)])


def empty_frame(name: str) -> pd.DataFrame:
    return _empty_frame(name).copy()


@cache
def _empty_frame(name: str) -> pd.DataFrame:
    return to_frame(arrow_schema(TABLES[name]).empty_table())


def _needed(table: Table) -> list[str]:
    return sorted({table.name, *(field for _, field, _, _ in Formatter().parse(table.select or "") if field)})
