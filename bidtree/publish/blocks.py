"""Describes a bid's blocks for a person: as lines of a table, and as a chart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidtree.market.orders import Order, acceptances, blocks_of, mean_price_eur_mwh, total_mw
from bidtree.problem.day_problem import Problem
from bidtree.publish.charts import Figure, Trace, bars, day_figure, series_colour, steps
from bidtree.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class ShownBlock:
    number: int
    start: str  # clock times
    end: str
    quantity_mw: Floats  # in each period of the day
    energy_mwh: float
    price_eur_mwh: float
    cost_eur_mwh: float | None
    forecast_eur_mwh: float  # weighted by its quantities
    is_planned: bool


def shown_blocks(problem: Problem, orders: Sequence[Order], edges: Sequence[str]) -> list[ShownBlock]:
    """`edges` are the clock times between the periods."""
    forecast_eur_mwh, shown = np.array(problem.market.dam_price_eur_mwh), []
    for number, block in blocks_of(orders).items():
        quantity_mw = total_mw(block, problem.step_count)
        shown.append(
            ShownBlock(
                number,
                start=edges[block[0].period],
                end=edges[block[-1].period + 1],
                quantity_mw=quantity_mw,
                energy_mwh=problem.step_h * float(quantity_mw.sum()),
                price_eur_mwh=block[0].price_eur_mwh,
                cost_eur_mwh=block[0].cost_eur_mwh,
                forecast_eur_mwh=float(mean_price_eur_mwh(block, forecast_eur_mwh)),
                is_planned=bool(acceptances(block, forecast_eur_mwh)[0]),
            )
        )
    return shown


def blocks_figure(blocks: Sequence[ShownBlock], edges: Sequence[str]) -> Figure:
    """Draws the blocks' quantities. Those that the plan does not run are hatched."""
    traces = []
    for block in blocks:
        trace = bars(f"Block {block.number}", _where_offered(block, block.quantity_mw), series_colour(block.number - 1))
        if not block.is_planned:
            trace["marker"]["pattern"] = {"shape": "/"}
        traces.append(trace)
    return day_figure(edges, traces, "MW", bargap=0)


def block_price_lines(blocks: Sequence[ShownBlock]) -> list[Trace]:
    """Returns a line at each block's price, for the chart of prices."""
    return [
        steps(
            "",
            _where_offered(block, block.price_eur_mwh),
            series_colour(block.number - 1),
            dash="dot",
            hovertemplate=f"Block {block.number}: %{{y:.2f}}<extra></extra>",
        )
        for block in blocks
    ]


def _where_offered(block: ShownBlock, values: Floats | float) -> Floats:
    return np.where(block.quantity_mw > 0, values, np.nan)
