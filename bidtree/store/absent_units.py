"""Warns that a unit is missing from GME's public offers, and suggests the codes that it may have there."""

from datetime import date
from difflib import SequenceMatcher

import pandas as pd

from bidtree.plant.plant_file import Plant
from bidtree.store.call_records import CallRecords, lists_every_unit
from bidtree.store.lake import Lake
from bidtree.store.tables.calls import MSD

_SHOWN_CODES = 3


def absence_warning(lake: Lake, plant: Plant, records: CallRecords) -> str | None:
    if not (absent := records.absent_days):
        return None
    known = records.known
    present = sorted(known.loc[lists_every_unit(known), "day"])
    span = f"{absent[0]} to {absent[-1]}" if len(absent) > 1 else str(absent[0])
    if not present:
        absent_day, own_day = absent[-1], None
        what, remedy = f"occurs in none of GME's offers files of {span}", "Check unit_code and earlier_unit_codes"
    elif absent[-1] > present[-1]:
        absent_day, own_day = absent[-1], present[-1]
        what = f"has not occurred in GME's offers files since {own_day}"
        remedy = "If its code has changed, set unit_code to the new one and list the old one in earlier_unit_codes"
    else:
        absent_day = max((day for day in absent if day < present[0]), default=absent[-1])
        own_day = next(day for day in present if day > absent_day)
        what = f"is absent from {len(absent)} of GME's daily offers files ({span})"
        remedy = "If it had another code then, list it in earlier_unit_codes"
    codes = _nearest_codes(lake, plant, absent_day, own_day)
    nearest = f" The nearest codes on {absent_day}: {', '.join(codes)}." if codes else ""
    return f"unit {' or '.join(plant.unit_codes)} {what}, and absent does not mean not called.{nearest} {remedy}"


def _nearest_codes(lake: Lake, plant: Plant, day: date, own_day: date | None) -> list[str]:
    """Returns likely codes on `day`, first those at the unit's grid point. One seen on `own_day` is another unit's."""

    def listed(on: date) -> pd.DataFrame:
        return lake.read("asm_units", on, on, simulated=False, market=MSD)

    units, points = listed(day), set()
    if own_day:
        beside = listed(own_day)
        points = set(beside.loc[beside["unit"].isin(plant.unit_codes), "grid_point"].dropna())
        units = units[~units["unit"].isin(beside["unit"])]
    nearness = {
        str(code): (point in points, max(SequenceMatcher(None, own, code).ratio() for own in plant.unit_codes))
        for code, point in zip(units["unit"], units["grid_point"], strict=True)
    }
    return sorted(nearness, key=nearness.__getitem__, reverse=True)[:_SHOWN_CODES]
