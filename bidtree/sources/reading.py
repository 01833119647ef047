"""The result of reading one file: its rows by table, and notes for the user."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from bidtree.market.calendar import ONE_DAY, clock_utc

SIMULATED_MARK = "SIMULATED DATA made by bidtree"  # a file that says this near its top is stored as simulated
WARNING = "Warning: "  # starts a note that must not be cut from a long list


@dataclass(frozen=True)
class Block:
    """Rows of one day. They replace the stored rows of that day that have the same `key`, even if there are none."""

    table: str
    day: date
    key: Mapping[str, object]
    columns: Mapping[str, Sequence[object]]  # the other columns, but `start_utc` and the provenance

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


def known_day(day: date, unit: str, origin: str, until_utc: datetime | None = None) -> Block:
    """Says that the day's ASM acceptances are known, so that a period without a row had no call."""
    until_utc = until_utc or clock_utc(day + ONE_DAY)
    return Block("asm_days", day, {"unit": unit, "origin": origin}, {"known_until_utc": [until_utc]})


def some_days(days: Sequence[date]) -> str:
    distinct = sorted(set(days))
    shown = ", ".join(map(str, distinct[:3]))
    return shown if len(distinct) <= 3 else f"{shown} and {len(distinct) - 3} more days"
