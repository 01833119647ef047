"""Gives a tree the chain's spread of PV energy. A node is the mean of many draws, so a new tree has too little."""

import numpy as np
import pandas as pd

from bidtree.scenarios.branching import DARK_PAIR, PAIRS
from bidtree.scenarios.chain import Chain
from bidtree.scenarios.pv_matrices import ERROR_CLASSES, NO_ERROR
from bidtree.util.arrays import Floats

_MOST_FACTOR = 4.0  # a tree that needs more has too few PV branches to be corrected this way
_ROUNDS = 6


def chain_spread_mwh(chain: Chain) -> float:
    """Returns the exact standard deviation of the day's PV energy, by carrying its moments through the chain."""
    moments = np.outer([1.0, 0.0, 0.0], np.eye(PAIRS)[DARK_PAIR])
    for hour, power_mw in enumerate(chain.pv_mw):
        matrix = chain.pv_matrices[hour] if chain.pv_uncertain[hour] else np.eye(ERROR_CLASSES)[[NO_ERROR] * PAIRS]
        mass, first, second = moments[:, :, None] * matrix
        added = [mass, first + mass * power_mw, second + 2 * first * power_mw + mass * power_mw**2]
        moments = np.reshape(added, (3, ERROR_CLASSES, PAIRS)).sum(axis=1)
    _, mean_mwh, square = moments.sum(axis=1)
    return float(np.sqrt(max(square - mean_mwh**2, 0.0)))


def path_sums(nodes: pd.DataFrame, values: Floats) -> Floats:
    """Returns, for each node of `tree_nodes`, the sum of its value and those of its ancestors."""
    sums, session, parent = values.copy(), nodes["session"].to_numpy(), nodes["parent"].to_numpy(float)
    for later in range(2, session[-1] + 1):
        sums[session == later] += sums[parent[session == later].astype(int)]
    return sums


def tree_spread_mwh(nodes: pd.DataFrame, pv: pd.DataFrame, period_h: float) -> float:
    """Returns the standard deviation of the day's PV energy in the tables `tree_nodes` and `tree_pv`."""
    energy_mwh = path_sums(nodes, period_h * np.bincount(pv["node"], pv["pv_available_mw"]).astype(float))
    leaves = nodes[nodes["session"] == nodes["session"].max()]
    return float(np.sqrt(np.cov(energy_mwh[leaves["node"]], aweights=leaves["path_probability"], ddof=0)))


def widened(nodes: pd.DataFrame, pv: pd.DataFrame, chain: Chain, period_h: float, capacity_mw: float) -> pd.DataFrame:
    """Scales each period's deviations from its mean by the one factor that gives the chain's spread."""
    period, weight = pv["period"].to_numpy() - 1, nodes["path_probability"].to_numpy()[pv["node"]]
    power_mw, wanted_mwh = pv["pv_available_mw"].to_numpy(), chain_spread_mwh(chain)

    def mean_mw(values_mw: Floats) -> Floats:
        return np.asarray((np.bincount(period, weight * values_mw) / np.bincount(period, weight))[period])

    centre_mw, most_mw, factor = mean_mw(power_mw), np.maximum(power_mw, capacity_mw), 1.0
    for _ in range(_ROUNDS):
        if (spread_mwh := tree_spread_mwh(nodes, pv, period_h)) < 1e-3:
            break
        factor = min(factor * wanted_mwh / spread_mwh, _MOST_FACTOR)
        wide_mw = centre_mw + factor * (power_mw - centre_mw)
        shift_mw = np.zeros(len(period))
        for _ in range(_ROUNDS):  # clipping at 0 and at the capacity would otherwise move the mean
            shift_mw += centre_mw - mean_mw((wide_mw + shift_mw).clip(0, most_mw))
        pv = pv.assign(pv_available_mw=(wide_mw + shift_mw).clip(0, most_mw).round(3))
    return pv
