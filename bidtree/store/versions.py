"""Stores the versions of a day's plan, and tells which is in force."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from filelock import FileLock

from bidtree.errors import MissingDataError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import DAM, Gate, session_gates
from bidtree.problem.day_problem import Problem, save_problem
from bidtree.problem.plan import Plan, load_plan, save_plan
from bidtree.store.caveats import AFTER_GATE, NOT_WRITTEN, OF_THE_HOME, Caveat, against_ready, caveats_of, in_order
from bidtree.store.damage import naming_unreadable
from bidtree.store.decisions import StoredDecision, day_folder, drafting
from bidtree.store.frames import Tables
from bidtree.store.lake import Lake
from bidtree.store.parquet import read_parquet
from bidtree.store.submissions import submissions
from bidtree.store.unpublished import mark_unpublished
from bidtree.util.arrays import Floats


@dataclass(frozen=True)
class PlanVersion(StoredDecision):
    """A decision at the DAM's gate. Only its caveats and its explanation are written after it is stored."""

    is_sent: bool = field(default=False, compare=False)  # as `bidtree sent` recorded

    @property
    def plan_path(self) -> Path:
        return self.folder / "plan.json.gz"

    def summary(self) -> dict[str, Any]:
        """Returns its row of `plans`."""
        row: dict[str, Any] = read_parquet(self.table_path("plans")).to_pylist()[0]
        return row

    def minutes(self) -> int:
        """Returns the length of its periods."""
        return int(read_parquet(self.table_path("planned_positions"), ["minutes"])[0][0].as_py())

    def sessions(self) -> list[Gate]:
        """Returns the gates of the ASM sessions that it was planned with."""
        numbers = read_parquet(self.table_path("planned_positions"), ["session"])[0].to_pylist()
        return session_gates(self.day, self.minutes(), [numbers.index(number) for number in sorted(set(numbers))])

    def pv_forecast_mw(self) -> Floats | None:
        """Returns the PV forecast that it was made from, if that is on record."""
        forecast_mw = read_parquet(self.table_path("planned_positions"), ["pv_forecast_mw"])[0]
        return None if forecast_mw.null_count else forecast_mw.to_numpy()

    def caveats(self) -> list[Caveat]:
        """Returns its stored caveats, the gravest first."""
        return caveats_of(read_parquet(self.table_path("plan_caveats")).to_pylist())

    def plans_own_caveats(self) -> list[Caveat]:
        """Leaves out the caveats that are about its files and the home's runs."""
        return [each for each in self.caveats() if each.code not in OF_THE_HOME]

    def put_caveats(self, caveats: Iterable[Caveat]) -> None:
        self.put_all({"plan_caveats": [each.row for each in in_order(caveats)]}, self.summary()["simulated_inputs"])

    def is_in_time(self) -> bool:
        return bool(read_parquet(self.table_path("plans"), ["before_gate_closure"])[0][0].as_py())

    def is_final(self) -> bool:
        """Whether it was sent or stored in time, and the gate has closed since. No later run then displaces it."""
        return (self.is_sent or self.is_in_time()) and calendar.now_utc() >= gate_closure_utc(self.day)

    def headline(self) -> str:
        summary, caveats = self.summary(), self.plans_own_caveats()
        codes = {each.code for each in caveats}
        marks = {
            "SIMULATED inputs": "simulated" in codes,
            "DEGRADED": any(each.code != "simulated" for each in against_ready(caveats)),
            "HINDSIGHT": "hindsight" in codes,
        }
        labels = "".join(f" [{label}]" for label, holds in marks.items() if holds)
        return f"{self.plant} {self.day}: expected profit {summary['expected_profit_eur']:,.0f} EUR{labels}"

    def load(self) -> tuple[Problem, Plan]:
        problem = self.problem()
        with naming_unreadable(self.plan_path):
            return problem, load_plan(problem, self.plan_path)


def versions(lake: Lake, plant: str, day: date) -> list[PlanVersion]:
    """Returns the day's plans, the oldest first."""
    folders = sorted(day_folder(lake, plant, day).glob("[0-9]*"), key=lambda folder: int(folder.name))
    sent = submissions(lake, plant, day).get(DAM)
    return [PlanVersion(plant, day, int(each.name), each, is_sent=int(each.name) == sent) for each in folders]


def version_in_force(lake: Lake, plant: str, day: date) -> PlanVersion | None:
    """Returns the version that was sent, once the gate has closed. Else the last stored in time, or the last of all."""

    def rank(version: PlanVersion) -> tuple[bool, bool, int]:
        return version.is_sent and version.is_final(), version.is_in_time(), version.number

    return max(versions(lake, plant, day), key=rank, default=None)


def plan_in_force(lake: Lake, plant: str, day: date) -> PlanVersion:
    """Returns the version in force, and raises if the day has no plan."""
    if (version := version_in_force(lake, plant, day)) is None:
        raise MissingDataError(f"{plant} {day}: there is no plan; run `bidtree plan --plant {plant} --day {day}`")
    return version


def plan_followed(lake: Lake, plant: str, day: date) -> PlanVersion:
    """Returns the version that the rest of the day rests on: the one that was sent, else the one in force."""
    sent = (version for version in versions(lake, plant, day) if version.is_sent)
    return next(sent, None) or plan_in_force(lake, plant, day)


def add_version(
    lake: Lake,
    plant: str,
    day: date,
    problem: Problem,
    plan: Plan,
    summary: dict[str, Any],
    caveats: list[Caveat],
    tables: Tables,
    needs_files: bool,
) -> PlanVersion:
    """Stores a plan with its tables. Without `needs_files`, its bid files and report are left until asked for."""
    with lake.lock(f"plan-{plant}"):
        number = 1 + max((version.number for version in versions(lake, plant, day)), default=0)
        version = PlanVersion(plant, day, number, day_folder(lake, plant, day) / str(number))
        with drafting(lake, version) as draft:
            save_problem(problem, draft.problem_path)
            save_plan(problem, plan, draft.plan_path)
            draft.put_all(tables, summary["simulated_inputs"])
            now = calendar.now_utc()
            is_in_time = now < gate_closure_utc(day)
            draft.put("plans", [summary | {"created_utc": now, "before_gate_closure": is_in_time}])
            if needs_files:  # a run that dies before it writes them must not leave a bid that passes for ready
                caveats = [*caveats, NOT_WRITTEN]
                mark_unpublished(lake, plant, day, number)
            draft.put_caveats(caveats if is_in_time else [*caveats, AFTER_GATE])
    return version


def caveats_lock(lake: Lake, version: PlanVersion) -> FileLock:
    return lake.lock(f"caveats-{version.plant}")


def mark_files_written(lake: Lake, version: PlanVersion) -> None:
    with caveats_lock(lake, version):
        caveats = version.caveats()
        if any(each.code == "bid_files" for each in caveats):
            version.put_caveats(each for each in caveats if each.code != "bid_files")
