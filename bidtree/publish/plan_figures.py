"""Draws a plan over all its scenarios."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bidtree.market.orders import Order, steps_by_period
from bidtree.operation.accounts import outcomes
from bidtree.publish import charts
from bidtree.publish.charts import ASM, DAM, INK, LOSS, PALE, Figure, Trace, axis, bars, day_figure, steps, values
from bidtree.publish.solved import Solved
from bidtree.util.arrays import Floats

_BAND = "#d6e3f0"
_PROFIT_BINS = 40
_TREE_ROWS = 500
_OUTLINED_PROBABILITY = 0.01


def sales_figure(solved: Solved) -> Figure:
    """Draws the DAM position and the expected ASM sale, as in the paper's Figs. 18, 20 and 24."""
    dispatch, call_mw = solved.plan.dispatch, solved.expected(solved.tree.asm_cap_mw)
    traces, sold_mw = position_bars(solved, "DAM sale at the forecast"), dispatch.dam_mw.clip(0)
    if solved.in_asm:
        traces.append(bars("Expected ASM sale", solved.expected(dispatch.asm_mw), ASM))
        traces.append(call_line("Expected call, on top", sold_mw + call_mw, customdata=values(call_mw)))
    return day_figure(solved.edges, traces, "MW")


def call_line(name: str, y: ArrayLike, **more: Any) -> Trace:
    """Draws a call on top of the DAM position, where its sale is. `customdata` must hold the call alone."""
    return steps(name, y, INK, dash="dot", hovertemplate="%{customdata:.1f}", **more)


def position_bars(solved: Solved, sale: str) -> list[Trace]:
    dam_mw = solved.plan.dispatch.dam_mw
    bought = [bars("DAM purchase", dam_mw.clip(max=0), charts.GAIN)] if solved.problem.plant.import_limit_mw else []
    return [bars(sale, dam_mw.clip(0), DAM), *bought]


def charge_figure(solved: Solved) -> Figure:
    plant = solved.problem.plant
    level_mwh = solved.expected(solved.outcome.level_mwh[plant.batteries].sum(axis=0))
    capacity_mwh = sum(plant.stores[row].capacity_mwh for row in plant.batteries)
    level = bars("Expected, as each period ends", level_mwh, charts.STORE)
    return day_figure(solved.edges, [level], "MWh", top=capacity_mwh)


def price_figure(solved: Solved, sales: Sequence[Order], scenarios_eur_mwh: Floats, blocks: list[Trace]) -> Figure:
    call_mw = solved.expected(solved.tree.asm_cap_mw)
    call_eur_h = solved.expected(solved.tree.asm_cap_mw * solved.tree.asm_price_eur_mwh)
    traces = [steps("DAM price", solved.problem.market.dam_price_eur_mwh, DAM)]
    if solved.in_asm:
        traces.append(steps("Mean ASM price", call_eur_h / np.where(call_mw > 0, call_mw, np.nan), ASM))
    if len(scenarios_eur_mwh):
        low, high = np.quantile(scenarios_eur_mwh, (0.1, 0.9), axis=0)
        edge = {"color": _BAND, "shape": "hvh", "width": 0}
        band = {"fill": "tonexty", "fillcolor": _BAND, "hovertemplate": "%{customdata:.1f} to %{y:.1f}"}
        traces[:0] = [
            {**steps("", low, _BAND, hoverinfo="skip"), "line": edge},
            {**steps("80 % band", high, _BAND, customdata=values(low), **band), "line": edge},
        ]
    curves = steps_by_period(sale for sale in sales if sale.cost_eur_mwh is not None)
    squares: Trace = {"mode": "markers", "marker": {"symbol": "square", "color": charts.MUTED, "size": 5}}
    squares["hovertemplate"] = "DAM step: %{y:.2f}<extra></extra>"
    for rank, sales_of_rank in enumerate(zip_longest(*curves.values())):
        offer_eur_mwh = np.full(solved.problem.step_count, np.nan)
        for sale in filter(None, sales_of_rank):
            offer_eur_mwh[sale.period] = sale.price_eur_mwh
        traces.append(steps("" if rank else "DAM steps", offer_eur_mwh, charts.MUTED, **squares))
    return day_figure(solved.edges, [*traces, *blocks], "EUR/MWh")


