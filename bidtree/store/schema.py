"""How a table is declared. One declaration gives its files, its view, its comments, its check and its docs."""

from dataclasses import dataclass
from typing import Literal

ColumnType = Literal["VARCHAR", "INTEGER", "DOUBLE", "BOOLEAN", "DATE", "TIMESTAMP"]


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    comment: str  # with the unit
    nullable: bool = False


@dataclass(frozen=True)
class Table:
    """A table of the lake. `kind` says how its rows are filed:

    - input: ingested rows, a file a month. Rows are replaced by day, `series` and `variant`.
    - daily: derived rows, a file a plant and day, replaced whole.
    - plan, replan: part of a version of a day's plan or of a replan, which is never replaced.
    - decision: the same, in both.
    - home: one file, replaced whole.
    """

    name: str
    kind: Literal["input", "daily", "plan", "replan", "decision", "home"]
    comment: str
    columns: tuple[Column, ...]
    series: tuple[str, ...] = ()  # what tells one series of an input table from another
    variant: tuple[str, ...] = ("simulated",)  # the forms of one series' day that are kept side by side
    prefer: str = "simulated"  # SQL order among those forms; the view shows the first
    select: str | None = None  # replaces that rule; `{name}` stands for all stored rows of a table
    merge: str | None = None  # SQL that makes one row of several markets' visible `{rows}`

    @property
    def has_versions(self) -> bool:
        return self.kind in ("plan", "replan", "decision")


@dataclass(frozen=True)
class View:
    """A query over the tables, which exists only in the warehouse."""

    name: str
    comment: str
    columns: tuple[Column, ...]
    select: str


PLANT = Column("plant", "VARCHAR", "Name of the plant file")
DAY = Column("day", "DATE", "Italian civil day")
VERSION = Column("version", "INTEGER", "Version of the day's plan, from 1")
PERIOD = (
    Column("period", "INTEGER", "Period of the day, from 1"),
    Column("start_utc", "TIMESTAMP", "Start of the period, UTC"),
    Column("minutes", "INTEGER", "Length of the period, minutes"),
)
SESSION = Column("session", "INTEGER", "ASM session, from 1")
SIMULATED = Column("simulated", "BOOLEAN", "True if the row is simulated, or derived from simulated data")
PROVENANCE = (
    SIMULATED,
    Column("source_file", "VARCHAR", "File that the row came from, with its path inside any archive"),
    Column("source_sha256", "VARCHAR", "SHA-256 of the ingested file; null for `bidtree simulate`", nullable=True),
)
PLAN_KEY = (PLANT, DAY, VERSION)


def daily(name: str, comment: str, *columns: Column, added: tuple[Column, ...] = ()) -> Table:
    """Declares a daily table. Columns `added` after a release come last, so that the others keep their places."""
    return Table(name, "daily", comment, (PLANT, DAY, *columns, SIMULATED, *added))
