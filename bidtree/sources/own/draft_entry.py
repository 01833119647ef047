"""Drafts a `[[tables]]` entry for a table that was not recognised, for its owner to complete."""

from collections.abc import Sequence
from datetime import time
from typing import get_args

from bidtree.plant.table_mapping import DAILY_TABLES, OwnTable
from bidtree.sources.own.columns import ROLE_NAMES
from bidtree.sources.own.row_a_day import period_columns
from bidtree.sources.parsers.clocks import holds_clocks, is_stamp_range
from bidtree.sources.parsers.dates import parse_stamp
from bidtree.sources.parsers.header_row import is_moment, is_number
from bidtree.sources.parsers.numbers import is_blank, parse_index
from bidtree.sources.parsers.records import Records
from bidtree.sources.parsers.units import is_units_row, parse_unit, unit_in_header

_SAMPLED_ROWS = 200
_SHOWN_COLUMNS = 30
Cells = Sequence[object]


def draft_entry(records: Records) -> str:
    """Valid TOML whatever the headers. `table` is left empty, since only the user knows what the values are."""
    samples = _samples(records)
    roles = _time_roles(records, samples)
    numeric = [at for at, cells in samples.items() if at not in roles.values() and _mostly_numbers(cells)]
    numeric.sort(key=lambda at: (records.header[at] == "", not _stated_unit(records, at)))
    names = {role: str(records.header[column]) for role, column in roles.items()} or {"time": "HEADER OF THE TIMES"}
    names["value"] = str(records.header[numeric[0]]) if numeric else "HEADER OF THE VALUES"
    first_period = next((at for at in numeric if period_columns(records, at)), None) if list(roles) == ["day"] else None
    if first_period is not None:
        numeric, names["value"] = [], str(records.header[first_period])
    is_daily = list(roles) == ["day"] and first_period is None
    tables = DAILY_TABLES if is_daily else (*get_args(OwnTable), "dam_prices")
    lines = [
        "[[tables]]",
        f'table = ""  # one of {", ".join(tables)}',
        f"columns = {{ {', '.join(f'{role} = {_quoted(name)}' for role, name in names.items())} }}",
    ]
    if first_period is not None:
        lines.append("# a row a day: value names the column of the first period")
    if others := [_quoted(str(records.header[column])) for column in numeric[1:_SHOWN_COLUMNS]]:
        lines.append(f"# value could also be {', '.join(others)}")
    if numeric and (unit := _stated_unit(records, numeric[0])):
        lines.append(f'unit = "{unit}"  # as the file says')
    else:
        example = "EUR/kWh" if is_daily else "kW" if first_period is None else "kWh"
        lines.append(f'# unit = "{example}"  # if not in MW, EUR/MWh or EUR/t')
    if not is_daily:
        lines.append('# timezone = "UTC"  # if not Italian clock time')
    return "\n".join(lines)


def _samples(records: Records) -> dict[int, Cells]:
    """The filled cells of each column's first rows. The table may be one that `Records` would refuse."""
    rows = records.sheet.rows[records.header_row + 1 :][:_SAMPLED_ROWS]
    rows = [row for row in rows if sum(cell != "" for cell in row) > 1 and not is_units_row(row)]
    cells = {at: [row[at] for row in rows if row[at:] and not is_blank(row[at])] for at in range(len(records.header))}
    return {at: found for at, found in cells.items() if found}


def _time_roles(records: Records, samples: dict[int, Cells]) -> dict[str, int]:
    dated = next((at for at, cells in samples.items() if is_moment(cells[0])), None)
    if dated is None:
        return {}
    if any(_has_time(cell) for cell in samples[dated] if is_moment(cell)):
        return {"time": dated}
    repeats = len(set(samples[dated])) < len(samples[dated])
    for at, cells in samples.items():
        is_named = any(records.names[at] in ROLE_NAMES[role] for role in ("time", "hour", "period"))
        if at != dated and (repeats or is_named) and (role := _clock_role(cells)):
            return {"day": dated, role: at}
    return {"day": dated}


def _has_time(cell: object) -> bool:
    if is_stamp_range(cell):
        return True
    try:
        return parse_stamp(cell).time() != time()
    except ValueError:
        return parse_stamp(cell, month_first=True).time() != time()


def _clock_role(cells: Cells) -> str | None:
    if len(set(cells)) == 1 < len(cells):
        return None
    if holds_clocks(cells):
        return "time"
    try:
        numbers = [parse_index(cell) for cell in cells]
    except ValueError:
        return None
    if max(numbers) <= 25:
        return "hour" if min(numbers) else "time"
    return "period"


def _mostly_numbers(cells: Cells) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def _stated_unit(records: Records, column: int) -> str | None:
    return parse_unit(records.under_header(column)) or parse_unit(unit_in_header(records.header[column]))


def _quoted(text: str) -> str:
    """A TOML string that is also safe on a terminal. Half a surrogate pair has no escape, and is matched without."""
    letters = (letter for letter in text if not "\ud800" <= letter <= "\udfff")
    return '"' + "".join(map(_escaped, letters)) + '"'


def _escaped(letter: str) -> str:
    if letter.isprintable():
        return {'"': '\\"', "\\": "\\\\"}.get(letter, letter)
    return "\\n" if letter == "\n" else f"\\U{ord(letter):08X}"
