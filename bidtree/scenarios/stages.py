"""Makes and stores a day's features, matrices and tree, redoing any that is out of date."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import pandas as pd

from bidtree.errors import on_day
from bidtree.plant.plant_file import Plant
from bidtree.scenarios.build import build_matrices, build_tree
from bidtree.scenarios.features import build_features
from bidtree.store.frames import Frames, Rows
from bidtree.store.lake import Lake, day_lock, empty_frame
from bidtree.store.lineage import TracedLake, basic_facts, changes, put_stages, stage_lineage
from bidtree.store.tables.features import FEATURE_TABLES
from bidtree.store.tables.scenarios import TREE_TABLES
from bidtree.util.parallel import map_in_workers
from bidtree.util.progress import Progress, silent

_STAGES = ["features", "matrices", "tree"]


class _DayTables(dict[str, pd.DataFrame]):
    """A day's tables: those that were just made, and the stored ones, each read when it is first asked for."""

    def __init__(self, lake: Lake, plant: str, day: date, made: Frames) -> None:
        # A table that was made without rows may lack its columns.
        super().__init__({name: frame if len(frame) else empty_frame(name) for name, frame in made.items()})
        self._read = partial(lake.read_day, plant=plant, day=day)

    def __missing__(self, name: str) -> pd.DataFrame:
        return self.setdefault(name, self._read(name))


def make_stages(lake: Lake, plant: Plant, days: Sequence[date], stage: str, progress: Progress = silent) -> Frames:
    """Makes the same stage of several days, side by side. Returns the last day's tables."""
    last_days_tables: Frames = {}
    for tables, messages in map_in_workers(partial(_stage_and_messages, lake, plant, stage, days[-1]), days, len(days)):
        last_days_tables = tables
        for message in messages:
            progress(message)
    return last_days_tables


def _stage_and_messages(lake: Lake, plant: Plant, stage: str, last: date, day: date) -> tuple[Frames, list[str]]:
    messages: list[str] = []
    with on_day(day):
        frames = make_stage(lake, plant, day, stage, messages.append)
    return frames if day == last else {}, messages


def make_stage(lake: Lake, plant: Plant, day: date, stage: str, progress: Progress = silent) -> Frames:
    """Makes and stores a stage, after any earlier one that is missing or out of date. Returns what it made."""
    with lake.lock(day_lock(f"stages-{plant.name}", day)):
        earlier = _outdated(lake, plant, day, _STAGES[: _STAGES.index(stage)], progress)
        made, lineages = _make(lake, plant, day, [*earlier, stage])
        put_stages(lake, plant.name, day, made, lineages, outdates=_STAGES[_STAGES.index(stage) :])
        return made


def current_stages(lake: Lake, plant: Plant, day: date, progress: Progress = silent) -> tuple[Frames, Rows]:
    """Returns the tables of the features and the tree, brought up to date, and what they were made from."""
    with lake.lock(day_lock(f"stages-{plant.name}", day)):
        if outdated := _outdated(lake, plant, day, _STAGES, progress):
            put_stages(lake, plant.name, day, *_make(lake, plant, day, outdated))
        frames = {name: lake.read_day(name, plant.name, day) for name in (*FEATURE_TABLES, *TREE_TABLES)}
        return frames, stage_lineage(lake, plant.name, day, "features")


def backtest_stages(lake: Lake, plant: Plant, day: date) -> tuple[Frames, Rows]:
    """Makes the stages anew, and returns them as `current_stages` does. It does not store the cleaned history.

    That history is a sixth of a day's disk. Since it is missing, the stages get no lineage and count as out of date.
    """
    made, lineages = _make(lake, plant, day, _STAGES)
    with lake.lock(day_lock(f"stages-{plant.name}", day)):
        put_stages(lake, plant.name, day, {**made, "asm_sessions": [], "pv_errors": []}, {}, outdates=_STAGES)
    return _DayTables(lake, plant.name, day, made), lineages["features"]


def _outdated(lake: Lake, plant: Plant, day: date, stages: list[str], progress: Progress) -> list[str]:
    """Returns the first of these stages that is missing or out of date, and all those after it."""
    for at, stage in enumerate(stages):
        lineage = stage_lineage(lake, plant.name, day, stage)
        if changed := changes(lake, lineage, basic_facts(plant)):
            why = f"{', '.join(changed)} changed" if lineage else "missing or out of date"
            progress(f"{plant.name} {day}: making the {stage} first ({why})")
            return stages[at:]
    return []


def _make(lake: Lake, plant: Plant, day: date, stages: list[str]) -> tuple[Frames, dict[str, Rows]]:
    """Returns the tables of these stages, and each stage's lineage."""
    made: Frames = {}
    lineages, facts = {}, basic_facts(plant)
    for stage in stages:
        traced = TracedLake(lake.root)
        if stage == "features":
            made |= build_features(traced, plant, day)
        else:
            build = build_matrices if stage == "matrices" else build_tree
            made |= build(plant, day, _DayTables(lake, plant.name, day, made))
        lineages[stage] = traced.lineage(facts)
    return made, lineages
