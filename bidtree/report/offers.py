"""The report's tables of offers, in which equal periods in a row make one line."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from bidtree.report.wording import MISSING, interval, number, offered_mw


@dataclass(frozen=True)
class OfferLine:
    time: str
    cells: tuple[str, ...]  # none where there is no offer


def dam_lines(bids: pd.DataFrame, edges: Sequence[str]) -> list[OfferLine]:
    """Quantity, its part at the market's floor, and the price of the rest."""
    cells = [
        (offered_mw(quantity), offered_mw(floor), number(price, 2) if quantity > floor else MISSING)
        if quantity > 0
        else ()
        for quantity, floor, price in zip(bids["quantity_mw"], bids["floor_mw"], bids["price_eur_mwh"], strict=True)
    ]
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
    return [OfferLine(interval(edges[run[0]], edges[run[-1] + 1]), cells[run[0]]) for run in runs]
