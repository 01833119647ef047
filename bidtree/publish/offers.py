"""The report's tables of offers, in which equal periods in a row make one line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from bidtree.publish.wording import MISSING, interval, number, offered_mw


@dataclass(frozen=True)
class OfferLine:
    time: str
    periods: str  # the clock alone misleads on the days when it changes
    cells: tuple[str, ...]  # none where there is no offer


def dam_lines(curves: pd.DataFrame, edges: Sequence[str]) -> list[OfferLine]:
    """The quantity at the market's floor, then each priced step's quantity and price."""
    cells: list[tuple[str, ...]] = [()] * (len(edges) - 1)
    for period, steps in groupby(curves.to_dict("records"), key=lambda step: step["period"]):
        firm_mw, priced, below_mw = 0.0, [], 0.0
        for step in steps:
            # Rounded as totals, so that the steps add up to no more than can be delivered.
            total_mw = math.floor(round(10 * step["total_mw"], 4)) / 10
            if pd.isna(step["cost_eur_mwh"]):
                firm_mw = total_mw
            else:
                words = number(total_mw - below_mw, 1), "at", number(step["price_eur_mwh"], 2)
                priced.append("\N{NO-BREAK SPACE}".join(words))
            below_mw = total_mw
        cells[period - 1] = (number(firm_mw, 1), ", ".join(priced) or MISSING)
    return _merged(cells, [0] * len(cells), edges)


def purchase_lines(steps: pd.DataFrame, edges: Sequence[str]) -> list[OfferLine]:
    """Each step's quantity and limit, then when a sale first needs the period's purchase."""
    cells: list[tuple[str, ...]] = [()] * (len(edges) - 1)
    for period, own in groupby(steps.to_dict("records"), key=lambda step: step["period"]):
        rows = list(own)
        words = ((number(row["quantity_mw"], 1), "at", number(row["price_eur_mwh"], 2)) for row in rows)
        needed = MISSING if pd.isna(by := rows[0]["needed_by_period"]) else f"{edges[int(by) - 1]} ({by:.0f})"
        cells[period - 1] = (", ".join(map("\N{NO-BREAK SPACE}".join, words)), needed)
    return _merged(cells, [0] * len(cells), edges)


def asm_lines(offers: pd.DataFrame, edges: Sequence[str]) -> list[OfferLine]:
    """Quantity, least acceptance and price. No offer spans two sessions."""
    columns = offers["quantity_mw"], offers["minimum_mw"], offers["price_eur_mwh"]
    cells = [
        (offered_mw(quantity), offered_mw(least), number(price, 2)) if quantity > 0 else ()
        for quantity, least, price in zip(*columns, strict=True)
    ]
    return _merged(cells, list(offers["session"]), edges)


def _merged(cells: Sequence[tuple[str, ...]], sessions: Sequence[int], edges: Sequence[str]) -> list[OfferLine]:
    runs = (
        list(run)
        for _, run in groupby(range(len(cells)), key=lambda step: cells[step] and (sessions[step], cells[step]))
    )
    return [OfferLine(interval(edges[run[0]], edges[run[-1] + 1]), _periods(run), cells[run[0]]) for run in runs]


def _periods(steps: Sequence[int]) -> str:
    return interval(str(steps[0] + 1), str(steps[-1] + 1)) if steps[1:] else str(steps[0] + 1)
