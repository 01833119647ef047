"""Estimates how much likelier than usual a run of calls is to begin. Real calls come in busy and quiet spells."""

import numpy as np
import pandas as pd

from bidtree.util.arrays import Bools, Floats, Ints

_HALF_LIVES_DAYS = (4, 12, 36)
_PRIOR_SESSIONS = (15, 60)  # the usual rate weighs as much as this many recent sessions
_LEAST_GAIN = 2.0  # in log-likelihood; a smaller gain may be chance


def activity_factor(days_back: Ints, began: Bools) -> float:
    """Returns the recent rate over the usual one, or 1 unless recent rates would have predicted the history better.

    The arguments describe each session that followed one without a call: its age, and whether it had a call.
    """
    if not began.any() or began.all():
        return 1.0
    day, lag_days = days_back.max() - days_back, max(int(days_back.min()), 1)
    sessions, beginnings = np.bincount(day).astype(float), np.bincount(day, began).astype(float)
    usual = float(began.mean())

    def score(rates: Floats) -> float:
        """Returns the log-likelihood of the history, each day predicted by the rate known `lag_days` before it."""
        known = np.concatenate([np.full(lag_days, usual), rates])[: len(rates)]
        return float(beginnings @ np.log(known) + (sessions - beginnings) @ np.log(1 - known))

    candidates = []
    for half_life_days in _HALF_LIVES_DAYS:
        recent = pd.DataFrame({"beginnings": beginnings, "sessions": sessions}).ewm(halflife=half_life_days).sum()
        recent_beginnings, recent_sessions = recent.to_numpy().T
        candidates += [(recent_beginnings + prior * usual) / (recent_sessions + prior) for prior in _PRIOR_SESSIONS]
    best = max(candidates, key=score)
    return float(best[-1] / usual) if score(best) > score(np.full(len(sessions), usual)) + _LEAST_GAIN else 1.0
