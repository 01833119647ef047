"""A plant's position: what it has sold and bought for each period of a day, on each market."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bidtree.market.gates import ASM, BALANCING, DAM, INTRADAY_MARKETS, Gate
from bidtree.util.arrays import Bools, Floats

DECIMALS = 9  # so that a sum of quantities has no floating-point remainder


@dataclass(frozen=True, eq=False)
class Trades:
    """One value for each period of the day."""

    power_mw: Floats  # a sale is positive, and a purchase negative
    price_eur_mwh: Floats


@dataclass(frozen=True, eq=False)
class Position:
    by_market: Mapping[str, Trades] = field(default_factory=dict)  # the DAM's trades, and the ASM's upward calls
    # What has changed the DAM position since, each with its market: intraday trades, and Terna's downward calls.
    changes: tuple[tuple[str, Trades], ...] = ()

    @property
    def net_mw(self) -> Floats:
        """What the plant owes in each period, but for upward calls."""
        total_mw = sum((trades.power_mw for _, trades in self.changes), self.by_market[DAM].power_mw)
        return total_mw.round(DECIMALS) + 0.0

    @property
    def is_called_down(self) -> Bools:
        """Whether Terna has called the plant down in each period. No trade may then undo that call."""
        calls_mw = [trades.power_mw for market, trades in self.changes if market in (ASM, BALANCING)]
        return np.asarray(np.any([np.zeros_like(self.net_mw), *calls_mw], axis=0))

    def from_period(self, first: int) -> "Position":
        """Returns the position of the periods from this one to midnight."""

        def rest(trades: Trades) -> Trades:
            return Trades(trades.power_mw[first:], trades.price_eur_mwh[first:])

        by_market = {market: rest(trades) for market, trades in self.by_market.items()}
        return Position(by_market, tuple((market, rest(trades)) for market, trades in self.changes))

    def after(self, gate: Gate, trades: Trades) -> "Position":
        """Returns the position with these trades in the gate's periods."""
        period_count = len(trades.power_mw)
        if gate.market in INTRADAY_MARKETS:
            return replace(self, changes=(*self.changes, (gate.market, trades))) if trades.power_mw.any() else self
        earlier = self.by_market.get(gate.market) or Trades(np.zeros(period_count), np.zeros(period_count))
        is_traded = np.isin(np.arange(period_count), gate.periods)
        joined = Trades(
            np.where(is_traded, trades.power_mw, earlier.power_mw),
            np.where(is_traded, trades.price_eur_mwh, earlier.price_eur_mwh),
        )
        return replace(self, by_market={**self.by_market, gate.market: joined})
