"""A plant's position: what it has sold and bought for each period of a day, on each market."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bidtree.market.gates import Gate
from bidtree.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class Trades:
    """One value for each period of the day."""

    power_mw: Floats  # a sale is positive, and a purchase negative
    price_eur_mwh: Floats


@dataclass(frozen=True, eq=False)
class Position:
    by_market: Mapping[str, Trades] = field(default_factory=dict)

    def after(self, gate: Gate, trades: Trades) -> "Position":
        """Returns the position with these trades in the gate's periods."""
        period_count = len(trades.power_mw)
        earlier = self.by_market.get(gate.market) or Trades(np.zeros(period_count), np.zeros(period_count))
        is_traded = np.isin(np.arange(period_count), gate.periods)
        joined = Trades(
            np.where(is_traded, trades.power_mw, earlier.power_mw),
            np.where(is_traded, trades.price_eur_mwh, earlier.price_eur_mwh),
        )
        return Position({**self.by_market, gate.market: joined})
