"""The matrices behind a day's tree, as heat maps, and the tree against history."""

import pandas as pd

from bidtree.publish import charts
from bidtree.publish.charts import ASM, DAM, INK, Figure, axis, values
from bidtree.publish.wording import number

_MOSTLY_BORROWED = 0.5
_MAX_LABELLED_CLASSES = 9


def asm_matrix_figures(classes: pd.DataFrame, transitions: pd.DataFrame) -> dict[str, Figure]:
    """One a session, as `matrix1`, `matrix2`..."""
    names = {
        index: f"\N{LESS-THAN OR EQUAL TO}{round(high_mw, 1):g}" if index else "none"
        for index, high_mw in zip(classes["asm_class"], classes["high_mw"], strict=True)
    }
    figures = {}
    for session, rows in transitions.groupby("session"):
        named = rows.assign(given=rows["previous_class"].map(names), outcome=rows["asm_class"].map(names))
        ordered = named.sort_values(["previous_class", "asm_class"])
        figures[f"matrix{session}"] = _heat_map(ordered, "Call, MW", "Call before, MW")
    return figures


def pv_matrix(classes: pd.DataFrame, transitions: pd.DataFrame) -> Figure:
    """Under the brightest sky, after two hours with the same class of error."""
    sky = transitions["sky_class"].max()
    bright = classes[classes["sky_class"] == sky]
    names = {c: f"{number(mw, 1)} ({c + 1})" for c, mw in zip(bright["error_class"], bright["error_mw"], strict=True)}
    rows = transitions[
        (transitions["sky_class"] == sky) & (transitions["second_last_class"] == transitions["last_class"])
    ]
    named = rows.assign(given=rows["last_class"].map(names), outcome=rows["error_class"].map(names))
    ordered = named.dropna(subset=["given", "outcome"]).sort_values(["last_class", "error_class"])
    return _heat_map(ordered, "Error, MW (class)", "Last two hours")


def duration_figure(curves: pd.DataFrame) -> Figure:
    """The paper's Fig. 12."""
    x = values(100 * curves["time_share"])
    traces = [
        charts.line("History", curves["history_mw"], INK, x=x),
        charts.line("Fitted chain", curves["chain_mw"], DAM, dash="dot", x=x),
        charts.line("Tree", curves["tree_mw"], ASM, x=x),
    ]
    called = (curves[["history_mw", "chain_mw", "tree_mw"]] > 0).mean().max()
    x_axis = axis("Share of the time, %", range=[0, min(100, 5 + 120 * called)])
    return charts.figure(traces, x_axis, axis("Call, MW"), hovermode="x unified")


def _heat_map(rows: pd.DataFrame, x_title: str, y_title: str) -> Figure:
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
