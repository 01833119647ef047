"""Names a damaged file of the lake with its remedy, and sets it aside. A damaged file is never deleted."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bidtree.errors import DamagedFileError, InputError
from bidtree.market.calendar import now_utc

_MONTH, _DAY = re.compile(r"\d{4}-\d\d"), re.compile(r"\d{4}-\d\d-\d\d")


def damaged_file_error(path: Path) -> DamagedFileError:
    state = "damaged" if path.exists() else "missing"
    return DamagedFileError(f"{path} is {state}. Restore it from a backup, or {_remedy(path)}")


@contextmanager
def naming_unreadable(path: Path) -> Iterator[None]:
    """Reports a stored problem or plan file that cannot be read as damaged, and not as a mistake of the user's."""
    try:
        yield
    except InputError:
        raise damaged_file_error(path) from None


def _remedy(path: Path) -> str:
    """Tells from the file's place in the lake what it holds, and so how to make it again."""
    if _MONTH.fullmatch(path.stem):
        return (
            f"ingest all files of {path.parent.name} for {path.stem} again. "
            "Those that came by the inbox or an API are in the home's ingested/ and raw/"
        )
    if _DAY.fullmatch(path.stem):
        table, plant, day = path.parts[-3], path.parts[-2], path.stem
    elif _DAY.fullmatch(path.parts[-3]):
        table, plant, day = path.parts[-5:-2]
    else:
        return "delete it: the next command writes it again"
    if table == "submissions":
        return f"delete it, and record again what was sent to each gate: bidtree sent --plant {plant} --day {day}"
    if table in ("position_states", "statements"):
        return "delete it: it is worked out again when it is needed"
    if table.startswith(("settlement", "backtest")):
        return f"settle the day again: bidtree backtest --plant {plant} --from {day} --to {day}"
    return f"plan the day again: bidtree plan --plant {plant} --day {day}"


def damaged_folder(lake_root: Path) -> Path:
    return lake_root.parent / "damaged"


def set_aside(lake_root: Path, path: Path, *, leave_in_place: bool = False) -> Path:
    """Moves or copies a file or a folder of the lake to the home's damaged/, and returns its new path."""
    target = damaged_folder(lake_root) / f"{now_utc():%Y-%m-%dT%H%M%S%f}" / path.relative_to(lake_root)
    target.parent.mkdir(parents=True, exist_ok=True)
    if leave_in_place:
        shutil.copy(path, target)
    else:
        shutil.move(path, target)
    return target
