"""The SQL that both the lake's readers and the warehouse's views use, so that they show the same rows."""

import glob
from collections.abc import Mapping, Sequence
from pathlib import Path

from bidtree.store.schema import Table

# A bid made in time is never displaced by a later run.
STANDING_ORDER = "before_gate_closure DESC, version DESC"


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def scan(folder: Path, patterns: Sequence[str]) -> str:
    """A table expression over the Parquet files that match the patterns under a folder."""
    paths = ", ".join(literal(f"{glob.escape(folder.as_posix())}/{pattern}") for pattern in patterns)
    return f"read_parquet([{paths}], hive_partitioning = false)"


def visible_rows(table: Table, stored: Mapping[str, str]) -> str:
    """The rows that count, given a table expression for each table's stored rows."""
    rows = unmerged_rows(table, stored)
    return table.merge.format(rows=rows) if table.merge else rows


def unmerged_rows(table: Table, stored: Mapping[str, str]) -> str:
    if table.select:
        return table.select.format_map(stored)
    everything = f"SELECT * FROM {stored[table.name]}"
    if table.kind == "input":
        series = ", ".join((*table.series, "day"))
        return f"{everything} QUALIFY dense_rank() OVER (PARTITION BY {series} ORDER BY {table.prefer}) = 1"
    if table.kind == "plan":
        return f"""{everything} SEMI JOIN (
            SELECT plant, day, version FROM {stored["plans"]}
            QUALIFY row_number() OVER (PARTITION BY plant, day ORDER BY {STANDING_ORDER}) = 1
        ) USING (plant, day, version)"""
    return everything
