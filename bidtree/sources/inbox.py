"""Ingests the files that are dropped into inbox/, and moves them to ingested/ or, with the reason, to refused/."""

import math
import shutil
import time
from contextlib import suppress
from pathlib import Path

from filelock import Timeout

from bidtree.market.calendar import now_utc
from bidtree.sources.ingest import IngestionTimeoutError, Outcome, ingest
from bidtree.sources.unpack import is_clutter
from bidtree.store.home import Home
from bidtree.util.files import write_bytes
from bidtree.util.progress import Progress, silent

_QUIET_S = 2.0  # a file that changed more recently may still be arriving
_LOCK_WAIT_S = 10.0
_SMALL_BYTES, _SMALL_FILES_S = 10_000_000, 60.0
_UNFINISHED = (".download", ".tmp")


def waiting_files(home: Home) -> dict[Path, tuple[int, int]]:
    """Returns each file's modification time and size, oldest first, so that the newest copy of a day is stored last."""
    found = {}
    for path in home.inbox.rglob("*"):
        is_wanted = not is_clutter(path.relative_to(home.inbox).parts) and path.suffix.lower() not in _UNFINISHED
        with suppress(FileNotFoundError):  # another run has just taken it
            if is_wanted and path.is_file():
                status = path.stat()
                found[path] = (status.st_mtime_ns, status.st_size)
    return {path: found[path] for path in sorted(found, key=lambda path: (found[path], path))}


def sweep_inbox(home: Home, progress: Progress = silent, time_limit_s: float | None = None) -> list[Outcome]:
    """Ingests the files, oldest first, and moves them away. A file under inbox/NAME/ belongs to that plant.

    A run with a time limit waits neither for a large archive nor for another sweep. It then reads the small files
    that are left, and leaves them in the inbox, so that the next sweep still stores all of them in their order.
    """
    outcomes: list[Outcome] = []
    deadline_s = time.monotonic() + (time_limit_s or math.inf)
    try:
        with home.lake.lock("inbox").acquire(timeout=-1 if time_limit_s is None else _LOCK_WAIT_S):
            batch = f"{now_utc():%Y-%m-%dT%H%M%S%f}"  # downloads often share a name
            for path in _arrived_files(home):
                outcomes += _move_away(home, path, _ingest_file(home, path, progress, deadline_s), batch)
    except (Timeout, IngestionTimeoutError):
        outcomes += _read_in_place(home, progress)
    for outcome in outcomes:
        for note in outcome.notes:
            progress(f"{outcome.file}: {note}")
    return outcomes


def _ingest_file(home: Home, path: Path, progress: Progress, deadline_s: float) -> list[Outcome]:
    folder = path.relative_to(home.inbox).parts[0]
    plant = folder if folder in home.plant_names() and path.parent != home.inbox else None
    return ingest(home, [path], plant=plant, progress=progress, deadline_s=deadline_s)


def _move_away(home: Home, path: Path, outcomes: list[Outcome], batch: str) -> list[Outcome]:
    """Moves a file out of the inbox. Returns its outcomes, with one more if it cannot be moved."""
    reasons = [outcome.error for outcome in outcomes if outcome.error]
    target = home.root / ("refused" if reasons else "ingested") / batch / path.relative_to(home.inbox)
    target.parent.mkdir(parents=True, exist_ok=True)
    reason_path = target.with_name(f"{target.name}.reason.txt")
    if reasons:
        write_bytes(reason_path, "\n".join([*reasons, ""]).encode())
    try:
        shutil.move(path, target)
    except OSError as error:  # a file that is open in Excel must not cost the bid
        for leftover in (target, reason_path):
            leftover.unlink(missing_ok=True)
        cause = f"stays in the inbox and will be read again, since it cannot be moved ({error.strerror})"
        return [*outcomes, Outcome(str(path), cause=f"{cause}. Close it if it is open in another program")]
    return outcomes


def _read_in_place(home: Home, progress: Progress) -> list[Outcome]:
    outcomes, deadline_s = [], time.monotonic() + _SMALL_FILES_S
    for path in _arrived_files(home):
        with suppress(FileNotFoundError):  # the other sweep has just taken it
            try:
                if path.stat().st_size > _SMALL_BYTES:
                    raise IngestionTimeoutError
                outcomes += [each for each in _ingest_file(home, path, progress, deadline_s) if path.exists()]
            except IngestionTimeoutError:
                cause = "is too large for this run to wait for. `bidtree serve` reads it meanwhile, or `bidtree ingest`"
                outcomes.append(Outcome(str(path), cause=cause))
    return outcomes


def _arrived_files(home: Home) -> list[Path]:
    """Returns the waiting files that are no longer being written."""
    before = waiting_files(home)
    if all(time.time() - modified_ns / 1e9 > _QUIET_S for modified_ns, _ in before.values()):
        return list(before)
    time.sleep(_QUIET_S)
    return [path for path, state in waiting_files(home).items() if before.get(path) == state]
