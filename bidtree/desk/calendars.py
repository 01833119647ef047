"""A plant's days as calendars. They are told from file names, so that years of them are quick."""

from calendar import Calendar
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

from bidtree.errors import DamagedFileError
from bidtree.publish.links import report_days
from bidtree.store.home import Home
from bidtree.store.tables.operation import FAILED

_WEEKS = 5


@dataclass(frozen=True)
class Cell:
    day: date
    state: str  # settled, planned, failed or empty
    has_page: bool


Weeks = list[list[Cell | None]]


def recent_weeks(home: Home, name: str, last: date) -> Weeks:
    """Up to `last`; or, if nothing happened in those weeks, up to the last day that was planned."""

    def has(kind: str, day: date) -> bool:
        return home.report_path(name, day).exists() if kind == "reports" else home.lake.has_day(kind, name, day)

    def weeks_to(end: date) -> Weeks:
        monday = end - timedelta(end.weekday() + 7 * (_WEEKS - 1))
        days = [[monday + timedelta(7 * week + at) for at in range(7)] for week in range(_WEEKS)]
        return [[_cell(home, name, day, has) if day <= end else None for day in week] for week in days]

    weeks = weeks_to(last)
    if any(cell and cell.state != "empty" for week in weeks for cell in week):
        return weeks
    planned = home.lake.stored_days("plans", name, 1)
    return weeks_to(date.fromisoformat(planned[0])) if planned else weeks


def all_months(home: Home, name: str) -> list[tuple[date, Weeks]]:
    """Each month with a plan or a run, newest first."""
    stored = {kind: set(home.lake.stored_days(kind, name)) for kind in ("plans", "settlements", "runs")}
    stored["reports"] = set(report_days(home.reports / name))

    def cell(day: date, month: date) -> Cell | None:
        return _cell(home, name, day, lambda kind, day: str(day) in stored[kind]) if day.month == month.month else None

    months = sorted({date.fromisoformat(f"{day[:7]}-01") for day in stored["plans"] | stored["runs"]}, reverse=True)
    return [
        (month, [[cell(day, month) for day in week] for week in Calendar().monthdatescalendar(month.year, month.month)])
        for month in months
    ]


def _cell(home: Home, name: str, day: date, has: Callable[[str, date], bool]) -> Cell:
    if has("plans", day):
        return Cell(day, "settled" if has("settlements", day) else "planned", has("reports", day))
    try:
        runs = home.lake.day_rows("runs", name, day) if has("runs", day) else []
    except DamagedFileError:
        runs = [{"status": FAILED}]  # it was run, and has no plan
    return Cell(day, FAILED if any(run["status"] == FAILED for run in runs) else "empty", False)
