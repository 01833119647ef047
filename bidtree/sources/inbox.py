"""The inbox: files dropped there are ingested, then moved to ingested/ or, with the reason, to refused/."""

import shutil
import time
from pathlib import Path

from bidtree.market.calendar import now_utc
from bidtree.sources.ingest import Outcome, ingest
from bidtree.store.home import Home
from bidtree.util.files import write_bytes
from bidtree.util.progress import Progress, silent

_QUIET_S = 2.0  # a file that changed more recently may still be arriving
_UNFINISHED = (".part", ".crdownload", ".download", ".tmp")


def waiting_files(home: Home) -> dict[Path, tuple[int, int]]:
    """Each file's modification time and size, oldest first, so that the newest copy of a day is stored last."""
    found = {}
    for path in home.inbox.rglob("*"):
        hidden = any(part.startswith((".", "~$")) for part in path.relative_to(home.inbox).parts)
        if hidden or path.suffix.lower() in _UNFINISHED or not path.is_file():
            continue
        try:
            status = path.stat()
        except FileNotFoundError:  # another run has just taken it
            continue
        found[path] = (status.st_mtime_ns, status.st_size)
    return dict(sorted(found.items(), key=lambda item: (item[1], item[0])))


def sweep_inbox(home: Home, progress: Progress = silent) -> list[Outcome]:
    """A file under inbox/NAME/ belongs to that plant."""
    outcomes = []
    with home.lake.lock("inbox"):
        batch = f"{now_utc():%Y-%m-%dT%H%M%S%f}"  # downloads often share a name
        for path in _arrived_files(home):
            relative = path.relative_to(home.inbox)
            plant = relative.parts[0] if relative.parts[0] in home.plant_names() and path.parent != home.inbox else None
            results = ingest(home, [path], plant=plant, progress=progress)
            reasons = [result.error for result in results if result.error]
            target = home.root / ("refused" if reasons else "ingested") / batch / relative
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
                results.append(Outcome.refusal(str(path), f"{cause}. Close it if it is open in another program"))
            for result in results:
                for note in result.notes:
                    progress(f"{result.file}: {note}")
            outcomes += results
    return outcomes


def _arrived_files(home: Home) -> list[Path]:
    before = waiting_files(home)
    if all(time.time() - modified_ns / 1e9 > _QUIET_S for modified_ns, _ in before.values()):
        return list(before)
    time.sleep(_QUIET_S)
    return [path for path, state in waiting_files(home).items() if before.get(path) == state]
