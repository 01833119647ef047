"""Converts between pandas and a table's declared types. In pandas, days are `date` objects and times are in UTC."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa

from bidtree.market.calendar import step_starts_utc
from bidtree.store.schema import Table

Frames = dict[str, pd.DataFrame]  # by table name
Rows = list[dict[str, Any]]  # far quicker than a frame, for a few rows
Tables = Mapping[str, pd.DataFrame | Rows]  # by table name, as they are given to be stored

_ARROW_TYPES = {
    "VARCHAR": pa.string(),
    "INTEGER": pa.int32(),
    "DOUBLE": pa.float64(),
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "TIMESTAMP": pa.timestamp("us"),  # without a zone, so that no client shows it in its own
}


def arrow_schema(table: Table) -> pa.Schema:
    return pa.schema([(column.name, _ARROW_TYPES[column.type]) for column in table.columns])


def to_arrow(table: Table, rows: pd.DataFrame | Rows, **keys: object) -> pa.Table:
    """Converts to the table's types, and refuses undeclared columns and forbidden nulls. `keys` hold for every row."""
    schema = arrow_schema(table)
    if not len(rows):
        return pa.Table.from_batches([], schema)
    given: dict[Any, Any]
    if isinstance(rows, pd.DataFrame):
        given = dict(rows.items())
    else:
        given = {name: [row[name] for row in rows] for name in rows[0]}
    given |= {name: pa.repeat(pa.scalar(value, schema.field(name).type), len(rows)) for name, value in keys.items()}
    if unmatched := given.keys() ^ set(schema.names):
        raise ValueError(f"{table.name}: columns missing or undeclared: {sorted(unmatched)}")
    arrays = []
    for column, field in zip(table.columns, schema, strict=True):
        array = pa.array(given[column.name], from_pandas=True)
        array = array if array.type == field.type else array.cast(field.type)
        if array.null_count and not column.nullable:
            raise ValueError(f"{table.name}.{column.name} has {array.null_count} empty values")
        arrays.append(array)
    return pa.table(arrays, schema=schema)


def in_utc(rows: pa.Table) -> pa.Table:
    for at, field in enumerate(rows.schema):
        if pa.types.is_timestamp(field.type):
            rows = rows.set_column(at, field.name, rows[at].cast(pa.timestamp(field.type.unit, "UTC")))
    return rows


def to_frame(rows: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = in_utc(rows).to_pandas(use_threads=False)  # on small tables, threads cost more than they save
    return frame


def period_frame(day: date, minutes: int) -> pd.DataFrame:
    """Returns a row for each period, with `day`, `period`, `start_utc` and `minutes`."""
    starts = step_starts_utc(day, minutes)
    return pd.DataFrame({"day": day, "period": range(1, len(starts) + 1), "start_utc": starts, "minutes": minutes})
