"""Collects the rows of many files and stores them together, so that a month's Parquet file is written once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from bidtree.market.calendar import clock_utc
from bidtree.sources.reading import Block
from bidtree.store.lake import Lake


@dataclass(frozen=True)
class Traced:
    """A block with its provenance."""

    block: Block
    simulated: bool
    source_file: str
    source_sha256: str


def store(lake: Lake, blocks: Sequence[Traced]) -> None:
    """Of two blocks for the same rows, the later wins."""
    latest = {(traced.block.identity, traced.simulated): traced for traced in blocks}
    alike = defaultdict(list)
    for traced in latest.values():
        alike[traced.block.table, tuple(traced.block.key)].append(traced)
    # A day is marked as known last: if the run dies between two tables, it must not pass for a day without calls.
    for (table, _), group in sorted(alike.items(), key=lambda item: item[0][0] == "asm_days"):
        scope = pd.DataFrame([{"day": each.block.day, **each.block.key, "simulated": each.simulated} for each in group])
        lake.put(table, _rows(scope, group), replaces=scope)


def _rows(scope: pd.DataFrame, group: Sequence[Traced]) -> pd.DataFrame:
    filled = [traced.block.columns for traced in group if len(traced.block)]
    if not filled:
        return pd.DataFrame()
    shared = scope.assign(
        source_file=[traced.source_file for traced in group],
        source_sha256=[traced.source_sha256 for traced in group],
        start_utc=pd.to_datetime([clock_utc(traced.block.day) for traced in group]),
    )
    rows = shared.take(np.repeat(np.arange(len(group)), [len(traced.block) for traced in group]))
    rows = rows.reset_index(drop=True).assign(
        **{name: pd.Series(list(chain.from_iterable(columns[name] for columns in filled))) for name in filled[0]}
    )
    if "period" not in rows:
        return rows.drop(columns="start_utc")
    return rows.assign(start_utc=rows["start_utc"] + pd.to_timedelta((rows["period"] - 1) * rows["minutes"], unit="m"))
