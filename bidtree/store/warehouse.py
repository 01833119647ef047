"""warehouse.duckdb: documented views over the lake.

DuckDB allows one writer or many readers, so the pipeline never opens this file: it builds a new one and renames it.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import duckdb

from bidtree.market.calendar import now_utc
from bidtree.store.frames import arrow_schema
from bidtree.store.lake import Lake, write_parquet
from bidtree.store.schema import View
from bidtree.store.sql import literal, scan, unmerged_rows, visible_rows
from bidtree.store.tables import TABLES
from bidtree.store.views import VIEWS, table_view
from bidtree.util.files import outdated_if_in_use, replacing, write_bytes
from bidtree.util.progress import Progress, silent

_STORAGE_VERSION = "v1.0.0"  # BI tools embed old releases. The views' SQL keeps to what this one knows, too


def relations(lake: Lake) -> Iterator[View]:
    """Everything that an analyst can query, each after what it is made from."""
    stored = {name: scan(lake.root, [lake.pattern(table)]) for name, table in TABLES.items()}
    for name, table in TABLES.items():
        yield table_view(table, name, table.comment, visible_rows(table, stored))
        if table.merge:
            yield View(
                f"{name}_by_market", f"{name}, with MSD and MB apart", table.columns, unmerged_rows(table, stored)
            )
        if table.kind == "plan":
            comment = f"Every version of {name}, also those not in force"
            yield table_view(table, f"{name}_versions", comment, f"SELECT * FROM {stored[name]}")
    yield from VIEWS


def _comments(relation: View, kind: str) -> Iterator[str]:
    yield f"COMMENT ON {kind} {relation.name} IS {literal(relation.comment)}"
    for column in relation.columns:
        yield f'COMMENT ON COLUMN {relation.name}."{column.name}" IS {literal(column.comment)}'


def _script(lake: Lake) -> str:
    statements = ["BEGIN"]
    for relation in relations(lake):
        statements += [f"CREATE VIEW {relation.name} AS {relation.select}", *_comments(relation, "VIEW")]
    return ";\n".join([*statements, "COMMIT"])


def _attach_new(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    connection.execute(f"ATTACH {literal(path)} AS written (STORAGE_VERSION {literal(_STORAGE_VERSION)})")


def refresh_warehouse(lake: Lake, path: Path) -> None:
    """Rebuild the file if it is missing, the schema or the storage format has changed, or the home has moved."""
    script, stamp = _script(lake), lake.root / ".warehouse-fingerprint"
    fingerprint = hashlib.sha256(f"{_STORAGE_VERSION} {script}".encode()).hexdigest()
    with lake.lock("warehouse"):
        for table in TABLES.values():
            if not lake.empty_path(table).exists():
                write_parquet(lake.empty_path(table), arrow_schema(table).empty_table())
        if path.exists() and stamp.exists() and stamp.read_text() == fingerprint:
            return
        with replacing(path) as scratch:
            with duckdb.connect() as connection:
                _attach_new(connection, scratch)
                connection.execute(f"USE written; {script}")
            with outdated_if_in_use(path):
                _set_aside(path)
        write_bytes(stamp, fingerprint.encode())


def _set_aside(path: Path) -> None:
    """Keep the old file, which may hold an analyst's own tables. Its log must not be replayed into the new one."""
    kept = path.with_name(f"{path.stem}.until-{now_utc():%Y%m%dT%H%M%S%f}{path.suffix}")
    for suffix in ("", ".wal"):
        if (old := Path(f"{path}{suffix}")).exists():
            old.rename(f"{kept}{suffix}")


def connect(lake: Lake) -> duckdb.DuckDBPyConnection:
    """The same views in memory, which works whoever holds the file."""
    connection = duckdb.connect()
    connection.execute(_script(lake))
    return connection


def export(lake: Lake, path: Path, progress: Progress = silent) -> None:
    """Write every relation as a real table, into a file that needs no lake."""
    with replacing(path) as scratch, connect(lake) as connection:
        _attach_new(connection, scratch)
        for relation in relations(lake):
            progress(f"Copying {relation.name}")
            connection.execute(f"CREATE TABLE written.{relation.name} AS SELECT * FROM {relation.name}")
        connection.execute("USE written")
        connection.execute(";".join(line for relation in relations(lake) for line in _comments(relation, "TABLE")))
