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
    """Plotly reads tags, %{fields} and $TeX$ in a label; as entities they stay text."""
    return html.escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def values(numbers: ArrayLike, decimals: int = 2) -> list[Any]:
    """Short enough for the page, with a gap where a value is missing."""
    rounded = np.round(np.asarray(numbers, dtype=float), decimals) + 0.0
    entries = rounded.astype(object)
    entries[~np.isfinite(rounded)] = None
    return list(entries.tolist())


def series_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]


def bars(name: str, y: ArrayLike, colour: str, **more: Any) -> Trace:
    return {"type": "bar", "name": as_label(name), "y": values(y), "marker": {"color": colour}, **more}


def line(name: str, y: ArrayLike, colour: str, *, dash: str = "solid", shape: str = "linear", **more: Any) -> Trace:
    style = {"color": colour, "dash": dash, "shape": shape, "width": 2}
    return {"type": "scatter", "mode": "lines", "name": as_label(name), "y": values(y), "line": style, **more}


def steps(name: str, y: ArrayLike, colour: str, *, dash: str = "solid", **more: Any) -> Trace:
    """A value that holds through each period."""
    return line(name, y, colour, dash=dash, shape="hvh", **more)


def call_above(name: str, y: ArrayLike, **more: Any) -> Trace:
    """A call drawn on top of the DAM position, where its sale is. `customdata` holds the call alone."""
    return steps(name, y, INK, dash="dot", hovertemplate="%{customdata:.1f}", **more)


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **more}


def figure(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    """Each trace with a name is in the legend."""
    legend = [_legend_entry(trace) for trace in traces if trace.get("name")]
    return {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, **layout}, "legend": legend}


def _legend_entry(trace: Trace) -> dict[str, str]:
    drawn = trace.get("marker") or trace["line"]
    return {"name": html.unescape(trace["name"]), "colour": drawn["color"], "style": drawn.get("dash", "block")}


def clock_marks(edges: Sequence[str]) -> list[int]:
    """The edges that get a tick: every fourth hour."""
    return [index for index, edge in enumerate(edges) if edge[2:] == ":00" and int(edge[:2]) % 4 == 0]


def day_figure(edges: Sequence[str], traces: Sequence[Trace], unit: str, **layout: Any) -> Figure:
    """Periods side by side, so that a day of 23 or 25 hours has as many places and each keeps its clock time."""
    periods = intervals(edges)
    marks = clock_marks(edges)
    x = {
        "type": "category",
        "range": [-0.5, len(periods) - 0.5],
        "tickvals": [index - 0.5 for index in marks],
        "ticktext": [edges[index][:2] for index in marks],
        "tickangle": 0,
    }
    placed = [{**trace, "x": periods} for trace in traces]
    y = axis(unit, rangemode="tozero")
    return figure(placed, axis("Italian time", **x), y, hovermode="x unified", **layout)


def right_axis(title: str, **more: Any) -> dict[str, Any]:
    """For traces with yaxis="y2"."""
    return axis(title, overlaying="y", side="right", showgrid=False, zeroline=False, tickmode="auto", **more)
