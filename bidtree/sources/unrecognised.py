"""Explains why no reader takes a file, and drafts a `[[tables]]` entry for it from a guess at its columns."""

import json
from collections.abc import Sequence
from functools import partial
from typing import get_args

from bidtree.plant.table_mapping import DAILY_TABLES, ZONAL_TABLES, OwnTable
from bidtree.sources.gme.layouts import has_gme_header
from bidtree.sources.own.columns import ROLE_NAMES, VALUE_COLUMNS, Context
from bidtree.sources.own.mappings import near_misses
from bidtree.sources.own.row_a_day import period_columns
from bidtree.sources.parsers.clocks import holds_clocks, parse_stamp_range
from bidtree.sources.parsers.dates import parse_day, parse_stamp
from bidtree.sources.parsers.numbers import is_blank, parse_index, parse_number
from bidtree.sources.parsers.records import HEADER_ROWS, Records, parses
from bidtree.sources.parsers.sheets import Sheet
from bidtree.sources.parsers.units import is_units_row, parse_unit, unit_in_header
from bidtree.util.files import printable

_SHOWN_HEADERS = 8
_GME_KINDS = "MGP and MI-A prices, MGP-GAS prices, zonal MSD results, and public offers as XML"
_SAMPLED_ROWS = 200
_SHOWN_COLUMNS = 30
Cells = Sequence[object]


def why_unrecognised(sheets: Sequence[Sheet], file_name: str, context: Context) -> str:
    tables = [Records(sheet, row, file_name) for sheet in sheets if (row := _likely_header_row(sheet)) is not None]
    for records in filter(has_gme_header, tables):
        name = f"{records.sheet.name!r}, " if records.sheet.name else ""
        found = f"{name}with the columns {_listed(records.header)}"
        return f"is a GME file of a kind that bidtree does not read ({found}). It reads {_GME_KINDS}"
    unknown = "is not a GME or Terna file that bidtree reads, nor a table of your own"
    if not tables:
        return after_plant_faults(f"{unknown}: it has no header above rows of values in two or more columns", context)
    records = max(tables, key=lambda each: len(each.sheet.rows))
    lines = [
        f"{unknown}: its header is {_listed(records.header)}.",
        *(f"Note that {reason}." for reason in near_misses(records, context)),
        f"Name a column {', '.join(VALUE_COLUMNS.values())} or hours_in_state; name DAM prices by their zone, and "
        "daily prices gas_price_eur_mwh or carbon_price_eur_t. Or complete this entry and add it to the plant file:",
        draft_entry(records),
    ]
    return after_plant_faults("\n".join(lines), context)


def after_plant_faults(cause: str, context: Context) -> str:
    if faults := "\n".join(map(str, context.plant_faults)):
        remedy = f"was refused while a plant file has a mistake; mend that first: {faults}"
        return f"{remedy}\nWithout that plant, the file {cause}"
    return cause


def _listed(header: Sequence[object]) -> str:
    names = list(dict.fromkeys(repr(" ".join(str(cell).split())[:30]) for cell in header if cell != ""))
    others = f" and {len(names) - _SHOWN_HEADERS} more" if len(names) > _SHOWN_HEADERS else ""
    return ", ".join(names[:_SHOWN_HEADERS]) + others


def _likely_header_row(sheet: Sheet) -> int | None:
    """Returns the position of the widest row of names that stands above a row of values."""
    if sheet.form == "records":
        return 0
    top, widths = sheet.rows[: 2 * HEADER_ROWS], {}
    for position, row in enumerate(top[:HEADER_ROWS]):
        below = next((other for other in top[position + 1 :] if _width(other) and not is_units_row(other)), [])
        if any(row[1:]) and _is_header(row, below):
            widths[position] = min(len(row), _width(below))
        elif _width(row) == _width(below) > 1 and any(map(_is_moment, row)) and any(map(_is_number, row)):
            break  # the values have begun
    return max(widths, key=widths.__getitem__, default=None)


def _is_header(row: Cells, below: Cells) -> bool:
    if _width(below) < 2 or any(_is_moment(cell) and not _is_number(cell) for cell in row):
        return False
    if any(map(_is_number, row)):  # a header may number its meters or its hours, but then dates begin under a name
        return any(name != "" and not _is_number(name) and _is_moment(x) for name, x in zip(row, below, strict=False))
    return any(_is_number(cell) or _is_moment(cell) for cell in below)


