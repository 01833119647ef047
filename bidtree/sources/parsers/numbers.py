"""Parses numbers as people and spreadsheets write them. Each parser raises ValueError with the cause."""

import math
import re
from collections.abc import Iterable

_BLANKS = frozenset(["", "-", "null", "none", "nan", "na", "n/a", "n/e", "n/d", "nd", "n.d.", "#n/a", "#n/d"])
_SPACES = "'\u2019 \u00a0\u202f\u2009"


def _number_pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and cell.lower() in _BLANKS


def _without_currency(text: str) -> str:
    return text.replace("\u2212", "-").replace("€", "").strip()


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """Returns the decimal marks that these cells prove. 1.234 proves neither; 0.234 and 1.23 prove the point."""
    marks: set[str] = set()
    for text in {_without_currency(cell) for cell in cells if isinstance(cell, str)}:
        fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
        if len(fitting) == 1:
            marks.update(fitting)
    return marks


def parse_number(cell: object, mark: str | None) -> float | None:
    """Returns None for a blank. Without a decimal `mark`, takes only a number that reads the same under both."""
    if isinstance(cell, str):
        if is_blank(cell):
            return None
        text = _without_currency(cell)
        values = {float(text.translate(_TO_PLAIN[each])) for each in mark or ".," if _PATTERNS[each].fullmatch(text)}
        if len(values) > 1:
            raise ValueError("is ambiguous: its mark may separate decimals or thousands; write it without thousands")
        if not values and decimal_marks([text]):
            raise ValueError(f"does not have the decimal mark {mark!r} of the other numbers")
        cell = values.pop() if values else None
    if isinstance(cell, bool) or not isinstance(cell, int | float) or not math.isfinite(cell):
        raise ValueError("is not a number")
    return float(cell)


def parse_index(cell: object) -> int:
    """Returns the number of an hour or a period."""
    if isinstance(cell, str) and (match := re.fullmatch(r"(\d{1,4})(?:[.,]0{1,2}|[.,]0{4,})?", cell, re.ASCII)):
        return int(match[1])
    if isinstance(cell, int | float) and not isinstance(cell, bool) and 0 <= cell < 10_000 and cell == int(cell):
        return int(cell)
    raise ValueError("is not a whole number")


def parse_minutes(cell: object, allows_short: bool = False) -> int:
    """Returns the length of a period, written as 15 or as GME's PT15. A short one is under 15 minutes."""
    match = re.fullmatch(r"(?:PT)?0?(30|60|1[0-5]|[1-9])(?:M|[.,]0+)?", str(cell).upper())
    if match and (allows_short or int(match[1]) >= 15):
        return int(match[1])
    raise ValueError(f"is not a period of {'1 to ' if allows_short else ''}15, 30 or 60 minutes")


def parse_switch(cell: object) -> bool | None:
    if is_blank(cell):
        return None
    word = str(cell).lower().removesuffix(".0")
    if word in ("1", "true", "yes", "y", "on", "vero", "si", "sì", "acceso", "accesa"):
        return True
    if word in ("0", "false", "no", "n", "off", "falso", "spento", "spenta"):
        return False
    raise ValueError("is neither true nor false")
