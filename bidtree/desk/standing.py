"""How one plant's bid for one day stands. The front page, `bidtree status` and the alert all ask here."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from bidtree.errors import BidtreeError, InputError
from bidtree.features.chosen_calls import UNDER_COUNTED, template_warning
from bidtree.features.fuel import plan_carbon_warning
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.problem.plan import CUT_SHORT
from bidtree.settle.freshness import plan_changes
from bidtree.store.home import Home, fault_text
from bidtree.store.lake import Lake
from bidtree.store.outputs import files_to_submit, version_in_bid_files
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
    reasons: list[str] = field(default_factory=list)  # why it is degraded or failed
    version: PlanVersion | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    bid_files: dict[str, Path] = field(default_factory=dict)  # none unless they show the version in force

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
    found = [standing(home, name, day) for name in home.plant_names()]
    return sorted(found, key=lambda each: (not each.is_expected, list(WORDS).index(each.status)))


def standing(home: Home, name: str, day: date) -> Standing:
    """The view `plants` has the same rules, but cannot look at the bid files."""
    found = Standing(name, day)
    try:
        _look(home, found)
    except (BidtreeError, OSError, ValueError) as error:  # one plant's damaged file must not hide the others
        return Standing(name, day, found.plant, FAILED, [f"its stored results cannot be read: {fault_text(error)}"])
    return found


def _look(home: Home, found: Standing) -> None:
    name, day, fault = found.name, found.day, None
    try:
        found.plant = home.plant_or_example(name)
    except InputError as error:
        fault = fault_text(error)
    runs = [row for row in home.lake.day_rows("runs", name, day) if row["task"] == "plan"]
    run = max(runs, key=lambda row: row["started_utc"], default={"status": None})
    if version := version_in_force(home.lake, name, day):
        found.version, found.summary = version, version.rows("plans")[0]
        found.reasons += (found.summary["degraded_reason"] or "").splitlines()
        has_curves = (version.folder / "dam_bid_steps.parquet").exists()
        if version_in_bid_files(home.bids / name, name, day, has_curves) == version.number:
            found.bid_files = files_to_submit(
                home.bids / name, name, day, found.plant is None or found.plant.market.asm
            )
    if not fault and run["status"] == FAILED and not (version and run["ended_utc"] < found.summary["created_utc"]):
        fault = f"the last run failed: {run['reason']}" if version else run["reason"]
    found.reasons += (fault or "").splitlines()
    if found.bid_files:
        found.status = DEGRADED if found.reasons else READY
    elif run["status"] == RUNNING:
        found.status = RUNNING
    elif version or fault:
        found.status = FAILED
        if version:
            found.reasons.append(f"the bid files do not show version {version.number}: `bidtree report` writes them")


def input_warnings(version: PlanVersion) -> list[str]:
    """What the user can mend in a plan's inputs, though none of it was late."""
    notes = [(row["note"] or "").rpartition("\n")[2] for row in version.rows("plan_inputs", "note")]
    partly = [clause for note in notes for clause in note.split("; ") if UNDER_COUNTED in clause]
    return [*filter(None, [plan_carbon_warning(version), template_warning(version)]), *partly]


def plan_warnings(lake: Lake, found: Standing) -> list[str]:
    """What to know before trusting a bid, beside the reasons for its status."""
    if not (version := found.version):
        return []
    summary, warnings = found.summary, []
    if not summary["before_gate_closure"]:
        warnings.append("it was made after gate closure")
    if summary["hindsight"]:
        warnings.append(f"hindsight: {summary['hindsight_reason']}")
    if version.is_cut_short():
        warnings.append(CUT_SHORT)
    try:
        if found.plant and not version.is_final() and (changed := plan_changes(lake, found.plant, version)):
            warnings.append(f"It is OUT OF DATE: {', '.join(changed)} changed. Plan the day again.")
    except InputError as fault:  # such as a declared state that does not fit
        warnings.append(fault_text(fault))
    return [*warnings, *input_warnings(version)]
