"""What each further MW of a period's sale costs: its fuel, and what it could have earned elsewhere."""

from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from bidtree.market.position import DECIMALS
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.battery_prices import battery_prices
from bidtree.trading.blocks.offers import Blocks
from bidtree.trading.leeway import FirmRange, leeway
from bidtree.trading.ticks import planned_trades_mw, rounded_down_mw
from bidtree.util.arrays import Floats


class _Source(NamedTuple):
    cost_eur_mwh: float
    power_mw: float
    is_from_unit: bool = False  # only a unit's power could be sold on the ASM instead


class SupplyCosts:
    """The plant's merit order in each period, along the likeliest scenario with the least calls."""

    def __init__(
        self,
        problem: Problem,
        dispatch: Dispatch,
        day: date,
        error_eur_mwh: float | None = None,
        blocks: Blocks | None = None,
    ) -> None:
        """`error_eur_mwh` is the forecast's mean error. It is given only if a later gate mends the position."""
        self.problem, self.dispatch, self.day = problem, dispatch, day
        self._firm = blocks.firm if blocks else FirmRange.unlimited(problem)
        self.leeway = leeway(problem, dispatch, self._firm, is_mended=error_eur_mwh is not None)
        # The curves start from the position that is held, or from what the plan sells in blocks.
        self.held_mw = np.array(problem.market.held.position_mw if problem.market.held else [0.0] * problem.step_count)
        self.planned_mw = planned_trades_mw(problem, dispatch, day)
        if blocks:
            self.held_mw, self.planned_mw = blocks.planned_mw, (self.planned_mw - blocks.planned_mw).round(DECIMALS)
            # The steps must keep to the import limit even if those blocks are rejected.
            least_mw = np.maximum(self.leeway.least_mw, blocks.planned_mw - problem.plant.import_limit_mw)
            self.leeway = replace(self.leeway, least_mw=least_mw)
        self._tree = lay_out(problem)
        self._path, self._slots_by_period = least_called_path(self._tree), self._tree.slots_by_step()
        self._cost_curves = [cache(unit.cost_curve) for unit in problem.plant.units]
        self._battery_prices = {
            row: battery_prices(problem, dispatch, row, error_eur_mwh) for row in problem.plant.batteries
        }

    def staircase(self, period: int, least_mw: float, most_mw: float) -> tuple[Floats, Floats]:
        """Returns rising edges from the least to the most trade, among them the planned one, and the costs between."""
        planned_mw, tree, slots = self.planned_mw[period], self._tree, self._slots_by_period[period]
        below, above = self._sources(period)
        cost_eur_mwh, width_mw, is_from_unit = np.array([*sorted(below), *sorted(above)] or [_Source(0, 0)], float).T
        tops_mw = planned_mw - sum(source.power_mw for source in below) + width_mw.cumsum()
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
        source = np.minimum(np.searchsorted(tops_mw, middles_mw), len(tops_mw) - 1)
        margin_eur_mwh = (tree.asm_price_eur_mwh[slots] - np.where(is_from_unit, cost_eur_mwh, 0.0).max()).clip(0)
        forgone_eur_mwh = (middles_mw[:, None] > crowding_mw) @ (tree.probability[slots] * margin_eur_mwh)
        rising_eur_mwh = np.maximum.accumulate(
            cost_eur_mwh[source] + np.where(is_from_unit[source], forgone_eur_mwh, 0)
        )
        return edges_mw, rising_eur_mwh - np.where(middles_mw < importing_mw, self.problem.market.import_fee_eur_mwh, 0)

    def _sources(self, period: int) -> tuple[list[_Source], list[_Source]]:
        """Returns what can be taken off the planned sale, and what can be added to it."""
        slot, dispatch, leeway = self._path[period], self.dispatch, self.leeway
        below = [_Source(0.0, dispatch.pv_mw[slot] + dispatch.pv_shortfall_mw[slot])]
        above = [_Source(0.0, leeway.unused_pv_mw[slot])]
        for row in np.flatnonzero(dispatch.on[:, slot]).tolist():
            power_mw = min(dispatch.power_mw[row, slot], self._firm.most_mw[row, period])
            heat_mw = float(dispatch.heat_mw[row, slot])
            corners_mw, costs_eur = self._cost_curves[row](self.problem.market.fuel_price_eur_mwh, heat_mw)
            slopes_eur_mwh = np.diff(costs_eur) / np.diff(corners_mw)
            for sources, low_mw, high_mw in (
                (below, power_mw - leeway.down_mw[row, slot], power_mw),
                (above, power_mw, power_mw + leeway.up_mw[row, slot]),
            ):
                widths_mw = np.diff(corners_mw.clip(low_mw, high_mw))
                sources += [_Source(slope, mw, True) for slope, mw in zip(slopes_eur_mwh, widths_mw, strict=True)]
        for row, prices in self._battery_prices.items():
            flows_mw = dispatch.charge_mw[row, slot], dispatch.discharge_mw[row, slot]
            given_mw = float(self.problem.plant.stores[row].delivered_mw(*flows_mw))
            down_mw, up_mw = leeway.store_down_mw[row, slot], leeway.store_up_mw[row, slot]
            unsold_mw, unbought_mw = min(max(given_mw, 0.0), down_mw), min(max(-given_mw, 0.0), up_mw)
            below.append(_Source(prices.planned_sale[period], unsold_mw))
            below.append(_Source(prices.further_purchase[period], down_mw - unsold_mw))
            above.append(_Source(prices.planned_purchase[period], unbought_mw))
            above.append(_Source(prices.further_sale[period], up_mw - unbought_mw))
        return [each for each in below if each.power_mw > 1e-9], [each for each in above if each.power_mw > 1e-9]
