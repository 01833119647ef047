"""Writes a day's bid files and report for the version of its plan that is in force."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path

from bidtree.errors import OutdatedFileError
from bidtree.publish.bid_files import bid_files_are_current, write_bid_files
from bidtree.publish.day import write_day_report
from bidtree.publish.links import neighbours, relink
from bidtree.store.home import Home
from bidtree.store.lake import day_lock
from bidtree.store.outputs import workbook_path
from bidtree.store.unpublished import is_unpublished, mark_published, mark_unpublished
from bidtree.store.versions import PlanVersion, mark_files_written, plan_in_force, versions
from bidtree.util.files import write_all


def publish_bids(home: Home, name: str, day: date) -> tuple[PlanVersion, list[Path]]:
    with home.lake.lock(_lock(name, day)):  # or a slower run could write an older version last
        version = plan_in_force(home.lake, name, day)
        return version, _write_bids(home, version)


def _write_bids(home: Home, version: PlanVersion) -> list[Path]:
    paths = write_bid_files(version, home.bids / version.plant)
    mark_files_written(home.lake, version)
    return paths


def publish(home: Home, name: str, day: date, report: bool = True) -> PlanVersion:
    """The bid files, the page of the version in force, which is returned, and one for a later version.

    Without `report`, a day that has no page gets none.
    """
    with home.lake.lock(_lock(name, day)):
        stored = versions(home.lake, name, day)  # first, so that a version stored meanwhile stays unpublished
        version, latest = plan_in_force(home.lake, name, day), stored[-1]
        try:
            write_all(_writes(home, version, latest, report))
        except OutdatedFileError as error:
            mark_unpublished(home.lake, name, day, latest.number)
            raise OutdatedFileError(
                f"{name} {day}: version {version.number} is stored and in force, but:\n{error}\n"
                "Any command, such as `bidtree status`, tries again, and so does `bidtree serve` by itself."
            ) from None
        for each in stored:
            mark_published(home.lake, name, day, each.number)
    if home.report_path(name, day).exists():
        for other in (day, *neighbours(home.reports / name, day).values()):
            with home.lake.lock(_lock(name, other)), suppress(OutdatedFileError):  # a link is not worth a failed run
                relink(home.reports / name, other)
    return version


def _writes(home: Home, version: PlanVersion, latest: PlanVersion, report: bool) -> Iterator[Callable[[], object]]:
    name, path = version.plant, home.report_path(version.plant, version.day)
    if bid_files_are_current(version, home.bids / name):
        yield partial(mark_files_written, home.lake, version)  # a run may have died between the two
    else:
        yield partial(_write_bids, home, version)  # they matter most, and need no plant file
    if name in home.plant_names() and (report or path.exists()):
        write_page = partial(write_day_report, home.lake, home.plant(name))
        # A late run has replaced the day's matrices, so the page of the bid in force is left as it was.
        if latest == version or not path.exists() or is_unpublished(home.lake, name, version.day, version.number):
            yield partial(write_page, version, path, home.bids / name)
        if latest.number > version.number:
            yield partial(write_page, latest, path.with_suffix(f".v{latest.number}.html"))


def publish_again(home: Home, name: str, day: date) -> None:
    """Writes only the files that the day has already, or that its new version is marked as needing."""
    if has_outputs(home, name, day) or is_unpublished(home.lake, name, day, versions(home.lake, name, day)[-1].number):
        publish(home, name, day, report=False)


def has_outputs(home: Home, name: str, day: date) -> bool:
    """A day of a backtest has none until they are asked for."""
    return workbook_path(home.bids / name, name, day).exists() or home.report_path(name, day).exists()


def is_published(home: Home, name: str, day: date) -> bool:
    """Whether the day has a report, and bid files that hold the version in force."""
    version = plan_in_force(home.lake, name, day)
    return home.report_path(name, day).exists() and bid_files_are_current(version, home.bids / name)


def _lock(name: str, day: date) -> str:
    return day_lock(f"outputs-{name}", day)
