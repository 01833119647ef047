"""Finds the header of a table whose columns nobody knows."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from bidtree.sources.parsers.clocks import parse_stamp_range
from bidtree.sources.parsers.dates import parse_stamp
from bidtree.sources.parsers.numbers import parse_number
from bidtree.sources.parsers.records import HEADER_ROWS, Records
from bidtree.sources.parsers.sheets import Sheet
from bidtree.sources.parsers.units import is_units_row


def likely_header(sheet: Sheet) -> Records | None:
    """The widest row of names that stands above a row of values."""
    if sheet.form == "records":
        return Records(sheet, 0)
    filled = [(number, row) for number, row in enumerate(sheet.rows[: 2 * HEADER_ROWS]) if _width(row)]
    widths = {}
    for at, (number, row) in enumerate(filled):
        below = next((other for _, other in filled[at + 1 :] if not is_units_row(other)), [])
        if number < HEADER_ROWS and any(row[1:]) and _is_header(row, below):
            widths[number] = min(len(row), _width(below))
        elif _width(row) > 1 and any(map(is_moment, row)) and any(map(is_number, row)) and _width(below) == _width(row):
            break  # the values have begun
    return Records(sheet, max(widths, key=widths.__getitem__)) if widths else None


def _is_header(row: Sequence[object], below: Sequence[object]) -> bool:
    """A header may name its columns by numbers, such as meters' or hours', but then the dates begin under it."""
    has_moments = any(is_moment(cell) and not is_number(cell) for cell in row)
    if has_moments or _width(below) < 2:
        return False
    if any(map(is_number, row)):
        return any(
            name != "" and not is_number(name) and is_moment(cell) for name, cell in zip(row, below, strict=False)
        )
    return any(is_number(cell) or is_moment(cell) for cell in below)


def _width(row: Sequence[object]) -> int:
    return sum(cell != "" for cell in row)


def is_number(cell: object) -> bool:
    return _parses(cell, partial(parse_number, mark="."), partial(parse_number, mark=","))


def is_moment(cell: object) -> bool:
    """A date, a stamp or a period. A number of five digits could be a spreadsheet's date, but seldom is."""
    if is_number(cell) and len(str(cell).partition(".")[0]) < 8:
        return False
    return _parses(cell, parse_stamp, partial(parse_stamp, month_first=True), parse_stamp_range)


def _parses(cell: object, *parsers: Callable[[object], object]) -> bool:
    for parse in parsers:
        with suppress(ValueError):
            return parse(cell) is not None
    return False
