"""Turns every tabular format into rows of cells. Only this module knows encodings, separators and workbooks."""

import csv
import io
import json
import math
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import charset_normalizer
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from bidtree.errors import InputError
from bidtree.sources import limits
from bidtree.sources.parsers.xml_stream import Element, local_name

WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ENTSOE_AREA = re.compile(r"\b(BZN|CTA|CTY|MBA)\|")  # this bar is no separator
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3}(?=\d)|[A-Z](?=\d{6}))(\d+)"[^>/]*>')


@dataclass(frozen=True)
class Sheet:
    name: str  # of a worksheet, an XML record or a JSON list
    rows: list[list[Any]]  # text is stripped, and an empty cell is ""
    form: Literal["csv", "workbook", "records"]  # records come from XML or JSON
    decimal_mark: str | None = None  # the format's usual one, for numbers that prove none


def decode(content: bytes) -> str:
    """Returns the reading that is most nearly ASCII. The library's own ranking is for prose, and takes € for noise."""
    if not (matches := charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)):
        raise InputError("is not text in UTF-8, UTF-16 or Windows-1252, nor a workbook or a zip")
    texts = [str(each) for match in matches for each in (match, *match.submatch)]
    text = min(texts, key=lambda text: len(re.sub(r"[\t-~]+", "", text)))
    return text.replace("\ufeff", "")  # files that were joined have a byte order mark each


def csv_sheet(text: str) -> Sheet:
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("is not text, nor a workbook or a zip")
    separator = _separator(text)
    lines = max(text.count("\n"), text.count("\r")) + 1
    limits.check_cells(lines, text.count(separator) // lines)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        rows = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: is not CSV: {error}") from None
    limits.check_cells(len(rows), max(map(len, rows), default=0))
    return Sheet("", rows, "csv", {",": ".", ";": ","}.get(separator))


def _separator(text: str) -> str:
    """Returns the separator that cuts most lines alike. The comma comes last, since it may be a decimal mark."""
    top = _ENTSOE_AREA.sub("", text[:20_000])
    lines = [line for line in top.splitlines() if line.strip()][:100]
    scores = {}
    for separator in "\t;|,":
        widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in lines)
        scores[separator] = max((count for width, count in widths.items() if width > 1), default=0)
    return next(separator for separator, score in scores.items() if score >= 0.6 * max(scores.values()))


def workbook_sheets(content: bytes) -> list[Sheet]:
    """Returns the visible sheets of an xls or xlsx file."""
    if content.startswith(b"PK"):
        _check_workbook(content)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        grids = {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(f"is a damaged or protected workbook ({error})") from None
    return [
        Sheet(name, [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in grid], "workbook")
        for name, grid in grids.items()
    ]


def _check_workbook(content: bytes) -> None:
    """Refuses an xlsx file that is too large. A sheet is read as a rectangle, so one far cell could fill the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.check_size(unpacked, limits.WORKBOOK_BYTES, "an unpacked workbook")
        for entry in archive.infolist():
            if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("is a damaged or protected workbook")
            if "worksheets/" in entry.filename and (far := _FAR_CELL.findall(archive.read(entry))):
                letters = max((letters for letters, _ in far), key=lambda letters: (len(letters), letters))
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                limits.check_cells(max(10_000, *(int(row) for _, row in far)), max(width, 26))


def json_sheet(text: str) -> Sheet:
    """Reads a list of records: bare (GME), inside an object (Terna), or under `outputs` (PVGIS)."""
    try:
        content = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: is not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("is JSON nested too deep to be a list of records") from None
    if isinstance(content, dict) and isinstance(content.get("outputs"), dict):
        content |= content["outputs"]
    for name, records in content.items() if isinstance(content, dict) else [("", content)]:
        if isinstance(records, list) and records and all(isinstance(record, dict) for record in records):
            return _records_sheet(name, records)
    raise InputError("is JSON without any records")


def xml_sheets(records: Iterable[Element]) -> list[Sheet]:
    """Returns a sheet for each kind of record."""
    kinds = defaultdict(list)
    for record in records:
        kinds[local_name(record)].append({local_name(field): field.text for field in record})
    return [_records_sheet(name, fields) for name, fields in kinds.items()]


def _records_sheet(name: str, records: Iterable[Mapping[str, object]]) -> Sheet:
    lowered = [{key.lower(): value for key, value in record.items()} for record in records]
    header = list(dict.fromkeys(key for record in lowered for key in record))
    limits.check_cells(len(lowered), len(header))
    return Sheet(name, [header, *([_cell(record.get(key)) for key in header] for record in lowered)], "records", ".")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return value
    return "" if value is None else str(value).strip()
