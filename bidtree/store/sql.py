"""The SQL that both the lake's readers and the warehouse's views use, so that they show the same rows."""

import glob
from collections.abc import Mapping, Sequence
from pathlib import Path

from bidtree.market.gate_closure import GATE_CLOSURE_H
from bidtree.market.gates import AUCTIONS, DAM
from bidtree.store.schema import Table


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def utc_offset_h(utc: str) -> str:
    """Returns SQL for how far Italian clocks are ahead. A client may lack DuckDB's extension for time zones."""

    def last_sunday(month: int) -> str:
        end = f"make_date(year({utc}), {month}, 31)"
        return f"({end} - CAST(dayofweek({end}) AS INTEGER) + INTERVAL 1 HOUR)"

    return f"CASE WHEN {utc} >= {last_sunday(3)} AND {utc} < {last_sunday(10)} THEN 2 ELSE 1 END"


def italian_time(utc: str) -> str:
    return f"{utc} + to_hours({utc_offset_h(utc)})"


_NOW_UTC = "make_timestamp(epoch_us(now()))"
TOMORROW = f"CAST({italian_time(_NOW_UTC)} AS DATE) + 1"
_NOON_BEFORE = f"(CAST(day AS TIMESTAMP) - to_hours({24 - GATE_CLOSURE_H}))"

# Once an auction has closed, the version that was sent is in force. Else a later run never displaces one made in time.
PLANS_IN_FORCE = f"""SELECT plant, day, version FROM {{plans}}
    LEFT JOIN (SELECT plant, day, version, true AS is_sent FROM {{submissions}} WHERE gate = '{DAM}')
        USING (plant, day, version)
    QUALIFY row_number() OVER (PARTITION BY plant, day ORDER BY
        (is_sent AND {italian_time(_NOW_UTC)} >= {_NOON_BEFORE}) IS TRUE DESC, before_gate_closure DESC, version DESC
    ) = 1"""
REPLANS_IN_FORCE = f"""SELECT plant, day, version, gate, from_session, replan_version FROM {{replans}}
    LEFT JOIN (SELECT plant, day, gate, version AS replan_version, true AS is_sent FROM {{submissions}})
        USING (plant, day, gate, replan_version)
    QUALIFY row_number() OVER (PARTITION BY plant, day, gate ORDER BY
        (gate IN {AUCTIONS} AND is_sent AND {_NOW_UTC} >= gate_closure_utc) IS TRUE DESC,
        (gate IN {AUCTIONS} AND created_utc < gate_closure_utc) IS TRUE DESC, replan_version DESC
    ) = 1"""


def scan(folder: Path, patterns: Sequence[str]) -> str:
    """Returns a table expression over the Parquet files that match the patterns under a folder."""
    paths = ", ".join(literal(f"{glob.escape(folder.as_posix())}/{pattern}") for pattern in patterns)
    return f"read_parquet([{paths}], hive_partitioning = false)"


def row_order(table: Table) -> list[str]:
    """Returns the columns by which an input table's rows are sorted, in its files and when it is read."""
    times = [column.name for column in table.columns if column.name == "start_utc"]
    return [*table.series, "day", *([*times, *table.variant] if table.merge else [*table.variant, *times])]


def visible_rows(table: Table, stored: Mapping[str, str]) -> str:
    """Returns SQL for the rows that count, given a table expression for each table's stored rows."""
    rows = unmerged_rows(table, stored)
    return table.merge.format(rows=rows) if table.merge else rows


def unmerged_rows(table: Table, stored: Mapping[str, str]) -> str:
    if table.select:
        return table.select.format_map(stored)
    everything = f"SELECT * FROM {stored[table.name]}"
    if table.kind == "input":
        series = ", ".join((*table.series, "day"))
        return f"{everything} QUALIFY dense_rank() OVER (PARTITION BY {series} ORDER BY {table.prefer}) = 1"
    return in_force(everything, table.kind, stored) if table.has_versions else everything


def in_force(rows: str, kind: str, stored: Mapping[str, str]) -> str:
    """Of the rows of every version of a plan or of a replan, selects those of the versions that count."""
    chosen, key = (PLANS_IN_FORCE, "version") if kind == "plan" else (REPLANS_IN_FORCE, "gate, replan_version")
    return f"SELECT * FROM ({rows}) SEMI JOIN ({chosen.format_map(stored)}) USING (plant, day, {key})"
