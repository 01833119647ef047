"""Stores the versions of a day's plan, each as one folder that appears whole, and tells which is in force."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from bidtree.errors import MissingDataError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.problem.day_problem import Problem, load_problem, save_problem
from bidtree.problem.plan import Plan, load_plan, save_plan
from bidtree.store.caveats import AFTER_GATE, NOT_WRITTEN, OF_THE_HOME, Caveat, against_ready, caveat_frame, caveats_of
from bidtree.store.damage import naming_unreadable
from bidtree.store.frames import Frames, Rows, arrow_schema, to_arrow, to_frame
from bidtree.store.lake import Lake
from bidtree.store.parquet import read_parquet, read_rows, write_parquet
from bidtree.store.tables import TABLES
from bidtree.util.files import QUERY_S, retry_while_in_use, write_bytes

_UNPUBLISHED = ".unpublished"
_LATER_TABLES = (
    "plan_fuel",
    "plan_lineage",
    "dam_bid_steps",
    "plan_look_ahead",
    "plan_price_scenarios",
    "dam_purchase_steps",
    "plan_explanations",
)


@dataclass(frozen=True)
class PlanVersion:
    plant: str
    day: date
    number: int
    folder: Path

    @property
    def problem_path(self) -> Path:
        return self.folder / "problem.json.gz"

    @property
    def plan_path(self) -> Path:
        return self.folder / "plan.json.gz"

    def has_table(self, name: str) -> bool:
        """False if the version is older than the table."""
        return name not in _LATER_TABLES or (self.folder / f"{name}.parquet").exists()

    def table(self, name: str) -> pd.DataFrame:
        """Empty if the version is older than the table."""
        if not self.has_table(name):
            return to_frame(arrow_schema(TABLES[name]).empty_table())
        return to_frame(read_parquet(self.folder / f"{name}.parquet"))

    def rows(self, name: str, *columns: str) -> Rows:
        """The same as plain values, which is far quicker for a few rows."""
        return read_rows(self.folder / f"{name}.parquet", columns)

    def put(self, name: str, frame: pd.DataFrame) -> None:
        rows = to_arrow(TABLES[name], frame, plant=self.plant, day=self.day, version=self.number)
        write_parquet(self.folder / f"{name}.parquet", rows)

    def summary(self) -> dict[str, Any]:
        """Its row of `plans`."""
        row: dict[str, Any] = read_parquet(self.folder / "plans.parquet").to_pylist()[0]
        return row

    def caveats(self) -> list[Caveat]:
        """The gravest first."""
        return caveats_of(read_parquet(self.folder / "plan_caveats.parquet").to_pylist())

    def plans_own_caveats(self) -> list[Caveat]:
        """Without those that are about its files and the home's runs."""
        return [each for each in self.caveats() if each.code not in OF_THE_HOME]

    def put_caveats(self, caveats: Iterable[Caveat]) -> None:
        self.put("plan_caveats", caveat_frame(caveats).assign(simulated=self.summary()["simulated_inputs"]))

    def is_in_time(self) -> bool:
        return bool(read_parquet(self.folder / "plans.parquet", ["before_gate_closure"])[0][0].as_py())

    def is_final(self) -> bool:
        """Whether it was stored in time and the gate has closed since. If it is in force then, it stays so."""
        return self.is_in_time() and calendar.now_utc() >= gate_closure_utc(self.day)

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

    def problem(self) -> Problem:
        with naming_unreadable(self.problem_path):
            return load_problem(self.problem_path)

    def load(self) -> tuple[Problem, Plan]:
        problem = self.problem()
        with naming_unreadable(self.plan_path):
            return problem, load_plan(problem, self.plan_path)


def versions(lake: Lake, plant: str, day: date) -> list[PlanVersion]:
    """Oldest first."""
    folders = sorted(_day_folder(lake, plant, day).glob("[0-9]*"), key=lambda folder: int(folder.name))
    return [PlanVersion(plant, day, int(folder.name), folder) for folder in folders]


def version_in_force(lake: Lake, plant: str, day: date) -> PlanVersion | None:
    """The last version stored before gate closure or, if there is none, the last of all."""
    return max(versions(lake, plant, day), key=lambda v: (v.is_in_time(), v.number), default=None)


