"""Brings an older home's files to the current format. It may be killed and run again: no stored value changes."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bidtree.store.frames import arrow_schema, with_defaults
from bidtree.store.lake import Lake, read_parquet, write_parquet
from bidtree.store.schema import Table
from bidtree.store.tables import TABLES
from bidtree.store.tables.plans import DAM_PURCHASE, IMBALANCE, PURCHASES, REALISED_PRICES

_NO_IMBALANCE_MWH = 1e-3
# Other new columns take their default in old rows, or 0 if they are in `_ZERO`, or null.
_DERIVED: dict[tuple[str, str], Callable[[pa.Table], pa.Array]] = {
    ("replans", "remaining_net_eur"): lambda rows: pc.if_else(
        pc.less(rows["imbalance_mwh"], _NO_IMBALANCE_MWH), rows["remaining_profit_eur"], None
    ),
    ("plans", "hindsight_reason"): lambda rows: pc.if_else(rows["hindsight"], REALISED_PRICES, None),
    ("asm_opening", "activity_factor"): lambda rows: pa.repeat(1.0, len(rows)),
}
_ZERO = {"end_value_eur", "curve_value_eur", "rejected_purchase_mwh"}
_ZERO |= {column.name for column in (DAM_PURCHASE[0], *PURCHASES, *IMBALANCE)}


def add_missing_columns(lake: Lake) -> None:
    for table in TABLES.values():
        schema, empty = arrow_schema(table), lake.empty_path(table)
        if empty.exists() and pq.read_schema(empty).names == schema.names:
            continue
        # The empty file goes last, since it tells whether the table is done.
        for path in sorted(lake.root.glob(lake.pattern(table)), key=lambda path: path == empty):
            rows = read_parquet(path)
            for field in (missing := [field for field in schema if field.name not in rows.column_names]):
                rows = rows.append_column(field, _values(table, field, rows))
            if missing:
                write_parquet(path, rows.select(schema.names))


def _values(table: Table, field: pa.Field, rows: pa.Table) -> pa.Array:
    if derive := _DERIVED.get((table.name, field.name)):
        return derive(rows)
    if any(column.default for column in table.columns if column.name == field.name):
        return pa.array(with_defaults(table, rows.to_pandas())[field.name].tolist(), field.type)
    return pa.repeat(pa.scalar(0.0 if field.name in _ZERO else None, field.type), len(rows))
