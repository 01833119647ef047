"""Converts between pandas and a table's declared types. In pandas, days are `date` objects and times are in UTC."""

from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa

from bidtree.market.calendar import step_starts_utc
from bidtree.store.schema import Table

Frames = dict[str, pd.DataFrame]  # by table name
Rows = list[dict[str, Any]]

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


def with_defaults(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    absent: dict[str, Any] = {c.name: c.default(frame) for c in table.columns if c.default and c.name not in frame}
    return frame.assign(**absent) if absent else frame


def to_arrow(table: Table, frame: pd.DataFrame, **keys: object) -> pa.Table:
    """Converts to the table's types, and refuses undeclared columns and forbidden nulls. `keys` hold for every row."""
    schema = arrow_schema(table)
    if frame.empty:
        return schema.empty_table()
    frame = with_defaults(table, frame)
    if unmatched := {*frame.columns, *keys} ^ set(schema.names):
        raise ValueError(f"{table.name}: columns missing or undeclared: {sorted(unmatched)}")
    arrays = []
    for column, field in zip(table.columns, schema, strict=True):
        values = [keys[column.name]] * len(frame) if column.name in keys else frame[column.name]
        array = pa.array(values, from_pandas=True)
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
