"""Records what a result was made from, and tells which of that has changed since."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path

from bidtree.plant.plant_file import Plant
from bidtree.store.code_fingerprint import code_fingerprint
from bidtree.store.frames import Rows, Tables
from bidtree.store.lake import Lake, day_lock, file_state
from bidtree.store.month_rows import MonthRows
from bidtree.store.tables.lineage import CODE, ORIGIN, PLANT_FILE

Facts = Mapping[str, object]  # what else a result rests on, by the name that users are told; compared by its text
_COLUMNS = [column.name for column in ORIGIN]


@dataclass(frozen=True)
class TracedLake(Lake):
    """A lake that notes every read of an input table, so that no input can be left out of the record."""

    _reads: dict[tuple[str, str], tuple[str, str]] = field(default_factory=dict)

    def read_months(self, name: str, first: date, last: date, hidden: bool, equal: Mapping[str, object]) -> MonthRows:
        files = _files_sha256(self, name, first, last)  # first, so that a file replaced meanwhile counts as changed
        months = super().read_months(name, first, last, hidden, equal)
        query = json.dumps({"first": str(first), "last": str(last), "hidden": hidden, **equal})
        self._reads[name, query] = (months.sha256_between(first, last), files)
        return months

    def lineage(self, facts: Facts) -> Rows:
        reads = [dict(zip(_COLUMNS, (*read, *digests), strict=True)) for read, digests in self._reads.items()]
        return reads + fact_rows(facts)


@dataclass(frozen=True)
class CheckingLake(Lake):
    """A lake for checking many results at one moment. It remembers which reads have changed."""

    judged: dict[tuple[str, ...], bool] = field(default_factory=dict)


def fact_rows(facts: Facts) -> Rows:
    return [dict(zip(_COLUMNS, (name, None, _text_sha256(fact), None), strict=True)) for name, fact in facts.items()]


def basic_facts(plant: Plant) -> Facts:
    """Returns what every result rests on: the code and the plant file."""
    return {CODE: code_fingerprint(), PLANT_FILE: _settings(plant)}


def settings_sha256(plant: Plant) -> str:
    return _text_sha256(_settings(plant))


def _settings(plant: Plant) -> object:
    """Leaves out the restrictions, which each day counts for itself. A new outage then outdates only its days."""
    return plant.model_dump(exclude={"restrictions": True, "tables": True, "operation": {"nightly", "replans"}})


def changes(lake: Lake, lineage: Rows, facts: Facts) -> list[str]:
    """Names the sources that are no longer what they were. The list is empty if the result is up to date."""
    if not (stored := {row["source"]: row["sha256"] for row in lineage}):
        return [CODE]  # there is no record, as after a run that died before it wrote one
    changed = [name for name, fact in facts.items() if stored.get(name) != _text_sha256(fact)]
    judged = lake.judged if isinstance(lake, CheckingLake) else {}
    for row in lineage:
        if row["query"] and row["source"] not in changed:
            if (read := tuple(row[column] for column in _COLUMNS)) not in judged:
                judged[read] = _differs(lake, *read)
            if judged[read]:
                changed.append(row["source"])
    return changed


def _differs(lake: Lake, name: str, query: str, rows_sha256: str, files_sha256: str) -> bool:
    equal = json.loads(query)
    days = date.fromisoformat(equal.pop("first")), date.fromisoformat(equal.pop("last"))
    if _files_sha256(lake, name, *days) == files_sha256:
        return False
    return lake.read_months(name, *days, equal.pop("hidden"), equal).sha256_between(*days) != rows_sha256


def stage_lineage(lake: Lake, plant: str, day: date, stage: str) -> Rows:
    rows = lake.day_rows("lineage", plant, day)
    return [{column: row[column] for column in _COLUMNS} for row in rows if row["stage"] == stage]


def put_stages(
    lake: Lake, plant: str, day: date, tables: Tables, lineages: Mapping[str, Rows], outdates: Collection[str] = ()
) -> None:
    """Stores stages with their lineages.

    The old lineage is removed first and the new one written last, so that a half-written stage counts as out of date.
    """
    with lake.lock(day_lock(f"lineage-{plant}", day)):
        rows = lake.day_rows("lineage", plant, day)
        kept = [row for row in rows if row["stage"] not in (*lineages, *outdates)]
        if len(kept) < len(rows):
            lake.put_day(plant, day, {"lineage": kept})
        lake.put_day(plant, day, tables)
        fresh = [row | {"stage": stage} for stage, lineage in lineages.items() for row in lineage]
        lake.put_day(plant, day, {"lineage": fresh + kept})


def _text_sha256(fact: object) -> str:
    return hashlib.sha256(json.dumps(fact, default=repr, sort_keys=True).encode()).hexdigest()


def _files_sha256(lake: Lake, name: str, first: date, last: date) -> str:
    """Hashes the files of a read. While they stay the same, the slower read need not be repeated."""
    return _text_sha256([_file_sha256(path, *file_state(path)) for path in lake.input_paths(name, first, last)])


@lru_cache(maxsize=4096)
def _file_sha256(path: Path, *state: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
