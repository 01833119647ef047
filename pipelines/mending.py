"""Writes the bid files, reports and warehouse that a killed run or an open file left out of date."""

from bidtree.errors import BidtreeError, OutdatedFileError
from bidtree.store.home import Home
from bidtree.store.versions import is_owed_a_report, unpublished_versions
from bidtree.store.warehouse import refresh_warehouse
from bidtree.util.progress import Progress


def mend_outputs(home: Home, warn: Progress) -> None:
    """Never raises, since it runs ahead of other work. What it cannot mend is reported, and tried again next time."""
    newest = {(version.plant, version.day): version for version in unpublished_versions(home.lake)}
    for (name, day), behind in newest.items():
        from bidtree.report.publish import publish  # slow to import, and seldom needed

        try:
            version = publish(home, name, day, is_owed_a_report(home.lake, behind))
        except OutdatedFileError as error:
            warn(str(error))
        except (BidtreeError, OSError) as error:
            warn(f"{name} {day}: the bid files or the report are OUT OF DATE, and could not be written: {error}")
        else:
            warn(f"{name} {day}: the bid files and the report were behind, and now show version {version.number}")
    if newest:
        from bidtree.desk.pages import refresh_pages

        refresh_pages(home, {name for name, _ in newest}, warn)
    try:
        refresh_warehouse(home.lake, home.warehouse_path)
    except OSError as error:
        warn(str(error))
