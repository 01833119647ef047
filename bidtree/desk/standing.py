"""How one plant's bid for one day stands. The front page, `bidtree status` and the alert all ask here."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from bidtree.desk.review import files_to_enter, review
from bidtree.errors import BidtreeError, InputError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.store.caveats import Caveat, against_ready
from bidtree.store.home import Home, fault_text
from bidtree.store.lake import Lake
from bidtree.store.lineage import CheckingLake
from bidtree.store.tables.operation import FAILED, RUNNING
from bidtree.store.versions import PlanVersion, version_in_force

READY, DEGRADED, NOT_RUN = "ready", "degraded", "not_run"
WORDS = {FAILED: "failed", NOT_RUN: "not run yet", RUNNING: "running", DEGRADED: "degraded", READY: "ready"}
ALERT_LEAD = timedelta(minutes=45)


@dataclass
class Standing:
    name: str
    day: date
    plant: Plant | None = None  # none if its file is broken
    status: str = NOT_RUN
    faults: list[str] = field(default_factory=list)  # why there is no plan
    version: PlanVersion | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    caveats: list[Caveat] = field(default_factory=list)  # of that version
    bid_files: dict[str, Path] = field(default_factory=dict)  # none unless they hold it

    @property
    def reasons(self) -> list[str]:
        """Why the bid is degraded or has failed."""
        return [*self.faults, *(each.text for each in against_ready(self.caveats))]

    @property
    def nightly(self) -> bool:
        return self.plant is None or self.plant.operation.nightly

    @property
    def is_expected(self) -> bool:
        """Whether anyone waits for this bid."""
        return self.nightly or self.status != NOT_RUN

    @property
    def is_overdue(self) -> bool:
        return not self.bid_files and calendar.now_utc() >= gate_closure_utc(self.day) - ALERT_LEAD


def standings(home: Home, day: date) -> list[Standing]:
    """Those that need attention come first."""
    lake = CheckingLake(home.lake.root)  # the plants share most of their inputs
    found = [standing(home, name, day, lake) for name in home.plant_names()]
    return sorted(found, key=lambda each: (not each.is_expected, list(WORDS).index(each.status)))


def standing(home: Home, name: str, day: date, lake: Lake | None = None) -> Standing:
    """Also stores the caveats that it finds, from which the view `plants` gets the same status."""
    found = Standing(name, day)
    try:
        _look(home, lake or home.lake, found)
    except (BidtreeError, OSError, ValueError) as error:  # one plant's damaged file must not hide the others
        return Standing(name, day, found.plant, FAILED, [f"its stored results cannot be read: {fault_text(error)}"])
    return found


def _look(home: Home, lake: Lake, found: Standing) -> None:
    file_fault = None
    try:
        found.plant = home.plant_or_example(found.name)
    except InputError as error:
        file_fault = fault_text(error)
    runs = [row for row in home.lake.day_rows("runs", found.name, found.day) if row["task"] == "plan"]
    run = max(runs, key=lambda row: row["started_utc"], default={"status": None})
    if version := version_in_force(home.lake, found.name, found.day):
        found.version, found.summary = version, version.rows("plans")[0]
        found.caveats = review(home, lake, version, found.plant, _faults_since_the_plan(found, file_fault, run))
        if not any(each.code == "bid_files" for each in found.caveats):
            entered = files_to_enter(home, version, found.plant)
            found.bid_files = {label: path for label, path in entered.items() if path.exists()}
    elif file_fault or run["status"] == FAILED:
        found.faults = str(file_fault or run["reason"]).splitlines()
    if found.bid_files:
        found.status = DEGRADED if found.reasons else READY
    elif run["status"] == RUNNING:
        found.status = RUNNING
    elif found.reasons:
        found.status = FAILED


def _faults_since_the_plan(found: Standing, file_fault: str | None, last_run: dict[str, Any]) -> list[Caveat]:
    again = f"Then plan again: bidtree plan --plant {found.name} --day {found.day}"
    if file_fault:
        return [Caveat("plant_file", file_fault, f"Correct the plant file. {again}")]
    if last_run["status"] == FAILED and last_run["ended_utc"] >= found.summary["created_utc"]:
        return [Caveat("run_failed", f"The last run failed: {last_run['reason']}", f"Remove that cause. {again}")]
    return []
