"""Writes a day's bid files and report for the version of its plan that is in force."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from pathlib import Path

from bidtree.errors import OutdatedFileError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import DAM
from bidtree.publish.bid_file_check import bid_file_faults
from bidtree.publish.bid_files import write_bid_files
from bidtree.publish.day import write_day_report
from bidtree.publish.order_files import write_closed_fleet_file
from bidtree.store.home import Home
from bidtree.store.lake import day_lock
from bidtree.store.outputs import outdated_note_path, workbook_path
from bidtree.store.unpublished import is_unpublished, mark_published, mark_unpublished
from bidtree.store.versions import PlanVersion, mark_files_written, plan_in_force, versions
from bidtree.util.files import write_all


def publish_bids(home: Home, name: str, day: date) -> tuple[PlanVersion, list[Path]]:
    with home.lake.lock(day_lock(f"outputs-{name}", day)):  # or a slower run could write an older version last
        version = plan_in_force(home.lake, name, day)
        return version, _write_bids(home, version)


def publish(home: Home, name: str, day: date, report: bool = True) -> PlanVersion:
    """Writes the bid files and the report, and returns the version in force. A later version gets a page of its own.

    Without `report`, a day that has no report gets none.
    """
    with home.lake.lock(day_lock(f"outputs-{name}", day)):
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
        for published in stored:
            mark_published(home.lake, name, day, published.number)
    return version


def publish_again(home: Home, name: str, day: date) -> None:
    """Writes only the files that the day has already, or that its newest version is marked as needing."""
    if has_outputs(home, name, day) or is_unpublished(home.lake, name, day, versions(home.lake, name, day)[-1].number):
        publish(home, name, day, report=False)


def has_outputs(home: Home, name: str, day: date) -> bool:
    """Tells whether the day has bid files or a report. A backtested day has neither until they are asked for."""
    return workbook_path(home.bids / name, name, day).exists() or home.report_path(name, day).exists()


def is_published(home: Home, name: str, day: date) -> bool:
    """Tells whether the day has a report, and bid files that hold the version in force."""
    return home.report_path(name, day).exists() and _bids_are_current(home, plan_in_force(home.lake, name, day))


def _writes(home: Home, version: PlanVersion, latest: PlanVersion, report: bool) -> Iterator[Callable[[], object]]:
    name, path = version.plant, home.report_path(version.plant, version.day)
    if _bids_are_current(home, version):
        yield partial(mark_files_written, home.lake, version)  # the files may have been restored by hand
    else:
        yield partial(_write_bids, home, version)  # first, since they matter most and need no plant file
    if name in home.plant_names() and (report or path.exists()):
        write_report = partial(write_day_report, home.lake, home.plant(name))
        # A run after the gate has replaced the day's matrices, so the report of the bid in force is left as it was.
        if latest == version or not path.exists() or is_unpublished(home.lake, name, version.day, version.number):
            yield partial(write_report, version, path, home.bids / name)
        if latest.number > version.number:
            yield partial(write_report, latest, path.with_suffix(f".v{latest.number}.html"))


def _write_bids(home: Home, version: PlanVersion) -> list[Path]:
    paths = write_bid_files(version, home.bids / version.plant)
    mark_files_written(home.lake, version)
    if calendar.now_utc() >= gate_closure_utc(version.day):
        write_closed_fleet_file(home, version.day, DAM)
    return paths


def _bids_are_current(home: Home, version: PlanVersion) -> bool:
    name, day, folder = version.plant, version.day, home.bids / version.plant
    is_marked = is_unpublished(home.lake, name, day, version.number) or outdated_note_path(folder, name, day).exists()
    return not is_marked and not bid_file_faults(version, folder)
