"""Refuses a file that has a value outside its plausible range, before any of it is stored."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import pandas as pd

from bidtree.errors import InputError
from bidtree.market.rules import ZONES
from bidtree.plant.plant_file import Plant
from bidtree.sources.plausible import implausible_value, is_implausible, plausible_ranges
from bidtree.sources.reading import Block

JUDGED_ZONES = (*ZONES, "PUN", "ITALY")  # GME's files also have foreign zones, which no plan reads


def check_ranges(blocks: Sequence[Block], plants: Sequence[Plant]) -> None:
    by_series = defaultdict(list)
    for block in blocks:
        if len(block) and block.key.get("zone", "ITALY") in JUDGED_ZONES:
            by_series[block.table, _series_name(block)].append(block)
    for (table, series), own in by_series.items():
        for limits in plausible_ranges(table, _owner(own[0], plants)):
            rows = _rows(own, limits.column)
            if (wrong := is_implausible(limits, rows)).any():
                raise InputError(
                    f"{table}{f' of {series}' if series else ''} {implausible_value(limits, rows, wrong)}. "
                    f"Give the values in {limits.unit}, or set their unit or scale in the plant file's [[tables]]"
                )


def _series_name(block: Block) -> str:
    """Empty for what is judged together: the hundreds of units in GME's offers, and the zones of a file of prices.

    One zone may clear near 0 all day, while a wrong unit is wrong in all of them.
    """
    if block.key.get("origin") == "gme" or block.table == "dam_prices":
        return ""
    return next((str(block.key[key]) for key in ("plant", "unit", "zone", "macrozone") if key in block.key), "")


def _owner(block: Block, plants: Sequence[Plant]) -> Plant | None:
    """Of the plants that share a unit code, the largest."""
    series = _series_name(block)
    owners = [plant for plant in plants if series in ([plant.name] if "plant" in block.key else plant.unit_codes)]
    return max(owners, key=lambda plant: plant.widest_call_mw, default=None)


def _rows(blocks: Sequence[Block], column: str) -> pd.DataFrame:
    def values(block: Block, name: str) -> Sequence[object]:
        shared = {"day": block.day, **block.key}
        return block.columns[name] if name in block.columns else [shared[name]] * len(block)

    names = ["day", column, *(["period", "minutes"] if "period" in blocks[0].columns else [])]
    names += ["zone"] if blocks[0].table == "dam_prices" else []
    return pd.DataFrame({name: list(chain.from_iterable(values(block, name) for block in blocks)) for name in names})
