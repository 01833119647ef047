"""Marks a day whose bid files or report are behind its plan. The mark outlives a killed run."""

from datetime import date
from pathlib import Path

from bidtree.store.lake import Lake
from bidtree.util.files import write_bytes

_FOLDER = ".unpublished"


def mark_unpublished(lake: Lake, plant: str, day: date, version_number: int) -> None:
    write_bytes(_mark(lake, plant, day, version_number), b"")


def is_unpublished(lake: Lake, plant: str, day: date, version_number: int) -> bool:
    return _mark(lake, plant, day, version_number).exists()


def mark_published(lake: Lake, plant: str, day: date, version_number: int) -> None:
    _mark(lake, plant, day, version_number).unlink(missing_ok=True)


def unpublished_days(lake: Lake) -> list[tuple[str, date]]:
    """Returns each marked plant and day, but not one whose run is about to store its version, or died first."""
    marks = (path.name.split(".") for path in (lake.root / _FOLDER).glob("[!.]*.*.*"))
    stored = {(plant, day) for plant, day, number in marks if (lake.root / "plans" / plant / day / number).exists()}
    return [(plant, date.fromisoformat(day)) for plant, day in sorted(stored)]


def _mark(lake: Lake, plant: str, day: date, version_number: int) -> Path:
    return lake.root / _FOLDER / f"{plant}.{day}.{version_number}"
