"""Brings past days up to date in order, since each starts from the end of the one before."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date

from assets.stage import BACKFILL_TAG, TASK_TAG
from bidtree.backtest.freshness import EARLIER_SETTLEMENT, day_to_settle_next, settlement_changes
from bidtree.desk.pages import refresh_pages
from bidtree.errors import BidtreeError
from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.planning.freshness import DAMAGE, STATE, day_to_plan_next, stored_plan_changes
from bidtree.plant.plant_file import Plant
from bidtree.publish.day_outputs import is_published, publish
from bidtree.sources.inbox import sweep_inbox
from bidtree.store.home import Home
from bidtree.store.lake import Lake
from bidtree.store.versions import plan_in_force
from bidtree.util.progress import Progress
from pipelines.launch import Launcher, check_operating_day, launcher

_FIRST_RUN_DAYS, _MOST_RUN_DAYS = 4, 183
_RUN_S = 120.0  # about how long the days of one run may take, which is what an interruption loses


@dataclass(frozen=True)
class _Task:
    verb: str
    table: str  # that has the day once it is done
    changes: Callable[[Lake, Plant, date], list[str]]
    carried_source: str  # the source that comes from the day before


_PLAN = _Task("plan", "plans", stored_plan_changes, STATE)
_SETTLE = _Task("settle", "settlements", settlement_changes, EARLIER_SETTLEMENT)


@dataclass
class Backfill:
    home: Home
    name: str
    settle: bool
    progress: Progress
    reports: bool = True  # else the days go through the job for backtests, which writes no bid files or reports
    force: bool = False
    _redone_count: int = 0  # of the days that were stored, but out of date

    def run(self, first: date, last: date) -> None:
        """Plans, and perhaps settles, the days that are missing or out of date. Stops at the first that fails."""
        check_operating_day(first)
        check_operating_day(last)
        days, done_count, run_days = days_between(first, last), 0, _FIRST_RUN_DAYS
        with launcher(self.home, self.name, self.progress) as jobs, ExitStack() as at_the_end:
            at_the_end.callback(refresh_pages, self.home, [self.name], self.progress)
            for outcome in sweep_inbox(self.home, self.progress):  # first, or a day could pass for up to date
                if outcome.error:
                    self.progress(f"Refused: {outcome.error}")
            while done_count < len(days):
                began_s = time.monotonic()
                for line in self._update(jobs, days[done_count : done_count + run_days], self.settle, self.force):
                    done_count += 1
                    self.progress(f"[{done_count}/{len(days)}] {line}")
                fitting_days = int(run_days * _RUN_S / (time.monotonic() - began_s))
                run_days = min(max(fitting_days, _FIRST_RUN_DAYS), _MOST_RUN_DAYS)
            while later := self._next_day_behind(last):
                last, is_settled = later, self.home.lake.has_day(_SETTLE.table, self.name, later)
                (line,) = self._update(jobs, [last], self.settle and is_settled, force=False)
                self.progress(f"[follows] {line}")
        if self._redone_count:
            self.progress(f"Out of date, and so done again: {self._redone_count} of the stored days")
        for day, side in ((first - ONE_DAY, "before"), (last + ONE_DAY, "after")):
            if changed := self._changes(_PLAN, day) or self._changes(_SETTLE, day):
                self.progress(f"The stored day {side} these, {day}, is OUT OF DATE ({_why(changed)}): widen the range")

    def _update(self, jobs: Launcher, days: list[date], settle: bool, force: bool) -> Iterator[str]:
        """Yields a line for each day. After a failure it goes day by day, so that all before that day are finished."""
        try:
            planned = self._run_where_needed(jobs, _PLAN, days, force)
            for day in days if self.reports else ():
                if day not in planned and not is_published(self.home, self.name, day):
                    publish(self.home, self.name, day)
            settled = self._run_where_needed(jobs, _SETTLE, days, force) if settle else {}
        except BidtreeError as error:
            if len(days) == 1:
                advice = f"Stopped at {days[0]}. Earlier days are kept, and a new run resumes."
                raise type(error)(f"{error}\n{advice}") from None
            for day in days:
                yield from self._update(jobs, [day], settle, force)
            return
        gc.collect()  # the collector seldom runs by itself (see `tune_process`), and a day leaves large arrays
        if (planned or settled) and not gc.get_freeze_count():
            gc.freeze()  # the libraries are loaded by now, and need not be walked again
        for day in days:
            notes = [] if day in planned or day in settled else ["already done; --force does it again"]
            if changed := planned.get(day) or settled.get(day):
                self._redone_count += 1
                notes.append(f"done again: {_why(changed)}")
            if not settle and self._changes(_SETTLE, day):
                notes.append("its settlement is OUT OF DATE: run `bidtree backtest`")
            if (version := plan_in_force(self.home.lake, self.name, day)).is_final():
                notes.append("the bid in force at gate closure is kept")
            yield version.headline() + (f" ({'; '.join(notes)})" if notes else "")

    def _run_where_needed(self, jobs: Launcher, task: _Task, days: list[date], force: bool) -> dict[date, list[str]]:
        """Does the task for the days that need it, in as few runs as it can. Returns them, with what had changed."""
        done: dict[date, list[str]] = {}
        waiting: list[date] = []

        def run_waiting_days() -> None:
            if waiting:
                tags = {BACKFILL_TAG: "true", TASK_TAG: task.verb}
                jobs.run(task.verb if self.reports else "backtest", waiting[0], last=waiting[-1], quiet=True, tags=tags)
            waiting.clear()

        for day in days:
            is_new = force or not self.home.lake.has_day(task.table, self.name, day)
            changed = [] if is_new else self._changes(task, day)
            # A day that differs only by what the day before leaves it can be judged only once that day is done.
            if waiting and not is_new and set(changed) <= {task.carried_source}:
                run_waiting_days()
                changed = self._changes(task, day)
            if is_new or changed:
                done[day] = changed
                waiting.append(day)
        run_waiting_days()
        return done

    def _next_day_behind(self, day: date) -> date | None:
        lake, plant = self.home.lake, self.home.plant(self.name)
        return (day_to_settle_next(lake, plant, day) if self.settle else None) or day_to_plan_next(lake, plant, day)

    def _changes(self, task: _Task, day: date) -> list[str]:
        return task.changes(self.home.lake, self.home.plant(self.name), day)


def _why(changed: list[str]) -> str:
    return "a file is damaged" if changed == [DAMAGE] else f"{', '.join(changed)} changed"
