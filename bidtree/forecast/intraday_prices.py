"""Forecasts the prices of an intraday market from those of the auctions that have cleared."""

from collections.abc import Mapping

import numpy as np

from bidtree.market.gates import AUCTIONS, DAM
from bidtree.util.arrays import Floats

# The share of an auction's surprise that the next market is expected to keep. See docs/benchmarks.md.
_PERSISTENCE = 0.5


def expected_prices_eur_mwh(published_eur_mwh: Mapping[str, Floats], fallback_eur_mwh: Floats) -> Floats:
    """`published_eur_mwh` is by market, with NaN where a price is unknown. The fallback stands in for the DAM's."""
    dam_eur_mwh = published_eur_mwh.get(DAM, fallback_eur_mwh)
    expected_eur_mwh = np.where(np.isnan(dam_eur_mwh), fallback_eur_mwh, dam_eur_mwh)
    for market in AUCTIONS:
        if market in published_eur_mwh:
            expected_eur_mwh += _PERSISTENCE * np.nan_to_num(published_eur_mwh[market] - expected_eur_mwh)
    return expected_eur_mwh.round(2)
