"""Finds a day's damaged files, and sets aside those that a new run would otherwise have to read."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from bidtree.errors import DamagedFileError, InputError
from bidtree.store.damage import set_aside
from bidtree.store.lake import Lake
from bidtree.store.parquet import read_parquet
from bidtree.store.replans import replans
from bidtree.store.tables import TABLES
from bidtree.store.versions import versions
from bidtree.util.files import read_json

SETTLEMENT_TABLES = ("settlements", "settlement_periods", "settlement_states")
# A run writes most of a day's files anew, but adds to these or only reads them.
_ADDED_TO = ("runs", "lineage", "certificates")
_MADE_ELSEWHERE = (*SETTLEMENT_TABLES, "backtests", "submissions", "position_states", "statements")
_OF_A_PLAN = [name for name, table in TABLES.items() if table.kind == "daily" and name not in _MADE_ELSEWHERE]


def damaged_among(paths: Iterable[Path]) -> list[Path]:
    damaged = []
    for path in paths:
        read = read_parquet if path.suffix == ".parquet" else read_json
        try:
            read(path)
        except FileNotFoundError:
            continue
        except (DamagedFileError, InputError):
            damaged.append(path)
    return damaged


def damaged_plan_files(lake: Lake, plant: str, day: date) -> list[Path]:
    """Returns the damaged files that planning the day again mends: those of its stages and its versions."""
    of_versions = (path for version in versions(lake, plant, day) for path in version.folder.glob("[!.]*"))
    return damaged_among([*(lake.day_path(name, plant, day) for name in _OF_A_PLAN), *of_versions])


def set_aside_damaged_records(lake: Lake, plant: str, day: date) -> list[str]:
    """Clears the way for a run of the day. Returns a warning for each file that it sets aside."""
    records = damaged_among(lake.day_path(name, plant, day) for name in _ADDED_TO)
    warnings = [f"{path} was damaged. Set aside: {set_aside(lake.root, path)}" for path in records]
    for replan in replans(lake, plant, day):
        if damaged := damaged_among(replan.folder.glob("[!.]*")):
            warnings.append(f"{damaged[0]} was damaged. Set aside: {set_aside(lake.root, replan.folder)}")
    return warnings


def set_aside_damaged_versions(lake: Lake, plant: str, day: date) -> list[str]:
    """Sets aside the day's damaged versions but the newest, which was just stored. Returns a warning for each."""
    warnings = []
    with lake.lock(f"plan-{plant}"):
        for version in versions(lake, plant, day)[:-1]:
            if damaged := damaged_among(version.folder.glob("[!.]*")):
                is_only_explanation = [path.stem for path in damaged] == ["plan_explanations"]  # it is made on demand
                kept = set_aside(lake.root, damaged[0] if is_only_explanation else version.folder)
                warnings.append(f"{damaged[0]} was damaged. Set aside: {kept}")
    return warnings
