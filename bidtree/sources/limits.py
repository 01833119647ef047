"""The largest files and tables that are read, each well above real use. docs/data.md states them."""

from bidtree.errors import InputError

MB = 1_000_000
FILE_BYTES = 8_000 * MB  # one file or member; a day's public offers reach 570 MB
TABLE_BYTES = 100 * MB  # everything but public offers, since it is read whole
WORKBOOK_BYTES = 400 * MB  # a workbook, unpacked
SHEET_CELLS = 30_000_000
RECORD_BYTES = 2 * MB  # one XML record
ARCHIVE_BYTES = 250_000 * MB  # an archive, unpacked; a year of public offers reaches 210 GB
ARCHIVE_MEMBERS = 20_000
ARCHIVE_DEPTH = 4
EXPANSION = 500  # public offers expand about 40 times
EXPANSION_FREE_BYTES = 20 * MB  # below this, any ratio is harmless


class LimitError(InputError):
    """An archive is beyond a limit, and is refused with all that it holds."""


def check_cells(rows: int, columns: int) -> None:
    """A narrow row costs about as much memory as ten cells."""
    if rows * max(columns, 10) > SHEET_CELLS:
        raise InputError(f"spans more than the limit of {SHEET_CELLS:,} cells")


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"is {size / MB:,.0f} MB, above the limit of {limit / MB:,.0f} MB for {what}")