def profit_figure(solved: Solved, swings_eur: Floats, tail_share: float, tail_profit_eur: float) -> Figure:
    possible = solved.outcome.scenario_probability > 0
    profits, chances = solved.outcome.scenario_profit_eur[possible], solved.outcome.scenario_probability[possible]
    profits, chances = outcomes(profits, chances, swings_eur)
    order = np.argsort(profits)
    profits, chances = profits[order], chances[order]
    in_tail = np.diff(np.minimum(np.cumsum(chances), tail_share), prepend=0.0)
    width = max(float(np.ptp(profits)) / _PROFIT_BINS, 10.0)
    bins = np.rint((profits - profits[0]) / width).astype(int)
    centres = profits[0] + width * np.arange(bins[-1] + 1)
    common = {"x": values(centres, 0), "width": 0.9 * width, "hovertemplate": "%{y:.2f} % near %{x:,.0f} EUR"}
    traces = [
        bars(f"Worst {100 * tail_share:g} %", 100 * np.bincount(bins, in_tail), LOSS, **common),
        bars("The rest", 100 * np.bincount(bins, chances - in_tail), PALE, **common),
    ]
    margin = max(2 * width, (_PROFIT_BINS - bins[-1]) * width / 2)
    for name, profit, colour in (
        ("Mean of the worst", tail_profit_eur, LOSS),
        ("Expected", solved.plan.expected_profit_eur, INK),
    ):
        upright: Trace = {"x": values([profit, profit], 0), "yaxis": "y2", "hoverinfo": "skip"}
        traces.append(charts.line(name, [0, 1], colour, dash="dot", **upright))
    x = axis("Profit, EUR", range=[centres[0] - margin, centres[-1] + margin])
    full_height = {"overlaying": "y", "range": [0, 1], "visible": False}
    return charts.figure(traces, x, axis("Probability, %"), yaxis2=full_height)


def tree_figure(solved: Solved) -> Figure:
    """Draws each node beside its parent, as a block whose height is its probability. Any tree takes the same bytes."""
    call_mw, paths = solved.node_mean(solved.tree.asm_cap_mw), solved.paths()
    order = np.lexsort([key for nodes in paths.T[::-1] for key in (nodes, call_mw[nodes])])
    paths, top = paths[order], np.cumsum(solved.outcome.scenario_probability[order])
    heights = (np.arange(_TREE_ROWS) + 0.5) / _TREE_ROWS
    blocks = {
        "type": "heatmap",
        "y": values(100 * heights),
        "z": values(call_mw[paths[np.searchsorted(top, heights)]], 0),
        **{"zmin": 0, "zmax": max(call_mw.max(), 1.0), "xgap": 3},
        "colorscale": [[0, "#e4e9ed"], [0.01, "#f9e6c4"], [0.5, ASM], [1, "#7d3f0c"]],
        "colorbar": {"title": {"text": "MW"}, "thickness": 10, "outlinewidth": 0},
        "hovertemplate": "A call of %{z} MW<extra></extra>",
    }
    x, y = [], []
    for session, nodes in enumerate(paths.T):
        outlined = solved.tree.node_probability[nodes] >= _OUTLINED_PROBABILITY
        for level in top[:-1][(nodes[:-1] != nodes[1:]) & (outlined[:-1] | outlined[1:])]:
            x += [session - 0.5, session + 0.5, None]
            y += [100 * level, 100 * level, np.nan]
    outlines = charts.line("", y, "white", x=x, hoverinfo="skip")
    outlines["line"]["width"] = 1
    starts = [session[:2] for session in solved.sessions()]
    ticks = {"tickvals": [index - 0.5 for index in range(len(starts) + 1)], "ticktext": [*starts, "24"]}
    x_axis = axis("Italian time", range=[-0.5, len(starts) - 0.5], **ticks)
    y_axis = axis("Probability, %", range=[0, 100], showgrid=False, zeroline=False)
    return charts.figure([blocks, outlines], x_axis, y_axis)


def pv_figure(solved: Solved) -> Figure:
    available = solved.tree.pv_available_mw[solved.tree.scenario_slots()]
    traces = [
        charts.line("Least", available.min(axis=0), charts.PV),
        charts.line("Most", available.max(axis=0), charts.PV, fill="tonexty", fillcolor="#faf2cf"),
        charts.line("Expected available", solved.expected(solved.tree.pv_available_mw), INK),
        charts.line("Expected used", solved.expected(solved.plan.dispatch.pv_mw), ASM, dash="dot"),
    ]
    if imbalance := solved.problem.pv_imbalance:
        traces.append(charts.line("Forecast", imbalance.schedule_mw, DAM, dash="dot"))
    return day_figure(solved.edges, traces, "MW")
