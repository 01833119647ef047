"""The colours, axes and traces that all Plotly figures share."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bidtree.publish.wording import THOUSANDS, intervals

Trace = dict[str, Any]
Figure = dict[str, Any]

INK, MUTED, GRID = "#1d2935", "#5f6c79", "#e8ebee"
DAM, ASM, PV, STORE, LOSS, GAIN = "#33689b", "#e19a3c", "#e8c84a", "#8467b0", "#bb4a3f", "#3c8a73"
PALE = "#b9c4ce"
SERIES = (GAIN, "#8fc4b0", DAM, "#8fb4d6", ASM, STORE, LOSS, MUTED)

_AXIS = {
    "automargin": True,
    "fixedrange": True,  # so that a finger scrolls the page, not the plot
    "gridcolor": GRID,
    "zerolinecolor": PALE,
    "title": {"standoff": 8, "font": {"size": 12}},
    "exponentformat": "none",
    "separatethousands": True,
}
THEME = {
    "font": {"family": "-apple-system, 'Segoe UI', Roboto, Arial, sans-serif", "size": 12, "color": MUTED},
    "margin": {"l": 8, "r": 20, "t": 8, "b": 8},
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
    "separators": f".{THOUSANDS}",
    "colorway": SERIES,
    "barmode": "relative",
    "bargap": 0.12,
    "dragmode": False,
    "hoverlabel": {"bgcolor": "white", "bordercolor": PALE, "font": {"color": INK}, "namelength": -1},
    "showlegend": False,  # the page writes its own, which wraps on a phone
    "xaxis": {**_AXIS, "showgrid": False, "zeroline": False, "ticks": "outside", "tickcolor": PALE},
    "yaxis": {**_AXIS, "hoverformat": ",.1f", "ticklabelstandoff": 4},
}


def as_label(text: str) -> str:
    """Escapes a label, in which Plotly would otherwise read tags, %{fields} and $TeX$."""
    return html.escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def values(numbers: ArrayLike, decimals: int = 2) -> list[Any]:
    """Rounds numbers to keep the page small. A missing one becomes None, which Plotly draws as a gap."""
    rounded = np.round(np.asarray(numbers, dtype=float), decimals) + 0.0
    return list(np.where(np.isfinite(rounded), rounded, np.array(None)).tolist())


def series_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]


def bars(name: str, y: ArrayLike, colour: str, **more: Any) -> Trace:
    return {"type": "bar", "name": as_label(name), "y": values(y), "marker": {"color": colour}, **more}


def line(name: str, y: ArrayLike, colour: str, *, dash: str = "solid", shape: str = "linear", **more: Any) -> Trace:
    style = {"color": colour, "dash": dash, "shape": shape, "width": 2}
    return {"type": "scatter", "mode": "lines", "name": as_label(name), "y": values(y), "line": style, **more}


def steps(name: str, y: ArrayLike, colour: str, *, dash: str = "solid", **more: Any) -> Trace:
    """Returns a line that is level within each period."""
    return line(name, y, colour, dash=dash, shape="hvh", **more)


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **more}


def figure(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    """Returns a figure whose legend lists each trace that has a name."""
    legend = [_legend_entry(trace) for trace in traces if trace.get("name")]
    return {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, **layout}, "legend": legend}


def _legend_entry(trace: Trace) -> dict[str, str]:
    drawn = trace.get("marker") or trace["line"]
    return {"name": html.unescape(trace["name"]), "colour": drawn["color"], "style": drawn.get("dash", "block")}


def day_figure(edges: Sequence[str], traces: Sequence[Trace], unit: str, *, top: float = 0, **layout: Any) -> Figure:
    """Returns a figure by period, so that the hour which the clock skips or repeats is drawn rightly."""
    periods = intervals(edges)
    marks = [index for index, edge in enumerate(edges) if edge[2:] == ":00" and int(edge[:2]) % 4 == 0]
    x = {
        "type": "category",
        "range": [-0.5, len(periods) - 0.5],
        "tickvals": [index - 0.5 for index in marks],
        "ticktext": [edges[index][:2] for index in marks],
        "tickangle": 0,
    }
    placed = [{**trace, "x": periods} for trace in traces]
    y = axis(unit, range=[0, 1.04 * top]) if top else axis(unit, rangemode="tozero")
    return figure(placed, axis("Italian time", **x), y, hovermode="x unified", **layout)
