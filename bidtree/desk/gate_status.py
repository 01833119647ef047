"""Where a plant stands after the DAM's gate: its position for a day, and its decision at each gate that is open."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from bidtree.desk.bid_status import ALERT_LEAD, READ_ERRORS, STATUS_WORDS, read_error_text
from bidtree.desk.changes import Change, replan_changes
from bidtree.errors import DamagedFileError, MissingDataError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import ASM, XBID, Gate
from bidtree.operation.actuals import Actuals
from bidtree.operation.book import Book, read_book
from bidtree.planning.open_gates import due_from_utc, open_gates
from bidtree.planning.replan_basis import read_basis
from bidtree.plant.plant_file import Plant
from bidtree.publish.bid_file_check import replan_file_fault
from bidtree.store.fleet_view import DEGRADED, NOT_RUN, READY
from bidtree.store.home import Home
from bidtree.store.outputs import orders_path
from bidtree.store.replans import Replan, replan_in_force
from bidtree.store.submissions import submissions
from bidtree.store.tables.operation import FAILED
from bidtree.store.versions import PlanVersion, plan_followed

WAITING, OUT_OF_DATE, WRONG_FILE = "waiting", "out_of_date", "wrong_file"
GATE_WORDS = {**STATUS_WORDS, WAITING: "waiting for data", OUT_OF_DATE: "out of date", WRONG_FILE: "wrong file"}
_LAST_LOOK = timedelta(minutes=75)  # before a session, its offers are made again from the newest PV and heat


@dataclass
class GateStatus:
    gate: Gate
    status: str = NOT_RUN
    reasons: list[str] = field(default_factory=list)  # why it is not ready
    replan: Replan | None = None
    file: Path | None = None  # None unless it holds
    order_count: int = 0
    is_sent: bool = False  # `bidtree sent` has recorded a version, or that none was sent
    changes: list[Change] = field(default_factory=list)
    needs_a_run: bool = False

    @property
    def is_overdue(self) -> bool:
        """XBID has no gate to miss: each period closes by itself."""
        is_near = calendar.now_utc() >= self.gate.closes_utc - ALERT_LEAD
        return self.gate.market != XBID and is_near and not self.file and not (self.is_sent and not self.replan)


@dataclass
class TradingStatus:
    plant: Plant
    day: date
    minutes: int = 60
    book: Book | None = None
    is_simulated: bool = False
    gates: list[GateStatus] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def is_scheduled(self) -> bool:
        return self.plant.operation.nightly and self.plant.operation.replans

    @property
    def is_position_known(self) -> bool:
        return self.book is not None and self.book.is_dam_known

    def energy_mwh(self, sign: int) -> float | None:
        """Returns the net sales (1) or the net purchases (-1)."""
        if not (self.book and self.is_position_known):
            return None
        return float((sign * self.book.position.net_mw + 0.0).clip(0).sum()) * self.minutes / 60


def days_in_trading() -> list[date]:
    """Returns today, and tomorrow once its DAM has closed."""
    today = calendar.day_of(now := calendar.now_utc())
    return [day for day in (today, today + calendar.ONE_DAY) if gate_closure_utc(day) <= now]


def fleet_trading(home: Home) -> list[TradingStatus]:
    """Returns each plant's days that are being traded, the earlier day first. A day without a plan has none."""
    planned = [(day, name) for day in days_in_trading() for name in home.plant_names()]
    planned = [(day, name) for day, name in planned if home.lake.has_day("plans", name, day)]
    plants = {plant.name: plant for plant in home.plants()[0]} if planned else {}
    return [trading_status(home, plants[name], day) for day, name in planned if name in plants]


def trading_status(home: Home, plant: Plant, day: date) -> TradingStatus:
    status = TradingStatus(plant, day)
    try:
        version = plan_followed(home.lake, plant.name, day)
        status.minutes = version.minutes()
        status.gates = [
            gate_status(home, plant, version, gate) for gate in open_gates(plant, version, calendar.now_utc())
        ]
        actuals = Actuals(home.lake, plant, day, status.minutes, version.summary()["simulated_inputs"])
        status.book = read_book(actuals, version)
        status.is_simulated = actuals.simulated
    except READ_ERRORS as error:
        status.faults.append(read_error_text(error))
    return status


def gate_status(home: Home, plant: Plant, version: PlanVersion, gate: Gate) -> GateStatus:
    lake, now, status = home.lake, calendar.now_utc(), GateStatus(gate)
    try:
        status.is_sent = gate.name in submissions(lake, plant.name, gate.day)
        status.replan = replan = replan_in_force(lake, plant.name, gate.day, gate.name)
        if not replan and now < due_from_utc(gate):
            return status
        basis = read_basis(lake, plant, version, gate)
        changed = basis.changes_since(replan) if replan else []
    except MissingDataError as lack:
        status.status, status.reasons = WAITING, [str(lack).removeprefix(f"{plant.name} {gate.day}: ")]
        return status
    except READ_ERRORS as error:
        status.status, status.reasons = FAILED, [read_error_text(error)]
        status.needs_a_run = isinstance(error, DamagedFileError)  # a run sets a damaged replan aside
        return status
    path = orders_path(home.bids / plant.name, plant.name, gate.day, gate.name)
    if not replan or changed:
        status.status, status.needs_a_run = OUT_OF_DATE if replan else NOT_RUN, True
        status.reasons = [f"Changed since version {replan.number}: {', '.join(changed)}"] if replan else []
        _add_failed_run(home, plant, status)
    elif fault := replan_file_fault(replan, path):
        status.status, status.reasons, status.needs_a_run = WRONG_FILE, [f"The file {path.name} {fault}"], True
    else:
        status.reasons = [*basis.warnings, *["It rests on simulated data"] * replan.summary["simulated"]]
        status.status, status.file = DEGRADED if status.reasons else READY, path
        status.order_count, status.changes = len(replan.rows("orders", "period")), replan_changes(lake, replan)
        reads_meters = gate.market == ASM and gate.periods.start > 0 and bool(plant.pv or plant.heat)
        status.needs_a_run = reads_meters and replan.created_utc < gate.closes_utc - _LAST_LOOK <= now
    return status


def _add_failed_run(home: Home, plant: Plant, status: GateStatus) -> None:
    runs = [row for row in home.lake.day_rows("runs", plant.name, status.gate.day) if row["task"] == "replan"]
    if (last := max(runs, key=lambda row: row["started_utc"], default=None)) and last["status"] == FAILED:
        status.status = FAILED
        status.reasons.append(f"The last run failed: {last['reason']}")
