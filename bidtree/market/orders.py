"""An order to sell or to buy on any market, and the one rule by which orders clear."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bidtree.market.gates import DAM
from bidtree.market.position import DECIMALS, Trades
from bidtree.util.arrays import Bools, Floats

Side = Literal["sell", "buy"]
NOISE_MW = 1e-6
_NOISE_EUR_MWH = 1e-9
# The auction rejects about half of the blocks whose price it passes by less than this, since they cannot be cut.
BLOCK_MARGIN_EUR_MWH = 1.0


@dataclass(frozen=True, slots=True)
class Order:
    """One step of a period's curve, or one period of a block.

    The steps of a period and side are listed in the order in which they clear.
    """

    market: str
    side: Side
    period: int  # counted from 0
    quantity_mw: float  # positive on both sides
    price_eur_mwh: float
    minimum_mw: float = 0.0  # the least that may be accepted
    # What a sale costs the plant, or what a purchase saves it. None if the plant cannot do without the trade.
    cost_eur_mwh: float | None = None
    needed_by_period: int | None = None  # of a purchase: the first period whose sale may fail without it
    if_rejected: str | None = None  # of a purchase: what the operator must then do
    block: int | None = None  # from 1. The periods of a block have one price, and clear together or not at all

    @property
    def sign(self) -> int:
        return 1 if self.side == "sell" else -1

    def is_accepted_at(self, clearing_eur_mwh: Floats | float) -> Bools:
        """A step at exactly the clearing price is accepted. So is a DAM sale that cannot be shed, at any price."""
        is_price_taker = (self.market, self.side) == (DAM, "sell") and self.cost_eur_mwh is None
        return np.asarray((self.sign * (clearing_eur_mwh - self.price_eur_mwh) >= -_NOISE_EUR_MWH) | is_price_taker)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a market did in each period of the day."""

    price_eur_mwh: Floats
    volume_mw: Floats | None = None  # the most that it takes from one plant; None if there is no limit
    pays_as_bid: bool = False  # an order is then accepted whatever its price, and is paid no more than that


def acceptances(orders: Sequence[Order], prices_eur_mwh: Floats) -> list[Bools]:
    """Returns for each order whether an auction takes it. The last axis of the prices is the day's periods."""
    is_taken = {
        number: mean_price_eur_mwh(block, prices_eur_mwh) - block[0].price_eur_mwh
        >= BLOCK_MARGIN_EUR_MWH - _NOISE_EUR_MWH
        for number, block in blocks_of(orders).items()
    }
    return [
        is_taken[order.block] if order.block else order.is_accepted_at(prices_eur_mwh[..., order.period])
        for order in orders
    ]


def mean_price_eur_mwh(block: Sequence[Order], prices_eur_mwh: Floats) -> Floats:
    """Returns the price that a block is judged by: that of its periods, weighted by its quantities."""
    periods, quantities_mw = [order.period for order in block], [order.quantity_mw for order in block]
    return np.asarray(np.average(prices_eur_mwh[..., periods], axis=-1, weights=quantities_mw))


def clear(orders: Sequence[Order], outcome: Outcome) -> Trades:
    """Returns what the market takes of the orders, and at what price. The plant's orders move no price."""
    power_mw, price_eur_mwh = np.zeros(len(outcome.price_eur_mwh)), outcome.price_eur_mwh.copy()
    for order, is_accepted in zip(orders, acceptances(orders, outcome.price_eur_mwh), strict=True):
        period = order.period
        if outcome.pays_as_bid:
            price_eur_mwh[period] = min(price_eur_mwh[period], order.price_eur_mwh)
        elif not is_accepted:
            continue
        taken_mw = order.quantity_mw
        if outcome.volume_mw is not None:
            taken_mw = min(taken_mw, outcome.volume_mw[period] - abs(power_mw[period]))
        if taken_mw >= order.minimum_mw - NOISE_MW:
            power_mw[period] += order.sign * taken_mw
    return Trades(power_mw.round(DECIMALS), price_eur_mwh)


def orders_on(orders: Iterable[Order], market: str, side: Side = "sell") -> list[Order]:
    """Returns one side's steps, without any block."""
    return [order for order in orders if (order.market, order.side, order.block) == (market, side, None)]


def blocks_of(orders: Iterable[Order]) -> dict[int, list[Order]]:
    """Returns the periods of each block, by its number."""
    blocks: dict[int, list[Order]] = {}
    for order in orders:
        if order.block:
            blocks.setdefault(order.block, []).append(order)
    return blocks


def total_mw(orders: Iterable[Order], period_count: int) -> Floats:
    """Returns the sum of the orders' quantities in each period."""
    sums_mw = np.zeros(period_count)
    for order in orders:
        sums_mw[order.period] += order.quantity_mw
    return sums_mw.round(DECIMALS)


def steps_by_period(orders: Iterable[Order]) -> dict[int, list[Order]]:
    curves: dict[int, list[Order]] = {}
    for order in orders:
        curves.setdefault(order.period, []).append(order)
    return curves
