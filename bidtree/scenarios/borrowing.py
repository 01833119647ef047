"""Fills a matrix row that has few observations from the pooled data of other rows."""

import numpy as np

from bidtree.util.arrays import Floats


def borrowed_share(cases: Floats, min_cases: int) -> Floats:
    return np.maximum(0.0, 1 - cases / min_cases)


def topped_up(total: Floats, cases: Floats, pooled_mean: Floats | float, min_cases: int) -> Floats:
    """The mean of `cases` that sum to `total`, once made up to `min_cases` with cases at the pooled mean."""
    return (total + np.maximum(0.0, min_cases - cases) * pooled_mean) / np.maximum(cases, min_cases)


def row_probabilities(counts: Floats, pooled: Floats, min_cases: int) -> Floats:
    """Counts as probabilities along their last axis."""
    return topped_up(counts, counts.sum(axis=-1, keepdims=True), pooled, min_cases)
