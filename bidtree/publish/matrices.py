"""Draws the transition matrices behind a day's tree, and the tree's calls against past ones."""

import pandas as pd

from bidtree.publish import charts
from bidtree.publish.charts import ASM, DAM, INK, Figure, axis, values
from bidtree.publish.page import records
from bidtree.publish.wording import number

_MOSTLY_BORROWED = 0.5
_MAX_LABELLED_CLASSES = 9


def asm_matrix_figures(classes: pd.DataFrame, transitions: pd.DataFrame) -> dict[str, Figure]:
    """Returns a heat map for each session, named `matrix1`, `matrix2` and so on."""
    names = {
        index: f"\N{LESS-THAN OR EQUAL TO}{round(high_mw, 1):g}" if index else "none"
        for index, high_mw in zip(classes["asm_class"], classes["high_mw"], strict=True)
    }
    return {
        f"matrix{session}": _heat_map(rows, "previous_class", "asm_class", names, "Call, MW", "Call before, MW")
        for session, rows in transitions.groupby("session")
    }


def pv_matrix(classes: pd.DataFrame, transitions: pd.DataFrame) -> Figure:
    """Draws the chances of PV errors under the brightest sky, after two hours in the same class of error."""
    sky = transitions["sky_class"].max()
    bright = classes[classes["sky_class"] == sky]
    names = {row["error_class"]: f"{number(row['error_mw'], 1)} ({row['error_class'] + 1})" for row in records(bright)}
    rows = transitions[
        (transitions["sky_class"] == sky) & (transitions["second_last_class"] == transitions["last_class"])
    ]
    return _heat_map(rows, "last_class", "error_class", names, "Error, MW (class)", "Last two hours")


def duration_figure(curves: pd.DataFrame) -> Figure:
    """Draws the duration curves of the calls, as in the paper's Fig. 12."""
    x = values(100 * curves["time_share"])
    traces = [
        charts.line("History", curves["history_mw"], INK, x=x),
        charts.line("Fitted chain", curves["chain_mw"], DAM, dash="dot", x=x),
        charts.line("Tree", curves["tree_mw"], ASM, x=x),
    ]
    called = (curves[["history_mw", "chain_mw", "tree_mw"]] > 0).mean().max()
    x_axis = axis("Share of the time, %", range=[0, min(100, 5 + 120 * called)])
    return charts.figure(traces, x_axis, axis("Call, MW"), hovermode="x unified")


def _heat_map(rows: pd.DataFrame, before: str, after: str, names: dict[int, str], x_title: str, y_title: str) -> Figure:
    """`before` and `after` are the columns that hold a transition's two classes, and `names` labels the classes."""
    rows = rows.assign(given=rows[before].map(names), outcome=rows[after].map(names))
    rows = rows.dropna(subset=["given", "outcome"]).sort_values([before, after])
    given, outcomes = list(rows["given"].unique()), list(rows["outcome"].unique())

    def grid(column: str) -> pd.DataFrame:
        return rows.pivot(index="given", columns="outcome", values=column).reindex(index=given, columns=outcomes)

    borrowed = rows.groupby("given")["borrowed_share"].max()
    cells = {
        "type": "heatmap",
        "x": outcomes,
        "y": [f"{name}*" if borrowed[name] > _MOSTLY_BORROWED else name for name in given],
        **{"z": values(100 * grid("probability"), 1), "zmin": 0, "zmax": 100, "xgap": 1, "ygap": 1},
        "customdata": values(grid("count"), 0),
        "colorscale": [[0, "#f5f8fa"], [0.3, "#a5c2dc"], [1, "#1d4770"]],
        "showscale": False,
        "texttemplate": "%{z:.0f}" if len(outcomes) <= _MAX_LABELLED_CLASSES else "",
        "textfont": {"size": 11},
        "hovertemplate": "%{x} after %{y}: %{z} %, from %{customdata} cases<extra></extra>",
    }
    x = axis(x_title, type="category", ticks="", tickfont={"size": 10})
    y = axis(y_title, type="category", showgrid=False, ticks="", autorange="reversed", tickfont={"size": 10})
    return charts.figure([cells], x, y)
