"""Makes and stores a day's features, matrices and tree, redoing any that is out of date."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import pandas as pd

from bidtree.errors import on_day
from bidtree.plant.plant_file import Plant
from bidtree.scenarios.build import build_matrices, build_tree
from bidtree.scenarios.features import build_features
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake, day_lock
from bidtree.store.lineage import TracedLake, basic_facts, changes, put_stage, stage_lineage
from bidtree.store.tables.features import FEATURE_TABLES
from bidtree.store.tables.scenarios import TREE_TABLES
from bidtree.util.parallel import map_in_workers
from bidtree.util.progress import Progress, silent

_STAGES = ["features", "matrices", "tree"]


class _StoredTables(dict[str, pd.DataFrame]):
    """A day's tables, each read when it is first asked for, since a stage needs few of them."""

    def __init__(self, lake: Lake, plant: str, day: date) -> None:
        self._read = partial(lake.read_day, plant=plant, day=day)

    def __missing__(self, name: str) -> pd.DataFrame:
        return self.setdefault(name, self._read(name))


def make_stages(lake: Lake, plant: Plant, days: Sequence[date], stage: str, progress: Progress = silent) -> Frames:
    """The same stage of several days, side by side. Returns the last one's tables."""
    for frames, said in map_in_workers(partial(_noted_stage, lake, plant, stage, days[-1]), days, len(days)):  # noqa: B007
        for message in said:
            progress(message)
    return frames


def _noted_stage(lake: Lake, plant: Plant, stage: str, last: date, day: date) -> tuple[Frames, list[str]]:
    said: list[str] = []
    with on_day(day):
        frames = make_stage(lake, plant, day, stage, said.append)
    return frames if day == last else {}, said


def make_stage(lake: Lake, plant: Plant, day: date, stage: str, progress: Progress = silent) -> Frames:
    """Make and store one stage, after any earlier one that is missing or out of date. Returns its own tables."""
    with lake.lock(day_lock(f"stages-{plant.name}", day)):
        earlier = _up_to_date(lake, plant, day, _STAGES[: _STAGES.index(stage)], progress)
        return _make(lake, plant, day, stage, earlier)


def current_stages(lake: Lake, plant: Plant, day: date, progress: Progress = silent) -> Frames:
    """The tables of the features and the tree, brought up to date, and under `lineage` what they were made from."""
    with lake.lock(day_lock(f"stages-{plant.name}", day)):
        stored = _up_to_date(lake, plant, day, _STAGES, progress)
        frames = {name: stored[name] for name in (*FEATURE_TABLES, *TREE_TABLES)}
        return frames | {"lineage": stage_lineage(lake, plant.name, day, "features")}


def _up_to_date(lake: Lake, plant: Plant, day: date, stages: list[str], progress: Progress) -> Frames:
    frames, facts = _StoredTables(lake, plant.name, day), basic_facts(plant)
    for stage in stages:
        lineage = stage_lineage(lake, plant.name, day, stage)
        if changed := changes(lake, lineage, facts):
            why = "missing or out of date" if lineage.empty else f"{', '.join(changed)} changed"
            progress(f"{plant.name} {day}: making the {stage} first ({why})")
            _make(lake, plant, day, stage, frames)
    return frames


def _make(lake: Lake, plant: Plant, day: date, stage: str, earlier: Frames) -> Frames:
    traced = TracedLake(lake.root)
    if stage == "features":
        frames = build_features(traced, plant, day)
    else:
        frames = (build_matrices if stage == "matrices" else build_tree)(plant, day, earlier)
    later = _STAGES[_STAGES.index(stage) + 1 :]
    put_stage(lake, plant.name, day, stage, frames, traced.lineage(basic_facts(plant)), outdates=later)
    return frames
