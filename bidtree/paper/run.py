"""Runs `bidtree study`, which repeats the paper's experiments on a home's data and writes them as one page."""

from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from bidtree.paper import reported, trees
from bidtree.paper.cases import Case, solve_cases
from bidtree.paper.conditions import FULL, QUICK, StudiedPlant, studied_plants
from bidtree.paper.figures import iteration_figure, pacf_figure, profile_figure
from bidtree.publish.charts import Figure
from bidtree.publish.page import records, write_page
from bidtree.publish.plan_figures import sales_figure
from bidtree.publish.solved import solved_day
from bidtree.publish.wording import clock_edges
from bidtree.store.home import Home
from bidtree.util.progress import Progress, silent


def run_study(home: Home, day: date | None = None, *, quick: bool = False, progress: Progress = silent) -> Path:
    """Returns the page's path. Nothing is stored in the lake."""
    effort = QUICK if quick else FULL
    progress("Reading the history")
    plants = studied_plants(home, day, effort)
    reference = plants["ccgt"]
    day = reference.day
    progress(f"Studying {day}")
    by_width = trees.by_class_width(reference)
    by_size = trees.by_size(reference, effort.compared_branches, progress)
    cases = [case for studied in plants.values() for case in solve_cases(studied, effort, progress)]
    durations = {f"duration{width_mw}": grown.duration for width_mw, grown in by_width.items()}
    path = home.reports / f"study-{day}{'-quick' if quick else ''}.html"
    write_page(
        path,
        "study.html",
        _feature_figures(plants) | durations | _case_figures(day, cases),
        day=day,
        quick=quick,
        effort=effort,
        paper=reported,
        zone=reference.plant.price_zone,
        inputs=_inputs(plants),
        history=_history(plants, cases[0]),
        by_size=by_size,
        by_width=by_width,
        cases=cases,
    )
    return path


def _inputs(plants: dict[str, StudiedPlant]) -> list[dict[str, Any]]:
    rows = pd.concat([studied.features["day_inputs"] for studied in plants.values()])
    return records(rows[~rows["input"].isin(["gas_prices", "carbon_prices"])].drop_duplicates())


def _series(studied: StudiedPlant, table: str, name: str) -> pd.DataFrame:
    rows = studied.features[table]
    return rows if rows.empty else rows[rows["series"] == name]


def _history(plants: dict[str, StudiedPlant], case: Case) -> dict[str, Any]:
    """Returns the figures of section 5, with None for one that the home's history cannot give."""
    reference = plants["ccgt"]
    lags = records(_series(reference, "autocorrelations", "asm"))
    called = [node.asm_price_eur_mwh[0] for node in case.problem.nodes if node.asm_cap_mw[0] > 0]
    return {
        "pearson": {row["series"]: row["pearson"] for row in records(reference.features["correlations"])},
        "asm_pacf": next((row["pacf"] for row in lags if row["lag_h"] == 1), None),
        "dam_prices": case.problem.market.dam_price_eur_mwh,
        "asm_min_price": min(called, default=None),
        "asm_max_price": max(called, default=None),
        "heat_mwh": plants["chp"].features["day_profiles"]["heat_mw"].sum(min_count=1),
    }


def _feature_figures(plants: dict[str, StudiedPlant]) -> dict[str, Figure]:
    lags = {
        "asm_pacf": _series(plants["ccgt"], "autocorrelations", "asm"),
        "pv_pacf": _series(plants["vpp"], "autocorrelations", "pv_output"),
    }
    return {name: pacf_figure(rows) for name, rows in lags.items() if not rows.empty}


def _case_figures(day: date, cases: list[Case]) -> dict[str, Figure]:
    edges = clock_edges(day, 60)
    figures = {"profile": profile_figure(edges, cases[0].problem.market.dam_price_eur_mwh)}
    for case in cases:
        figures[f"{case.plant}{case.gas_eur_mwh}"] = sales_figure(solved_day(day, case.problem, case.best))
        decomposed = case.plans.get("sequential")
        profiles_mw = decomposed and decomposed.details.get("dam_by_iteration_mw")
        if profiles_mw and (case.plant, case.gas_eur_mwh) == reported.ITERATED_CASE:
            figures["iterations"] = iteration_figure(edges, profiles_mw, case.best.dispatch.dam_mw.tolist())
    return figures
