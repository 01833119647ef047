"""What each further MW of a period's DAM sale costs: its fuel, and what it could have earned elsewhere."""

from datetime import date

import numpy as np

from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.leeway import Leeway, unused_pv_mw
from bidtree.trading.ticks import rounded_down_mw
from bidtree.util.arrays import Floats

_Block = tuple[float, float, bool]  # EUR/MWh, MW, and whether a unit gives it


class SupplyCosts:
    """Along the likeliest scenario with the least calls."""

    def __init__(self, problem: Problem, tree: Layout, dispatch: Dispatch, room: Leeway, day: date) -> None:
        self.problem, self.tree, self.dispatch, self.room, self.day = problem, tree, dispatch, room, day
        self._path, self._slots = least_called_path(tree), tree.slots_by_step()
        self._unused_pv_mw = unused_pv_mw(problem, tree, dispatch)
        self._curves: dict[tuple[int, float], tuple[Floats, Floats]] = {}
        self._stored_eur_mwh = self._kept_energy_eur_mwh() if problem.plant.stores else []

    def staircase(self, step: int, least_mw: float, most_mw: float) -> tuple[Floats, Floats]:
        """Rising edges from the least to the most position, with the planned one if it is between, and the costs."""
        planned_mw, slots, tree = self.dispatch.dam_mw[step], self._slots[step], self.tree
        below, above = self._blocks(step)
        cost_eur_mwh, width_mw, by_unit = np.array([*sorted(below), *sorted(above)] or [(0.0, 0.0, False)], float).T
        tops_mw = planned_mw - sum(mw for _, mw, _ in below) + width_mw.cumsum()
        # Above this sale, each further MW comes off what a slot sells on the ASM.
        slots = slots[tree.asm_cap_mw[slots] > 0]
        crowding_mw = planned_mw + self.dispatch.asm_mw[slots] + self.room.spare_mw[slots] - tree.asm_cap_mw[slots]
        inner_mw = np.unique(rounded_down_mw(np.append(tops_mw, crowding_mw.round(1)), self.day))
        apart = np.abs(inner_mw[:, None] - [least_mw, planned_mw, most_mw]).min(axis=1) > TOLERANCE
        inner_mw = inner_mw[apart & (least_mw < inner_mw) & (inner_mw < most_mw)]
        edges_mw = np.unique([least_mw, np.clip(planned_mw, least_mw, most_mw), most_mw, *inner_mw])
        middles_mw = (edges_mw[1:] + edges_mw[:-1]) / 2
        block = np.minimum(np.searchsorted(tops_mw, middles_mw), len(tops_mw) - 1)
        margin_eur_mwh = (tree.asm_price_eur_mwh[slots] - (by_unit * cost_eur_mwh).max()).clip(0)
        forgone_eur_mwh = (middles_mw[:, None] > crowding_mw) @ (tree.probability[slots] * margin_eur_mwh)
        return edges_mw, np.maximum.accumulate(cost_eur_mwh[block] + by_unit[block] * forgone_eur_mwh)

    def _blocks(self, step: int) -> tuple[list[_Block], list[_Block]]:
        """What can be taken off the planned sale, and what can be added to it."""
        slot, done, room = self._path[step], self.dispatch, self.room
        below = [(0.0, float(done.pv_mw[slot] + done.pv_shortfall_mw[slot]), False)]
        above = [(0.0, float(self._unused_pv_mw[slot]), False)]
        for row in np.flatnonzero(done.on[:, slot]).tolist():
            key = (row, float(done.heat_mw[row, slot]))
            if key not in self._curves:
                self._curves[key] = self.problem.plant.units[row].cost_curve(
                    self.problem.market.fuel_price_eur_mwh, key[1]
                )
            (corners_mw, costs_eur), power_mw = self._curves[key], done.power_mw[row, slot]
            slopes = (np.diff(costs_eur) / np.diff(corners_mw)).tolist()
            for side, low_mw, high_mw in (
                (below, power_mw - room.down_mw[row, slot], power_mw),
                (above, power_mw, power_mw + room.up_mw[row, slot]),
            ):
                widths_mw = np.diff(corners_mw.clip(low_mw, high_mw)).tolist()
                side += [(slope, mw, True) for slope, mw in zip(slopes, widths_mw, strict=True)]
        for row, store in enumerate(self.problem.plant.stores):
            if store.carrier == "power" and room.may_keep_stored[step]:
                given_mw = store.delivered_mw(done.charge_mw[row, slot], done.discharge_mw[row, slot])
                below.append((float(self._stored_eur_mwh[row][step]), float(given_mw), False))
        return [block for block in below if block[1] > 1e-9], [block for block in above if block[1] > 1e-9]

    def _kept_energy_eur_mwh(self) -> list[Floats]:
        """For each store and step: its wear, and the end value of what it keeps, unless it would charge less for it."""
        level_mwh, end, found = (
            replay(self.problem, self.dispatch).level_mwh[:, self._path[-1]],
            self.problem.end_value,
            [],
        )
        for row, store in enumerate(self.problem.plant.stores):
            lines = end.stores[store.name].lines if end and store.name in end.stores else [(0.0, 0.0)]
            _, slope_eur_mwh = min(lines, key=lambda line: line[0] + line[1] * (level_mwh[row] + TOLERANCE))
            charges_later = np.cumsum(self.dispatch.charge_mw[row, self._path][::-1])[::-1] > TOLERANCE
            found.append((store.throughput_cost_eur_mwh + slope_eur_mwh * ~charges_later) / store.discharge_efficiency)
        return found
