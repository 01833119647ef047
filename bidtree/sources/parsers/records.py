"""The rows under a sheet's header, read a column at a time, with errors that name the row and the column."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, TypeVar

from bidtree.errors import InputError
from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.numbers import decimal_marks, is_blank, parse_number
from bidtree.sources.parsers.sheets import Sheet
from bidtree.sources.parsers.units import is_measure, is_units_row, parse_unit, without_quantity

T = TypeVar("T")
HEADER_ROWS = 30  # how far down a header may be
_TOTAL = re.compile(r"(grand )?(total[ei]?|somma|sum|media|mean|average)( \w+)?:?", re.IGNORECASE)


def plain(name: object) -> str:
    """A name without case, accents, blanks or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(name).replace("€", "eur")).casefold())


@dataclass(frozen=True)
class Records:
    sheet: Sheet
    header_row: int  # from 0

    @property
    def header(self) -> list[Any]:
        return self.sheet.rows[self.header_row]

    @cached_property
    def names(self) -> list[str]:
        return [plain(cell) for cell in self.header]

    @cached_property
    def _units(self) -> tuple[int, list[Any]]:
        """The number and the cells of a row of units under the header."""
        rows = self.sheet.rows
        number = next((at for at in range(self.header_row + 1, len(rows)) if any(cell != "" for cell in rows[at])), 0)
        is_there = number and self.sheet.form != "records" and is_units_row(rows[number])
        return (number, rows[number]) if is_there else (0, [])

    @cached_property
    def _body(self) -> tuple[list[int], list[list[Any]], list[str]]:
        numbers, rows, remarks = [], [], []
        header, width, units = self.header, len(self.header), self._units[1]
        for number, row in enumerate(self.sheet.rows):
            filled = [cell for cell in row if cell != ""]
            if not filled or row in (header, units):
                continue
            if number < self.header_row or (self.sheet.form != "records" and _is_remark(filled)):
                remarks.append(" ".join(map(str, filled)))
                continue
            numbers.append(number)
            rows.append(row + [""] * (width - len(row)))
        if self.sheet.form == "csv":
            self._check_widths(numbers, rows)
        return numbers, rows, remarks

    def _check_widths(self, numbers: list[int], rows: list[list[Any]]) -> None:
        """A last column without a header must be filled in most rows, and cannot be the halves of decimal commas."""
        width = max((column + 1 for column, cell in enumerate(self.header) if cell != ""), default=0)
        if self.sheet.decimal_mark != "." and 2 * sum(any(row[width:]) for row in rows) > len(rows):
            width = len(self.header)
        if wide := next((number + 1 for number, row in zip(numbers, rows, strict=True) if any(row[width:])), 0):
            raise InputError(f"row {wide}: has more cells than the header; is a decimal comma unquoted?")

    @property
    def remarks(self) -> str:
        """The titles, footers and totals around the rows."""
        return "\n".join(self._body[2])

    def __len__(self) -> int:
        return len(self._body[1])

    def has(self, *names: str) -> bool:
        """Whether there is a column of any of these plain names."""
        return any(name in self.names for name in names)

    def find(self, *names: str) -> int | None:
        """The column with the first of these plain names that the header has."""
        for name in names:
            if name and self.names.count(name) > 1:
                raise InputError(f"has two columns named {self.header[self.names.index(name)]!r}")
            if name in self.names:
                return self.names.index(name)
        return None

    def headed(self, header: str) -> int | None:
        """The column with this header, which need be exact only to tell `P+` from `P-`."""
        exact = [column for column, cell in enumerate(self.header) if str(cell) == header]
        return exact[0] if len(exact) == 1 else self.find(plain(header))

    def column(self, *names: str) -> int:
        if (column := self.find(*names)) is None:
            raise InputError(f"has no column {names[0]!r}")
        return column

    def cells(self, column: int) -> list[Any]:
        return [row[column] for row in self._body[1]]

    def label(self, column: int) -> str:
        name = " ".join(str(self.header[column]).split())
        return repr(name) if name else f"column {column + 1}, which has no header"

    def unread(self, read: Collection[int | None]) -> list[int]:
        """The other columns, if they hold anything."""
        others = [column for column in range(len(self.header)) if column not in read]
        return [column for column in others if not all(map(is_blank, self.cells(column)))]

    def without(self, rows: Collection[int]) -> "Records":
        """The other rows keep their places."""
        gone = {self._body[0][row] for row in rows}
        kept = [[] if number in gone else row for number, row in enumerate(self.sheet.rows)]
        return Records(replace(self.sheet, rows=kept), self.header_row) if gone else self

    def under_header(self, column: int) -> str:
        """The column's cell in the row of units."""
        return without_quantity("".join(self._units[1][column : column + 1]))

    def unit_fault(self, column: int, cause: str) -> InputError:
        place = f"row {self._units[0] + 1}, column {self.label(column)}"
        return InputError(f"{place}: the unit {self.under_header(column)!r} {cause}")

    def check_unit(self, column: int, *units: str) -> None:
        """Refuses a row of units that gives the column another."""
        if is_measure(stated := self.under_header(column)) and parse_unit(stated) not in units:
            raise self.unit_fault(column, f"is not {units[0]}")

    def place(self, row: int) -> str:
        number = self._body[0][row]
        return f"record {number}" if self.sheet.form == "records" else f"row {number + 1}"

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")

    def parsed(self, column: int, parse: Callable[[Any], T]) -> list[T]:
        """Each distinct cell is parsed once."""
        cells = self.cells(column)
        known = {}
        for cell in dict.fromkeys(cells):
            try:
                known[cell] = parse(cell)
            except ValueError as error:
                cause = "is empty" if cell == "" else f"{str(cell)[:60]!r} {error}"
                name = " ".join(str(self.header[column]).split())
                raise InputError(f"{self.place(cells.index(cell))}, column {name!r}: {cause}") from None
        return [known[cell] for cell in cells]

    def texts(self, column: int) -> list[str]:
        return self.parsed(column, _text)

    def days(self, column: int) -> list[date]:
        return self.parsed(column, parse_day)

    def numbers(self, column: int, usual_mark: str | None = None, *, unit: str = "") -> list[float | None]:
        """The decimal mark is the one that the column proves, else the other columns, else the usual one."""
        if unit:
            self.check_unit(column, unit)
        cells = self.cells(column)
        marks = decimal_marks(cells)
        if len(marks) > 1:
            marks = next(proved for cell in cells if (proved := decimal_marks([cell])))
        if not marks and (marked := {mark for mark in ".," for cell in cells if _has_mark(cell, mark)}):
            marks = decimal_marks(cell for row in self._body[1] for cell in row)
            marks = marks or marked & {usual_mark or self.sheet.decimal_mark}
        mark = marks.pop() if len(marks) == 1 else None
        return self.parsed(column, lambda cell: parse_number(cell, mark))


def _has_mark(cell: object, mark: str) -> bool:
    return isinstance(cell, str) and mark in cell


def _text(cell: object) -> str:
    if cell == "":
        raise ValueError("is empty")
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _is_remark(filled: list[Any]) -> bool:
    """A comment, a line of words or a row of totals."""
    first = filled[0]
    if not isinstance(first, str) or first[0].isdigit():
        return False
    if first.startswith(("#", "Applied filters", "PVGIS")) or len(set(filled)) == 1:
        return True
    if _TOTAL.fullmatch(first):
        return not any(isinstance(cell, date) or re.search(r"\d[-/]\d+[-/]\d", str(cell)) for cell in filled)
    return False
