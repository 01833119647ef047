"""Writes the bid files and reports that a killed run left out of date."""

from bidtree.errors import BidtreeError
from bidtree.store.home import Home
from bidtree.store.versions import is_owed_a_report, unpublished_versions
from bidtree.util.progress import Progress


def mend_outputs(home: Home, warn: Progress) -> None:
    """Never raises, since it runs ahead of other work. What it cannot mend is reported, and tried again next time."""
    newest = {(version.plant, version.day): version for version in unpublished_versions(home.lake)}
    for (name, day), behind in newest.items():
        from bidtree.report.publish import publish  # slow to import, and seldom needed

        try:
            version = publish(home, name, day, is_owed_a_report(home.lake, behind))
        except (BidtreeError, OSError) as error:
            warn(f"{name} {day}: the bid files or the report are OUT OF DATE, and could not be written: {error}")
        else:
            warn(f"{name} {day}: the bid files and the report were behind, and now show version {version.number}")
