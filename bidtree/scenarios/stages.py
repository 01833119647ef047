"""Makes and stores a day's features, matrices and tree, redoing any that is out of date."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from bidtree.features.build import build_features
from bidtree.plant.plant_file import Plant
from bidtree.scenarios.build import build_matrices, build_tree
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake, day_lock
from bidtree.store.lineage import TracedLake, basic_facts, changes, put_stage, stage_lineage
from bidtree.store.tables.features import FEATURE_TABLES
from bidtree.store.tables.scenarios import MATRIX_TABLES, TREE_TABLES
from bidtree.util.parallel import shared_out
from bidtree.util.progress import Progress, silent

_TABLES = {"features": FEATURE_TABLES, "matrices": MATRIX_TABLES, "tree": TREE_TABLES}
_STAGES = list(_TABLES)


def make_stages(lake: Lake, plant: Plant, days: Sequence[date], stage: str, progress: Progress = silent) -> Frames:
    """The same stage of several days, side by side. Returns the last one's tables."""
    for frames, said in shared_out(partial(_noted_stage, lake, plant, stage, days[-1]), days, len(days)):  # noqa: B007
        for message in said:
            progress(message)
    return frames


def _noted_stage(lake: Lake, plant: Plant, stage: str, last: date, day: date) -> tuple[Frames, list[str]]:
    said: list[str] = []
    frames = make_stage(lake, plant, day, stage, said.append)
    return frames if day == last else {}, said


def make_stage(lake: Lake, plant: Plant, day: date, stage: str, progress: Progress = silent) -> Frames:
    """Make and store one stage, after any earlier one that is missing or out of date. Returns its own tables."""
    with lake.lock(day_lock(f"stages-{plant.name}", day)):
        earlier = _up_to_date(lake, plant, day, _STAGES[: _STAGES.index(stage)], progress)
        return _make(lake, plant, day, stage, earlier)


def current_stages(lake: Lake, plant: Plant, day: date, progress: Progress = silent) -> Frames:
    """The tables of all three stages, brought up to date, and under `lineage` what they were made from."""
    with lake.lock(day_lock(f"stages-{plant.name}", day)):
        frames = _up_to_date(lake, plant, day, _STAGES, progress)
        return frames | {"lineage": stage_lineage(lake, plant.name, day, "features")}


def _up_to_date(lake: Lake, plant: Plant, day: date, stages: list[str], progress: Progress) -> Frames:
    frames: Frames = {}
    for stage in stages:
        lineage = stage_lineage(lake, plant.name, day, stage)
        if changed := changes(lake, lineage, basic_facts(plant)):
            why = "missing or out of date" if lineage.empty else f"{', '.join(changed)} changed"
            progress(f"{plant.name} {day}: making the {stage} first ({why})")
            _make(lake, plant, day, stage, frames)
        frames |= {name: lake.read_day(name, plant.name, day) for name in _TABLES[stage]}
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
