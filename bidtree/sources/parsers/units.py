"""Finds the unit that a header, or a row under it, states."""

import re
from collections.abc import Sequence
from typing import get_args

from bidtree.plant.table_mapping import Unit
from bidtree.sources.parsers.numbers import is_blank

_BY_SPELLING: dict[str, str] = {unit.lower(): unit for unit in get_args(Unit)}
_MISSPELLINGS = {"mw/h": "mw", "kw/h": "kw", "eur/mw": "eur/mwh", "eur/kw": "eur/kwh"}
_ALONE = r"[kmgt]?wh?|[kmg](j|va|varh?|cal|btu)|ceur|eurcent|usd|gbp|chf|\$|£|%|°c|p\.u\.|smc|[sn]?m[3³]"
_IN_A_RATIO = rf"{_ALONE}|eur|ct?|cents?|p|t|kg|h|s|m[2²c]|therm|mmbtu"
_MEASURE = re.compile(rf"{_ALONE}|({_IN_A_RATIO})(/({_IN_A_RATIO}))+")
_BRACKETED = re.compile(r"[\[(]([^\[\]()]*)[\])]")
_SUFFIX = re.compile(r"(?:^|(?<![\d\s])[\s_,]+)((?:(?:c?eur|euro|c?€)[ _/])?(?:[kmg]wh?|wh)|(?<=_)w|(?:eur|€)[_/]\w+)$")
_VALUE_OR_COMMENT = re.compile(r"#|(?![01]-\d\d\d?$)[-+.,]?\d|.*\d{4}")  # 1-24 describes a column of hours
_NAMED_QUANTITY = re.compile(r"(?:Power|Price|Energy) \(([^,()]+)[^()]*\)")  # as energy-charts writes them
_TIME_FORMAT = re.compile(r"\b(hh|yyyy|aaaa|hhmm(ss)?|yyyymmdd|aaaammgg|utc|gmt)\b", re.IGNORECASE)


def parse_unit(text: object) -> str | None:
    """Returns the unit as bidtree spells it, if it is one that bidtree converts."""
    return _BY_SPELLING.get(_normalised(text))


def is_measure(text: object) -> bool:
    """Tells whether the text is a unit of any kind, such as MW, Gcal/h or USD/t."""
    return bool(_MEASURE.fullmatch(_normalised(text)))


def unit_in_header(header: object) -> str:
    """Returns the unit of a header such as `P [kW]` or `power_kw`, or "". In `Roof 5 MW` it is part of a name."""
    text = " ".join(str(header).split())
    if measures := [inner for inner in _BRACKETED.findall(text) if is_measure(inner)]:
        return str(measures[-1])
    suffix = _SUFFIX.search(text.lower())
    return text[-len(suffix[1]) :] if suffix and is_measure(suffix[1]) else ""


def without_quantity(cell: str) -> str:
    """Returns `MW` for `Power (MW)`, and any other cell as it is."""
    return match[1] if (match := _NAMED_QUANTITY.fullmatch(cell)) else cell


def is_units_row(row: Sequence[object]) -> bool:
    filled = [cell for cell in row if not is_blank(cell)]
    if not all(isinstance(cell, str) and not _VALUE_OR_COMMENT.match(cell) for cell in filled):
        return False
    if len(filled) < len(row) and any(_NAMED_QUANTITY.fullmatch(str(cell)) for cell in filled):  # a column is blank
        return True
    return any(
        is_measure(cell) or _normalised(cell) == "eur" or _TIME_FORMAT.search(cell) or _BRACKETED.fullmatch(cell)
        for cell in map(str, filled)
    )


def _normalised(text: object) -> str:
    bare = re.sub(r"euros?|€", "eur", str(text).lower().strip("[]() "))
    bare = re.sub(r"\s*/\s*| per |(?<=eur)[ _]", "/", bare)
    bare = re.sub(r"(?<=/t)(on(ne)?)? ?(co2(eq?)?)?$", "", bare)
    bare = re.sub(r"^(?:([kmg])(?:ilo|ega|iga))?watts?$", r"\1w", bare)
    bare = re.sub(r"([kmg]wh?)[ _]?(el?|th?|p|ac|dc|pcs)$", r"\1", bare)  # electric, thermal, peak and the like
    return _MISSPELLINGS.get(bare, bare)
