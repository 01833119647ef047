"""Merges a file's rows of one day and series with those that are stored."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from operator import itemgetter
from typing import Any

from bidtree.market.calendar import clock_utc
from bidtree.sources.reading import Block, Columns
from bidtree.store.frames import Rows
from bidtree.store.tables import TABLES

_PLACE_COLUMNS = ("origin", "unit", "name", "fee", "period", "minutes")  # these tell a day's rows apart


def as_rows(columns: Columns) -> Rows:
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def merged(stored: Rows, fresh: Rows, block: Block) -> tuple[Rows, int]:
    """Returns the stored rows that the block does not cover, followed by its `fresh` ones, and how many were kept."""
    if not stored or block.covers is None:
        return fresh, 0
    covered = as_rows(block.covers)
    if block.table == "asm_days":
        return [fresh[0] | {"known_until_utc": _known_until_utc(stored[0], fresh[0], covered)}], 0
    minutes = min(row["minutes"] for row in (*stored, *covered)) if "period" in block.covers else None
    place_of = itemgetter(*block.covers)
    places = set(map(place_of, _cut(covered, minutes)))
    kept = [row for row in _cut(stored, minutes) if place_of(row) not in places]
    return [*kept, *_cut(fresh, minutes)] if kept else fresh, len(kept)


def changed_count(table: str, before: Rows, after: Rows) -> int:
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
