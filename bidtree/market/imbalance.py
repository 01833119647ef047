"""What an imbalance is taken to cost where Terna's price for it is not known."""

import numpy as np

from bidtree.util.arrays import Floats

IMBALANCE_MARGIN_EUR_MWH = 10.0  # by how much an imbalance is worse than the trade that it undoes


def shortfall_price_eur_mwh(sale_price_eur_mwh: Floats, penalty_eur_mwh: float) -> Floats:
    """Returns the penalty, or more where the sale was paid more: energy that is not delivered must never earn."""
    return np.maximum(penalty_eur_mwh, sale_price_eur_mwh + IMBALANCE_MARGIN_EUR_MWH)


def surplus_price_eur_mwh(dam_price_eur_mwh: Floats) -> Floats:
    """Returns 0, or less at a negative DAM price: a purchase that is paid and not taken must never earn."""
    return np.where(dam_price_eur_mwh < 0, dam_price_eur_mwh - IMBALANCE_MARGIN_EUR_MWH, 0.0)