def plan_in_force(lake: Lake, plant: str, day: date) -> PlanVersion:
    """The same, for work that cannot do without one."""
    if (version := version_in_force(lake, plant, day)) is None:
        raise MissingDataError(f"{plant} {day}: there is no plan; run `bidtree plan --plant {plant} --day {day}`")
    return version


def add_version(lake: Lake, plant: str, day: date, problem: Problem, plan: Plan, frames: Frames) -> PlanVersion:
    """Store a plan with a frame for every plan table. The key columns and the time are filled in here."""
    if unmatched := set(frames) ^ {name for name, table in TABLES.items() if table.kind == "plan"}:
        raise ValueError(f"plan tables missing or undeclared: {sorted(unmatched)}")
    with lake.lock(f"plan-{plant}"):
        number = 1 + max((version.number for version in versions(lake, plant, day)), default=0)
        draft = PlanVersion(plant, day, number, lake.root / ".drafts" / plant)
        shutil.rmtree(draft.folder, ignore_errors=True)  # what a killed run left
        save_problem(problem, draft.problem_path)
        save_plan(problem, plan, draft.plan_path)
        now = calendar.now_utc()
        is_in_time = now < gate_closure_utc(day)
        draft.put("plans", frames["plans"].assign(created_utc=now, before_gate_closure=is_in_time))
        # A run that dies before it writes the bid files must not leave a bid that passes for ready.
        caveats = [*caveats_of(frames["plan_caveats"].to_dict("records")), NOT_WRITTEN]
        draft.put_caveats(caveats if is_in_time else [*caveats, AFTER_GATE])
        for name in frames.keys() - {"plans", "plan_caveats"}:
            draft.put(name, frames[name])
        folder = _day_folder(lake, plant, day) / str(number)
        folder.parent.mkdir(parents=True, exist_ok=True)
        mark_unpublished(lake, version := PlanVersion(plant, day, number, folder))
        retry_while_in_use(lambda: draft.folder.rename(folder), QUERY_S)
    return version


def caveats_lock(lake: Lake, version: PlanVersion) -> FileLock:
    return lake.lock(f"caveats-{version.plant}")


def mark_files_written(lake: Lake, version: PlanVersion) -> None:
    with caveats_lock(lake, version):
        caveats = version.caveats()
        if any(each.code == "bid_files" for each in caveats):
            version.put_caveats(each for each in caveats if each.code != "bid_files")


def mark_outputs_behind(lake: Lake, version: PlanVersion) -> None:
    """Leave word that the workbook, and the report if there is one, must show other caveats."""
    if not _marker(lake, version).exists():
        mark_unpublished(lake, version, report=False)


def mark_unpublished(lake: Lake, version: PlanVersion, *, report: bool = True) -> None:
    """Leave word that the bid files and the report do not show this version yet. It outlives a killed run."""
    write_bytes(_marker(lake, version), b"" if report else b"bids")


def is_owed_a_report(lake: Lake, version: PlanVersion) -> bool:
    """Not if its run writes reports on demand, or has published it meanwhile."""
    try:
        return not _marker(lake, version).read_bytes()
    except FileNotFoundError:
        return False


def mark_published(lake: Lake, version: PlanVersion) -> None:
    _marker(lake, version).unlink(missing_ok=True)


def unpublished_versions(lake: Lake) -> list[PlanVersion]:
    found = []
    for marker in sorted((lake.root / _UNPUBLISHED).glob("[!.]*.*.*")):
        plant, day, number = marker.name.split(".")
        version = PlanVersion(plant, date.fromisoformat(day), int(number), lake.root / "plans" / plant / day / number)
        if version.folder.exists():  # else its run is about to store it, or died first
            found.append(version)
    return found


def _marker(lake: Lake, version: PlanVersion) -> Path:
    return lake.root / _UNPUBLISHED / f"{version.plant}.{version.day}.{version.number}"


def _day_folder(lake: Lake, plant: str, day: date) -> Path:
    return lake.root / "plans" / plant / day.isoformat()
