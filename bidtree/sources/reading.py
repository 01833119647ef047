"""The result of reading one file: its rows by table, and notes for the user."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

SIMULATED_MARK = "SIMULATED DATA made by bidtree"  # a file that says this near its top is stored as simulated
WARNING = "Warning: "  # starts a note that must not be cut from a long list


@dataclass(frozen=True)
class Block:
    """Rows of one day and series. Even if there are none, they replace the stored rows that the block covers."""

    table: str
    day: date
    key: Mapping[str, object]
    columns: Mapping[str, Sequence[object]]  # the other columns, but `start_utc` and the provenance
    # What the file speaks of, as columns: periods with their minutes, units or names. None is all of the day.
    covers: Mapping[str, Sequence[object]] | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def identity(self) -> tuple[object, ...]:
        return (self.table, self.day, *self.key.items())


@dataclass(frozen=True)
class Reading:
    kind: str
    blocks: Sequence[Block]
    notes: Sequence[str] = ()  # what the user should know of a file that was taken
    simulated: bool = False


def some_days(days: Sequence[date]) -> str:
    distinct = sorted(set(days))
    shown = ", ".join(map(str, distinct[:3]))
    return shown if len(distinct) <= 3 else f"{shown} and {len(distinct) - 3} more days"
