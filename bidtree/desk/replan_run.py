"""Replans a day for one gate, or for all that are due, and writes the files and what else rests on them."""

from dataclasses import dataclass
from datetime import date, datetime

from bidtree.desk.bid_status import bid_status
from bidtree.desk.gate_status import WAITING, WRONG_FILE, GateStatus, trading_status
from bidtree.desk.knock_on import mark_next_plan
from bidtree.errors import BidtreeError, InputError
from bidtree.market import calendar
from bidtree.market.gates import XBID
from bidtree.planning.replan import replan
from bidtree.plant.plant_file import Plant
from bidtree.publish.day_outputs import publish
from bidtree.publish.order_files import write_closed_fleet_file, write_replan_file
from bidtree.store.home import Home
from bidtree.store.replans import Replan, replan_in_force
from bidtree.store.tables.operation import FAILED
from bidtree.store.unpublished import unpublished_days
from bidtree.store.versions import plan_followed
from bidtree.util.progress import Progress, silent

_LEAST_IMBALANCE_MWH = 0.001


@dataclass(frozen=True)
class ReplanRun:
    home: Home
    plant: Plant
    day: date
    warn: Progress
    progress: Progress = silent

    def at_gate(self, gate_name: str) -> None:
        """If a session's position cannot be delivered, the intraday orders that mend it are made too."""
        try:
            stored = self._replan(gate_name)
            if stored.session and self.plant.market.intraday and stored.summary["imbalance_mwh"] > _LEAST_IMBALANCE_MWH:
                self._mend(stored)
        finally:
            self._knock_on()

    def at_due_gates(self) -> None:
        """Decides at each open gate that lacks a decision that holds. A gate that fails holds up no other."""
        plan_followed(self.home.lake, self.plant.name, self.day)  # refuses a day without a plan
        status = trading_status(self.home, self.plant, self.day)
        faults = list(status.faults)
        for each in status.gates:
            if each.status == WAITING:
                self.warn(f"{self.plant.name} {self.day}: {each.gate.name} must wait: {each.reasons[0]}")
            elif each.needs_a_run or each.status == FAILED:
                try:
                    self._bring_up_to_date(each)
                except BidtreeError as error:
                    faults.append(f"{each.gate.name}: {error}")
        self._knock_on()
        if faults:
            raise InputError("\n".join(faults))

    def _bring_up_to_date(self, status: GateStatus) -> None:
        if status.replan and status.status == WRONG_FILE:
            self._write(status.replan)
        else:
            self._replan(status.gate.name)

    def _replan(self, gate_name: str, replayed_utc: datetime | None = None) -> Replan:
        lake, name = self.home.lake, self.plant.name
        stored = replan(lake, self.plant, self.day, gate_name, self.progress, replayed_utc)
        self._write(replan_in_force(lake, name, self.day, gate_name) or stored)
        return stored

    def _write(self, stored: Replan) -> None:
        write_replan_file(self.home, stored, plan_followed(self.home.lake, stored.plant, stored.day))
        # XBID's `closes_utc` is only the moment of its list. That market stays open until the day is over.
        now = calendar.now_utc()
        has_closed = calendar.day_of(now) > stored.day if stored.gate == XBID else stored.closes_utc < now
        if has_closed:
            write_closed_fleet_file(self.home, stored.day, stored.gate)

    def _mend(self, session: Replan) -> None:
        try:
            if calendar.day_of(calendar.now_utc()) > self.day:
                self._replan(XBID, session.closes_utc)
                return
            for each in trading_status(self.home, self.plant, self.day).gates:
                if not (each.gate.session or each.file):
                    self._replan(each.gate.name)
        except BidtreeError as error:  # the offers stand without them
            self.warn(f"The orders that would mend the position could not be made: {error}")

    def _knock_on(self) -> None:
        """Withdraws the plan's own ASM offers from its report, and checks the next day's state at midnight."""
        home, name = self.home, self.plant.name
        mark_next_plan(home, name, self.day, self.warn)
        try:
            bid_status(home, name, self.day)  # this stores the caveat
            if (name, self.day) in unpublished_days(home.lake):
                publish(home, name, self.day, report=False)
        except (BidtreeError, OSError) as error:  # a page must not cost the orders
            self.warn(f"{name} {self.day}: the plan's report is OUT OF DATE, and could not be written: {error}")
