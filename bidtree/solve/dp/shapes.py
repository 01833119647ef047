"""The operating region of the units together in each on/off mode, and that of the store, as polytopes."""

from functools import lru_cache
from itertools import combinations
from operator import itemgetter

import numpy as np

from bidtree.plant.equipment import Store
from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import Problem
from bidtree.solve.dp.rewards import CHARGE, DISCHARGE, PLACE, PROFIT, UNITS, Shapes
from bidtree.util.arrays import Bools, Floats, Ints

_POWER, _HEAT = PLACE, -1  # columns of a corner while a region is built
_Rows = tuple[tuple[float, ...], ...]  # a table that can be a cache key
_BY_PROFIT = itemgetter(PROFIT)
_FEW = 6  # up to this many corners, every pair serves as an edge


def build_shapes(problem: Problem, store: Store, on: Bools, bounds_mw: Floats) -> tuple[Shapes, Ints]:
    """Returns the shapes, and the index of the shape for each period and mode, which is 0 for an impossible mode."""
    width = UNITS + 3 * len(problem.plant.units) + 1
    polytopes = _store_shapes(problem, store, width)
    running = [_operating_map(problem, unit) for unit in problem.plant.units]
    starting = [_trajectory_map(problem, unit) for unit in problem.plant.units]
    known: dict[tuple[bytes, bytes, float], int] = {}
    regions = np.zeros(bounds_mw.shape[1::-1], np.int64)
    for step, ceiling_mw in enumerate(problem.power_ceilings_mw().tolist()):
        for mode, limits_mw in enumerate(bounds_mw[:, step]):
            if (key := (on[mode].tobytes(), limits_mw.tobytes(), ceiling_mw)) not in known:
                maps = tuple((running if is_on else starting)[row] for row, is_on in enumerate(on[mode]))
                corners, edges = _region(maps, tuple(map(tuple, limits_mw.tolist())), ceiling_mw, width)
                corners = corners.copy()
                if store.carrier == "heat":
                    corners[:, [_POWER, _HEAT]] = corners[:, [_HEAT, _POWER]]
                corners[:, PLACE] *= -1  # the store need not give what the units do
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


def _operating_map(problem: Problem, unit: Unit) -> _Rows:
    """Returns the fuel, power, heat and a period's profit at each of the unit's operating points."""
    points = np.array([(point.fuel_mw, point.power_mw, point.heat_mw) for point in unit.operating_points])
    profit_eur = -problem.step_h * points @ (problem.market.fuel_price_eur_mwh, unit.om_cost_eur_mwh, 0)
    return tuple(map(tuple, np.column_stack([points, profit_eur]).tolist()))


def _trajectory_map(problem: Problem, unit: Unit) -> _Rows:
    """Returns the same for a unit that is off: a line from nothing to least load, along which it starts."""
    top_mw = unit.min_power_mw if unit.longest_trajectory_h else 0.0
    top = (0.0, top_mw, 0.0, -problem.step_h * unit.om_cost_eur_mwh * top_mw)
    return ((0.0, 0.0, 0.0, 0.0), top) if top_mw else ()


@lru_cache(maxsize=512)  # a day is solved many times at one fuel price
def _region(maps: tuple[_Rows, ...], bounds_mw: _Rows, ceiling_mw: float, width: int) -> tuple[Floats, Ints]:
    """Returns the sum of the units' maps, each cut to its power limits: the rule `operating_map`."""
    is_possible = all(least <= most for least, most in bounds_mw)
    corners = np.zeros((1 if is_possible else 0, width))
    for row, (points, (least, most)) in enumerate(zip(maps, bounds_mw, strict=True)):
        if points and len(corners):
            region, fuel = np.zeros((len(points), width)), UNITS + 3 * row
            region[:, [fuel, fuel + 1, fuel + 2, PROFIT]] = points
            region[:, _POWER], region[:, _HEAT] = region[:, fuel + 1], region[:, fuel + 2]
            region = _clipped(_clipped(region, 1, most), -1, least)
            corners = _hull((corners[:, None] + region).reshape(-1, width))[0]
    return _hull(_clipped(corners, 1, ceiling_mw))  # the rule `reserve`


def _clipped(points: Floats, sign: int, limit_mw: float) -> Floats:
    """Returns the part of a region whose power is at most (sign 1) or at least (sign -1) the limit."""
    outside = sign * (points[:, _POWER] - limit_mw) > 1e-9
    if not outside.any():
        return points
    kept, lost = points[~outside][:, None], points[outside]
    share = np.clip((limit_mw - kept[..., _POWER]) / (lost[:, _POWER] - kept[..., _POWER]), 0, 1)
    crossings = kept + share[..., None] * (lost - kept)
    return _hull(np.concatenate([points[~outside], crossings.reshape(-1, points.shape[1])]))[0]


def _hull(points: Floats) -> tuple[Floats, Ints]:
    """Returns the corners and edges of the most profitable surface over (power, heat), and perhaps some spare ones."""
    best = {(round(row[_POWER], 8), round(row[_HEAT], 8)): row for row in sorted(points.tolist(), key=_BY_PROFIT)}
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
