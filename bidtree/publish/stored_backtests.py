"""Keeps each backtest's rows and page in step with the days that it covers."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

from bidtree.backtest.freshness import settlement_changes
from bidtree.backtest.totals import store_backtest
from bidtree.errors import DamagedFileError
from bidtree.market.calendar import days_between
from bidtree.planning.freshness import stored_plan_changes
from bidtree.plant.plant_file import Plant
from bidtree.publish.backtest import write_backtest_report
from bidtree.store.home import Home
from bidtree.util.files import write_all


def write_backtest(home: Home, plant: Plant, first: date, last: date) -> Path:
    """Stores the rows and the page of a range whose days have just been brought up to date. Returns the page."""
    store_backtest(home.lake, plant, first, last)
    write_backtest_report(home.lake, plant, first, last, path := backtest_path(home, plant.name, first, last))
    return path


def refresh_backtests(home: Home, plant: Plant, days: Sequence[date], *, solves_foresight: bool) -> None:
    """Writes again every stored backtest that covers one of these days, which were planned or settled again."""

    def has_changed(day: date) -> bool:
        return bool(settlement_changes(home.lake, plant, day) or stored_plan_changes(home.lake, plant, day))

    def refresh(first: date, last: date) -> None:
        settled = [day for day in days_between(first, last) if home.lake.has_day("settlements", plant.name, day)]
        nearest_first = sorted(settled, key=lambda day: abs(day - days[-1]))  # the likeliest to have changed
        is_outdated = any(map(has_changed, nearest_first))
        store_backtest(home.lake, plant, first, last, is_outdated=is_outdated, solves_foresight=solves_foresight)
        write_backtest_report(home.lake, plant, first, last, backtest_path(home, plant.name, first, last))

    ranges, damage = stored_ranges(home, plant.name)
    write_all(partial(refresh, first, last) for first, last in ranges if any(first <= day <= last for day in days))
    if damage:
        raise damage


def stored_ranges(home: Home, name: str) -> tuple[list[tuple[date, date]], DamagedFileError | None]:
    """Returns the first and last day of each of the plant's backtests, and the error if a damaged file hides some."""
    ranges, damage = set(), None
    for first in map(date.fromisoformat, home.lake.stored_days("backtests", name)):
        try:
            ranges |= {(first, row["last_day"]) for row in home.lake.day_rows("backtests", name, first)}
        except DamagedFileError as error:
            damage = error
    return sorted(ranges), damage


def backtest_path(home: Home, name: str, first: date, last: date) -> Path:
    return home.reports / name / f"backtest-{first}-{last}.html"
