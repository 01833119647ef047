"""The time zone and the length of period that a table or its mapping states."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

from bidtree.errors import InputError
from bidtree.plant.table_mapping import PERIOD_MINUTES
from bidtree.sources.own.columns import UTC_NAMES, OwnColumns

IN_TABLES = "in the plant file's [[tables]]"
_SAYS_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z])", re.IGNORECASE)
# Windows calls Italian clock time UTC+1 all year.
_MAY_BE_LOCAL = re.compile(r"(utc|gmt)\W*0*[1-9]|local|\b(not?|non|ces?t)\b", re.IGNORECASE)
_MOMENT_IN_UTC = re.compile(r"\d:\d\d\W*(utc|gmt)", re.IGNORECASE)  # such as when the file was made
Minutes = Sequence[int] | None  # of each row's period, if the file or its mapping says


def stated_minutes(columns: OwnColumns, of_ranges: Minutes = None) -> Minutes:
    records, mapped, stated = columns.records, columns.mapping.minutes, of_ranges
    if (column := columns.find("minutes")) is not None:
        stated = records.parsed(column, _length)
    if stated and set(stated) != {mapped}:
        columns.note_unused("minutes", "the file gives its periods another length")
    if odd := [row for row, minutes in enumerate(stated or ()) if minutes not in PERIOD_MINUTES]:
        raise records.fault(odd[0], "is not a period of 1 to 15, 30 or 60 minutes")
    return stated or ([mapped] * len(records) if mapped else None)


def _length(cell: object) -> int:
    if match := re.fullmatch(r"(?:PT)?(\d\d?)(?:M|[.,]0+)?", str(cell).upper(), re.ASCII):
        return int(match[1])
    raise ValueError("is not a period of 1 to 15, 30 or 60 minutes")


def time_zone(columns: OwnColumns, *time_columns: int | None) -> tzinfo:
    """A documented name such as `start_utc` comes first, then the mapping, then what else a header says."""
    records, mapping = columns.records, columns.mapping
    used = [column for column in time_columns if column is not None]
    if any(records.names[column] in UTC_NAMES for column in used):
        if any(mapping.clock.utcoffset(datetime(2025, month, 1, tzinfo=UTC)) for month in (1, 7)):
            columns.note_unused("timezone", "the header says UTC")
        return UTC
    if "timezone" in mapping.model_fields_set:
        return mapping.clock
    headers = " ".join(f"{records.header[column]} {records.under_header(column)}" for column in used)
    if _SAYS_UTC.search(headers) and not _MAY_BE_LOCAL.search(headers):
        columns.note("read as UTC, as the header says")
        return UTC
    titles = _MOMENT_IN_UTC.sub("", records.remarks)
    if _SAYS_UTC.search(titles) and not _MAY_BE_LOCAL.search(f"{headers} {titles}"):
        raise InputError(
            "mentions UTC in a title, but not in the header of its times, so they may be UTC or Italian clock time; "
            f"name their column start_utc, or set timezone {IN_TABLES}"
        )
    if _SAYS_UTC.search(f"{headers} {records.remarks}"):
        columns.note(f"read as Italian clock time, though the file mentions UTC; otherwise set timezone {IN_TABLES}")
    return mapping.clock
