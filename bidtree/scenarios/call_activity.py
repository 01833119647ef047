"""How much likelier than usual a run of calls is to begin. Real calls come in busy weeks, between quiet months."""

import numpy as np
import pandas as pd

from bidtree.util.arrays import Bools, Floats, Ints

_HALF_LIVES_DAYS = (4, 12, 36)
_PRIOR_SESSIONS = (15, 60)  # that the usual rate counts for
_LEAST_GAIN = 2.0  # in log-likelihood; less may be chance


def activity_factor(days_back: Ints, began: Bools) -> float:
    """`began` tells, for each session that followed one without a call, whether it had one. Its day is so far back.

    The recent rate is used only if it would have foretold the history's own days better than the usual rate does.
    """
    if not began.any() or began.all():
        return 1.0
    day, lag_days = days_back.max() - days_back, max(int(days_back.min()), 1)
    chances, beginnings = np.bincount(day).astype(float), np.bincount(day, began).astype(float)
    usual = float(began.mean())

    def score(rates: Floats) -> float:
        """Each day by the rate that was known as long before it as the newest is before the operating day."""
        known = np.concatenate([np.full(lag_days, usual), rates])[: len(rates)]
        return float(beginnings @ np.log(known) + (chances - beginnings) @ np.log(1 - known))

    candidates = []
    for half_life_days in _HALF_LIVES_DAYS:
        recent = pd.DataFrame({"beginnings": beginnings, "chances": chances}).ewm(halflife=half_life_days).sum()
        recent_beginnings, recent_chances = recent.to_numpy().T
        candidates += [(recent_beginnings + prior * usual) / (recent_chances + prior) for prior in _PRIOR_SESSIONS]
    best = max(candidates, key=score)
    return float(best[-1] / usual) if score(best) > score(np.full(len(chances), usual)) + _LEAST_GAIN else 1.0
