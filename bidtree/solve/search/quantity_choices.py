"""The DAM quantities that the search may choose from in each period."""

from collections.abc import Iterable
from functools import cache, partial
from typing import Any

import numpy as np

from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.merged_tree import ASM_CAP, PV_AVAILABLE, MergedTree
from bidtree.solve.dp.rewards import UNITS, Shapes
from bidtree.util.arrays import Floats

_MOST_CAPS = 6
_EVEN_STEPS = 48


class QuantityChoices:
    """The choices of a day on one merged tree. Periods that differ only in their prices are worked out once."""

    def __init__(self, day: DpProblem, graph: MergedTree) -> None:
        self.day, self.graph, steps = day, graph, range(day.problem.step_count)
        self._cells = [graph.data[graph.cells(t)] for t in steps]
        # A position may count on the least PV, or on its schedule.
        schedule_mw = np.array(day.problem.pv_imbalance.schedule_mw if day.problem.pv_imbalance else [0.0] * len(steps))
        self._sure_pv_mw = np.maximum([cells[:, PV_AVAILABLE].min() for cells in self._cells], schedule_mw)
        caps_and_pv_mw = (cells[:, [ASM_CAP, PV_AVAILABLE]] for cells in self._cells)
        self._alike = first_alike(caps_and_pv_mw, day.regions, day.heat_mw, schedule_mw)
        bends_mw = cache(partial(_bends_mw, day.shapes, heat_store=day.terms.heat_store))
        self._powers_mw = {  # for each possible mode, the total powers at which its cost bends
            t: [bends_mw(region, day.heat_mw[t]) for region in sorted(set(day.regions[t]) - {0})] or [np.zeros(1)]
            for t in set(self._alike)
        }
        load_points_mw = {t: self._load_points_mw(t) for t in self._powers_mw}
        self.load_points_mw = [load_points_mw[t] for t in self._alike]

    def all_mw(self, level_mwh: float) -> list[Floats]:
        """Returns each period's choices, rising: the quantities at which a cell's profit bends, and some between."""
        choices_mw = {t: self._choices_mw(t, level_mwh) for t in self._powers_mw}
        return [choices_mw[t] for t in self._alike]

    def _load_points_mw(self, t: int) -> Floats:
        """The *load points* are 0, the least and most power of each set of units, and a battery's full purchase."""
        day, loads = self.day, [load for powers in self._powers_mw[t] for load in (powers.min(), powers.max())]
        if day.has_battery and day.terms.import_limit_mw:
            loads.append(day.store.delivered_mw(day.store.charge_mw, 0.0))
        return _biddable(day, np.array(loads) + self._sure_pv_mw[t])

    def _choices_mw(self, t: int, level_mwh: float) -> Floats:
        day, store, (caps, _, pv) = self.day, self.day.store, self._cells[t].T
        powers, sure_mw = self._powers_mw[t], self._sure_pv_mw[t]
        loads = _spread(np.concatenate([[0.0], *powers]), 16)
        calls = np.append(0.0, _spread(caps, _MOST_CAPS))
        flows = np.zeros(1)
        if store.carrier == "power":
            flows = np.array([0, store.delivered_mw(0.0, store.discharge_mw), store.delivered_mw(store.charge_mw, 0.0)])
        parts = [
            self.load_points_mw[t],
            np.add.outer(loads, flows).ravel() + sure_mw,
            np.subtract.outer(np.add.outer([power.max() for power in powers], flows[:2]), calls).ravel() + sure_mw,
            np.subtract.outer(loads, calls).ravel(),
            day.terms.export_limit_mw - calls,
            np.array([-1, 1]) * day.terms.least_sale_mw,
        ]
        if not day.has_store:
            parts.append(
                np.subtract.outer(np.add.outer(loads, _spread(pv, 3)), [*calls, day.terms.least_sale_mw]).ravel()
            )
        if day.has_battery and level_mwh:  # what whole levels of the grid deliver, with the units off or flat out
            moved = np.arange(0, store.capacity_mwh + 1e-9, level_mwh) / day.problem.step_h
            given = [store.delivered_mw(0.0, mw) for mw in moved if mw <= store.discharge_mw]
            taken = [store.delivered_mw(mw, 0.0) for mw in moved if mw <= store.charge_mw]
            parts.append(np.add.outer([0, loads.max()], [*given, *taken]).ravel() + sure_mw)
        if store.capacity_mwh or day.terms.most_imbalance_mw:
            lowest_mw = max(flows.min(), -day.terms.import_limit_mw)
            parts.append(np.linspace(lowest_mw, loads.max() + flows.max() + sure_mw, _EVEN_STEPS + 1))
        if day.problem.market.shortfall_penalty_eur_mwh is None:  # no scenario can deliver more
            top = loads.max() + flows.max() + sure_mw
            parts = [part[(part <= top + 1e-9) & (part >= flows.min() - caps.min() - 1e-9)] for part in parts]
        return _biddable(day, np.concatenate(parts))


def first_alike(*traits: Iterable[Any]) -> list[int]:
    """Returns for each period the first period that has the same value, or array, in every one of these series."""
    first: dict[tuple[bytes, ...], int] = {}
    keys = (tuple(np.asarray(trait).tobytes() for trait in of_step) for of_step in zip(*traits, strict=True))
    return [first.setdefault(key, t) for t, key in enumerate(keys)]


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
    return distinct if len(distinct) <= most else distinct[np.linspace(0, len(distinct) - 1, most).round().astype(int)]


def nearest_biddable_mw(day: DpProblem, quantities_mw: Floats) -> Floats:
    """Cuts each quantity to the connection, and to 0 if it is under the minimum bid."""
    capped_mw = quantities_mw.clip(-day.terms.import_limit_mw, day.terms.export_limit_mw).round(6)
    return np.where(np.abs(capped_mw) >= day.terms.least_sale_mw, capped_mw, 0.0)


def _biddable(day: DpProblem, quantities_mw: Floats) -> Floats:
    return np.unique(np.append(nearest_biddable_mw(day, quantities_mw), 0.0))
