"""The experiments on the tree alone: its size (Table 3) and the width of its classes (Fig. 12)."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

from bidtree.paper import paper
from bidtree.paper.conditions import Setting
from bidtree.publish.charts import Figure
from bidtree.publish.matrices import duration_figure
from bidtree.publish.page import records
from bidtree.util.progress import Progress


@dataclass(frozen=True)
class Grown:
    quality: dict[str, Any]  # its row of tree_quality
    time_s: float
    duration: Figure


def by_size(setting: Setting, sizes: tuple[int, ...], progress: Progress) -> dict[int, dict[str, Grown]]:
    """By branches and reduction."""
    trees = {}
    for branches in sizes:
        progress(f"Trees of {branches} branches")
        trees[branches] = {way: _grown(setting, branches=branches, reduction=way) for way in ("plain", "preserving")}
    return trees


def by_class_width(setting: Setting) -> dict[int, Grown]:
    """With the paper's branches and its plain reduction."""
    return {
        width_mw: _grown(setting, class_width_mw=float(width_mw), branches=paper.BRANCHES, reduction="plain")
        for width_mw in paper.COMPARED_CLASS_WIDTHS_MW
    }


def _grown(setting: Setting, **scenario_settings: object) -> Grown:
    started = perf_counter()
    frames = setting.grown(**scenario_settings)
    time_s = perf_counter() - started
    return Grown(records(frames["tree_quality"])[0], time_s, duration_figure(frames["duration_curves"]))
