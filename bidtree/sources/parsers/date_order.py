"""Refuses a column of dates in which the day and the month may have changed places."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from bidtree.errors import InputError
from bidtree.sources.parsers.clocks import range_start
from bidtree.sources.parsers.dates import parse_stamp
from bidtree.sources.parsers.records import Records

_AMERICAN = re.compile(r"^\d/|^\d\d/\d/|[AP]M$", re.IGNORECASE)


def check_date_order(records: Records, column: int, days: Sequence[date], other_remedy: str = "") -> None:
    """Where no day is above 12, the month may come first. Two things give that away.

    01/02, 01/03, 01/04 are then days in a row; and American Excel writes 1/2/2025 where Italian writes 01/02/2025.
    """
    if any(day.day > 12 for day in days):
        return
    swapped = records.parsed(column, lambda cell: parse_stamp(range_start(cell), month_first=True).date())
    lead = _neighbours(days) - _neighbours(swapped)
    looks_american = any(_AMERICAN.search(str(cell)) for cell in records.cells(column))
    if swapped != list(days) and (lead < 0 or (lead == 0 and looks_american)):
        raise InputError(
            f"has ambiguous dates, such as {str(records.cells(column)[0])!r}, in which the month may come "
            f"first; write them as 2025-03-31{other_remedy}"
        )


def _neighbours(days: Sequence[date]) -> int:
    return sum((after - before).days == 1 for before, after in pairwise(sorted(set(days))))
