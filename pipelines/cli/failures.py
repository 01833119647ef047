"""Words for the failures that are the machine's or the user's. Any other is a bug, and keeps its traceback."""

import errno
import sqlite3

from bidtree.errors import BidtreeError


def failure_message(error: Exception) -> str | None:
    if isinstance(error, BidtreeError):
        return str(error)
    from bidtree.store.home import located_home  # slow to import

    home, causes = located_home(), _causes(error)
    failure = next((cause for cause in causes if isinstance(cause, sqlite3.DatabaseError)), None)
    if any(map(_is_disk_full, causes)) or (failure and home.lake.is_full):  # SQLite may only speak of an I/O error
        place = error.filename if isinstance(error, OSError) and error.filename else home.root
        return f"{place}: the disk is full. Make room, and run the command again; nothing that was stored is lost"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error)
    if failure:
        return (
            f"Dagster's run history in {home.root / 'dagster'} cannot be used: {failure}. See that the disk has room "
            "and can be written. If a file there is damaged, move the folder away: no plan or data is in it"
        )
    return None


def _causes(error: BaseException | None) -> list[BaseException]:
    """Returns the error and those that led to it. Dagster raises errors again, so the chain can be a circle."""
    causes: list[BaseException] = []
    while error and error not in causes:
        causes.append(error)
        error = error.__cause__ or error.__context__
    return causes


def _is_disk_full(error: BaseException) -> bool:
    """Whether the error tells of a full disk. SQLite and DuckDB say so only in words."""
    by_number = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    return by_number or any(words in str(error) for words in ("disk is full", "No space left on device"))
