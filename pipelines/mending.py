"""Updates the caveats, bid files, reports and warehouse after a killed run, an open file or new data."""

from bidtree.errors import BidtreeError, DamagedFileError, OutdatedFileError
from bidtree.market import calendar
from bidtree.store.home import Home
from bidtree.store.unpublished import unpublished_days
from bidtree.store.warehouse import refresh_warehouse
from bidtree.util.progress import Progress


def mend_outputs(home: Home, warn: Progress) -> None:
    """Reports what it cannot mend, and tries that again next time. It never raises, since other work follows it."""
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
            outdated = [caveat.line for caveat in version.caveats() if caveat.code == "out_of_date"]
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
    """Stores tomorrow's caveats, which is the only way for the warehouse to know of wrong files or an outdated plan."""
    tomorrow = calendar.day_of(calendar.now_utc()) + calendar.ONE_DAY
    if any(home.lake.has_day("plans", name, tomorrow) for name in home.plant_names()):
        from bidtree.desk.bid_status import fleet_status  # slow to import

        fleet_status(home, tomorrow)


def follow_new_data(home: Home, warn: Progress) -> None:
    """Brings in step what `mend_outputs` leaves: the files of the gates that are open, and the month's end."""
    from bidtree.desk.gate_status import days_in_trading  # slow to import
    from bidtree.desk.pages import refresh_pages

    mend_outputs(home, warn)
    update_month_end(home, warn)
    if any(home.lake.has_day("plans", name, day) for name in home.plant_names() for day in days_in_trading()):
        refresh_pages(home, [], warn)


def update_month_end(home: Home, warn: Progress) -> None:
    if not any(any((home.lake.root / table).glob("[0-9]*")) for table in ("trades", "metered_output")):
        return
    from bidtree.publish.month_end import refresh_month_end  # slow to import

    try:
        refresh_month_end(home)
    except (BidtreeError, OSError) as error:
        warn(f"The month's end is OUT OF DATE, and could not be worked out: {error}")
