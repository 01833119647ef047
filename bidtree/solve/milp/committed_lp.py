"""The LP that is left of the model once it is decided which units are on, and where a credit is earned.

It states those rules a second time, from arrays, because deriving it from the Pyomo model is too slow: see
docs/solver.md. A test holds it to the model. `polish.py` enforces the minimum bids and the stores' direction.
"""

from typing import NamedTuple

import numpy as np

from bidtree.model.program import Program, rounded
from bidtree.plant.equipment import Store
from bidtree.problem.check import Replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.solve.milp.linear import Linear, ProgramBuilder
from bidtree.util.arrays import Bools, Floats, Ints

_LEAST_MEAN_WEIGHT = 1e-4  # as in the model
# Power that a unit's heat forces must be bid at the floor price. This small cost only breaks ties.
_FORCED_EUR_MWH = 1e-4


class _Outputs(NamedTuple):
    fuel_mw: Linear
    power_mw: Linear
    heat_mw: Linear


class Flows(NamedTuple):
    charge_mw: Linear
    discharge_mw: Linear


class CommittedLp:
    """The LP for a dispatch's commitments. The slots of one `group` share their variables, so arrays are by group.

    `for_bidding` says that DAM steps will be made around the dispatch, although its position is fixed.
    `is_relaxation` leaves open whether a slot serves a call or has a PV shortfall, so that the optimum is a bound.
    """

    def __init__(
        self,
        problem: Problem,
        dispatch: Dispatch,
        played: Replay,
        group: Ints,
        *,
        for_bidding: bool = False,
        is_relaxation: bool = False,
    ) -> None:
        self._is_bid = for_bidding or problem.market.fixed_dam_mw is None
        self.exclusive_columns = np.zeros((2, 0), np.int64)  # pairs of flows of which a plan may use only one
        self.problem, self._dispatch, self._played, self._group = problem, dispatch, played, group
        self._tree = tree = lay_out(problem)
        self.slot = slot = np.unique(group, return_index=True)[1]  # one of each group
        self._step, self._count, self._lp = tree.step[slot], len(slot), ProgramBuilder()
        # The links from each group to those that follow it. Midnight counts as group -1.
        links = np.unique((np.append(group, -1)[tree.previous] + 1) * len(slot) + group)
        self._from, self._to = links // len(slot) - 1, links % len(slot)
        self._is_last = self._step == problem.step_count - 1
        self._worth_eur = self._unbalanced_mw = Linear(np.zeros(self._count))
        self._add_sales(is_relaxation)
        self._outputs_mw = [self._add_unit(row) for row in range(len(problem.plant.units))]
        self.flows = [self._add_store(store) for store in problem.plant.stores]
        self._add_balances()
        mean_eur = self._worth_eur.scaled(np.bincount(group, tree.probability))
        weight = problem.risk.cvar_weight
        tail_eur = [weight * each for each in self._add_tail()] if weight else []
        self.program = self._lp.program(max(1 - weight, _LEAST_MEAN_WEIGHT) * mean_eur, *tail_eur)

    def nearest_to(self, dam_mw: Floats) -> Program:
        """Returns the LP that only seeks a DAM profile near this one. An imbalance costs far more than distance."""
        more_mw, less_mw = (self._lp.variables(len(dam_mw), 0.0, np.inf) for _ in range(2))
        self._lp.require(dam_mw, self.dam_mw - more_mw + less_mw, dam_mw)
        return self._lp.program(-1.0 * (more_mw + less_mw), -100.0 * self._unbalanced_mw)

    def on_ticks(self, toward_zero_mw: Floats, tick_mw: float) -> Program:
        """Returns the MILP that seeks a profile of whole ticks near this one, which is the dispatch's rounded down.

        No trade is added or changes its side, and no store changes its direction. Where a balance cannot be met, a
        surplus is preferred to a shortfall.
        """
        lp, done, steps = self._lp, self._dispatch, self.problem.step_count
        side = np.where(np.abs(done.dam_mw) > TOLERANCE, np.sign(done.dam_mw), 0.0)
        widest_mw = self.problem.plant.widest_call_mw
        most_ticks = np.abs(side) * np.ceil(widest_mw / tick_mw)
        more, fewer = (lp.variables(steps, 0.0, most_ticks, integer=True) for _ in range(2))
        # Where one tick is the minimum bid, whole ticks keep that rule already, and a binary would only slow HiGHS.
        is_kept = lp.variables(steps, 0.0, 1.0, integer=self.problem.least_sale_mw > tick_mw)
        size_mw = tick_mw * (more - fewer) + np.abs(toward_zero_mw)
        lp.require(0.0, self.dam_mw - side * size_mw, 0.0)
        lp.require(0.0, size_mw - self.problem.least_sale_mw * is_kept, np.inf)
        lp.require(-np.inf, size_mw - widest_mw * is_kept, 0.0)
        for row, store in enumerate(self.problem.plant.stores):
            for flow_mw, planned_mw in zip(self.flows[row], (done.charge_mw, done.discharge_mw), strict=True):
                lp.require(-np.inf, flow_mw, 0.0, (planned_mw[row, self.slot] <= TOLERANCE) & (store.round_trip < 1))
        shortfall_or_heat_mw = self._unbalanced_mw + self._shortfalls_mw[0]  # a surplus of power cancels out
        weight = np.ones(steps)
        if held := self.problem.market.held:  # a period that is more expensive to trade in is moved last
            cost_eur_mwh = np.array(held.change_cost_eur_mwh, float)
            weight[cost_eur_mwh > cost_eur_mwh.min()] = 100.0
        return lp.program(
            -10.0 * weight * more, -weight * fewer, -1e5 * self._unbalanced_mw, -1e6 * shortfall_or_heat_mw
        )

    def dispatch(self, values: Floats) -> Dispatch:
        def by_slot(*series: Linear) -> Floats:
            return rounded(np.reshape([each.at(values) for each in series], (-1, self._count)))[:, self._group]

        charge_mw, discharge_mw = (by_slot(*(flows[part] for flows in self.flows)).clip(0) for part in (0, 1))
        # A store without losses gains nothing from charging and discharging at once.
        lossless = np.array([store.round_trip == 1 for store in self.problem.plant.stores], bool)
        both_mw = np.where(lossless[:, None], np.minimum(charge_mw, discharge_mw), 0.0)
        fuel_mw, power_mw, heat_mw = (by_slot(*(unit[part] for unit in self._outputs_mw)) for part in range(3))
        asm_mw, pv_mw, *shortfalls_mw = by_slot(self.asm_mw, self._pv_mw, *self._shortfalls_mw, self._pv_short_mw)
        dam_mw, on = rounded(self.dam_mw.at(values)), self._dispatch.on
        outputs_mw = (fuel_mw, power_mw, heat_mw, charge_mw - both_mw, discharge_mw - both_mw)
        return Dispatch(dam_mw, asm_mw, pv_mw, on, *outputs_mw, *shortfalls_mw)

    def _add_sales(self, is_relaxation: bool) -> None:
        """Adds the trades and PV. A trade may be dropped or added wherever that costs no credit."""
        problem, tree, slot, step, done = self.problem, self._tree, self.slot, self._step, self._dispatch
        market, plant, steps, lp = problem.market, problem.plant, problem.step_count, self._lp
        is_literal = bool(market.startup_credit_eur and plant.units) and market.credit_rule == "literal"
        holds_credit = (np.bincount(tree.step, self._played.credit_open, steps) > 0) & (market.startup_credit_eur > 0)
        may_sell = (done.dam_mw > TOLERANCE) | ~(holds_credit | is_literal)
        is_free, fixed_mw = market.fixed_dam_mw is None, np.array(market.fixed_dam_mw or np.zeros(steps), float)
        self.sold_mw = lp.variables(steps, 0.0, plant.export_limit_mw, where=may_sell & is_free)
        self.bought_mw = lp.variables(steps, 0.0, plant.import_limit_mw, where=is_free)
        self.dam_mw = self.sold_mw - self.bought_mw + fixed_mw

        cap_mw, error_mw = tree.asm_cap_mw[slot], problem.pv_deviation_mw(step, tree.pv_available_mw[slot])
        may_serve = serves = done.asm_mw[slot] > TOLERANCE
        least_mw = np.zeros(len(slot))
        if not is_literal:
            may_serve = serves | ((cap_mw >= problem.least_sale_mw) & (done.pv_shortfall_mw[slot] <= TOLERANCE))
            least_mw[serves & (self._played.credit_eur[slot] > 0)] = problem.least_sale_mw  # which keeps the credit
        self.asm_mw = lp.variables(len(slot), least_mw, cap_mw, where=may_serve)
        self._pv_mw = lp.variables(len(slot), 0.0, tree.pv_available_mw[slot])
        contested = may_serve & (error_mw > 0)  # a PV shortfall is barred while a call is served
        short_mw = lp.variables(len(slot), error_mw.clip(max=0), error_mw.clip(0), where=~contested | is_relaxation)
        if is_relaxation:
            lp.require(-np.inf, cap_mw * short_mw + error_mw * self.asm_mw, cap_mw * error_mw, contested)
            self._exclude(short_mw[contested], self.asm_mw[contested])
        lp.require(0.0, self._pv_mw + short_mw, np.inf, error_mw < 0)
        traded_mw = self.dam_mw[step] + self.asm_mw
        self._pv_short_mw, self._exported_mw = short_mw, traded_mw - short_mw
        highest_mw = traded_mw - short_mw.where(error_mw < 0)
        lp.require(-np.inf, highest_mw, plant.export_limit_mw, may_serve | (error_mw < 0) | (not is_free))
        lp.require(-plant.import_limit_mw, self._exported_mw, np.inf, error_mw > 0)

        short_eur_mwh = np.where(error_mw > 0, *(prices[step] for prices in problem.pv_imbalance_prices_eur_mwh()))
        fee_eur = market.import_fee_eur_mwh * (self.bought_mw + (-fixed_mw).clip(0))
        dam_eur = np.array(market.dam_price_eur_mwh, float) * self.dam_mw - fee_eur
        if market.held:
            held_mw = np.array(market.held.position_mw, float)
            more_mw, less_mw = (lp.variables(steps, 0.0, np.inf) for _ in range(2))
            lp.require(held_mw, self.dam_mw - more_mw + less_mw, held_mw)
            dam_eur -= np.array(market.held.change_cost_eur_mwh, float) * (more_mw + less_mw)
        self._earn(dam_eur[step] + tree.asm_price_eur_mwh[slot] * self.asm_mw - short_eur_mwh * short_mw)

    def _add_unit(self, row: int) -> _Outputs:
        """Adds a unit, as its first operating point plus a share of the way to each other point."""
        problem, unit, on = self.problem, self.problem.plant.units[row], self._dispatch.on[row, self.slot]
        points = unit.points_with_bends()[: None if self._is_bid else len(unit.operating_points)]
        shares = [self._lp.variables(self._count, 0.0, 1.0, where=on) for _ in points[1:]]
        if len(shares) > 1:
            self._lp.require(-np.inf, sum(shares[1:], shares[0]), 1.0, on)

        def mix(amounts: Floats) -> Linear:
            parts = ((amount - amounts[0]) * share for amount, share in zip(amounts[1:], shares, strict=True))
            return sum(parts, Linear(np.where(on, amounts[0], 0.0)))

        fuel_mw, power_mw, heat_mw = map(mix, points.T)
        starting_mw = self._played.starting_mw[row, self.slot]
        outputs_mw = _Outputs(fuel_mw, power_mw + starting_mw, heat_mw)
        self._earn(Linear(-unit.trajectory_cost_eur_mwh * starting_mw))
        self._earn(-1.0 * mix(unit.hourly_costs_eur(points, problem.market.fuel_price_eur_mwh)))
        if self._is_bid:
            least_mw, _ = unit.power_range_mw(points[:, 2])
            self._earn(-_FORCED_EUR_MWH * mix(least_mw - unit.min_power_mw))
        most_mw = self._most_mw(row, on)
        self._lp.require(-np.inf, outputs_mw.power_mw, most_mw, on & (most_mw < unit.max_power_mw))
        (fall_mw, rise_mw), limits = unit.ramps_mw(problem.step_h), problem.unit_limits.get(unit.name)
        trips = np.array((limits and limits.trips) or (False,) * problem.step_count)[self._step[self._to]]
        stays_on = on[self._to] & np.append(on, unit.initial.on)[self._from]
        change_mw = outputs_mw.power_mw[self._to] - self._before(outputs_mw.power_mw, unit.initial.power_mw)
        can_bind = (self._from < 0) | unit.ramps_can_bind(problem.step_h)
        self._lp.require(np.where(trips, -np.inf, -fall_mw), change_mw, rise_mw, stays_on & can_bind)
        return outputs_mw

    def _most_mw(self, row: int, on: Bools) -> Floats:
        """Returns the unit's power limit from its derating, its starts and its stops."""
        problem, unit = self.problem, self.problem.plant.units[row]
        forced_off = np.array([problem.is_forced_off(unit, step) for step in range(problem.step_count)])[self._step]
        starts, stops_next = np.zeros((2, self._count + 1), bool)
        starts[self._to[~np.append(on, unit.initial.on)[self._from]]] = True
        stops_next[self._from[(~on & ~forced_off)[self._to]]] = True
        end = problem.end_value and problem.end_value.units.get(unit.name)
        stops_next[:-1] |= self._is_last & self._played.may_stop[row, self.slot] & bool(end and end.may_stop_eur)
        limits = problem.unit_limits.get(unit.name)
        derated_mw = np.array(limits.max_power_mw)[self._step] if limits else np.inf
        return np.minimum(unit.switching_limit_mw(starts[:-1], stops_next[:-1]), derated_mw)

    def _add_store(self, store: Store) -> Flows:
        problem, count, lp, to = self.problem, self._count, self._lp, self._to
        flows = Flows(lp.variables(count, 0.0, store.charge_mw), lp.variables(count, 0.0, store.discharge_mw))
        level_mwh = lp.variables(count, np.where(self._is_last, store.final_min_mwh, 0.0), store.capacity_mwh)
        if store.round_trip < 1:
            self._exclude(*flows)
        kept_mwh = (1 - store.self_discharge_per_h) ** problem.step_h * self._before(level_mwh, store.initial_mwh)
        lp.require(0.0, (level_mwh - problem.step_h * (flows.charge_mw - flows.discharge_mw))[to] - kept_mwh, 0.0)
        if store.max_cycles_per_day is not None:
            used_mwh = lp.variables(count, 0.0, problem.dischargeable_mwh(store))
            lp.require(0.0, (used_mwh - problem.step_h * flows.discharge_mw)[to] - self._before(used_mwh, 0.0), np.inf)
        self._earn(-store.throughput_cost_eur_mwh * flows.discharge_mw)
        if end := problem.end_value and problem.end_value.stores.get(store.name):
            stored_eur = lp.variables(count, -np.inf, np.inf, where=self._is_last)
            for base_eur, slope_eur_mwh in end.lines:
                lp.require(-np.inf, stored_eur - slope_eur_mwh * level_mwh, base_eur, self._is_last)
            self._worth_eur += stored_eur
        return flows

    def _add_balances(self) -> None:
        problem, nothing = self.problem, Linear(np.zeros(self._count))
        power_mw = sum((unit.power_mw for unit in self._outputs_mw), nothing)
        heat_mw = sum((unit.heat_mw for unit in self._outputs_mw), nothing)
        ceiling_mw = problem.power_ceilings_mw()[self._step]
        running_mw = np.array([unit.max_power_mw for unit in problem.plant.units]) @ self._dispatch.on[:, self.slot]
        running_mw = running_mw + self._played.starting_mw[:, self.slot].sum(axis=0)
        self._lp.require(-np.inf, power_mw, ceiling_mw, running_mw > ceiling_mw)
        demand_mw = np.array(problem.heat_demand_mw or (0.0,) * problem.step_count, float)[self._step]
        spare_mw = {"power": power_mw + self._pv_mw - self._exported_mw, "heat": heat_mw + -demand_mw}
        for store, (charge_mw, discharge_mw) in zip(problem.plant.stores, self.flows, strict=True):
            taken_mw = 1 / store.charge_efficiency * charge_mw
            spare_mw[store.carrier] += store.discharge_efficiency * discharge_mw - taken_mw
        penalty_eur_mwh, self._shortfalls_mw = problem.market.shortfall_penalty_eur_mwh, list[Linear]()
        for balance_mw in spare_mw.values():
            is_used = bool(balance_mw.constant.any()) or any(factors.any() for _, factors in balance_mw.terms)
            most_mw = np.inf if is_used and penalty_eur_mwh is not None else 0.0
            lacking_mw, surplus_mw = (self._lp.variables(self._count, 0.0, most_mw) for _ in range(2))
            self._shortfalls_mw.append(lacking_mw - surplus_mw)
            self._lp.require(0.0, balance_mw + self._shortfalls_mw[-1], 0.0, is_used)
            self._unbalanced_mw += lacking_mw + surplus_mw
        self._earn(-(penalty_eur_mwh or 0.0) * self._unbalanced_mw)

    def _add_tail(self) -> list[Linear]:
        """Returns the terms of CVaR. Each slot must be a group of its own, since the tail depends on the whole past."""
        problem, played, last = self.problem, self._played, self._is_last
        settled_eur = played.switching_eur
        later_eur = played.scenario_worth_eur - played.scenario_profit_eur
        for store, level_mwh in zip(problem.plant.stores, played.level_mwh[:, last], strict=True):
            if end := problem.end_value and problem.end_value.stores.get(store.name):
                later_eur -= end.at(level_mwh)
        settled_eur[last] += later_eur
        so_far_eur = self._lp.variables(self._count, -np.inf, np.inf)
        before_eur = so_far_eur - (self._worth_eur + settled_eur)
        self._lp.require(0.0, before_eur[self._to] - self._before(so_far_eur, 0.0), 0.0)
        at_risk_eur, loss_eur = self._lp.variables(1, -np.inf, np.inf), self._lp.variables(int(last.sum()), 0.0, np.inf)
        self._lp.require(0.0, loss_eur + so_far_eur[last] - at_risk_eur[np.zeros(last.sum(), int)], np.inf)
        return [at_risk_eur, -self._tree.probability[last] / problem.risk.tail_share * loss_eur]

    def _before(self, series: Linear, initial: float) -> Linear:
        """Returns the series at the start of each link."""
        return series[self._from].where(self._from >= 0) + np.where(self._from < 0, initial, 0.0)

    def _exclude(self, first_mw: Linear, second_mw: Linear) -> None:
        self.exclusive_columns = np.hstack([self.exclusive_columns, [first_mw.columns, second_mw.columns]])

    def _earn(self, hourly_eur: Linear) -> None:
        self._worth_eur += self.problem.step_h * hourly_eur
