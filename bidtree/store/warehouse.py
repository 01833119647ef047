"""warehouse.duckdb: documented views over the lake.

DuckDB allows one writer or many readers, so the pipeline never opens this file: it builds a new one and renames it.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import duckdb

from bidtree.market.calendar import now_utc
from bidtree.store.bid_views import bid_views
from bidtree.store.frames import arrow_schema
from bidtree.store.lake import Lake, naming_damage
from bidtree.store.parquet import write_parquet
from bidtree.store.schema import View
from bidtree.store.sql import in_force, literal, scan, unmerged_rows, visible_rows
from bidtree.store.tables import TABLES
from bidtree.store.views import VIEWS, with_local_time
from bidtree.util.files import outdated_if_in_use, replacing, write_bytes
from bidtree.util.progress import Progress, silent

_STORAGE_VERSION = "v1.0.0"  # BI tools embed old releases. The views' SQL keeps to what this one knows, too
_PARQUET_ENDING = b"\0PAR1"  # a file that was cut lacks it
_HEADER_BYTES, _BLOCK_BYTES = 3 * 4096, 256 * 1024


def relations(lake: Lake) -> Iterator[View]:
    """Yields everything that an analyst can query, each after what it is made from."""
    # DuckDB takes the columns from the first file. If that were a damaged one, no view at all could be made.
    stored = {
        name: scan(lake.root, [lake.pattern(table).replace("*", "_empty"), lake.pattern(table)])
        for name, table in TABLES.items()
    }
    for name, table in TABLES.items():
        views = [View(name, table.comment, table.columns, visible_rows(table, stored))]
        if table.has_versions:
            views.append(_every_version(replace(views[0], select=f"SELECT * FROM {stored[name]}")))
        yield from map(with_local_time, views) if table.kind == "decision" else views
        if table.merge:
            yield View(
                f"{name}_by_market", f"{name}, with MSD and MB apart", table.columns, unmerged_rows(table, stored)
            )
        if "origin" in table.variant:
            by_origin = visible_rows(replace(table, series=("origin",)), stored)
            yield View(f"{name}_by_origin", f"{name}, with the exchange's beside your own", table.columns, by_origin)
    for view in map(with_local_time, bid_views(stored).values()):
        yield replace(view, select=in_force(view.select, "replan" if view.name == "replan_offers" else "plan", stored))
        yield _every_version(view)
    yield from VIEWS


def _every_version(view: View) -> View:
    return replace(view, name=f"{view.name}_versions", comment=f"Every version of {view.name}, also those not in force")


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
    """Rebuilds the file if it is missing or cut, if the schema has changed, or if the home has moved."""
    script, stamp = _script(lake), lake.root / ".warehouse-fingerprint"
    fingerprint = hashlib.sha256(f"{_STORAGE_VERSION} {script}".encode()).hexdigest()
    with lake.lock("warehouse"):
        for table in TABLES.values():
            empty = lake.empty_path(table)
            if not (empty.exists() and empty.read_bytes().endswith(_PARQUET_ENDING)):
                write_parquet(empty, arrow_schema(table).empty_table())
        if _is_whole(path) and stamp.exists() and stamp.read_bytes() == fingerprint.encode():
            return
        with replacing(path) as scratch:
            with duckdb.connect() as connection, naming_damage(lake.all_files):
                _attach_new(connection, scratch)
                connection.execute(f"USE written; {script}")
            with outdated_if_in_use(path):
                _set_aside(path)
        write_bytes(stamp, fingerprint.encode())


def _is_whole(path: Path) -> bool:
    """Judges by the file's size, since opening it would lock an analyst out. DuckDB writes whole blocks."""
    size = path.stat().st_size if path.exists() else 0
    return size > _BLOCK_BYTES and (size - _HEADER_BYTES) % _BLOCK_BYTES == 0


def _set_aside(path: Path) -> None:
    """Keeps the old file, which may hold an analyst's tables. Its log must not be replayed into the new one."""
    kept = path.with_name(f"{path.stem}.until-{now_utc():%Y%m%dT%H%M%S%f}{path.suffix}")
    for suffix in ("", ".wal"):
        if (old := Path(f"{path}{suffix}")).exists():
            old.rename(f"{kept}{suffix}")


def connect(lake: Lake) -> duckdb.DuckDBPyConnection:
    """Returns the same views in an in-memory database, which works whoever holds the file."""
    connection = duckdb.connect()
    with naming_damage(lake.all_files):
        connection.execute(_script(lake))
    return connection


def export(lake: Lake, path: Path, progress: Progress = silent) -> None:
    """Writes every relation as a real table, into a file that needs no lake."""
    with replacing(path) as scratch, connect(lake) as connection, naming_damage(lake.all_files):
        _attach_new(connection, scratch)
        for relation in relations(lake):
            progress(f"Copying {relation.name}")
            connection.execute(f"CREATE TABLE written.{relation.name} AS SELECT * FROM {relation.name}")
        connection.execute("USE written")
        connection.execute(";".join(line for relation in relations(lake) for line in _comments(relation, "TABLE")))
