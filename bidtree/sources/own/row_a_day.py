"""Reads a table with a row a day and a column for each period, as distributors export their meters."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from bidtree.sources.own.columns import MappedTable
from bidtree.sources.parsers.clocks import holds_clocks, read_clocks, utc_meanings
from bidtree.sources.parsers.numbers import is_blank
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.sheets import Sheet

_LEAST_PERIODS = 23
_NUMBERED = re.compile(r"[A-Za-z ]*(\d+)(\.0)?")  # such as 1, H01 or Q96


@dataclass(frozen=True)
class _Cells(Records):
    """Has a row for each cell of the file's table. An error names that cell's place."""

    places: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return self.places[row]


def period_columns(records: Records, first: int) -> range:
    """Returns the columns from `first` on that are headed by a day's times, or by the numbers from 1."""
    labels = records.header[first:]
    by_clock = next((at for at, label in enumerate(labels) if not holds_clocks([label])), len(labels))
    by_number = next((at for at, label in enumerate(labels) if _number(label) != at + 1), len(labels))
    count = max(by_clock, by_number)
    return range(first, first + count) if count >= _LEAST_PERIODS else range(0)


def with_a_row_a_period(table: MappedTable, periods: range) -> MappedTable:
    """Returns the table in the usual form. Its other columns, such as the day and the plant, hold for each period."""
    records, mapping = table.records, table.mapping
    others = [column for column in range(len(records.header)) if column not in periods]
    is_numbered = _number(records.header[periods[0]]) == 1
    shared = list(zip(*(records.cells(column) for column in others), strict=True))
    cells = {column: records.cells(column) for column in periods}
    rows, places = [[*(records.header[column] for column in others), "period", "value"]], []
    clocks = {} if is_numbered else _start_times(table, periods)
    for row, day in enumerate(table.days()):
        filled = [column for column in periods if not is_blank(cells[column][row])]
        copies = Counter(clocks.get(column) for column in filled)
        for column in filled:
            if not is_numbered:
                earlier, later = utc_meanings(datetime.combine(day, time()) + clocks[column], mapping.clock)
                # Every day has the same columns. March's skipped hour is padded with 0, and a lone column for
                # October's repeated hour may hold either copy or their sum.
                is_padding = earlier > later and not str(cells[column][row]).strip("0.,")
                if is_padding or (earlier < later and copies[clocks[column]] == 1):
                    continue
            label = records.header[column]
            rows.append([*shared[row], _number(label) if is_numbered else label, cells[column][row]])
            places.append(f"{records.place(row)} under {records.label(column)}")
    sheet = Sheet(records.sheet.name, rows, "records", records.sheet.decimal_mark)
    roles = {**mapping.columns, "period" if is_numbered else "time": "period", "value": "value"}
    by_period = _Cells(sheet, 0, records.file_name, records.notes, records.warnings, tuple(places))
    return MappedTable(by_period, mapping.model_copy(update={"columns": roles}))


def _number(label: object) -> int | None:
    return int(match[1]) if (match := _NUMBERED.fullmatch(str(label))) else None


def _start_times(table: MappedTable, periods: range) -> dict[int, timedelta]:
    labels = [["header"], *([table.records.header[column]] for column in periods)]
    clocks, minutes = read_clocks(Records(Sheet("", labels, "records"), 0), 0)
    step = clocks[1] - clocks[0] if table.mapping.stamps == "end" and not minutes else timedelta(0)
    return {column: clock - step for column, clock in zip(periods, clocks, strict=True)}
