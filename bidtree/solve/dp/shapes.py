"""The operating region of the units together in each on/off mode, and that of the store, as polytopes."""

from itertools import combinations

import numpy as np

from bidtree.plant.equipment import Store
from bidtree.problem.day_problem import Problem
from bidtree.solve.dp.rewards import CHARGE, DISCHARGE, PLACE, PROFIT, UNITS, Shapes
from bidtree.util.arrays import Floats, Ints

_POWER, _HEAT = PLACE, -1  # columns of a corner while a region is built
_FEW = 6  # up to this many corners, every pair serves as an edge


def build_shapes(problem: Problem, store: Store, bounds_mw: Floats) -> tuple[Shapes, Ints]:
    """The shapes, and the shape of each (step, mode); 0 where the mode is impossible."""
    width = UNITS + 3 * len(problem.plant.units) + 1
    polytopes = _store_shapes(problem, store, width)
    ceiling_mw = [problem.power_ceiling_mw(step) for step in range(problem.step_count)]
    known: dict[tuple[bytes, float], int] = {}
    regions = np.zeros(bounds_mw.shape[1::-1], np.int64)
    for step, mode in np.ndindex(regions.shape):
        key = bounds_mw[mode, step].tobytes(), ceiling_mw[step]
        if key not in known:
            corners, edges = _region(problem, bounds_mw[mode, step], ceiling_mw[step], width)
            if store.carrier == "heat":
                corners[:, [_POWER, _HEAT]] = corners[:, [_HEAT, _POWER]]
            corners[:, PLACE] *= -1  # what the units give, the store need not
            known[key] = len(polytopes) if len(corners) else 0
            polytopes.append((corners, edges))
        regions[step, mode] = known[key]
    rows = np.concatenate([corners for corners, _ in polytopes])
    first_corner = np.cumsum([0, *(len(corners) for corners, _ in polytopes)])
    pairs = np.concatenate([edges + first for (_, edges), first in zip(polytopes, first_corner[:-1], strict=True)])
    across = rows[:, -1].copy()
    rising = np.where((across[pairs[:, 0]] < across[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1])
    first_edge = np.cumsum([0, *(len(edges) for _, edges in polytopes)])
    return Shapes(rows[:, :-1].copy(), across, first_corner, rising.copy(), first_edge), regions


def _store_shapes(problem: Problem, store: Store, width: int) -> list[tuple[Floats, Ints]]:
    """Returns a line for discharging and one for charging: the rules `store_rates` and `store_direction`."""
    corners, step_h = np.zeros((3, width)), problem.step_h
    charge_mw, discharge_mw = np.array([0, 0, store.charge_mw]), np.array([0, store.discharge_mw, 0])
    corners[:, CHARGE], corners[:, DISCHARGE] = charge_mw, discharge_mw
    corners[:, PLACE] = step_h * (charge_mw - discharge_mw)
    corners[:, PROFIT] = -step_h * store.throughput_cost_eur_mwh * discharge_mw
    corners[:, -1] = store.delivered_mw(charge_mw, discharge_mw)
    edge = np.array([(0, 1)])
    return [(corners[[0, 1]], edge), (corners[[0, 2]], edge) if store.charge_mw else (corners[:0], edge[:0])]


def _region(problem: Problem, bounds_mw: Floats, ceiling_mw: float, width: int) -> tuple[Floats, Ints]:
    """The rule `operating_map`: the sum of the running units' maps, each cut to its power limits."""
    corners = np.zeros((int((bounds_mw[:, 0] <= bounds_mw[:, 1]).all()), width))
    for row, (unit, (least, most)) in enumerate(zip(problem.plant.units, bounds_mw, strict=True)):
        if most >= 0 and len(corners):
            points = np.array([(point.fuel_mw, point.power_mw, point.heat_mw) for point in unit.operating_points])
            own = np.zeros((len(points), width))
            own[:, UNITS + 3 * row : UNITS + 3 * row + 3] = points
            own[:, _POWER], own[:, _HEAT] = points[:, 1], points[:, 2]
            own[:, PROFIT] = -problem.step_h * points @ (problem.market.fuel_price_eur_mwh, unit.om_cost_eur_mwh, 0)
            own = _clipped(_clipped(own, 1, most), -1, least)
            corners = _hull((corners[:, None] + own).reshape(-1, width))[0]
    return _hull(_clipped(corners, 1, ceiling_mw))  # the rule `reserve`


def _clipped(points: Floats, sign: int, limit_mw: float) -> Floats:
    """The part with power at most (sign 1) or at least (sign -1) the limit."""
    outside = sign * (points[:, _POWER] - limit_mw) > 1e-9
    if not outside.any():
        return points
    kept, lost = points[~outside][:, None], points[outside]
    share = np.clip((limit_mw - kept[..., _POWER]) / (lost[:, _POWER] - kept[..., _POWER]), 0, 1)
    crossings = kept + share[..., None] * (lost - kept)
    return _hull(np.concatenate([points[~outside], crossings.reshape(-1, points.shape[1])]))[0]


def _hull(points: Floats) -> tuple[Floats, Ints]:
    """The corners and edges of the most profitable surface over (power, heat). Spare ones do no harm."""
    best = {(round(row[_POWER], 8), round(row[_HEAT], 8)): row for row in sorted(points.tolist(), key=_profit)}
    points = np.reshape(list(best.values()), (-1, points.shape[1]))
    if len(points) <= _FEW:
        return points, np.array(list(combinations(range(len(points)), 2)), np.int64).reshape(-1, 2)
    from scipy.spatial import ConvexHull  # slow to import, and most plants never get here

    top = points[:, [_POWER, _HEAT, PROFIT]]
    top[:, 2] *= np.ptp(top[:, :2]) / max(np.ptp(top[:, 2]), 1.0)
    floor = np.column_stack([top[:, :2], np.full(len(top), top[:, 2].min() - np.ptp(top[:, :2]))])
    faces = ConvexHull(np.concatenate([top, floor]), qhull_options="QJ").simplices  # joggled, as maps can be flat
    pairs = np.unique(np.sort(faces[:, [(0, 1), (0, 2), (1, 2)]].reshape(-1, 2)), axis=0)
    kept = np.unique(faces[faces < len(points)])
    return points[kept], np.searchsorted(kept, pairs[pairs[:, 1] < len(points)])


def _profit(row: list[float]) -> float:
    return row[PROFIT]