def draft_entry(records: Records) -> str:
    """Returns valid TOML whatever the headers. `table` is left empty, since only the user knows what the values are."""
    samples, headers = _samples(records), [_quoted(name) for name in records.header]
    roles = _time_roles(records, samples)
    numeric = [column for column, cells in samples.items() if sum(map(_is_number, cells)) > len(cells) / 2]
    numeric = [column for column in numeric if column not in roles.values()]
    numeric.sort(key=lambda column: (records.header[column] == "", not _stated_unit(records, column)))
    first_periods = [column for column in numeric if list(roles) == ["day"] and period_columns(records, column)]
    is_daily = list(roles) == ["day"] and not first_periods
    value, *others = [headers[column] for column in first_periods[:1] or numeric] or ['"HEADER OF THE VALUES"']
    times = ", ".join(f"{role} = {headers[column]}" for role, column in roles.items()) or 'time = "HEADER OF THE TIMES"'
    tables = ", ".join(DAILY_TABLES if is_daily else (*get_args(OwnTable), *ZONAL_TABLES))
    lines = ["[[tables]]", f'table = ""  # one of {tables}', f"columns = {{ {times}, value = {value} }}"]
    if first_periods:
        lines.append("# a row a day: value names the column of the first period")
    elif others:
        lines.append(f"# value could also be {', '.join(others[:_SHOWN_COLUMNS])}")
    if numeric and not first_periods and (unit := _stated_unit(records, numeric[0])):
        lines.append(f'unit = "{unit}"  # as the file says')
    else:
        example = "EUR/kWh" if is_daily else "kWh" if first_periods else "kW"
        lines.append(f'# unit = "{example}"  # if not in MW, EUR/MWh or EUR/t')
    if not is_daily:
        lines.append('# timezone = "UTC"  # if not Italian clock time')
    return "\n".join(lines)


def _samples(records: Records) -> dict[int, Cells]:
    """Returns the filled cells in each column's first rows. It reads the sheet, since `Records` may refuse it."""
    rows = records.sheet.rows[records.header_row + 1 :][:_SAMPLED_ROWS]
    rows = [row for row in rows if _width(row) > 1 and not is_units_row(row)]
    cells = {at: [row[at] for row in rows if row[at:] and not is_blank(row[at])] for at in range(len(records.header))}
    return {column: found for column, found in cells.items() if found}


def _time_roles(records: Records, samples: dict[int, Cells]) -> dict[str, int]:
    dated = next((column for column, cells in samples.items() if _is_moment(cells[0])), None)
    if dated is None:
        return {}
    if not all(parses(x, parse_day, partial(parse_day, month_first=True)) for x in filter(_is_moment, samples[dated])):
        return {"time": dated}
    days_repeat = len(set(samples[dated])) < len(samples[dated])
    for column, cells in samples.items():
        is_named = any(records.names[column] in ROLE_NAMES[role] for role in ("time", "hour", "period"))
        if column == dated or not (days_repeat or is_named) or len(set(cells)) == 1 < len(cells):
            continue
        if holds_clocks(cells):
            return {"day": dated, "time": column}
        if all(parses(cell, parse_index) for cell in cells):
            numbers = set(map(parse_index, cells))
            return {"day": dated, "period" if max(numbers) > 25 else "time" if 0 in numbers else "hour": column}
    return {"day": dated}


def _width(row: Cells) -> int:
    return sum(cell != "" for cell in row)


def _is_number(cell: object) -> bool:
    return parses(cell, partial(parse_number, mark="."), partial(parse_number, mark=","))


def _is_moment(cell: object) -> bool:
    """Tells a date, a stamp or a period. A number of five digits could be a spreadsheet's date, but seldom is."""
    if _is_number(cell) and len(str(cell).partition(".")[0]) < 8:
        return False
    return parses(cell, parse_stamp, partial(parse_stamp, month_first=True), parse_stamp_range)


def _stated_unit(records: Records, column: int) -> str | None:
    return parse_unit(records.under_header(column)) or parse_unit(unit_in_header(records.header[column]))


def _quoted(header: object) -> str:
    """Returns a TOML string that is safe on a terminal. Headers are matched without the letters that this drops."""
    return json.dumps(printable(" ".join(str(header).split())), ensure_ascii=False)
