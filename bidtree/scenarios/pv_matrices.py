"""Fits the Markov chain of PV forecast errors (section 4.1.2), given the clear sky and the last two errors."""

import numpy as np
import pandas as pd

from bidtree.scenarios.borrowing import borrowed_share, row_probabilities
from bidtree.store.frames import Frames
from bidtree.util.arrays import Floats, Ints

_SKY_EDGES_W_M2 = (200, 450, 700)
_ERROR_QUANTILES = (0.1, 0.3, 0.7, 0.9)
SKY_CLASSES, ERROR_CLASSES = len(_SKY_EDGES_W_M2) + 1, len(_ERROR_QUANTILES) + 1
NO_ERROR = ERROR_CLASSES // 2  # the class of a dark hour


def sky_class(clear_sky_w_m2: Floats) -> Ints:
    return np.searchsorted(_SKY_EDGES_W_M2, clear_sky_w_m2)


def pv_matrices(errors: pd.DataFrame, min_row_count: int) -> Frames:
    """Fits the chain on `pv_errors`. Errors grow with the sun, so each class of irradiance has its own quantiles."""
    if errors.empty:
        return dict.fromkeys(("pv_classes", "pv_transitions"), pd.DataFrame())
    sky, error_mw = sky_class(errors["clear_sky_w_m2"].to_numpy()), errors["error_mw"].to_numpy()
    state = np.zeros(len(sky), np.int64)
    for value in np.unique(sky):
        here = error_mw[sky == value]
        edges = np.quantile(here, _ERROR_QUANTILES)
        # An error on an edge goes to the class nearer the middle, so that exact forecasts count as no error.
        state[sky == value] = np.searchsorted(edges[:NO_ERROR], here, "right") + np.searchsorted(edges[NO_ERROR:], here)
    hour = ((errors["start_utc"] - errors["start_utc"].min()) // pd.Timedelta(hours=1)).to_numpy(np.int64) + 2
    by_hour = np.full(hour.max() + 1, NO_ERROR)
    by_hour[hour] = state
    counts = np.zeros((SKY_CLASSES, *[ERROR_CLASSES] * 3))
    np.add.at(counts, (sky, by_hour[hour - 2], by_hour[hour - 1], state), 1)
    # A row with few cases borrows from its sky class and last error, then from its last error, then from all hours.
    pooled = counts.sum(axis=(0, 1, 2)) / len(state)
    for axes in ((0, 1), (1,)):
        pooled = row_probabilities(counts.sum(axis=axes, keepdims=True), pooled, min_row_count)
    cases = counts.sum(axis=(1, 2)).ravel()
    totals = np.bincount(sky * ERROR_CLASSES + state, error_mw, len(cases))
    return {
        "pv_classes": _cells(sky_class=SKY_CLASSES, error_class=ERROR_CLASSES).assign(
            count=cases.astype(int), error_mw=totals / np.maximum(cases, 1)
        ),
        "pv_transitions": _cells(
            sky_class=SKY_CLASSES, second_last_class=ERROR_CLASSES, last_class=ERROR_CLASSES, error_class=ERROR_CLASSES
        ).assign(
            count=counts.ravel().astype(int),
            borrowed_share=borrowed_share(counts.sum(axis=3), min_row_count).repeat(ERROR_CLASSES),
            probability=row_probabilities(counts, pooled, min_row_count).ravel(),
        ),
    }


def _cells(**sizes: int) -> pd.DataFrame:
    """Returns a row for each combination of classes."""
    return pd.MultiIndex.from_product([range(size) for size in sizes.values()], names=list(sizes)).to_frame(index=False)
