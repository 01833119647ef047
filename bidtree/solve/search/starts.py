"""DAM profiles for the search to start from, each the best for the scenario with no call and the least PV."""

from collections.abc import Iterator

import numpy as np

from bidtree.solve.search.coarse_model import CoarseModel
from bidtree.solve.search.local_search import LocalSearch
from bidtree.util.arrays import Bools, Floats

_STARTS = 12


def fresh_starts_mw(search: LocalSearch) -> Iterator[Floats]:
    """Yields no sales, the best profile without calls, the same under each load point as a cap, and random ones."""
    coarse, nothing, all_steps = search.coarse, np.zeros(search.steps), np.ones(search.steps, bool)
    caps = range(coarse.load_points.shape[1] - 1, 0, -1)[: _STARTS - 2]
    yield nothing
    for revenue_eur in (coarse.revenue_eur, *(_capped(coarse, coarse.revenue_eur, cap) for cap in caps)):
        yield search.replanned(nothing, all_steps, revenue_eur)
    for _ in range(_STARTS - 2 - len(caps)):
        yield random_plan_mw(search, nothing, all_steps)


def random_plan_mw(search: LocalSearch, dam_mw: Floats, free: Bools) -> Floats:
    """Replans the free periods for the safe path at disturbed prices, often under a cap that leaves room for calls."""
    coarse, random = search.coarse, search.random
    errors = random.normal(0, random.uniform(0, 0.4), 5)
    revenue_eur = coarse.revenue_eur * (1 + np.interp(np.linspace(0, 4, search.steps), range(5), errors))[:, None]
    if random.random() < 0.5:
        revenue_eur = _capped(coarse, revenue_eur, int(random.integers(coarse.load_points.shape[1])))
    return search.replanned(dam_mw, free, revenue_eur)


def _capped(coarse: CoarseModel, revenue_eur: Floats, load_point: int) -> Floats:
    """Returns revenues in which sales above the load point earn nothing. The plant may be unable to give less."""
    cap_mw = coarse.quantities_mw(coarse.load_points[:, load_point])
    share = np.minimum(1, cap_mw.clip(0)[:, None] / np.maximum(coarse.choices_mw, 1e-9))
    return np.where(coarse.choices_mw > 0, revenue_eur * share, revenue_eur)
