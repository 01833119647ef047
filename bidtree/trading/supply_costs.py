"""What each further MW of a period's sale costs: its fuel, and what it could have earned elsewhere."""

from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.leeway import leeway
from bidtree.trading.ticks import planned_trades_mw, rounded_down_mw
from bidtree.util.arrays import Floats


class _Block(NamedTuple):
    cost_eur_mwh: float
    power_mw: float
    is_from_unit: bool = False  # only a unit's power could be sold on the ASM instead


class SupplyCosts:
    """The plant's merit order in each period, along the likeliest scenario with the least calls."""

    def __init__(self, problem: Problem, dispatch: Dispatch, day: date) -> None:
        self.problem, self.dispatch, self.day, self.leeway = problem, dispatch, day, leeway(problem, dispatch)
        self.held_mw = np.array(problem.market.held.position_mw if problem.market.held else [0.0] * problem.step_count)
        self.planned_mw = planned_trades_mw(problem, dispatch, day)
        self._tree = lay_out(problem)
        self._path, self._slots_by_period = least_called_path(self._tree), self._tree.slots_by_step()
        self._cost_curves = [cache(unit.cost_curve) for unit in problem.plant.units]
        self._discharge_cost_eur_mwh = self._discharge_costs_eur_mwh() if problem.plant.batteries else {}

    def staircase(self, period: int, least_mw: float, most_mw: float) -> tuple[Floats, Floats]:
        """Returns rising edges from the least to the most trade, among them the planned one, and the costs between."""
        planned_mw, tree, slots = self.planned_mw[period], self._tree, self._slots_by_period[period]
        below, above = self._blocks(period)
        cost_eur_mwh, width_mw, is_from_unit = np.array([*sorted(below), *sorted(above)] or [_Block(0, 0)], float).T
        tops_mw = planned_mw - sum(block.power_mw for block in below) + width_mw.cumsum()
        # Above this sale, each further MW comes off what a called slot sells on the ASM.
        slots = slots[tree.asm_cap_mw[slots] > 0]
        crowding_mw = planned_mw + self.dispatch.asm_mw[slots] + self.leeway.spare_mw[slots] - tree.asm_cap_mw[slots]
        importing_mw = 0.0 - self.held_mw[period]  # below this trade, the plant takes power from the grid
        bends_mw = [*tops_mw, *crowding_mw.round(1)]
        if self.problem.market.import_fee_eur_mwh:
            bends_mw.append(importing_mw)
        inner_mw = np.unique(rounded_down_mw(np.array(bends_mw), self.day))
        is_apart = np.abs(inner_mw[:, None] - [least_mw, planned_mw, most_mw]).min(axis=1) > TOLERANCE
        inner_mw = inner_mw[is_apart & (least_mw < inner_mw) & (inner_mw < most_mw)]
        edges_mw = np.unique([least_mw, np.clip(planned_mw, least_mw, most_mw), most_mw, *inner_mw])
        middles_mw = (edges_mw[1:] + edges_mw[:-1]) / 2
        block = np.minimum(np.searchsorted(tops_mw, middles_mw), len(tops_mw) - 1)
        margin_eur_mwh = (tree.asm_price_eur_mwh[slots] - np.where(is_from_unit, cost_eur_mwh, 0.0).max()).clip(0)
        forgone_eur_mwh = (middles_mw[:, None] > crowding_mw) @ (tree.probability[slots] * margin_eur_mwh)
        rising_eur_mwh = np.maximum.accumulate(cost_eur_mwh[block] + np.where(is_from_unit[block], forgone_eur_mwh, 0))
        return edges_mw, rising_eur_mwh - np.where(middles_mw < importing_mw, self.problem.market.import_fee_eur_mwh, 0)

    def _blocks(self, period: int) -> tuple[list[_Block], list[_Block]]:
        """Returns what can be taken off the planned sale, and what can be added to it."""
        slot, dispatch, leeway = self._path[period], self.dispatch, self.leeway
        below = [_Block(0.0, dispatch.pv_mw[slot] + dispatch.pv_shortfall_mw[slot])]
        above = [_Block(0.0, leeway.unused_pv_mw[slot])]
        for row in np.flatnonzero(dispatch.on[:, slot]).tolist():
            power_mw, heat_mw = dispatch.power_mw[row, slot], float(dispatch.heat_mw[row, slot])
            corners_mw, costs_eur = self._cost_curves[row](self.problem.market.fuel_price_eur_mwh, heat_mw)
            slopes_eur_mwh = np.diff(costs_eur) / np.diff(corners_mw)
            for blocks, low_mw, high_mw in (
                (below, power_mw - leeway.down_mw[row, slot], power_mw),
                (above, power_mw, power_mw + leeway.up_mw[row, slot]),
            ):
                widths_mw = np.diff(corners_mw.clip(low_mw, high_mw))
                blocks += [_Block(slope, mw, True) for slope, mw in zip(slopes_eur_mwh, widths_mw, strict=True)]
        for row in self.problem.plant.batteries if leeway.may_keep_stored[period] else ():
            flows_mw = dispatch.charge_mw[row, slot], dispatch.discharge_mw[row, slot]
            given_mw = float(self.problem.plant.stores[row].delivered_mw(*flows_mw))
            below.append(_Block(self._discharge_cost_eur_mwh[row][period], given_mw))
        return [block for block in below if block.power_mw > 1e-9], [block for block in above if block.power_mw > 1e-9]

    def _discharge_costs_eur_mwh(self) -> dict[int, Floats]:
        """For each battery and period: its wear and, unless it charges again later, the end value of the energy."""
        final_level_mwh = replay(self.problem, self.dispatch, checks=False).level_mwh[:, self._path[-1]]
        end_values, costs = self.problem.end_value.stores if self.problem.end_value else {}, {}
        for row in self.problem.plant.batteries:
            store = self.problem.plant.stores[row]
            lines = end_values[store.name].lines if store.name in end_values else [(0.0, 0.0)]
            intercept_eur, slope_eur_mwh = np.array(lines).T
            kept_eur_mwh = slope_eur_mwh[(intercept_eur + slope_eur_mwh * (final_level_mwh[row] + TOLERANCE)).argmin()]
            charges_later = np.cumsum(self.dispatch.charge_mw[row, self._path][::-1])[::-1] > TOLERANCE
            stored_eur_mwh = store.throughput_cost_eur_mwh + np.where(charges_later, 0.0, kept_eur_mwh)
            costs[row] = stored_eur_mwh / store.discharge_efficiency
        return costs
