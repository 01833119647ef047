"""Merges the rows of many files with the stored ones. Each month's Parquet file is written once for all of them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from operator import itemgetter
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidtree.errors import InputError
from bidtree.market.calendar import ROME, clock_utc
from bidtree.sources.reading import Block, Columns
from bidtree.store.frames import Rows, in_utc
from bidtree.store.lake import Lake
from bidtree.store.tables import TABLES
from bidtree.store.tables.market import OWN

_WITHOUT_VALUES = ("asm_days", "asm_units")
_PLACE_COLUMNS = ("origin", "unit", "name", "fee", "period", "minutes")  # these tell a day's rows apart
_TRADE_TERMS = itemgetter("period", "quantity_mw", "price_eur_mwh")


@dataclass
class Effect:
    """What a file did to the rows that were stored of its days."""

    stored: int = 0  # how many such rows there were
    changed: int = 0  # or removed
    kept: int = 0  # those that the file does not cover

    def notes(self) -> list[str]:
        def values(count: int) -> str:
            return f"{count:,} stored value{'' if count == 1 else 's'}"

        notes = [f"changed {values(self.changed)}"] if self.stored else []
        if self.kept:
            notes.append(f"kept {values(self.kept)} of its days that it does not give; --replace would drop them")
        return notes


@dataclass(frozen=True)
class SourcedBlock:
    """A block, with the file that it came from."""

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

    def check_continuous_trades(self, block: Block, simulated: bool) -> None:
        """Refuses XBID trades that may as well add to the stored ones of their periods as correct them."""
        if self.replace and (block.identity, simulated) not in self._replaced:
            return
        stored = self.lake.read("trades", block.day, block.day, hidden=True, simulated=simulated, **block.key)
        fresh = list(_cut(_as_rows(block.columns), 15))
        periods, has_ids = {row["period"] for row in fresh}, bool(fresh[0]["trade_id"])
        listed = Counter(map(_TRADE_TERMS, fresh))
        for row in _cut(cast(Rows, stored.to_dict("records")), 15):
            if row["period"] not in periods or not row["quantity_mw"] or (has_ids and row["trade_id"]):
                continue
            listed[_TRADE_TERMS(row)] -= 1
            if has_ids or listed[_TRADE_TERMS(row)] < 0:
                start = (clock_utc(block.day) + timedelta(minutes=15 * (row["period"] - 1))).astimezone(ROME)
                raise InputError(
                    f"has an XBID trade for {start:%Y-%m-%d %H:%M}, where {row['source_file']} gave "
                    f"{row['quantity_mw']:g} MW at {row['price_eur_mwh']:g}, and may add to that or correct it. "
                    "List all of that period's trades, give every file a column trade_id, or ingest the whole day's "
                    "with --replace"
                )

    def store(self, blocks: Sequence[SourcedBlock]) -> list[str]:
        """Stores all of the blocks or none, in their order. Returns a warning for each damaged month."""
        by_month = defaultdict(list)
        for sourced in blocks:
            by_month[sourced.block.table, f"{sourced.block.day:%Y-%m}"].append(sourced)
        with self.lake.changing_inputs() as change:
            # asm_days comes last, since damage in any other table of calls empties its month too.
            for table, month in sorted(by_month, key=lambda key: key[0] == "asm_days"):
                change.put_month(table, month, self._with_blocks(change.month(table, month), by_month[table, month]))
        return change.warnings

    def _with_blocks(self, month: pa.Table, blocks: Sequence[SourcedBlock]) -> pa.Table:
        table = TABLES[blocks[0].block.table]
        is_touched = pc.field("day").isin(list({sourced.block.day for sourced in blocks}))
        series = [name for name in table.series if name != "unit"]  # a block of GME's offers has many units
        by_series: dict[tuple[object, ...], Rows] = defaultdict(list)
        touched = month.filter(is_touched).select([name for name in month.column_names if name != "start_utc"])
        for row in in_utc(touched).to_pylist():
            by_series[row["day"], *(row[name] for name in series)].append(row)
        for sourced in blocks:
            place = sourced.block.day, *(sourced.block.key[name] for name in series)
            by_series[place] = self._with_block(by_series[place], sourced)
        fresh = pa.Table.from_pylist([row for rows in by_series.values() for row in rows], touched.schema)
        return pa.concat_tables([month.filter(~is_touched), _with_starts(fresh, month.schema)])

    def _with_block(self, day_rows: Rows, sourced: SourcedBlock) -> Rows:
        block, effect = sourced.block, sourced.effect
        key = {**block.key, "simulated": sourced.simulated}
        shared = {"day": block.day, **key, "source_file": sourced.source_file, "source_sha256": sourced.source_sha256}
        fresh = [shared | row for row in _as_rows(block.columns)]
        replaces = self.replace and (block.identity, sourced.simulated) not in self._replaced
        if replaces:
            self._replaced.add((block.identity, sourced.simulated))
            if "origin" in TABLES[block.table].variant and key["origin"] != OWN:
                del key["origin"]  # the user's own price goes too, or it would still hide the exchange's
        key_of = itemgetter(*key)
        wanted = key_of(key)
        stored = [row for row in day_rows if key_of(row) == wanted]
        rows, kept = (fresh, 0) if replaces else _merged(stored, fresh, block)
        if stored and block.table not in _WITHOUT_VALUES:
            effect.stored += len(stored)
            effect.changed += _changed_count(block.table, stored, rows)
            effect.kept += kept
        return [*(row for row in day_rows if key_of(row) != wanted), *rows]


def _with_starts(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Adds the column `start_utc`, if the table has one."""
    if "start_utc" not in schema.names:
        return rows
    days, day_numbers = np.unique(rows["day"].to_numpy(), return_inverse=True)
    midnights = np.array([clock_utc(day).replace(tzinfo=None) for day in days.tolist()], "datetime64[us]")
    elapsed = ((rows["period"].to_numpy() - 1) * rows["minutes"].to_numpy()).astype("timedelta64[m]")
    return rows.append_column("start_utc", pa.array(midnights[day_numbers] + elapsed)).select(schema.names)


