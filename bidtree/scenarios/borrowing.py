"""Fills a matrix row that has few observations from the pooled data of other rows."""

import numpy as np

from bidtree.util.arrays import Floats


def borrowed_share(cases: Floats, min_cases: int) -> Floats:
    return np.maximum(0.0, 1 - cases / min_cases)


def topped_up(total: Floats, cases: Floats, pooled_mean: Floats | float, min_cases: int) -> Floats:
    """Returns the mean of the cases, after adding cases at the pooled mean until there are `min_cases`."""
    return (total + np.maximum(0.0, min_cases - cases) * pooled_mean) / np.maximum(cases, min_cases)


def row_probabilities(counts: Floats, pooled: Floats, min_cases: int) -> Floats:
    """Turns counts into probabilities along their last axis."""
    return topped_up(counts, counts.sum(axis=-1, keepdims=True), pooled, min_cases)
