"""The rows under a sheet's header, read a column at a time, with errors that name the row and the column."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, TypeVar

from bidtree.errors import InputError
from bidtree.sources.parsers.dates import parse_day
from bidtree.sources.parsers.numbers import decimal_marks, parse_number
from bidtree.sources.parsers.sheets import Sheet

T = TypeVar("T")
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
    def _body(self) -> tuple[list[int], list[list[Any]], list[str]]:
        numbers, rows, remarks = [], [], []
        header, width = self.header, len(self.header)
        named_width = max((column + 1 for column, cell in enumerate(header) if cell != ""), default=0)
        for number, row in enumerate(self.sheet.rows):
            filled = [cell for cell in row if cell != ""]
            if not filled or row == header:
                continue
            if number < self.header_row or (self.sheet.form != "records" and _is_remark(filled)):
                remarks.append(" ".join(map(str, filled)))
                continue
            if self.sheet.form == "csv" and any(row[named_width:]):
                raise InputError(f"row {number + 1}: has more cells than the header; is a decimal comma unquoted?")
            numbers.append(number)
            rows.append(row + [""] * (width - len(row)))
        return numbers, rows, remarks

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

    def column(self, *names: str) -> int:
        if (column := self.find(*names)) is None:
            raise InputError(f"has no column {names[0]!r}")
        return column

    def cells(self, column: int) -> list[Any]:
        return [row[column] for row in self._body[1]]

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

    def numbers(self, column: int, usual_mark: str | None = None) -> list[float | None]:
        """The decimal mark is the one that the column proves, else the other columns, else the usual one."""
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
    if first.startswith(("#", "Applied filters")) or len(set(filled)) == 1:
        return True
    if _TOTAL.fullmatch(first):
        return not any(isinstance(cell, date) or re.search(r"\d[-/]\d+[-/]\d", str(cell)) for cell in filled)
    return False