def _as_rows(columns: Columns) -> Rows:
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _merged(stored: Rows, fresh: Rows, block: Block) -> tuple[Rows, int]:
    """Returns the stored rows that the block does not cover, followed by its `fresh` ones, and how many were kept."""
    if not stored or block.covers is None:
        return fresh, 0
    covered = _as_rows(block.covers)
    if block.table == "asm_days":
        return [fresh[0] | {"known_until_utc": _known_until_utc(stored[0], fresh[0], covered)}], 0
    minutes = min(row["minutes"] for row in (*stored, *covered)) if "period" in block.covers else None
    place_of = itemgetter(*block.covers)
    places = set(map(place_of, _cut(covered, minutes)))
    kept = [row for row in _cut(stored, minutes) if place_of(row) not in places]
    return [*kept, *_cut(fresh, minutes)] if kept else fresh, len(kept)


def _changed_count(table: str, before: Rows, after: Rows) -> int:
    """Counts the rows that were stored and are now gone, or have another value."""
    numbers = [column.name for column in TABLES[table].columns if column.type == "DOUBLE"]
    content_of = itemgetter(*(name for name in (*_PLACE_COLUMNS, *numbers, "is_on") if name in before[0]))
    minutes = min(row["minutes"] for row in (*before, *after)) if "period" in before[0] else None
    remaining = set(map(content_of, _cut(after, minutes)))
    doubtful = [row for row in before if content_of(row) not in remaining]  # an hour may remain as its quarters
    return sum(not remaining.issuperset(map(content_of, _cut([row], minutes))) for row in doubtful)


def _cut(rows: Rows, minutes: int | None) -> Iterator[dict[str, Any]]:
    """Cuts the rows into periods of this length, if one is given. A fee is paid once, so it is not cut."""
    for row in rows:
        if minutes is None or row["minutes"] == minutes or "fee" in row:
            yield row
        else:
            parts = row["minutes"] // minutes
            first = (row["period"] - 1) * parts + 1
            yield from (row | {"period": period, "minutes": minutes} for period in range(first, first + parts))


def _known_until_utc(stored: Mapping[str, Any], fresh: Mapping[str, Any], listed: Rows) -> datetime:
    """A file that lists every period from where the stored day ends makes the day known only up to its last row."""
    until_utc: datetime = fresh["known_until_utc"]
    if listed:
        midnight_utc, step = clock_utc(stored["day"]), timedelta(minutes=listed[0]["minutes"])
        first, last = listed[0]["period"], listed[-1]["period"]
        if midnight_utc + (first - 1) * step == stored["known_until_utc"] and last - first + 1 == len(listed):
            until_utc = min(until_utc, midnight_utc + last * step)
    return max(until_utc, stored["known_until_utc"])
