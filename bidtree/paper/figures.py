"""Draws the figures that only the study has."""

import pandas as pd

from bidtree.paper import reported
from bidtree.publish import charts
from bidtree.publish.charts import ASM, DAM, INK, LOSS, MUTED, Figure, axis, day_figure, steps
from bidtree.publish.wording import number


def pacf_figure(rows: pd.DataFrame) -> Figure:
    """Draws Figs. 10 and 11, from one series' rows of `autocorrelations`."""
    rows = rows[rows["lag_h"] > 0]
    lags = rows["lag_h"].tolist()
    traces = [
        charts.bars("Partial autocorrelation", rows["pacf"], DAM, x=lags),
        charts.line("Autocorrelation", rows["acf"], MUTED, dash="dot", x=lags),
    ]
    return charts.figure(traces, axis("Lag, hours"), axis("", hoverformat=".2f"), hovermode="x unified")


def profile_figure(edges: list[str], price_eur_mwh: tuple[float, ...]) -> Figure:
    """Draws Fig. 13, the representative DAM profile."""
    count = len(price_eur_mwh)
    traces = [
        steps("Ours", price_eur_mwh, DAM),
        steps("The paper's maximum", [reported.DAM_MAX_EUR_MWH] * count, ASM, dash="dot"),
        steps("The paper's minimum", [reported.DAM_MIN_EUR_MWH] * count, MUTED, dash="dot"),
    ]
    return day_figure(edges, traces, "EUR/MWh")


def iteration_figure(edges: list[str], profiles_mw: list[list[float]], best_mw: list[float]) -> Figure:
    """Draws Fig. 26. Iterations that left the profile as it was share a line."""
    changes = [index for index, profile in enumerate(profiles_mw) if not index or profile != profiles_mw[index - 1]]
    traces = []
    for order, (first, end) in enumerate(zip(changes, [*changes[1:], len(profiles_mw)], strict=True)):
        name = f"Iteration {end}" if first + 1 == end else f"Iterations {first + 1} to {end}"
        colour = INK if end == len(profiles_mw) else charts.series_colour(order)
        traces.append(steps(f"{name}: {number(sum(profiles_mw[first]), 1)} MWh", profiles_mw[first], colour))
    figure = day_figure(edges, [*traces, steps("Best plan", best_mw, LOSS, dash="dot")], "MW")
    figure["layout"]["yaxis"]["rangemode"] = "normal"  # the changes are small beside the profile
    return figure
