"""The clustering back ends, and clustering that keeps calls apart from no calls."""

import warnings
from collections.abc import Callable

import numpy as np

from bidtree.errors import InputError
from bidtree.layout import Bools, Floats, Ints
from bidtree.scenarios.kmedoids import distances, even_draws, weighted_kmedoids

Clustering = Callable[[Floats, Floats, int], tuple[Ints, Ints]]  # points, weights, k -> medoids, labels
_SAMPLE = 200


def builtin_kmedoids(points: Floats, weights: Floats, k: int) -> tuple[Ints, Ints]:
    return weighted_kmedoids(points, weights, k, sample=_SAMPLE)


def sklearn_extra_kmedoids(points: Floats, weights: Floats, k: int) -> tuple[Ints, Ints]:
    """scikit-learn-extra has no weights, so its PAM gets a sample in which points repeat by weight."""
    try:
        from sklearn_extra.cluster import KMedoids
    except (ImportError, ValueError) as error:  # built for NumPy 1, it fails in either way beside NumPy 2
        raise InputError(
            f'scenarios.clustering: "sklearn-extra" cannot be loaded ({error}). Install bidtree[sklearn-extra] in an '
            'environment of its own, or set "builtin".'
        ) from None
    medoids = np.arange(len(points))
    if len(points) > k:
        sample = medoids.repeat(even_draws(weights, max(_SAMPLE, 2 * k), 0.5))
        with warnings.catch_warnings():
            # Repeated points make it warn of empty clusters, and swap equal points until it is stopped.
            warnings.simplefilter("ignore", UserWarning)
            pam = KMedoids(k, method="pam", init="build", max_iter=5 * k)
            medoids = sample[pam.fit(points[sample]).medoid_indices_]
    medoids = np.sort(medoids[np.unique(points[medoids], axis=0, return_index=True)[1]])
    return medoids, distances(points[medoids], points).argmin(axis=0)


BACK_ENDS: dict[str, Clustering] = {"builtin": builtin_kmedoids, "sklearn-extra": sklearn_extra_kmedoids}


def labels_apart(cluster: Clustering, points: Floats, weights: Floats, k: int, called: Bools) -> Ints:
    """Labels for up to k clusters, none of which mixes called points with others: the cheapest way to share k."""
    if k == 1 or called.all() or not called.any():
        return cluster(points, weights, k)[1]
    best_cost, best = np.inf, np.zeros(len(points), np.int64)
    for quiet_k in range(1, min(k - 1, int((~called).sum())) + 1):
        cost, labels = 0.0, np.zeros(len(points), np.int64)
        for group, clusters, first in ((~called, quiet_k, 0), (called, k - quiet_k, quiet_k)):
            medoids, found = cluster(points[group], weights[group], clusters)
            cost += weights[group] @ np.linalg.norm(points[group] - points[group][medoids[found]], axis=1)
            labels[group] = first + found
        if cost < best_cost:
            best_cost, best = cost, labels
    return np.unique(best, return_inverse=True)[1]
