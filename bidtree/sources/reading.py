"""The result of reading one file: its rows by table, and notes for the user."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

SIMULATED_MARK = "SIMULATED DATA made by bidtree"  # a file that says this near its top is stored as simulated
Columns = Mapping[str, Sequence[object]]


@dataclass(frozen=True)
class Block:
    """The rows that a file gives for one day of one series. They replace the stored rows that the block covers."""

    table: str
    day: date
    key: Mapping[str, object]  # the columns that are the same in every row, such as the zone
    columns: Columns  # the other columns, except `start_utc` and the provenance
    covers: Columns | None = None  # the periods, units or names that the file speaks of; None is the whole day

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def identity(self) -> tuple[object, ...]:
        return (self.table, self.day, *self.key.items())


@dataclass(frozen=True)
class Reading:
    kind: str  # as shown to the user, such as "GME prices"
    blocks: Sequence[Block]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()  # are shown before the notes, of which a long list is cut
    simulated: bool = False


def known_day(day: date, key: Mapping[str, object], until_utc: datetime, covers: Columns | None = None) -> Block:
    """Returns the block that says that a day's ASM calls are known, so that a period without a row had no call."""
    flags = {"lists_units": [key["origin"] == "gme"], "needs_reingesting": [False]}
    return Block("asm_days", day, key, {"known_until_utc": [until_utc], **flags}, covers)


def as_columns(names: Sequence[str], rows: Collection[Sequence[object]]) -> Columns:
    return {name: [row[position] for row in rows] for position, name in enumerate(names)}


def some_days(days: Iterable[date]) -> str:
    """Names the first three days for a message, and counts the others."""
    distinct = sorted(set(days))
    shown = ", ".join(map(str, distinct[:3]))
    return shown if len(distinct) <= 3 else f"{shown} and {len(distinct) - 3} more days"
