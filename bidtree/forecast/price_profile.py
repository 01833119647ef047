"""The paper's representative DAM profile (section 5)."""

import numpy as np

from bidtree.errors import MissingDataError
from bidtree.util.arrays import Floats

PROFILE_DAYS = 1095
_CLUSTERS, _RESTARTS = 12, 20


def representative_profile(days_eur_mwh: Floats, mean_eur_mwh: float) -> Floats:
    """Clusters the days' shapes by k-means, and returns the centre of the largest cluster, scaled to this mean."""
    from scipy.cluster.vq import kmeans, vq  # slow to import

    days = days_eur_mwh[days_eur_mwh.mean(axis=1) > 0]
    if not len(days):
        raise MissingDataError("dam_prices: the representative profile needs a day whose mean price is above 0")
    shapes = days / days.max(axis=1, keepdims=True)
    centres, _ = kmeans(shapes, min(_CLUSTERS, len(shapes)), iter=_RESTARTS, seed=0)
    largest: Floats = centres[np.bincount(vq(shapes, centres)[0]).argmax()]
    return largest * mean_eur_mwh / float(largest.mean())
