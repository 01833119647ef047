"""Past days in order, since each starts from the end of the one before. A run covers as many as it safely can."""

import gc
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date

from assets.stage import BACKFILL_TAG, TASK_TAG
from bidtree.backtest.freshness import EARLIER_SETTLEMENT, day_to_settle_next, settlement_changes
from bidtree.errors import BidtreeError
from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.planning.freshness import DAMAGE, STATE, day_to_plan_next, stored_plan_changes
from bidtree.publish.day_outputs import is_published, publish
from bidtree.sources.inbox import sweep_inbox
from bidtree.store.home import Home
from bidtree.store.versions import plan_in_force
from bidtree.util.progress import Progress
from pipelines.launch import Launcher, check_operating_day, launcher

_FIRST_RUN_DAYS, _MOST_RUN_DAYS = 4, 183
_RUN_S = 120.0  # about how long the days of one run may take, which is what an interruption loses


@dataclass
class Backfill:
    home: Home
    name: str
    settle: bool
    progress: Progress
    reports: bool = True  # else the days go through the job for backtests, which writes no bid files or reports
    force: bool = False
    redone: list[date] = field(default_factory=list)  # the days that were stored, but out of date

    def run(self, first: date, last: date) -> None:
        """Plan, and perhaps settle, the days that are missing or out of date. Stops at the first that fails."""
        check_operating_day(first)
        check_operating_day(last)
        days, count, most = days_between(first, last), 0, _FIRST_RUN_DAYS
        with launcher(self.home, self.name, self.progress) as jobs:
            for outcome in sweep_inbox(self.home, self.progress):  # first, or a day could pass for up to date
                if outcome.error:
                    self.progress(f"Refused: {outcome.error}")
            while count < len(days):
                began = time.monotonic()
                for line in self._lines(jobs, days[count : count + most], settle=self.settle, force=self.force):
                    self.progress(f"[{(count := count + 1)}/{len(days)}] {line}")
                most = min(max(int(most * _RUN_S / (time.monotonic() - began)), _FIRST_RUN_DAYS), _MOST_RUN_DAYS)
            while later := self._next_day_behind(last):
                last = later
                (line,) = self._lines(jobs, [last], settle=self.settle and self._is_settled(last), force=False)
                self.progress(f"[follows] {line}")
        if self.redone:
            self.progress(f"Out of date, and so done again: {len(self.redone)} of the stored days")
        for day, side in ((first - ONE_DAY, "before"), (last + ONE_DAY, "after")):
            if changed := self._plan_changes(day) or self._settlement_changes(day):
                self.progress(f"The stored day {side} these, {day}, is OUT OF DATE ({_said(changed)}): widen the range")

    def _lines(self, jobs: Launcher, days: list[date], *, settle: bool, force: bool) -> Iterator[str]:
        """Bring the days up to date. If that fails, go day by day, so that all before the failure are finished."""
        try:
            planned = _in_runs(jobs, "plan", days, STATE, force, self._is_planned, self._plan_changes, self.reports)
            for day in days:
                if self.reports and day not in planned and not is_published(self.home, self.name, day):
                    publish(self.home, self.name, day)
            checks = self._is_settled, self._settlement_changes
            settled = _in_runs(jobs, "settle", days * settle, EARLIER_SETTLEMENT, force, *checks, self.reports)
        except BidtreeError as error:
            if not days[1:]:
                raise type(error)(
                    f"{error}\nStopped at {days[0]}. Earlier days are kept, and a new run resumes."
                ) from None
            for day in days:
                yield from self._lines(jobs, [day], settle=settle, force=force)
            return
        gc.collect()  # the collector seldom runs by itself (see `tune_process`), and a day leaves large arrays
        if (planned or settled) and not gc.get_freeze_count():
            gc.freeze()  # the libraries are loaded by now, and need not be walked again
        for day in days:
            yield self._line(day, day in planned or day in settled, planned.get(day) or settled.get(day), settle)

    def _line(self, day: date, is_done: bool, changed: list[str] | None, settle: bool) -> str:
        notes = [] if is_done else ["already done; --force does it again"]
        if changed:
            self.redone.append(day)
            notes.append(f"done again: {_said(changed)}")
        if not settle and self._settlement_changes(day):
            notes.append("its settlement is OUT OF DATE: run `bidtree backtest`")
        if (version := plan_in_force(self.home.lake, self.name, day)).is_final():
            notes.append("the bid in force at gate closure is kept")
        return version.headline() + (f" ({'; '.join(notes)})" if notes else "")

    def _next_day_behind(self, day: date) -> date | None:
        lake, plant = self.home.lake, self.home.plant(self.name)
        return (day_to_settle_next(lake, plant, day) if self.settle else None) or day_to_plan_next(lake, plant, day)

    def _is_planned(self, day: date) -> bool:
        return self.home.lake.has_day("plans", self.name, day)

    def _is_settled(self, day: date) -> bool:
        return self.home.lake.has_day("settlements", self.name, day)

    def _plan_changes(self, day: date) -> list[str]:
        return stored_plan_changes(self.home.lake, self.home.plant(self.name), day)

    def _settlement_changes(self, day: date) -> list[str]:
        return settlement_changes(self.home.lake, self.home.plant(self.name), day)


def _in_runs(
    jobs: Launcher,
    verb: str,
    days: list[date],
    carried: str,
    force: bool,
    is_stored: Callable[[date], bool],
    changes: Callable[[date], list[str]],
    reports: bool,
) -> dict[date, list[str]]:
    """Run the job for the days that need it, and return them with what had changed.

    `carried` comes from the day before, so a day that differs only by that is judged once the day before is done.
    """
    done: dict[date, list[str]] = {}
    run: list[date] = []

    def finish() -> None:
        if run:
            tags = {BACKFILL_TAG: "true", TASK_TAG: verb}
            jobs.run(verb if reports else "backtest", run[0], last=run[-1], quiet=True, tags=tags)
        run.clear()

    for day in days:
        changed = [] if force else changes(day)
        if not (needed := force or not is_stored(day) or bool(set(changed) - {carried})) and run:
            finish()
            changed = changes(day)
        if needed or changed:
            done[day] = changed
            run.append(day)
    finish()
    return done


def _said(changed: list[str]) -> str:
    return "a file is damaged" if changed == [DAMAGE] else f"{', '.join(changed)} changed"
