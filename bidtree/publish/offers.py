"""The report's tables of offers, in which equal periods in a row make one line."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bidtree.market.gates import Gate
from bidtree.market.orders import Order, steps_by_period
from bidtree.publish.wording import MISSING, interval, number, offered_mw


@dataclass(frozen=True)
class OfferLine:
    time: str
    periods: str  # the clock alone misleads on the days when it changes
    cells: tuple[str, ...]  # none where there is no offer


def dam_lines(sales: Sequence[Order], edges: Sequence[str]) -> list[OfferLine]:
    """Each line has the quantity at the market's floor, and then each priced step's quantity and price."""
    cells: list[tuple[str, ...]] = [()] * (len(edges) - 1)
    for period, steps in steps_by_period(sales).items():
        # The totals are rounded down, so that the steps add up to no more than can be delivered.
        totals_mw = np.floor((10 * np.cumsum([step.quantity_mw for step in steps])).round(4)) / 10
        shown = list(zip(np.diff(totals_mw, prepend=0.0), steps, strict=True))
        at_floor_mw = sum(mw for mw, step in shown if step.cost_eur_mwh is None)
        priced = [_step_words(mw, step.price_eur_mwh) for mw, step in shown if step.cost_eur_mwh is not None]
        cells[period] = (number(at_floor_mw, 1), ", ".join(priced) or MISSING)
    return _merged(cells, [0] * len(cells), edges)


def purchase_lines(purchases: Sequence[Order], edges: Sequence[str]) -> list[OfferLine]:
    """Each line has every step's quantity and limit, and then when a sale first needs the period's purchase."""
    cells: list[tuple[str, ...]] = [()] * (len(edges) - 1)
    for period, steps in steps_by_period(purchases).items():
        needed = MISSING if (by := steps[0].needed_by_period) is None else f"{edges[by]} ({by + 1})"
        cells[period] = (", ".join(_step_words(step.quantity_mw, step.price_eur_mwh) for step in steps), needed)
    return _merged(cells, [0] * len(cells), edges)


def asm_lines(offers: Sequence[Order], gates: Sequence[Gate], edges: Sequence[str]) -> list[OfferLine]:
    """Each line has the quantity, the least acceptance and the price. No line spans two sessions."""
    cells: list[tuple[str, ...]] = [()] * (len(edges) - 1)
    for offer in offers:
        cells[offer.period] = (
            offered_mw(offer.quantity_mw),
            offered_mw(offer.minimum_mw),
            number(offer.price_eur_mwh, 2),
        )
    return _merged(cells, [gate.session for gate in gates if gate.session for _ in gate.periods], edges)


def _step_words(quantity_mw: float, price_eur_mwh: float) -> str:
    return "\N{NO-BREAK SPACE}".join((number(quantity_mw, 1), "at", number(price_eur_mwh, 2)))


def _merged(cells: Sequence[tuple[str, ...]], sessions: Sequence[int], edges: Sequence[str]) -> list[OfferLine]:
    runs = (
        list(run)
        for _, run in groupby(range(len(cells)), key=lambda step: cells[step] and (sessions[step], cells[step]))
    )
    return [OfferLine(interval(edges[run[0]], edges[run[-1] + 1]), _periods(run), cells[run[0]]) for run in runs]


def _periods(steps: Sequence[int]) -> str:
    return interval(str(steps[0] + 1), str(steps[-1] + 1)) if steps[1:] else str(steps[0] + 1)
