"""Gives an older home's files the columns that were added to their tables since."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from bidtree.errors import DamagedFileError
from bidtree.market.gates import ASM, gate_name
from bidtree.market.rules import OFFERS_IN_MW_FROM
from bidtree.store.frames import arrow_schema
from bidtree.store.lake import Lake
from bidtree.store.parquet import read_parquet, write_parquet
from bidtree.store.schema import Table
from bidtree.store.tables import TABLES
from bidtree.store.tables.calls import MSD, WHOLE_ASM
from bidtree.store.tables.market import OWN
from bidtree.store.tables.plans import IMBALANCE, PURCHASES, REALISED_PRICES
from bidtree.store.tables.settlement import INTRADAY

_NO_IMBALANCE_MWH = 1e-3


def _were_misread(asm_days: pa.Table) -> pa.Array:
    """Up to format 5, the MSD's reserved bands were added to its calls, and the MB's MW were taken for MWh.

    The stored sums do not show which rows those were, so they cannot be corrected here.
    """
    rows = asm_days.to_pandas()
    is_affected = (rows["market"] == MSD) | (rows["day"] >= OFFERS_IN_MW_FROM)
    return pa.array((is_affected & (rows["origin"] == "gme") & ~rows["simulated"]).tolist(), pa.bool_())


def _note_says(words: str, settlements: pa.Table) -> pa.Array:
    return pc.fill_null(pc.match_substring(settlements["note"], words), False)


def _origin(exchange: str, its_files: str, prices: pa.Table) -> pa.Array:
    """Only the name of its file tells whether an older price is the exchange's."""
    return pc.if_else(pc.match_substring_regex(prices["source_file"], its_files, ignore_case=True), exchange, OWN)


def _market(calls: pa.Table) -> pa.Array:
    return pc.if_else(pc.equal(calls["origin"], "gme"), MSD, WHOLE_ASM)


def _session_gate(replans: pa.Table) -> pa.Array:
    return pa.array([gate_name(ASM, session) for session in replans["from_session"].to_pylist()], pa.string())


# Any other new column is 0 in the old rows if it is in `_ZERO`, and else null.
_DERIVED: dict[tuple[str, str], Callable[[pa.Table], pa.Array]] = {
    ("replans", "remaining_net_eur"): lambda rows: pc.if_else(
        pc.less(rows["imbalance_mwh"], _NO_IMBALANCE_MWH), rows["remaining_profit_eur"], None
    ),
    ("plans", "hindsight_reason"): lambda rows: pc.if_else(rows["hindsight"], REALISED_PRICES, None),
    ("asm_opening", "activity_factor"): lambda rows: pa.repeat(1.0, len(rows)),
    ("gas_prices", "origin"): partial(_origin, "gme", r"anno.?termico|mgp.?gas|gas.?mgp|gme_gas_|\.xml$"),
    ("carbon_prices", "origin"): partial(_origin, "eex", "auction|eex"),
    **{(name, "market"): _market for name in ("asm_accepted", "asm_accepted_down", "asm_days", "asm_fees")},
    ("asm_days", "lists_units"): lambda rows: pa.repeat(False, len(rows)),
    ("asm_days", "needs_reingesting"): _were_misread,
    ("backtests", "is_outdated"): lambda rows: pa.repeat(True, len(rows)),
    ("settlements", "calls_partly_known"): partial(_note_says, "the day's calls are partly known"),
    ("settlements", "pv_imbalance_unpriced"): partial(_note_says, "no imbalance price is stored"),
}
_DERIVED |= {(name, "gate"): _session_gate for name, table in TABLES.items() if table.kind == "replan"}
_ZERO = {"end_value_eur", "curve_value_eur", "rejected_purchase_mwh", "priced_auctions"}
_ZERO |= {column.name for column in (*PURCHASES, *IMBALANCE, *INTRADAY)}


def add_missing_columns(lake: Lake) -> None:
    for table in TABLES.values():
        schema, empty = arrow_schema(table), lake.empty_path(table)
        with suppress(FileNotFoundError, DamagedFileError):
            if read_parquet(empty).column_names == schema.names:
                continue
        # The empty file goes last, since it tells whether the table is done.
        for path in sorted(lake.root.glob(lake.pattern(table)), key=lambda path: path == empty):
            try:
                rows = read_parquet(path)
            except DamagedFileError:  # whatever reads it later names it
                continue
            for field in (missing := [field for field in schema if field.name not in rows.column_names]):
                rows = rows.append_column(field, _values(table, field, rows))
            if missing:
                write_parquet(path, rows.select(schema.names))


def _values(table: Table, field: pa.Field, rows: pa.Table) -> pa.Array:
    if derive := _DERIVED.get((table.name, field.name)):
        return derive(rows)
    return pa.repeat(pa.scalar(0 if field.name in _ZERO else None, field.type), len(rows))
