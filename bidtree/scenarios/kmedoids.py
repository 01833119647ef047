"""Weighted k-medoids by PAM: a greedy start, then the best swap until none helps."""

import numpy as np
from numpy.typing import ArrayLike

from bidtree.util.arrays import Floats, Ints


def weighted_kmedoids(points: ArrayLike, weights: ArrayLike, k: int, *, sample: int = 1500) -> tuple[Ints, Ints]:
    """Returns the medoids' indices in rising order, and for each point the position of its medoid among them.

    It minimises the weighted sum of Euclidean distances, without randomness. There are fewer than `k` medoids only if
    there are fewer distinct points. With more than `sample` points, it searches an even sample by weight.
    """
    mass = np.asarray(weights, dtype=float)
    if k < 1 or mass.ndim != 1 or (mass < 0).any() or not mass.sum() > 0:
        raise ValueError("k-medoids needs k of 1 or more, and weights that are not negative and not all zero")
    rows = np.asarray(points, dtype=float).reshape(len(mass), -1)
    searched, searched_mass = np.arange(len(mass)), mass
    if len(mass) > sample:
        counts = even_draws(mass, sample, 0.5)
        searched, searched_mass = np.flatnonzero(counts), counts[counts > 0].astype(float)
    between = distances(rows[searched], rows[searched])
    medoids = np.sort(searched[_improved(between, searched_mass, _greedy_start(between, searched_mass, k))])
    return medoids, distances(rows[medoids], rows).argmin(axis=0)


def even_draws(weights: Floats, draws: int, offset: float) -> Ints:
    """Returns how often systematic sampling draws each item, which is within one of its expected count."""
    edges = np.cumsum(weights)
    passed: Ints = np.minimum(np.floor(edges / edges[-1] * draws + offset), draws).astype(np.int64)
    passed[1:] = passed[1:] - passed[:-1]
    return passed


def distances(rows: Floats, others: Floats) -> Floats:
    """Returns the Euclidean distance from each row to each of the others."""
    from scipy.spatial.distance import cdist  # slow to import, and most trees need no clustering

    return np.asarray(cdist(rows, others))


def _greedy_start(between: Floats, mass: Floats, k: int) -> list[int]:
    medoids = [int((between @ mass).argmin())]
    nearest = between[medoids[0]]
    while len(medoids) < k and nearest.any():
        costs = np.minimum(between, nearest) @ mass
        medoids.append(int(np.where(nearest > 0, costs, np.inf).argmin()))
        nearest = np.minimum(nearest, between[medoids[-1]])
    return medoids


def _improved(between: Floats, mass: Floats, medoids: list[int]) -> list[int]:
    """Makes the best swap until none helps. Each point's two nearest medoids give the cost of every swap at once."""
    while 1 < len(medoids) < len(mass):
        to_medoids = between[medoids]
        nearest, second = np.sort(to_medoids, axis=0)[:2]
        members = np.where(to_medoids.argmin(axis=0)[:, None] == np.arange(len(medoids)), mass[:, None], 0.0)
        added = np.minimum(between, nearest)
        costs = (added @ mass)[:, None] + (np.minimum(between, second) - added) @ members
        entering, leaving = divmod(int(costs.argmin()), len(medoids))
        if costs[entering, leaving] >= (nearest @ mass) * (1 - 1e-12):
            break
        medoids[leaving] = entering
    return medoids
