"""A plant's days as calendars. No plan is opened, so years of them are quick."""

from dataclasses import dataclass
from datetime import date, timedelta

from bidtree.errors import DamagedFileError
from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.store.home import Home
from bidtree.store.tables.operation import FAILED

_WEEKS = 5


@dataclass(frozen=True)
class Cell:
    day: date
    state: str | None  # settled, planned or failed
    has_report: bool = False


def recent_weeks(home: Home, name: str, last: date) -> list[Cell]:
    """Returns the weeks up to `last`. If nothing happened in them, returns those up to the last planned day."""

    def weeks_to(end: date) -> list[Cell]:
        monday = end - timedelta(weeks=_WEEKS - 1, days=end.weekday())
        return [_cell(home, name, day) for day in days_between(monday, end)]

    cells = weeks_to(last)
    if not any(cell.state for cell in cells) and (planned := home.lake.stored_days("plans", name, 1)):
        return weeks_to(date.fromisoformat(planned[0]))
    return cells


def all_months(home: Home, name: str) -> list[list[Cell]]:
    """Returns each month that has a plan or a run, the newest first."""
    days = [*home.lake.stored_days("plans", name), *home.lake.stored_days("runs", name)]
    months = []
    for first in sorted({date.fromisoformat(day).replace(day=1) for day in days}, reverse=True):
        last = (first + timedelta(days=31)).replace(day=1) - ONE_DAY
        months.append([_cell(home, name, day) for day in days_between(first, last)])
    return months


def _cell(home: Home, name: str, day: date) -> Cell:
    lake = home.lake
    if lake.has_day("plans", name, day):
        state = "settled" if lake.has_day("settlements", name, day) else "planned"
        return Cell(day, state, home.report_path(name, day).exists())
    try:
        runs = lake.day_rows("runs", name, day) if lake.has_day("runs", name, day) else []
    except DamagedFileError:
        return Cell(day, FAILED)  # the day was run, and has no plan
    return Cell(day, FAILED if any(run["status"] == FAILED for run in runs) else None)
