"""The status of a plant's bid for a day, as the front page, `bidtree status` and the alerts show it."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from bidtree.desk.changes import Change, changes
from bidtree.desk.review import files_to_enter, review
from bidtree.errors import BidtreeError, DamagedFileError, InputError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import DAM
from bidtree.plant.plant_file import Plant
from bidtree.store.caveats import OFFERS_REPLACED, Caveat, against_ready
from bidtree.store.fleet_view import DEGRADED, NOT_RUN, READY, status_of
from bidtree.store.home import Home, fault_text
from bidtree.store.lake import Lake
from bidtree.store.lineage import CheckingLake
from bidtree.store.outputs import orders_path
from bidtree.store.tables.operation import FAILED, RUNNING
from bidtree.store.versions import PlanVersion, version_in_force

# In the order in which they need attention.
STATUS_WORDS = {FAILED: "failed", NOT_RUN: "not run yet", RUNNING: "running", DEGRADED: "degraded", READY: "ready"}
ALERT_LEAD = timedelta(minutes=45)
READ_ERRORS = (BidtreeError, OSError, ValueError)  # one plant's damaged file must not hide the other plants


@dataclass
class BidStatus:
    name: str
    day: date
    plant: Plant | None = None  # None if its file is broken
    status: str = NOT_RUN
    faults: list[str] = field(default_factory=list)  # why there is no plan
    version: PlanVersion | None = None
    summary: dict[str, Any] = field(default_factory=dict)  # the version's row of `plans`
    caveats: list[Caveat] = field(default_factory=list)
    bid_files: dict[str, Path] = field(default_factory=dict)  # by label; empty unless they hold the version
    orders_file: Path | None = None  # the DAM's sales and purchases together, on the same condition
    # The rest is filled in by `add_details`.
    energy_mwh: dict[str, float] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    why: list[str] = field(default_factory=list)
    report: Path | None = None
    read_errors: list[str] = field(default_factory=list)

    @property
    def reasons(self) -> list[str]:
        """Says why the bid is degraded or has failed."""
        return [*self.faults, *(caveat.text for caveat in against_ready(self.caveats))]

    @property
    def nightly(self) -> bool:
        return self.plant is None or self.plant.operation.nightly

    @property
    def is_expected(self) -> bool:
        """Tells whether anyone is waiting for this bid."""
        return self.nightly or self.status != NOT_RUN

    @property
    def is_overdue(self) -> bool:
        is_sent = self.version is not None and self.version.is_sent
        return not (self.bid_files or is_sent) and calendar.now_utc() >= gate_closure_utc(self.day) - ALERT_LEAD


def tomorrow() -> date:
    return calendar.day_of(calendar.now_utc()) + calendar.ONE_DAY


def fleet_status(home: Home, day: date) -> list[BidStatus]:
    """Returns every plant's bid, with those that need attention first."""
    lake = CheckingLake(home.lake.root)  # the plants share most of their inputs
    bids = [bid_status(home, name, day, lake) for name in home.plant_names()]
    return sorted(bids, key=lambda bid: (not bid.is_expected, list(STATUS_WORDS).index(bid.status)))


def bid_status(home: Home, name: str, day: date, lake: Lake | None = None) -> BidStatus:
    """Brings the bid's stored caveats up to date, and returns the status that follows from them."""
    bid, file_fault = BidStatus(name, day), None
    try:
        bid.plant = home.plant_or_example(name)
    except InputError as error:
        file_fault = fault_text(error)
    try:
        runs = [row for row in home.lake.day_rows("runs", name, day) if row["task"] == "plan"]
        run = max(runs, key=lambda row: row["started_utc"], default={"status": None})
        if version := version_in_force(home.lake, name, day):
            bid.version, bid.summary = version, version.rows("plans")[0]
            bid.caveats = review(home, lake or home.lake, version, bid.plant, _later_faults(bid, file_fault, run))
    except READ_ERRORS as error:
        return BidStatus(name, day, bid.plant, FAILED, [read_error_text(error)])
    codes = tuple(caveat.code for caveat in against_ready(bid.caveats))
    bid.status = status_of(version is not None, codes, file_fault is not None, run["status"])
    if version and bid.status in (READY, DEGRADED):
        entered = files_to_enter(home, version, bid.plant, offers_hold=OFFERS_REPLACED not in bid.caveats)
        bid.orders_file = path if (path := orders_path(home.bids / name, name, day, DAM)).exists() else None
        bid.bid_files = {label: path for label, path in entered.items() if path.exists()}
    elif not version and (file_fault or run["status"] == FAILED):
        bid.faults = str(file_fault or run["reason"]).splitlines()
    return bid


def add_details(home: Home, bid: BidStatus) -> None:
    """Reads what the front page and `bidtree status` show beside the status. The alerts do not need it."""
    if not bid.version:
        return
    bid.report = path if (path := home.report_path(bid.name, bid.day)).exists() else None
    try:
        (bid.energy_mwh,) = bid.version.rows("plan_economics", "dam_mwh", "purchase_mwh", "asm_mwh")
        bid.changes = changes(home.lake, bid.version)
        bid.why = [row["sentence"] for row in bid.version.rows("plan_explanations", "sentence")]
    except READ_ERRORS as error:
        bid.read_errors.append(read_error_text(error))


def read_error_text(error: Exception) -> str:
    return fault_text(error if isinstance(error, DamagedFileError) else f"Its stored results cannot be read: {error}")


def _later_faults(bid: BidStatus, file_fault: str | None, last_run: dict[str, Any]) -> list[Caveat]:
    """Returns a caveat if the plant file has broken, or a run has failed, since the plan was made."""
    again = f"Then plan again: bidtree plan --plant {bid.name} --day {bid.day}"
    if file_fault:
        return [Caveat("plant_file", file_fault, f"Correct the plant file. {again}")]
    if last_run["status"] == FAILED and last_run["ended_utc"] >= bid.summary["created_utc"]:
        return [Caveat("run_failed", f"The last run failed: {last_run['reason']}", f"Remove that cause. {again}")]
    return []
