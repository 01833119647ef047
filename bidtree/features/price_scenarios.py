"""Whole days of prices that may come: the forecast, with each of its own past days' errors added."""

import numpy as np
import pandas as pd

from bidtree.plant.settings import LEAST_PRICE_SCENARIOS
from bidtree.util.arrays import Floats

_HALF_LIFE_DAYS = 7


def scenario_errors_eur_mwh(errors_eur_mwh: Floats) -> Floats:
    """Each past day's errors, oldest first, scaled from the usual size of errors then to that of now."""
    if len(errors_eur_mwh) < LEAST_PRICE_SCENARIOS:
        return errors_eur_mwh[:0]
    size = np.abs(errors_eur_mwh).mean(axis=1)
    usual = pd.Series([size[:_HALF_LIFE_DAYS].mean(), *size]).ewm(halflife=_HALF_LIFE_DAYS, adjust=False).mean()
    usual_eur_mwh = np.maximum(usual.to_numpy(float), 0.01)
    scaled = errors_eur_mwh * usual_eur_mwh[-1] / usual_eur_mwh[:-1, None]
    return np.asarray(scaled - np.median(scaled, axis=0))  # the fit that made them has since been brought up to date
