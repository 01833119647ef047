"""A day's plans. A version is one folder, renamed into place, so its tables and files appear together or not at all."""

import shutil
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from bidtree import calendar
from bidtree.market import gate_closure_utc
from bidtree.plan import Plan, load_plan, save_plan
from bidtree.problem import Problem, load_problem, save_problem
from bidtree.store.frames import Frames, to_arrow, to_frame
from bidtree.store.lake import Lake, read_parquet, write_parquet
from bidtree.store.tables import TABLES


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

    def table(self, name: str) -> pd.DataFrame:
        return to_frame(read_parquet(self.folder / f"{name}.parquet"))

    def summary(self) -> dict[str, Any]:
        """Its row of `plans`."""
        row: dict[str, Any] = read_parquet(self.folder / "plans.parquet").to_pylist()[0]
        return row

    def headline(self) -> str:
        summary = self.summary()
        marks = {"SIMULATED inputs": "simulated_inputs", "DEGRADED": "degraded", "HINDSIGHT prices": "hindsight"}
        labels = "".join(f" [{label}]" for label, column in marks.items() if summary[column])
        return f"{self.plant} {self.day}: expected profit {summary['expected_profit_eur']:,.0f} EUR{labels}"

    def load(self) -> tuple[Problem, Plan]:
        problem = load_problem(self.problem_path)
        return problem, load_plan(problem, self.plan_path)


def versions(lake: Lake, plant: str, day: date) -> list[PlanVersion]:
    """Oldest first."""
    folders = sorted(_day_folder(lake, plant, day).glob("[0-9]*"), key=lambda folder: int(folder.name))
    return [PlanVersion(plant, day, int(folder.name), folder) for folder in folders]


def standing_version(lake: Lake, plant: str, day: date) -> PlanVersion | None:
    """The last version stored before gate closure or, if there is none, the last of all."""
    return max(versions(lake, plant, day), key=lambda v: (v.summary()["before_gate_closure"], v.number), default=None)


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
        stamped = frames["plans"].assign(created_utc=now, before_gate_closure=now < gate_closure_utc(day))
        for name, frame in {**frames, "plans": stamped}.items():
            rows = to_arrow(TABLES[name], frame.assign(plant=plant, day=day, version=number))
            write_parquet(draft.folder / f"{name}.parquet", rows)
        folder = _day_folder(lake, plant, day) / str(number)
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft.folder.rename(folder)
    return PlanVersion(plant, day, number, folder)


def _day_folder(lake: Lake, plant: str, day: date) -> Path:
    return lake.root / "plans" / plant / day.isoformat()
