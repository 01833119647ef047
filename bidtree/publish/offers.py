"""Makes the report's tables of offers, in which equal periods in a row make one line."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bidtree.market.gates import Gate
from bidtree.market.orders import Order, steps_by_period
from bidtree.publish.wording import MISSING, interval, number, offered_mw


@dataclass(frozen=True)
class OfferLine:
    time: str
    periods: str  # the clock alone misleads on the days when it changes
    cells: tuple[str, ...]  # empty where there is no offer


def dam_lines(sales: Sequence[Order], edges: Sequence[str]) -> list[OfferLine]:
    """Returns lines with the quantity at the market's floor, and then each priced step's quantity and price."""
    cells = {}
    for period, steps in steps_by_period(sales).items():
        # The totals are rounded down, so that the steps add up to no more than can be delivered.
        totals_mw = np.floor((10 * np.cumsum([step.quantity_mw for step in steps])).round(4)) / 10
        shown = list(zip(np.diff(totals_mw, prepend=0.0), steps, strict=True))
        at_floor_mw = sum(mw for mw, step in shown if step.cost_eur_mwh is None)
        priced = [_step_words(mw, step.price_eur_mwh) for mw, step in shown if step.cost_eur_mwh is not None]
        cells[period] = (number(at_floor_mw, 1), ", ".join(priced) or MISSING)
    return _merged(cells, edges)


def purchase_lines(purchases: Sequence[Order], edges: Sequence[str]) -> list[OfferLine]:
    """Returns lines with each step's quantity and limit, and then when a sale first needs the purchase."""
    cells = {}
    for period, steps in steps_by_period(purchases).items():
        needed = MISSING if (by := steps[0].needed_by_period) is None else f"{edges[by]} ({by + 1})"
        cells[period] = (", ".join(_step_words(step.quantity_mw, step.price_eur_mwh) for step in steps), needed)
    return _merged(cells, edges)


def asm_lines(offers: Sequence[Order], gates: Sequence[Gate], edges: Sequence[str]) -> list[OfferLine]:
    """Returns lines with the quantity, the least acceptance and the price. No offer's line spans two sessions."""
    cells = {
        offer.period: (offered_mw(offer.quantity_mw), offered_mw(offer.minimum_mw), number(offer.price_eur_mwh, 2))
        for offer in offers
    }
    return _merged(cells, edges, breaks={gate.periods.start for gate in gates} & cells.keys())


def _step_words(quantity_mw: float, price_eur_mwh: float) -> str:
    return "\N{NO-BREAK SPACE}".join((number(quantity_mw, 1), "at", number(price_eur_mwh, 2)))


def _merged(cells: Mapping[int, tuple[str, ...]], edges: Sequence[str], breaks: Container[int] = ()) -> list[OfferLine]:
    """Starts a new line where a period's cells differ from those before, and at each of the periods in `breaks`."""
    count, lines = len(edges) - 1, []
    starts = [period for period in range(1, count) if period in breaks or cells.get(period) != cells.get(period - 1)]
    for first, end in pairwise([0, *starts, count]):
        periods = interval(str(first + 1), str(end)) if end - first > 1 else str(end)
        lines.append(OfferLine(interval(edges[first], edges[end]), periods, cells.get(first, ())))
    return lines
