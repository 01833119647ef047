"""PVGIS's hourly series: watts by the UTC hour, each stamped at the minute of the satellite's image."""

import re
from collections.abc import Sequence

from bidtree.errors import InputError
from bidtree.plant.table_mapping import TableMapping
from bidtree.sources.parsers.records import Records, plain

PVGIS_NOTE = "PVGIS's values are modelled from the weather, not measured, so they are stored as simulated"
_STAMP = re.compile(r"\d{8}:\d{4}")
_TIME_NAMES = ("time", "timeutc")
_NAMES = ("p", "gi", "gbi", "gh", "hsun")


def holds_pvgis(records: Records) -> bool:
    if not (records.has(*_TIME_NAMES) and records.has(*_NAMES) and len(records)):
        return False
    return bool(_STAMP.fullmatch(str(records.cells(records.column(*_TIME_NAMES))[0])))


def pvgis_mappings(records: Records, own: Sequence[TableMapping]) -> list[TableMapping]:
    """The plant's entries, or one for `pv_output`, with PVGIS's conventions for whatever they leave open."""
    completed = []
    for mapping in own or [TableMapping(table="pv_output")]:
        columns = {"value": "P"} | mapping.columns
        if not records.has(plain(columns["value"])):
            raise InputError("is from PVGIS but has no column P; download its hourly data with 'PV power' ticked")
        usual: dict[str, object] = {"timezone": "UTC", "stamps": "inside", "minutes": 60}
        if plain(columns["value"]) == "p":
            usual["unit"] = "W"
        left_open = {key: value for key, value in usual.items() if key not in mapping.model_fields_set}
        completed.append(mapping.model_copy(update={**left_open, "columns": columns}))
    return completed
