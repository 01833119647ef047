"""Weighted k-medoids by PAM: a greedy start, then the best swap until none helps."""

import numpy as np
from numpy.typing import ArrayLike

from bidtree.util.arrays import Floats, Ints

_BLOCK_VALUES = 2_000_000  # of the differences held at once


def weighted_kmedoids(points: ArrayLike, weights: ArrayLike, k: int, *, sample: int = 1500) -> tuple[Ints, Ints]:
    """The medoids' indices in `points`, rising, and each point's label: the position of its medoid among them.

    Minimises the weighted sum of Euclidean distances, without randomness. There are fewer than `k` medoids only if
    there are fewer distinct points. Of more than `sample` points, an even sample by weight is searched.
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
    medoids = np.sort(searched[_swap(between, searched_mass, _build(between, searched_mass, k))])
    return medoids, distances(rows[medoids], rows).argmin(axis=0)


def even_draws(weights: Floats, draws: int, offset: float) -> Ints:
    """How often each item comes up on a roulette wheel with evenly spaced pointers: within one of its due."""
    edges = np.cumsum(weights)
    passed: Ints = np.minimum(np.floor(edges / edges[-1] * draws + offset), draws).astype(np.int64)
    passed[1:] = passed[1:] - passed[:-1]
    return passed


def distances(rows: Floats, others: Floats) -> Floats:
    """Euclidean: (rows, others). By differences, so that equal points are exactly 0 apart."""
    result = np.empty((len(rows), len(others)))
    block = max(1, _BLOCK_VALUES // max(1, others.size))
    for first in range(0, len(rows), block):
        gaps = rows[first : first + block, None, :] - others
        result[first : first + block] = np.einsum("ijk,ijk->ij", gaps, gaps)
    return np.sqrt(result)


def _build(between: Floats, mass: Floats, k: int) -> list[int]:
    medoids = [int((between @ mass).argmin())]
    nearest = between[medoids[0]]
    while len(medoids) < k and nearest.any():
        costs = np.minimum(between, nearest) @ mass
        medoids.append(int(np.where(nearest > 0, costs, np.inf).argmin()))
        nearest = np.minimum(nearest, between[medoids[-1]])
    return medoids


def _swap(between: Floats, mass: Floats, medoids: list[int]) -> list[int]:
    """Prices every swap in one pass, from each point's nearest and second nearest medoid."""
    while 1 < len(medoids) < len(mass):
        to_medoids = between[medoids]
        nearest, second = np.sort(to_medoids, axis=0)[:2]
        members = (to_medoids.argmin(axis=0)[:, None] == np.arange(len(medoids))) * mass[:, None]
        added = np.minimum(between, nearest)
        costs = (added @ mass)[:, None] + (np.minimum(between, second) - added) @ members
        entering, leaving = divmod(int(costs.argmin()), len(medoids))
        if costs[entering, leaving] >= (nearest @ mass) * (1 - 1e-12):
            break
        medoids[leaving] = entering
    return medoids
