"""A table with a row a day and a column for each period, as distributors export their meters."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from bidtree.sources.own.columns import OwnColumns
from bidtree.sources.parsers.clocks import holds_clocks, read_clocks
from bidtree.sources.parsers.numbers import is_blank
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.sheets import Sheet
from bidtree.sources.parsers.stamps import utc_meanings

_LEAST_PERIODS = 23
_NUMBERED = re.compile(r"[A-Za-z ]*(\d+)(\.0)?")  # such as 1, H01 or Q96


@dataclass(frozen=True)
class _Cells(Records):
    """A row for each cell of the table, which errors name by its place in the file."""

    places: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return self.places[row]


def period_columns(records: Records, first: int) -> range:
    """The columns from `first` on, if they are headed by a day's times or by the numbers from 1. Else none."""
    labels = records.header[first:]
    by_clock = next((at for at, label in enumerate(labels) if not holds_clocks([label])), len(labels))
    by_number = next((at for at, label in enumerate(labels) if _number(label) != at + 1), len(labels))
    count = max(by_clock, by_number)
    return range(first, first + count) if count >= _LEAST_PERIODS else range(0)


def with_a_row_a_period(columns: OwnColumns, periods: range) -> OwnColumns:
    """The same table in the usual form. Its other columns, such as the day and the plant, hold for each period."""
    records, mapping = columns.records, columns.mapping
    others = [column for column in range(len(records.header)) if column not in periods]
    is_numbered = _number(records.header[periods[0]]) == 1
    shared = list(zip(*(records.cells(column) for column in others), strict=True))
    cells = {column: records.cells(column) for column in periods}
    rows, places = [[*(records.header[column] for column in others), "period", "value"]], []
    clocks = {} if is_numbered else _start_times(columns, periods)
    for row, day in enumerate(columns.days()):
        filled = [column for column in periods if not is_blank(cells[column][row])]
        copies = Counter(clocks.get(column) for column in filled)
        for column in filled:
            if not is_numbered:
                earlier, later = utc_meanings(datetime.combine(day, time()) + clocks[column], mapping.clock)
                # Such a table has the same columns on every day. One for the repeated hour may hold either or both.
                is_padding = earlier > later and not str(cells[column][row]).strip("0.,")
                if is_padding or (earlier < later and copies[clocks[column]] == 1):
                    continue
            label = records.header[column]
            rows.append([*shared[row], _number(label) if is_numbered else label, cells[column][row]])
            places.append(f"{records.place(row)} under {records.label(column)}")
    sheet = Sheet(records.sheet.name, rows, "records", records.sheet.decimal_mark)
    roles = {**mapping.columns, "period" if is_numbered else "time": "period", "value": "value"}
    return OwnColumns(_Cells(sheet, 0, tuple(places)), mapping.model_copy(update={"columns": roles}), columns.notes)


def _number(label: object) -> int | None:
    return int(match[1]) if (match := _NUMBERED.fullmatch(str(label))) else None


def _start_times(columns: OwnColumns, periods: range) -> dict[int, timedelta]:
    labels = [["header"], *([columns.records.header[column]] for column in periods)]
    clocks, minutes = read_clocks(Records(Sheet("", labels, "records"), 0), 0)
    step = clocks[1] - clocks[0] if columns.mapping.stamps == "end" and not minutes else timedelta(0)
    return {column: clock - step for column, clock in zip(periods, clocks, strict=True)}
