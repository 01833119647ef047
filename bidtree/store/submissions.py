"""Records which version of a decision was submitted at each gate."""

from datetime import date

from bidtree.market import calendar
from bidtree.store.lake import Lake


def submissions(lake: Lake, plant: str, day: date) -> dict[str, int | None]:
    """Returns the version by the gate's name. None says that nothing was submitted there."""
    if not lake.has_day("submissions", plant, day):
        return {}
    return {row["gate"]: row["version"] for row in lake.day_rows("submissions", plant, day)}


def put_submission(lake: Lake, plant: str, day: date, gate: str, version: int | None) -> None:
    fresh = {"plant": plant, "day": day, "gate": gate, "version": version, "recorded_utc": calendar.now_utc()}
    with lake.lock(f"submissions-{plant}"):
        kept = [row for row in lake.day_rows("submissions", plant, day) if row["gate"] != gate]
        lake.put_day(plant, day, {"submissions": [*kept, fresh]})
