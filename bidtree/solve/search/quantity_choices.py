"""The DAM quantities that the search may choose from in each step."""

import numpy as np

from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.merged_tree import MergedTree
from bidtree.solve.dp.rewards import UNITS, Shapes
from bidtree.util.arrays import Floats

_MOST_CAPS = 6
_EVEN_STEPS = 48


def load_points_mw(day: DpProblem, graph: MergedTree, t: int) -> Floats:
    """The *load points*: nothing, and the least and most that each set of units gives, on top of the sure PV.

    A battery that can buy adds its full charge.
    """
    loads = [load for powers in _powers_mw(day, t) for load in (powers.min(), powers.max())]
    loads += [day.store.delivered_mw(day.store.charge_mw, 0.0)] if day.has_battery and day.terms.import_limit_mw else []
    return _biddable(day, np.array(loads) + _sure_pv_mw(day, graph, t))


def _sure_pv_mw(day: DpProblem, graph: MergedTree, t: int) -> float:
    """What a position may count on: the least, or its schedule."""
    schedule_mw = day.problem.pv_imbalance.schedule_mw[t] if day.problem.pv_imbalance else 0.0
    return max(float(graph.data[graph.cells(t), 2].min()), schedule_mw)


def choices_mw(day: DpProblem, graph: MergedTree, t: int, level_mwh: float) -> Floats:
    """Quantities at which some cell's profit bends, and with a store enough between them. They rise."""
    store, (caps, _, pv) = day.store, graph.data[graph.cells(t)].T
    powers, sure_mw = _powers_mw(day, t), _sure_pv_mw(day, graph, t)
    loads = _spread(np.concatenate([[0.0], *powers]), 16)
    calls = np.append(0.0, _spread(caps, _MOST_CAPS))
    flows = np.zeros(1)
    if store.carrier == "power":
        flows = np.array([0, store.delivered_mw(0.0, store.discharge_mw), store.delivered_mw(store.charge_mw, 0.0)])
    parts = [
        load_points_mw(day, graph, t),
        np.add.outer(loads, flows).ravel() + sure_mw,
        np.subtract.outer(np.add.outer([power.max() for power in powers], flows[:2]), calls).ravel() + sure_mw,
        np.subtract.outer(loads, calls).ravel(),
        day.terms.export_limit_mw - calls,
        np.array([-1, 1]) * day.terms.least_sale_mw,
    ]
    if not store.capacity_mwh:
        parts.append(np.subtract.outer(np.add.outer(loads, _spread(pv, 3)), [*calls, day.terms.least_sale_mw]).ravel())
    if day.has_battery and level_mwh:  # what whole levels of the grid deliver, with the units off or flat out
        moved = np.arange(0, store.capacity_mwh + 1e-9, level_mwh) / day.problem.step_h
        given = [store.delivered_mw(0.0, mw) for mw in moved if mw <= store.discharge_mw]
        taken = [store.delivered_mw(mw, 0.0) for mw in moved if mw <= store.charge_mw]
        parts.append(np.add.outer([0, loads.max()], [*given, *taken]).ravel() + sure_mw)
    if store.capacity_mwh or day.terms.miss_mw:
        lowest_mw = max(flows.min(), -day.terms.import_limit_mw)
        parts.append(np.linspace(lowest_mw, loads.max() + flows.max() + sure_mw, _EVEN_STEPS + 1))
    if day.problem.market.shortfall_penalty_eur_mwh is None:  # no scenario can deliver more
        top = loads.max() + flows.max() + sure_mw
        parts = [part[(part <= top + 1e-9) & (part >= flows.min() - caps.min() - 1e-9)] for part in parts]
    return _biddable(day, np.concatenate(parts))


def _powers_mw(day: DpProblem, t: int) -> list[Floats]:
    """For each possible mode, the total powers at which its cost bends."""
    shapes, found = day.shapes, []
    for region in np.unique(day.regions[t][day.regions[t] > 0]).tolist():
        if (key := (region, float(day.heat_mw[t]))) not in day.bends_mw:
            day.bends_mw[key] = _bends_mw(shapes, *key, day.terms.heat_store)
        found.append(day.bends_mw[key])
    return found or [np.zeros(1)]


def _bends_mw(shapes: Shapes, region: int, heat_mw: float, heat_store: bool) -> Floats:
    first, end = shapes.first_corner[region : region + 2].tolist()
    power, heat = (shapes.corners[first:end, UNITS + part :: 3].sum(axis=1) for part in (1, 2))
    if heat_store:
        return np.asarray(power)
    spare, edges = heat - heat_mw, shapes.edges[shapes.first_edge[region] : shapes.first_edge[region + 1]] - first
    a, b = edges[spare[edges[:, 0]] * spare[edges[:, 1]] < 0].T
    meets_demand = power[a] + (power[b] - power[a]) * spare[a] / (spare[a] - spare[b])
    meets_demand = np.append(meets_demand, power[np.abs(spare) < 1e-9])
    return meets_demand if len(meets_demand) else np.asarray(power)


def _spread(values: Floats, most: int) -> Floats:
    distinct = np.unique(values.round(6))
    return np.asarray(distinct[np.unique(np.linspace(0, len(distinct) - 1, most).round().astype(int))])


def _biddable(day: DpProblem, quantities_mw: Floats) -> Floats:
    capped = quantities_mw.clip(-day.terms.import_limit_mw, day.terms.export_limit_mw).round(6)
    return np.unique(np.append(capped[np.abs(capped) >= day.terms.least_sale_mw], 0.0))
