"""Writes the bid files and reports that a killed run left out of date."""

from bidtree.errors import BidtreeError
from bidtree.market.calendar import day_of, now_utc
from bidtree.store.home import Home
from bidtree.store.versions import unpublished_versions
from bidtree.util.progress import Progress


def mend_outputs(home: Home, warn: Progress) -> None:
    """Never raises, since it runs ahead of other work. What it cannot mend is reported, and tried again next time."""
    for name, day in dict.fromkeys((version.plant, version.day) for version in unpublished_versions(home.lake)):
        from bidtree.report.publish import publish  # slow to import, and seldom needed

        try:
            # A backtest that is under way leaves many past days unpublished, and their pages are written on demand.
            version = publish(home, name, day, report=day >= day_of(now_utc()))
        except (BidtreeError, OSError) as error:
            warn(f"{name} {day}: the bid files or the report are OUT OF DATE, and could not be written: {error}")
        else:
            warn(f"{name} {day}: the bid files and the report were behind, and now show version {version.number}")
