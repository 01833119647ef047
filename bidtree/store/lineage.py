"""Records what a result was made from, and tells which of that has changed since."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path

import pandas as pd

from bidtree.plant.plant_file import Plant
from bidtree.store.code_fingerprint import code_fingerprint
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake, day_lock, file_state
from bidtree.store.tables.lineage import CODE, ORIGIN, PLANT_FILE

Facts = Mapping[str, object]  # what else a result rests on, by the name that users are told; compared by its text
_COLUMNS = [column.name for column in ORIGIN]


@dataclass(frozen=True)
class TracedLake(Lake):
    """A lake that notes every read of an input table, so that no input can be left out of the record."""

    _reads: dict[tuple[str, str], tuple[str, str]] = field(default_factory=dict)

    def read(self, name: str, first: date, last: date, *, hidden: bool = False, **equal: object) -> pd.DataFrame:
        files = _files_sha256(self, name, first, last)  # first, so that a file replaced meanwhile counts as changed
        rows = super().read(name, first, last, hidden=hidden, **equal)
        query = json.dumps({"first": str(first), "last": str(last), "hidden": hidden, **equal})
        self._reads[name, query] = (_rows_sha256(rows), files)
        return rows

    def lineage(self, facts: Facts) -> pd.DataFrame:
        reads = [(*read, *digests) for read, digests in self._reads.items()]
        return pd.concat([pd.DataFrame(reads, columns=_COLUMNS), fact_rows(facts)], ignore_index=True)


@dataclass(frozen=True)
class CheckingLake(Lake):
    """A lake for checking many results at one moment. It remembers which reads have changed."""

    judged: dict[tuple[str, ...], bool] = field(default_factory=dict)


def fact_rows(facts: Facts) -> pd.DataFrame:
    return pd.DataFrame([(name, None, _text_sha256(fact), None) for name, fact in facts.items()], columns=_COLUMNS)


def basic_facts(plant: Plant) -> Facts:
    """Returns what every result rests on: the code and the plant file."""
    return {CODE: code_fingerprint(), PLANT_FILE: _settings(plant)}


def settings_sha256(plant: Plant) -> str:
    return _text_sha256(_settings(plant))


def _settings(plant: Plant) -> object:
    """Leaves out the restrictions, which each day counts for itself. A new outage then outdates only its days."""
    return plant.model_dump(exclude={"restrictions": True, "tables": True, "operation": {"nightly"}})


def changes(lake: Lake, lineage: pd.DataFrame, facts: Facts) -> list[str]:
    """Names the sources that are no longer what they were. The list is empty if the result is up to date."""
    stored = dict(zip(lineage["source"], lineage["sha256"], strict=True))
    if not stored:
        return [CODE]  # there is no record, as after a run that died before it wrote one
    changed = [name for name, fact in facts.items() if stored.get(name) != _text_sha256(fact)]
    judged = lake.judged if isinstance(lake, CheckingLake) else {}
    for read in zip(*(lineage[column].tolist() for column in _COLUMNS), strict=True):
        if isinstance(read[1], str) and read[0] not in changed:
            if read not in judged:
                judged[read] = _differs(lake, *read)
            changed += [read[0]] * judged[read]
    return changed


def _differs(lake: Lake, name: str, query: str, rows_sha256: str, files_sha256: str) -> bool:
    equal = json.loads(query)
    days = date.fromisoformat(equal.pop("first")), date.fromisoformat(equal.pop("last"))
    if _files_sha256(lake, name, *days) == files_sha256:
        return False
    return _rows_sha256(lake.read(name, *days, **equal)) != rows_sha256


def stage_lineage(lake: Lake, plant: str, day: date, stage: str) -> pd.DataFrame:
    rows = lake.read_day("lineage", plant, day)
    return rows.loc[rows["stage"] == stage, _COLUMNS].reset_index(drop=True)


def put_stage(
    lake: Lake, plant: str, day: date, stage: str, frames: Frames, lineage: pd.DataFrame, outdates: Iterable[str] = ()
) -> None:
    """Stores a stage. The old record goes first and the new one last, so a half-written stage has none."""
    with lake.lock(day_lock(f"lineage-{plant}", day)):
        rows = lake.read_day("lineage", plant, day).drop(columns=["plant", "day"])
        kept = rows[~rows["stage"].isin([stage, *outdates])]
        if len(kept) < len(rows):
            lake.put_day(plant, day, {"lineage": kept})
        lake.put_day(plant, day, frames)
        lake.put_day(plant, day, {"lineage": pd.concat([kept, lineage.assign(stage=stage)])})


def _rows_sha256(rows: pd.DataFrame) -> str:
    """Hashes the values alone, since the same values from another file are no change."""
    values = rows.drop(columns=["source_file", "source_sha256"])
    return hashlib.sha256(
        pd.util.hash_pandas_object(values, index=False).sort_values().to_numpy().tobytes()
    ).hexdigest()


def _text_sha256(fact: object) -> str:
    return hashlib.sha256(json.dumps(fact, default=repr, sort_keys=True).encode()).hexdigest()


def _files_sha256(lake: Lake, name: str, first: date, last: date) -> str:
    """Hashes the files of a read. While they stay the same, the slower read need not be repeated."""
    return _text_sha256([_file_sha256(path, *file_state(path)) for path in lake.input_paths(name, first, last)])


@lru_cache(maxsize=4096)
def _file_sha256(path: Path, *state: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
