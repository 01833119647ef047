"""Brings an older home's files to the current format. It may be killed and run again: no stored value changes."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from bidtree.errors import DamagedFileError
from bidtree.market.rules import OFFERS_IN_MW_FROM
from bidtree.plant.plant_file import PLACEHOLDER_UNIT_CODE
from bidtree.store.caveats import AFTER_GATE, CUT_SHORT, Caveat, guessed_state, hindsight, simulated
from bidtree.store.frames import arrow_schema, with_defaults
from bidtree.store.lake import Lake
from bidtree.store.parquet import read_parquet, write_parquet
from bidtree.store.schema import Table
from bidtree.store.tables import TABLES
from bidtree.store.tables.calls import MSD
from bidtree.store.tables.plans import DAM_PURCHASE, IMBALANCE, PURCHASES, REALISED_PRICES
from bidtree.store.versions import PlanVersion, versions

_NO_IMBALANCE_MWH = 1e-3
_PLAN_TOP_BYTES = 20_000
_NO_CARBON_COST = Caveat(
    "no_carbon_cost",
    "The plan counts no carbon cost, so it takes fuel to be cheaper than it is",
    "Ingest carbon prices, and delete any carbon_price_eur_t = 0 from the plant file. Then plan again",
)


def _were_misread(asm_days: pa.Table) -> pa.Array:
    """Up to format 5, the MSD's reserved bands were added to its calls, and the MB's MW were taken for MWh.

    The stored sums do not show which rows those were, so they cannot be corrected here.
    """
    rows = asm_days.to_pandas()
    is_affected = (rows["market"] == MSD) | (rows["day"] >= OFFERS_IN_MW_FROM)
    return pa.array((is_affected & (rows["origin"] == "gme") & ~rows["simulated"]).tolist(), pa.bool_())


# Other new columns take their default in old rows, or 0 if they are in `_ZERO`, or null.
_DERIVED: dict[tuple[str, str], Callable[[pa.Table], pa.Array]] = {
    ("replans", "remaining_net_eur"): lambda rows: pc.if_else(
        pc.less(rows["imbalance_mwh"], _NO_IMBALANCE_MWH), rows["remaining_profit_eur"], None
    ),
    ("plans", "hindsight_reason"): lambda rows: pc.if_else(rows["hindsight"], REALISED_PRICES, None),
    ("asm_opening", "activity_factor"): lambda rows: pa.repeat(1.0, len(rows)),
    ("asm_days", "needs_reingesting"): _were_misread,
}
_ZERO = {"end_value_eur", "curve_value_eur", "rejected_purchase_mwh"}
_ZERO |= {column.name for column in (DAM_PURCHASE[0], *PURCHASES, *IMBALANCE)}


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
    if any(column.default for column in table.columns if column.name == field.name):
        return pa.array(with_defaults(table, rows.to_pandas())[field.name].tolist(), field.type)
    return pa.repeat(pa.scalar(0.0 if field.name in _ZERO else None, field.type), len(rows))


def add_missing_caveats(lake: Lake) -> None:
    """Up to format 5, what was wrong with a plan was spread over its other tables, partly as text."""
    for folder in sorted(lake.root.glob("plans/*/????-??-??")):
        for version in versions(lake, folder.parent.name, date.fromisoformat(folder.name)):
            if (version.folder / "plan_caveats.parquet").exists():
                continue
            with suppress(DamagedFileError, FileNotFoundError):  # one damaged plan must not keep the home from opening
                version.put_caveats([*_caveats_in_tables(version), *_caveats_in_notes(version)])


def _caveats_in_tables(version: PlanVersion) -> Iterator[Caveat]:
    summary, inputs = version.summary(), version.rows("plan_inputs")
    for line in (summary["degraded_reason"] or "").splitlines():
        yield Caveat("late_input", line, "Ingest the newer data. Then plan again")
    if summary["simulated_inputs"]:
        yield simulated([row["input"] for row in inputs if row["simulated"]])
    if summary["state_source"] == "plant_file" and (parts := version.rows("closing_state", "name")):
        yield guessed_state([row["name"] for row in parts])
    if summary["hindsight"]:
        yield hindsight(summary["hindsight_reason"])
    if not summary["before_gate_closure"]:
        yield AFTER_GATE
    is_gas_fixed = any((row["input"], row["source"]) == ("gas_prices", "plant file") for row in inputs)
    for fuel in version.rows("plan_fuel"):
        carbon_eur_t = fuel["carbon_price_eur_t"]
        if fuel["emission_t_mwh"] and (carbon_eur_t is None or (carbon_eur_t == 0 and not is_gas_fixed)):
            yield _NO_CARBON_COST
    # A plan file says near its top that it was cut short, and is slow to read whole.
    with suppress(OSError, EOFError, zlib.error), gzip.open(version.plan_path) as file:
        if b'"cut_short": true' in file.read(_PLAN_TOP_BYTES):
            yield CUT_SHORT


def _caveats_in_notes(version: PlanVersion) -> Iterator[Caveat]:
    notes = [row["note"] or "" for row in version.rows("plan_inputs", "note")]
    for clause in (clause for note in notes for line in note.splitlines() for clause in line.split("; ")):
        if "calls are under-counted" in clause:
            yield Caveat("under_counted_calls", clause, "Ingest the calls that are lacking. Then plan again")
        if f"the template's {PLACEHOLDER_UNIT_CODE}" in clause:
            yield Caveat("placeholder_unit_code", clause, "Set unit_code in the plant file. Then plan again")
