"""Clusters random draws into branches, without mixing calls from both sides of a threshold."""

import warnings
from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from bidtree.errors import InputError
from bidtree.scenarios.kmedoids import distances, even_draws, weighted_kmedoids
from bidtree.util.arrays import Floats, Ints

Clustering = Callable[[Floats, Floats, int], tuple[Ints, Ints]]  # points, weights, k -> medoids, labels
_SAMPLE = 200


def builtin_kmedoids(points: Floats, weights: Floats, k: int) -> tuple[Ints, Ints]:
    return weighted_kmedoids(points, weights, k, sample=_SAMPLE)


def sklearn_extra_kmedoids(points: Floats, weights: Floats, k: int) -> tuple[Ints, Ints]:
    """Runs scikit-learn-extra's PAM. It takes no weights, so it gets a sample in which points repeat by weight."""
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


def labels_within_bands(cluster: Clustering, points: Floats, weights: Floats, k: int, band: Ints) -> Ints:
    """Labels up to k clusters, none of which mixes two bands. The k are shared among the bands at the least cost."""
    groups = [band == value for value in np.unique(band)]
    if len(groups) in (k, len(points)):  # each band is one cluster
        return np.unique(band, return_inverse=True)[1]

    @cache
    def split(group: int, clusters: int) -> tuple[float, Ints]:
        own, mass = points[groups[group]], weights[groups[group]]
        medoids, found = cluster(own, mass, clusters)
        return mass @ np.linalg.norm(own - own[medoids[found]], axis=1), found

    shares = (
        1 + np.bincount(extra, minlength=len(groups))
        for extra in combinations_with_replacement(range(len(groups)), k - len(groups))
    )
    best = min(shares, key=lambda sizes: sum(split(group, size)[0] for group, size in enumerate(sizes.tolist())))
    labels = np.zeros(len(points), np.int64)
    for group, size in enumerate(best.tolist()):
        labels[groups[group]] = group * k + split(group, size)[1]
    return np.unique(labels, return_inverse=True)[1]
