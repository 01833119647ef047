"""Runs the experiments on the tree alone: its size (Table 3) and the width of its classes (Fig. 12)."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

from bidtree.paper import reported
from bidtree.paper.conditions import StudiedPlant
from bidtree.publish.charts import Figure
from bidtree.publish.matrices import duration_figure
from bidtree.publish.page import records
from bidtree.util.progress import Progress


@dataclass(frozen=True)
class TreeResult:
    quality: dict[str, Any]  # its row of tree_quality
    time_s: float
    duration: Figure


def by_size(studied: StudiedPlant, sizes: tuple[int, ...], progress: Progress) -> dict[int, dict[str, TreeResult]]:
    """Returns a tree for each number of branches and each reduction."""
    trees = {}
    for branches in sizes:
        progress(f"Trees of {branches} branches")
        trees[branches] = {way: _measured(studied, branches=branches, reduction=way) for way in ("plain", "preserving")}
    return trees


def by_class_width(studied: StudiedPlant) -> dict[int, TreeResult]:
    """Returns a tree for each width of class, with the paper's branches and its plain reduction."""
    return {
        width_mw: _measured(studied, class_width_mw=float(width_mw), branches=reported.BRANCHES, reduction="plain")
        for width_mw in reported.COMPARED_CLASS_WIDTHS_MW
    }


def _measured(studied: StudiedPlant, **scenario_settings: object) -> TreeResult:
    started = perf_counter()
    frames = studied.with_tree(**scenario_settings)
    time_s = perf_counter() - started
    return TreeResult(records(frames["tree_quality"])[0], time_s, duration_figure(frames["duration_curves"]))
