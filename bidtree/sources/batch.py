"""Stores the rows of many files together, so that a month's Parquet file is written once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidtree.market.calendar import clock_utc
from bidtree.sources.merging import as_rows, changed_count, merged
from bidtree.sources.reading import Block
from bidtree.store.frames import Rows, in_utc
from bidtree.store.lake import Lake
from bidtree.store.tables import TABLES
from bidtree.store.tables.market import OWN

_WITHOUT_VALUES = ("asm_days", "asm_units")


@dataclass
class Effect:
    """What a file did to the rows that were stored of its days."""

    met: int = 0  # how many such rows there were
    changed: int = 0
    kept: int = 0  # those that the file does not cover


@dataclass(frozen=True)
class Traced:
    """A block with its provenance."""

    block: Block
    simulated: bool
    source_file: str
    source_sha256: str
    effect: Effect  # shared by the blocks of one file, and filled in as they are stored


@dataclass(frozen=True)
class Writer:
    """Stores the batches of one ingestion. With `replace`, a day first loses what was stored before the ingestion."""

    lake: Lake
    replace: bool = False
    _replaced: set[tuple[object, ...]] = field(default_factory=set)

    def store(self, blocks: Sequence[Traced]) -> list[str]:
        """Stores all of the blocks or none, in their order. Returns a warning for each damaged month."""
        by_month = defaultdict(list)
        for traced in blocks:
            by_month[traced.block.table, f"{traced.block.day:%Y-%m}"].append(traced)
        with self.lake.changing_inputs() as change:
            # asm_days comes last, since it is begun anew with any other table of calls that is damaged.
            for table, month in sorted(by_month, key=lambda key: key[0] == "asm_days"):
                change.put_month(table, month, self._with_blocks(change.month(table, month), by_month[table, month]))
        return change.warnings

    def _with_blocks(self, month: pa.Table, blocks: Sequence[Traced]) -> pa.Table:
        table = TABLES[blocks[0].block.table]
        is_touched = pc.field("day").isin(list({traced.block.day for traced in blocks}))
        series = [name for name in table.series if name != "unit"]  # a block of GME's offers has many units
        by_series: dict[tuple[object, ...], Rows] = defaultdict(list)
        touched = month.filter(is_touched).select([name for name in month.column_names if name != "start_utc"])
        for row in in_utc(touched).to_pylist():
            by_series[row["day"], *(row[name] for name in series)].append(row)
        for traced in blocks:
            place = traced.block.day, *(traced.block.key[name] for name in series)
            by_series[place] = self._with_block(by_series[place], traced)
        fresh = pa.Table.from_pylist([row for rows in by_series.values() for row in rows], touched.schema)
        return pa.concat_tables([month.filter(~is_touched), _with_starts(fresh, month.schema)])

    def _with_block(self, day_rows: Rows, traced: Traced) -> Rows:
        block, effect = traced.block, traced.effect
        key = {**block.key, "simulated": traced.simulated}
        shared = {"day": block.day, **key, "source_file": traced.source_file, "source_sha256": traced.source_sha256}
        fresh = [shared | row for row in as_rows(block.columns)]
        replaces = self.replace and (block.identity, traced.simulated) not in self._replaced
        if replaces:
            self._replaced.add((block.identity, traced.simulated))
            if "origin" in TABLES[block.table].variant and key["origin"] != OWN:
                del key["origin"]  # or a price of the user's own would go on hiding this one
        stored, others = _split(day_rows, key)
        rows, kept = (fresh, 0) if replaces else merged(stored, fresh, block)
        if stored and block.table not in _WITHOUT_VALUES:
            effect.met += len(stored)
            effect.changed += changed_count(block.table, stored, rows)
            effect.kept += kept
        return [*others, *rows]


def _split(rows: Rows, key: dict[str, object]) -> tuple[Rows, Rows]:
    """The rows that have the key's values, and the others."""
    values_of = itemgetter(*key)
    wanted = values_of(key)
    return [row for row in rows if values_of(row) == wanted], [row for row in rows if values_of(row) != wanted]


def _with_starts(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    if "start_utc" not in schema.names:
        return rows
    days, day_numbers = np.unique(rows["day"].to_numpy(), return_inverse=True)
    midnights = np.array([clock_utc(day).replace(tzinfo=None) for day in days.tolist()], "datetime64[us]")
    elapsed = ((rows["period"].to_numpy() - 1) * rows["minutes"].to_numpy()).astype("timedelta64[m]")
    return rows.append_column("start_utc", pa.array(midnights[day_numbers] + elapsed)).select(schema.names)
