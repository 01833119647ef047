"""Stores the versions of a day's replans beside those of its plan, and tells which is in force at each gate."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any

from bidtree.market import calendar
from bidtree.market.gates import AUCTIONS
from bidtree.problem.day_problem import Problem, save_problem
from bidtree.store.decisions import StoredDecision, day_folder, drafting
from bidtree.store.frames import Tables
from bidtree.store.lake import Lake
from bidtree.store.parquet import read_parquet
from bidtree.store.submissions import submissions


@dataclass(frozen=True)
class Replan(StoredDecision):
    """A decision at the gate of an ASM session or of an intraday market."""

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Its row of `replans`."""
        row: dict[str, Any] = read_parquet(self.table_path("replans")).to_pylist()[0]
        return row

    @property
    def closes_utc(self) -> datetime:
        """When its gate closes. A replan from before format 8 gives the time at which it was made."""
        moment: datetime | None = self.summary["gate_closure_utc"]
        return moment.replace(tzinfo=UTC) if moment else self.created_utc

    @property
    def created_utc(self) -> datetime:
        moment: datetime = self.summary["created_utc"]
        return moment.replace(tzinfo=UTC)

    @property
    def is_in_time(self) -> bool:
        return self.created_utc < self.closes_utc


def replan_version(lake: Lake, plant: str, day: date, gate: str, number: int) -> Replan:
    return Replan(plant, day, number, day_folder(lake, plant, day) / f"{gate}-{number}", gate)


def replans(lake: Lake, plant: str, day: date, gate: str | None = None) -> list[Replan]:
    """Returns the day's stored replans, or those at one gate, by the gate's name and then by version."""
    names = (folder.name.rpartition("-") for folder in day_folder(lake, plant, day).glob("[A-Z]*-*"))
    keys = sorted((name, int(number)) for name, _, number in names if gate in (None, name))
    return [replan_version(lake, plant, day, name, number) for name, number in keys]


def replan_in_force(lake: Lake, plant: str, day: date, gate: str) -> Replan | None:
    """Returns the newest version. At an auction's gate, the rule is that of the DAM's."""
    stored = replans(lake, plant, day, gate)
    if gate not in AUCTIONS:
        return stored[-1] if stored else None
    sent, now = submissions(lake, plant, day).get(gate), calendar.now_utc()

    def rank(replan: Replan) -> tuple[bool, bool, int]:
        return replan.number == sent and now >= replan.closes_utc, replan.is_in_time, replan.number

    return max(stored, key=rank, default=None)


def add_replan(
    lake: Lake, plant: str, day: date, gate: str, problem: Problem, tables: Tables, is_simulated: bool
) -> Replan:
    with lake.lock(f"plan-{plant}"):
        number = 1 + max((replan.number for replan in replans(lake, plant, day, gate)), default=0)
        with drafting(lake, replan := replan_version(lake, plant, day, gate, number)) as draft:
            save_problem(problem, draft.problem_path)
            draft.put_all(tables, is_simulated)
    return replan
