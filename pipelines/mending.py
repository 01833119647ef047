"""Brings up to date what a killed run, an open file or new data left behind: caveats, bid files, reports, warehouse."""

from bidtree.errors import BidtreeError, DamagedFileError, OutdatedFileError
from bidtree.market import calendar
from bidtree.store.home import Home
from bidtree.store.unpublished import unpublished_days
from bidtree.store.warehouse import refresh_warehouse
from bidtree.util.progress import Progress


def mend_outputs(home: Home, warn: Progress) -> None:
    """Never raises, since it runs ahead of other work. What it cannot mend is reported, and tried again next time."""
    if not home.lake.is_writable:
        return
    _review_tomorrows_bids(home)
    for name, day in (behind := unpublished_days(home.lake)):
        from bidtree.publish.day_outputs import publish  # slow to import, and seldom needed

        try:
            version = publish(home, name, day)
        except OutdatedFileError as error:
            warn(str(error))
        except (BidtreeError, OSError) as error:
            warn(f"{name} {day}: the bid files or the report are OUT OF DATE, and could not be written: {error}")
        else:
            outdated = [each.line for each in version.caveats() if each.code == "out_of_date"]
            news = f"the bid files and the report were behind, and now show version {version.number}"
            warn(" ".join([f"{name} {day}: {news}.", *outdated]))
    if behind:
        from bidtree.desk.pages import refresh_pages

        refresh_pages(home, {name for name, _ in behind}, warn)
    try:
        refresh_warehouse(home.lake, home.warehouse_path)
    except (OSError, DamagedFileError) as error:
        warn(str(error))


def _review_tomorrows_bids(home: Home) -> None:
    """The warehouse can see neither the bid files nor that a plan is out of date, but by the caveats stored here."""
    tomorrow = calendar.day_of(calendar.now_utc()) + calendar.ONE_DAY
    if any(home.lake.has_day("plans", name, tomorrow) for name in home.plant_names()):
        from bidtree.desk.standing import standings  # slow to import

        standings(home, tomorrow)
