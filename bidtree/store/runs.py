"""Keeps the table `runs`, and tells a run that is alive from one whose process died."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from filelock import FileLock, Timeout

from bidtree.market import calendar
from bidtree.store.home import Home
from bidtree.store.lake import Lake
from bidtree.store.tables.operation import FAILED, RUNNING, SUCCEEDED

DIED = "The run's process was killed, or died"


@dataclass(frozen=True)
class Run:
    """What one run does for one plant."""

    run_id: str
    plant: str
    days: Sequence[date]
    task: str
    scheduled: bool = False


def record_run(lake: Lake, run: Run, status: str, reason: str | None = None) -> bool:
    """Returns whether the record changed. The first report of how a day ended is nearest to the cause, and stays."""
    now, is_news = calendar.now_utc(), False
    row = {"run_id": run.run_id, "task": run.task, "scheduled": run.scheduled, "status": status, "reason": reason}
    row |= {"started_utc": now, "ended_utc": None if status == RUNNING else now}
    with lake.lock(f"runs-{run.plant}"):
        for day in run.days:
            rows = {each["run_id"]: each for each in lake.day_rows("runs", run.plant, day)}
            earlier = rows.get(run.run_id, {})
            if earlier.get("status") not in (FAILED, SUCCEEDED, status):
                rows[run.run_id] = row | {
                    "plant": run.plant,
                    "day": day,
                    "started_utc": earlier.get("started_utc", now),
                }
                lake.put_day(run.plant, day, {"runs": list(rows.values())})
                is_news = True
    return is_news


@contextmanager
def signs_of_life(home: Home, run_id: str) -> Iterator[None]:
    """Keeps a marker that outlives a killed process, beside a lock that does not."""
    marker = _markers(home) / f"{run_id}.{os.getpid()}.running"
    marker.parent.mkdir(exist_ok=True)
    lock_path = marker.with_suffix(".lock")
    with FileLock(lock_path):
        marker.touch()
        try:
            yield
        finally:
            if not home.lake.is_full:  # else its end may not be on record, and a later command must see to that
                marker.unlink(missing_ok=True)
    lock_path.unlink(missing_ok=True)


def killed_runs(home: Home) -> Iterator[str]:
    """Yields the ids of runs whose process died. One comes again only if the caller stopped while handling it."""
    for marker in _markers(home).glob("*.running"):
        lock_path = marker.with_suffix(".lock")
        try:
            with FileLock(lock_path, blocking=False):
                if marker.exists():
                    yield marker.name.partition(".")[0]
                    marker.unlink()
        except Timeout:
            continue
        lock_path.unlink(missing_ok=True)


def _markers(home: Home) -> Path:
    return home.root / ".runs"
