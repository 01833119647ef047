"""What is left of the model once it is settled which units are on, and where a credit is earned: a small LP.

It is built from arrays, since Pyomo takes longer to build one path than HiGHS takes to solve this. Least bids and the
stores' direction are left open, and `polish.py` settles them. A test holds it to the model.
"""

from typing import NamedTuple

import numpy as np

from bidtree.model.program import Program
from bidtree.model.slot_data import least_sale_mw
from bidtree.plant.equipment import Store
from bidtree.problem.check import Replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.solve.milp.linear import Linear, ProgramBuilder
from bidtree.util.arrays import Bools, Floats, Ints

_DECIMALS = 7  # drops the solver's noise, and stays far inside the checker's tolerance when summed over a day
_LEAST_MEAN_WEIGHT = 1e-4  # as in the model
# Power that a unit's heat forces must be bid at the floor price. This only breaks ties, which heat has many of.
_FORCED_EUR_MWH = 1e-4


class Flows(NamedTuple):
    charge_mw: Linear
    discharge_mw: Linear


class CommittedLp:
    """Slots of one `group` share their variables, so each array has a value a group.

    `for_bidding` says that DAM steps will be made around the dispatch, although its position is fixed.
    """

    def __init__(
        self, problem: Problem, dispatch: Dispatch, played: Replay, group: Ints, *, for_bidding: bool = False
    ) -> None:
        self._is_bid = for_bidding or problem.market.fixed_dam_mw is None
        self.problem, self._dispatch, self._played, self._group = problem, dispatch, played, group
        self._tree = tree = lay_out(problem)
        self.slot = slot = np.unique(group, return_index=True)[1]  # one of each group
        self._step, self._count, self._lp = tree.step[slot], len(slot), ProgramBuilder()
        # Each way from a group, or from midnight at -1, to the next.
        before, self._to = np.divmod(
            np.unique((np.append(group, -1)[tree.previous] + 1) * len(slot) + group), len(slot)
        )
        self._from, self._is_last = before - 1, self._step == problem.step_count - 1
        self._worth_eur = self._unbalanced_mw = Linear(np.zeros(self._count))
        self._add_sales()
        self._outputs_mw = [self._add_unit(row) for row in range(len(problem.plant.units))]
        self.flows = [self._add_store(store) for store in problem.plant.stores]
        self._add_balances()
        mean_eur = self._worth_eur.scaled(np.bincount(group, tree.probability))
        weight = problem.risk.cvar_weight
        tail_eur = [weight * each for each in self._add_tail()] if weight else []
        self.program = self._lp.program(max(1 - weight, _LEAST_MEAN_WEIGHT) * mean_eur, *tail_eur)

    def nearest_to(self, dam_mw: Floats) -> Program:
        """With the same rules, but seeking only to be near this profile. A miss of a balance is far worse."""
        more_mw, less_mw = (self._lp.variables(len(dam_mw), 0.0, np.inf) for _ in range(2))
        self._lp.require(dam_mw, self.dam_mw - more_mw + less_mw, dam_mw)
        return self._lp.program(-1.0 * (more_mw + less_mw), -100.0 * self._unbalanced_mw)

    def on_ticks(self, toward_zero_mw: Floats, tick_mw: float) -> Program:
        """With the same rules, seeking a profile of whole ticks near this one, which is the dispatch's rounded down.

        No trade changes its side or is added, and no store changes its direction. A surplus is the next best thing to
        a met balance, and a shortfall the worst.
        """
        lp, done, steps = self._lp, self._dispatch, self.problem.step_count
        side = np.sign(done.dam_mw) * (np.abs(done.dam_mw) > TOLERANCE)
        widest_mw = self.problem.plant.widest_call_mw
        most_ticks = np.abs(side) * np.ceil(widest_mw / tick_mw)
        more, fewer = (lp.variables(steps, 0.0, most_ticks, integer=True) for _ in range(2))
        is_kept = lp.variables(steps, 0.0, 1.0, integer=True)
        size_mw = tick_mw * (more - fewer) + np.abs(toward_zero_mw)
        lp.require(0.0, self.dam_mw - side * size_mw, 0.0)
        lp.require(0.0, size_mw - least_sale_mw(self.problem) * is_kept, np.inf)
        lp.require(-np.inf, size_mw - widest_mw * is_kept, 0.0)
        for row, store in enumerate(self.problem.plant.stores):
            for flow_mw, planned_mw in zip(self.flows[row], (done.charge_mw, done.discharge_mw), strict=True):
                lp.require(-np.inf, flow_mw, 0.0, (planned_mw[row, self.slot] <= TOLERANCE) & (store.round_trip < 1))
        shortfall_or_heat_mw = self._unbalanced_mw + self._missed[0]  # a surplus of power cancels out
        return lp.program(-10.0 * more, -1.0 * fewer, -1e5 * self._unbalanced_mw, -1e6 * shortfall_or_heat_mw)

    def dispatch(self, values: Floats) -> Dispatch:
        def by_slot(*series: Linear) -> Floats:
            return _tidy(np.reshape([each.at(values) for each in series], (-1, self._count)))[:, self._group]

        charge_mw, discharge_mw = (by_slot(*(flows[part] for flows in self.flows)).clip(0) for part in (0, 1))
        # A store without losses gains nothing from charging and discharging at once.
        lossless = np.array([store.round_trip == 1 for store in self.problem.plant.stores], bool)
        both_mw = np.minimum(charge_mw, discharge_mw) * lossless[:, None]
        fuel_mw, power_mw, heat_mw = (by_slot(*(own[part] for own in self._outputs_mw)) for part in range(3))
        asm_mw, pv_mw, pv_shortfall_mw, *missed_mw = by_slot(self.asm_mw, self._pv_mw, self._pv_miss_mw, *self._missed)
        dam_mw, on = _tidy(self.dam_mw.at(values)), self._dispatch.on
        outputs_mw = (fuel_mw, power_mw, heat_mw, charge_mw - both_mw, discharge_mw - both_mw)
        return Dispatch(dam_mw, asm_mw, pv_mw, on, *outputs_mw, missed_mw[0], missed_mw[1], pv_shortfall_mw)

    def _add_sales(self) -> None:
        """A trade may be dropped or added wherever that costs no credit."""
        problem, tree, slot, step, done = self.problem, self._tree, self.slot, self._step, self._dispatch
        market, plant, steps = problem.market, problem.plant, problem.step_count
        is_literal = bool(market.startup_credit_eur and plant.units) and market.credit_rule == "literal"
        holds_credit = np.bincount(tree.step, self._played.credit_open, steps) * market.startup_credit_eur > 0
        may_sell = (done.dam_mw > TOLERANCE) | ~(holds_credit | is_literal)
        is_free, fixed_mw = market.fixed_dam_mw is None, np.array(market.fixed_dam_mw or np.zeros(steps), float)
        self.sold_mw = self._lp.variables(steps, 0.0, is_free * may_sell * plant.export_limit_mw)
        self.bought_mw = self._lp.variables(steps, 0.0, is_free * plant.import_limit_mw)
        self.dam_mw = self.sold_mw - self.bought_mw + fixed_mw

        least_mw, miss_mw = least_sale_mw(problem), problem.pv_miss_mw(step, tree.pv_available_mw[slot])
        serves = done.asm_mw[slot] > TOLERANCE
        may_serve = serves | (
            (tree.asm_cap_mw[slot] >= least_mw) & (done.pv_shortfall_mw[slot] <= TOLERANCE) & (not is_literal)
        )
        earns = serves & (self._played.credit_eur[slot] > 0) & (not is_literal)
        self.asm_mw = self._lp.variables(self._count, earns * least_mw, may_serve * tree.asm_cap_mw[slot])
        self._pv_mw = self._lp.variables(self._count, 0.0, tree.pv_available_mw[slot])
        self._pv_miss_mw = self._lp.variables(self._count, miss_mw.clip(max=0), miss_mw.clip(0) * ~may_serve)
        self._lp.require(0.0, self._pv_mw + self._pv_miss_mw, np.inf, miss_mw < 0)
        traded_mw = self.dam_mw[step] + self.asm_mw
        self._exported_mw = traded_mw - self._pv_miss_mw
        highest_mw = traded_mw - (miss_mw < 0) * self._pv_miss_mw
        self._lp.require(-np.inf, highest_mw, plant.export_limit_mw, may_serve | (miss_mw < 0) | (not is_free))
        self._lp.require(-plant.import_limit_mw, self._exported_mw, np.inf, miss_mw > 0)

        miss_eur_mwh = np.where(miss_mw > 0, *(prices[step] for prices in problem.pv_imbalance_prices_eur_mwh()))
        dam_eur = np.array(market.dam_price_eur_mwh, float) * self.dam_mw - market.import_fee_eur_mwh * self.bought_mw
        self._earn(dam_eur[step] + tree.asm_price_eur_mwh[slot] * self.asm_mw - miss_eur_mwh * self._pv_miss_mw)

    def _add_unit(self, row: int) -> list[Linear]:
        """Returns its fuel, power and heat: the first operating point's, and shares of the way to each other."""
        problem, unit, on = self.problem, self.problem.plant.units[row], self._dispatch.on[row, self.slot]
        points, is_bid = unit.points_with_bends(), self._is_bid
        points = points if is_bid else points[: len(unit.operating_points)]
        shares = [self._lp.variables(self._count, 0.0, on) for _ in points[1:]]
        if len(shares) > 1:
            self._lp.require(-np.inf, sum(shares[1:], shares[0]), 1.0, on)

        def mix(amounts: Floats) -> Linear:
            parts = ((amount - amounts[0]) * share for amount, share in zip(amounts[1:], shares, strict=True))
            return sum(parts, Linear(on * float(amounts[0])))

        outputs_mw = [mix(amounts) for amounts in points.T]
        self._earn(-1.0 * mix(unit.hourly_costs_eur(points, problem.market.fuel_price_eur_mwh)))
        forced_mw = unit.power_range_mw(points[:, 2])[0] - unit.min_power_mw
        self._earn(-_FORCED_EUR_MWH * is_bid * mix(forced_mw))
        most_mw = self._most_mw(row, on)
        self._lp.require(-np.inf, outputs_mw[1], most_mw, on & (most_mw < unit.max_power_mw))
        (fall_mw, rise_mw), limits = unit.ramps_mw(problem.step_h), problem.unit_limits.get(unit.name)
        trips = np.array((limits and limits.trips) or (False,) * problem.step_count)[self._step[self._to]]
        stays_on = on[self._to] & np.append(on, unit.initial.on)[self._from]
        change_mw = outputs_mw[1][self._to] - self._before(outputs_mw[1], unit.initial.power_mw)
        can_bind = (self._from < 0) | unit.ramps_can_bind(problem.step_h)
        self._lp.require(np.where(trips, -np.inf, -fall_mw), change_mw, rise_mw, stays_on & can_bind)
        return outputs_mw

    def _most_mw(self, row: int, on: Bools) -> Floats:
        """By its derating, and in its first and last steps on."""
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
        level_mwh = lp.variables(count, self._is_last * store.final_min_mwh, store.capacity_mwh)
        kept_mwh = (1 - store.self_discharge_per_h) ** problem.step_h * self._before(level_mwh, store.initial_mwh)
        lp.require(0.0, (level_mwh - problem.step_h * (flows.charge_mw - flows.discharge_mw))[to] - kept_mwh, 0.0)
        if store.max_cycles_per_day is not None:
            used_mwh = lp.variables(count, 0.0, problem.dischargeable_mwh(store))
            lp.require(0.0, (used_mwh - problem.step_h * flows.discharge_mw)[to] - self._before(used_mwh, 0.0), np.inf)
        self._earn(-store.throughput_cost_eur_mwh * flows.discharge_mw)
        if end := problem.end_value and problem.end_value.stores.get(store.name):
            stored_eur = lp.variables(count, *(np.where(self._is_last, far, 0.0) for far in (-np.inf, np.inf)))
            for base_eur, slope_eur_mwh in end.lines:
                lp.require(-np.inf, stored_eur - slope_eur_mwh * level_mwh, base_eur, self._is_last)
            self._worth_eur += stored_eur
        return flows

    def _add_balances(self) -> None:
        problem, nothing = self.problem, Linear(np.zeros(self._count))
        power_mw, heat_mw = (sum((own[part] for own in self._outputs_mw), nothing) for part in (1, 2))
        ceiling_mw = np.array([problem.power_ceiling_mw(step) for step in range(problem.step_count)])[self._step]
        running_mw = np.array([unit.max_power_mw for unit in problem.plant.units]) @ self._dispatch.on[:, self.slot]
        self._lp.require(-np.inf, power_mw, ceiling_mw, running_mw > ceiling_mw)
        demand_mw = np.array(problem.heat_demand_mw or (0.0,) * problem.step_count, float)[self._step]
        spare_mw = {"power": power_mw + self._pv_mw - self._exported_mw, "heat": heat_mw + -demand_mw}
        for store, (charge_mw, discharge_mw) in zip(problem.plant.stores, self.flows, strict=True):
            spare_mw[store.carrier] += (
                store.discharge_efficiency * discharge_mw - 1 / store.charge_efficiency * charge_mw
            )
        penalty_eur_mwh, self._missed = problem.market.shortfall_penalty_eur_mwh, list[Linear]()
        for own_mw in spare_mw.values():
            is_used = bool(own_mw.constant.any()) or any(factors.any() for _, factors in own_mw.terms)
            most_mw = np.inf if is_used and penalty_eur_mwh is not None else 0.0
            lacking_mw, surplus_mw = (self._lp.variables(self._count, 0.0, most_mw) for _ in range(2))
            self._missed.append(lacking_mw - surplus_mw)
            self._lp.require(0.0, own_mw + self._missed[-1], 0.0, is_used)
            self._unbalanced_mw += lacking_mw + surplus_mw
        self._earn(-(penalty_eur_mwh or 0.0) * self._unbalanced_mw)

    def _add_tail(self) -> list[Linear]:
        """The parts of CVaR. Each slot must be a group of its own, since the tail depends on the whole past."""
        problem, played, last = self.problem, self._played, self._is_last
        fee_eur = problem.market.fixed_dam_mw is not None and played.import_fee_eur
        settled_eur = played.switching_eur - fee_eur
        later_eur = played.scenario_worth_eur - played.scenario_profit_eur
        for store, level_mwh in zip(problem.plant.stores, played.level_mwh[:, last], strict=True):
            if end := problem.end_value and problem.end_value.stores.get(store.name):
                later_eur -= np.min([base + slope * level_mwh for base, slope in end.lines], axis=0)
        settled_eur[last] += later_eur
        so_far_eur = self._lp.variables(self._count, -np.inf, np.inf)
        self._lp.require(
            0.0, (so_far_eur - (self._worth_eur + settled_eur))[self._to] - self._before(so_far_eur, 0.0), 0.0
        )
        at_risk_eur, loss_eur = self._lp.variables(1, -np.inf, np.inf), self._lp.variables(int(last.sum()), 0.0, np.inf)
        self._lp.require(0.0, loss_eur + so_far_eur[last] - at_risk_eur[np.zeros(last.sum(), int)], np.inf)
        return [at_risk_eur, -self._tree.probability[last] / problem.risk.tail_share * loss_eur]

    def _before(self, series: Linear, initial: float) -> Linear:
        """Where each way comes from."""
        is_first: Bools = self._from < 0
        return series[self._from].scaled(~is_first) + is_first * initial

    def _earn(self, hourly_eur: Linear) -> None:
        self._worth_eur += self.problem.step_h * hourly_eur


def _tidy(values: Floats) -> Floats:
    return np.round(values, _DECIMALS) + 0.0  # the sum turns -0.0 into 0.0
