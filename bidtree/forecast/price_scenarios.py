"""Whole days of prices that may come: the forecast, with each of its own past days' errors added."""

import numpy as np

from bidtree.plant.settings import LEAST_PRICE_SCENARIOS
from bidtree.util.arrays import Floats

_HALF_LIFE_DAYS = 7
_MOST_SIZE = 3.0  # times the usual. A spike would else raise the usual size, and then be scaled up by it


def scenario_errors_eur_mwh(errors_eur_mwh: Floats) -> Floats:
    """Each past day's errors, oldest first, scaled from the usual size of errors then to that of now."""
    if len(errors_eur_mwh) < LEAST_PRICE_SCENARIOS:
        return errors_eur_mwh[:0]
    size = np.maximum(np.abs(errors_eur_mwh).mean(axis=1), 0.01)
    usual, weight = [size[:_HALF_LIFE_DAYS].mean()], 1 - 0.5 ** (1 / _HALF_LIFE_DAYS)
    for each in size:
        usual.append(usual[-1] + weight * (min(each, _MOST_SIZE * usual[-1]) - usual[-1]))
    scaled = errors_eur_mwh * (usual[-1] / np.maximum(usual[:-1], size / _MOST_SIZE))[:, None]
    return np.asarray(scaled - np.median(scaled, axis=0))  # the fit that made them has since been brought up to date
