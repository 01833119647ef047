"""The rows under a sheet's header. They are read a column at a time, and an error names the row and the column."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from bidtree.errors import InputError
from bidtree.sources.parsers.dates import may_have_month_first, parse_day, parse_stamp
from bidtree.sources.parsers.numbers import decimal_marks, is_blank, parse_number, parse_switch
from bidtree.sources.parsers.sheets import Sheet
from bidtree.sources.parsers.units import is_measure, is_units_row, parse_unit, without_quantity

T = TypeVar("T")
HEADER_ROWS = 30  # how far down a header may be
_TOTAL = re.compile(r"(grand )?(total[ei]?|somma|sum|media|mean|average)( \w+)?:?", re.IGNORECASE)


def plain(name: object) -> str:
    """Returns a name without case, accents, blanks or punctuation. Headers are compared in this form."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(name).replace("€", "eur")).casefold())


def parses(cell: object, *parsers: Callable[[Any], object]) -> bool:
    """Tells whether any of the parsers reads a value from the cell."""
    for parse in parsers:
        with suppress(ValueError):
            return parse(cell) is not None
    return False


class _Body(NamedTuple):
    rows: list[list[Any]]
    positions: list[int]  # of each row in the sheet, from 0
    remarks: list[str]


@dataclass(frozen=True)
class Records:
    sheet: Sheet
    header_row: int  # from 0
    file_name: str = ""  # without its folders
    notes: list[str] = field(default_factory=list)  # readers add here what the user should know
    warnings: list[str] = field(default_factory=list)

    @property
    def header(self) -> list[Any]:
        return self.sheet.rows[self.header_row]

    @cached_property
    def names(self) -> list[str]:
        return [plain(cell) for cell in self.header]

    @cached_property
    def _units_row(self) -> int | None:
        """The position of a row of units under the header."""
        rows = self.sheet.rows
        below = next((at for at in range(self.header_row + 1, len(rows)) if any(cell != "" for cell in rows[at])), None)
        return below if below and self.sheet.form != "records" and is_units_row(rows[below]) else None

    @cached_property
    def _body(self) -> _Body:
        body, width = _Body([], [], []), len(self.header)
        headers = self.header, self.sheet.rows[self._units_row or self.header_row]  # joined files repeat them
        for position, row in enumerate(self.sheet.rows):
            filled = [cell for cell in row if cell != ""]
            if not filled or row in headers:
                continue
            if position < self.header_row or (self.sheet.form != "records" and _is_remark(filled)):
                body.remarks.append(" ".join(map(str, filled)))
            else:
                body.positions.append(position)
                body.rows.append(row + [""] * (width - len(row)))
        if self.sheet.form == "csv":
            self._check_widths(body)
        return body

    def _check_widths(self, body: _Body) -> None:
        """Refuses cells beyond the header, unless most rows have them and they cannot be halves of decimal commas."""
        width = max((column + 1 for column, cell in enumerate(self.header) if cell != ""), default=0)
        if self.sheet.decimal_mark != "." and 2 * sum(any(row[width:]) for row in body.rows) > len(body.rows):
            width = len(self.header)
        for position, row in zip(body.positions, body.rows, strict=True):
            if any(row[width:]):
                raise InputError(f"row {position + 1}: has more cells than the header; is a decimal comma unquoted?")

    @property
    def remarks(self) -> str:
        """The titles, footers and totals around the rows."""
        return "\n".join(self._body.remarks)

    @property
    def titles(self) -> str:
        """All the words that describe the table: the file's name, the sheet's name and the remarks."""
        return f"{self.file_name}\n{self.sheet.name}\n{self.remarks}"

    def says_simulated(self) -> bool:
        """Tells whether a column `simulated`, as bidtree's own exports have, marks any row."""
        return self.has("simulated") and any(self.parsed(self.column("simulated"), parse_switch))

    def __len__(self) -> int:
        return len(self._body.rows)

    def has(self, *names: str) -> bool:
        """Tells whether the header has any of these plain names."""
        return any(name in self.names for name in names)

    def find(self, *names: str) -> int | None:
        """Returns the column with the first of these plain names that the header has."""
        for name in names:
            if name and self.names.count(name) > 1:
                raise InputError(f"has two columns named {self.header[self.names.index(name)]!r}")
            if name in self.names:
                return self.names.index(name)
        return None

    def find_header(self, header: str) -> int | None:
        """Returns the column with this header as a user typed it. It must be exact only to tell `P+` from `P-`."""
        exact = [column for column, cell in enumerate(self.header) if str(cell) == header]
        return exact[0] if len(exact) == 1 else self.find(plain(header))

    def column(self, *names: str) -> int:
        if (column := self.find(*names)) is None:
            raise InputError(f"has no column {names[0]!r}")
        return column

    def cells(self, column: int) -> list[Any]:
        return [row[column] for row in self._body.rows]

    def label(self, column: int) -> str:
        name = " ".join(str(self.header[column]).split())
        return repr(name) if name else f"column {column + 1}, which has no header"

    def note_unread(self, read: Collection[int | None], expected_names: Collection[str] = ()) -> None:
        """Names the other columns that hold values, since one may be misspelt."""
        others = [column for column, name in enumerate(self.names) if column not in read and name not in expected_names]
        if labels := [self.label(column) for column in others if not all(map(is_blank, self.cells(column)))]:
            self.notes.append(f"columns that were not read: {', '.join(labels)}")

    def without(self, rows: Collection[int]) -> "Records":
        """Returns the records without these rows. Messages still give the others their places in the file."""
        gone = {self._body.positions[row] for row in rows}
        kept = [[] if position in gone else row for position, row in enumerate(self.sheet.rows)]
        return replace(self, sheet=replace(self.sheet, rows=kept)) if gone else self

    def under_header(self, column: int) -> str:
        """Returns the column's cell in the row of units, if there is one."""
        units = self.sheet.rows[self._units_row] if self._units_row else []
        return without_quantity(units[column]) if column < len(units) else ""

    def unit_fault(self, column: int, cause: str) -> InputError:
        place = f"row {(self._units_row or 0) + 1}, column {self.label(column)}"
        return InputError(f"{place}: the unit {self.under_header(column)!r} {cause}")

    def check_unit(self, column: int, *units: str) -> None:
        """Refuses the file if its row of units gives the column none of these units."""
        if is_measure(stated := self.under_header(column)) and parse_unit(stated) not in units:
            raise self.unit_fault(column, f"is not {units[0]}")

    def place(self, row: int) -> str:
        position = self._body.positions[row]
        return f"record {position}" if self.sheet.form == "records" else f"row {position + 1}"

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")

    def parsed(self, column: int, parse: Callable[[Any], T]) -> list[T]:
        """Returns the column's values. Each distinct cell is parsed once."""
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

    def days(self, column: int, date_order: str | None = None) -> list[date]:
        days = self.parsed(column, lambda cell: parse_day(cell, date_order == "month_first"))
        self.check_date_order(column, days, date_order)
        return days

    def stamps(self, column: int, date_order: str | None = None) -> list[datetime]:
        stamps = self.parsed(column, lambda cell: parse_stamp(cell, date_order == "month_first"))
        self.check_date_order(column, stamps, date_order)
        return stamps

    def check_date_order(self, column: int, dates: Sequence[date], date_order: str | None) -> None:
        if not date_order and may_have_month_first(self.cells(column), dates):
            raise InputError(
                f"has ambiguous dates, such as {str(self.cells(column)[0])!r}, in which the month may come first; "
                "write them as 2025-03-31 or, for a table of your own, set date_order in the plant file's [[tables]]"
            )

    def numbers(self, column: int, usual_mark: str | None = None, *, unit: str = "") -> list[float | None]:
        """Uses the decimal mark that the column proves, else the one that other columns prove, else the usual one."""
        if unit:
            self.check_unit(column, unit)
        cells = self.cells(column)
        marks = decimal_marks(cells)
        if len(marks) > 1:  # the first cell decides, so that the error names one that differs
            marks = next(proved for cell in cells if (proved := decimal_marks([cell])))
        if not marks and (seen := {".", ","} & set("".join(cell for cell in cells if isinstance(cell, str)))):
            marks = decimal_marks(cell for row in self._body.rows for cell in row)
            marks = marks or seen & {usual_mark or self.sheet.decimal_mark}
        mark = marks.pop() if len(marks) == 1 else None
        return self.parsed(column, lambda cell: parse_number(cell, mark))


def _text(cell: object) -> str:
    if cell == "":
        raise ValueError("is empty")
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _is_remark(filled: list[Any]) -> bool:
    """Tells whether a row is a comment, a line of words or a row of totals."""
    first = filled[0]
    if not isinstance(first, str) or first[0].isdigit():
        return False
    if first.startswith(("#", "Applied filters", "PVGIS")) or len(set(filled)) == 1:
        return True
    if _TOTAL.fullmatch(first):
        return not any(isinstance(cell, date) or re.search(r"\d[-/]\d+[-/]\d", str(cell)) for cell in filled)
    return False
