"""Past days, one after another, since each starts from the end of the one before."""

import gc
from dataclasses import dataclass, field
from datetime import date

from bidtree.errors import BidtreeError
from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.report.publish import publish
from bidtree.settle.freshness import EARLIER_SETTLEMENT, STATE, plan_changes, settlement_changes
from bidtree.sources.inbox import sweep_inbox
from bidtree.store.home import Home
from bidtree.store.versions import plan_in_force, version_in_force
from bidtree.util.progress import Progress
from pipelines.launch import Launcher, check_operating_day, launcher


@dataclass
class Backfill:
    home: Home
    name: str
    settle: bool
    progress: Progress
    done: list[date] = field(default_factory=list)  # the days that this run planned or settled
    redone: list[date] = field(default_factory=list)  # those of them that were stored, but out of date

    def run(self, first: date, last: date, *, force: bool) -> None:
        """Plan, and perhaps settle, the days that are missing or out of date. Stops at the first that fails."""
        check_operating_day(first)
        check_operating_day(last)
        days = days_between(first, last)
        with launcher(self.home, self.name, self.progress) as jobs:
            for outcome in sweep_inbox(self.home, self.progress):  # first, or a day could pass for up to date
                if outcome.error:
                    self.progress(f"Refused: {outcome.error}")
            for count, day in enumerate(days, start=1):
                self._do(jobs, day, f"[{count}/{len(days)}]", settle=self.settle, force=force)
            while self._follows(last + ONE_DAY):
                last += ONE_DAY
                self._do(jobs, last, "[follows]", settle=self.settle and self._is_settled(last))
        if self.redone:
            self.progress(f"Out of date, and so done again: {len(self.redone)} of the stored days")
        for day, side in ((first - ONE_DAY, "before"), (last + ONE_DAY, "after")):
            if changed := self._plan_changes(day) or self._settlement_changes(day):
                self.progress(f"The stored day {side} these, {day}, is OUT OF DATE ({_said(changed)}): widen the range")

    def _do(self, jobs: Launcher, day: date, label: str, *, settle: bool, force: bool = False) -> None:
        lake, changed, verbs = self.home.lake, list[str](), []
        try:
            if force or not version_in_force(lake, self.name, day) or (changed := self._plan_changes(day)):
                verbs.append("plan")
                jobs.run("plan", day, quiet=True)
            elif self.home.versions_shown(self.name, day) != {plan_in_force(lake, self.name, day).number}:
                publish(self.home, self.name, day)
            stale = self._settlement_changes(day)
            if settle and (force or stale or not self._is_settled(day)):
                verbs.append("settle")
                jobs.run("settle", day, quiet=True)
        except BidtreeError as error:
            raise type(error)(f"{error}\nStopped at {day}. Earlier days are kept, and a new run resumes.") from None
        gc.collect()  # the collector seldom runs by itself (see `tune_process`), and a day leaves large arrays
        if verbs and not gc.get_freeze_count():
            gc.freeze()  # the libraries are loaded by now, and need not be walked again
        self.done += [day] if verbs else []
        notes = [] if verbs else ["already done; --force does it again"]
        if changed := changed or (stale if settle else []):
            self.redone.append(day)
            notes.append(f"done again: {_said(changed)}")
        if stale and not settle:
            notes.append("its settlement is OUT OF DATE: run `bidtree backtest`")
        if (version := plan_in_force(lake, self.name, day)).is_final():
            notes.append("the bid in force at gate closure is kept")
        self.progress(f"{label} {version.headline()}" + (f" ({'; '.join(notes)})" if notes else ""))

    def _follows(self, day: date) -> bool:
        """Whether a stored day beyond the range starts from a state that has changed. An open bid is left alone."""
        version = version_in_force(self.home.lake, self.name, day)
        if version is None or (version.summary()["before_gate_closure"] and not version.is_final()):
            return False
        return STATE in self._plan_changes(day) or (self.settle and EARLIER_SETTLEMENT in self._settlement_changes(day))

    def _is_settled(self, day: date) -> bool:
        return self.home.lake.has_day("settlements", self.name, day)

    def _plan_changes(self, day: date) -> list[str]:
        version = version_in_force(self.home.lake, self.name, day)
        if version is None or version.is_final():
            return []
        return plan_changes(self.home.lake, self.home.plant(self.name), version)

    def _settlement_changes(self, day: date) -> list[str]:
        return settlement_changes(self.home.lake, self.home.plant(self.name), day) if self._is_settled(day) else []


def _said(changed: list[str]) -> str:
    return f"{', '.join(changed)} changed"
