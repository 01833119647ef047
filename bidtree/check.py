"""The plan checker: replays a dispatch by the rules of docs/model.md. It shares no code with the model."""

from dataclasses import dataclass, fields
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidtree.equipment import Unit
from bidtree.layout import Bools, Floats, Ints, lay_out
from bidtree.plan import Dispatch, Plan
from bidtree.problem import Problem

TOLERANCE = 1e-3  # MW and MWh; a sale counts as one above this
_SHOWN_PER_RULE = 5


@dataclass(frozen=True, eq=False)
class Replay:
    """What a dispatch does. Money is by slot and not weighted by probability; costs are positive."""

    faults: list[str]
    expected_profit_eur: float
    dam_revenue_eur: Floats
    asm_revenue_eur: Floats
    credit_eur: Floats  # negative where paid back
    fuel_cost_eur: Floats
    om_cost_eur: Floats
    start_cost_eur: Floats
    throughput_cost_eur: Floats
    penalty_eur: Floats
    profit_eur: Floats
    # As each slot ends.
    credit_open: Bools
    level_mwh: Floats  # (stores, slots)
    hours_in_state: Floats  # (units, slots)
    # One value a leaf, in the nodes' order.
    scenario_profit_eur: Floats
    scenario_probability: Floats


def check_plan(problem: Problem, plan: Plan) -> list[str]:
    """The rules that the plan breaks; none if it is valid."""
    result = replay(problem, plan.dispatch)
    faults, earned = list(result.faults), result.expected_profit_eur
    if np.isnan(earned):
        return faults
    if not abs(plan.expected_profit_eur - earned) <= 0.5 + 1e-6 * abs(earned):
        faults.append(f"the plan states a profit of {plan.expected_profit_eur:.2f} EUR, but earns {earned:.2f}")
    if not earned - 0.5 <= plan.bound_eur < np.inf:
        faults.append(f"the bound of {plan.bound_eur:.2f} EUR is not a number at or above the profit of {earned:.2f}")
    return faults


def cvar_eur(profits: Floats, probabilities: Floats, tail_share: float) -> float:
    """The mean profit of the worst `tail_share` of the probability."""
    order = np.argsort(profits)
    reached = np.minimum(np.cumsum(np.asarray(probabilities)[order]), tail_share)
    return float(np.diff(reached, prepend=0.0) @ np.asarray(profits)[order] / reached[-1])


def replay(problem: Problem, dispatch: Dispatch) -> Replay:
    """Walk the tree with this dispatch. If its arrays are malformed, the faults say how and the profit is NaN."""
    walk = _Walk(problem, dispatch)
    malformed = _malformed(problem, dispatch, walk.tree.slot_count)
    if malformed:
        blank = {field.name: np.empty(0) for field in fields(Replay)}
        return Replay(**{**blank, "faults": malformed, "expected_profit_eur": np.nan})  # type: ignore[arg-type]
    tree, market, hours = walk.tree, problem.market, problem.step_h
    units, stores = problem.plant.units, problem.plant.stores
    _check_sales(walk)
    _check_balances(walk)
    hours_in_state = np.reshape([_check_unit(walk, row) for row in range(len(units))], dispatch.on.shape)
    level = np.reshape([_check_store(walk, row) for row in range(len(stores))], dispatch.charge_mw.shape)
    credits, credit_open = _count_credits(walk)
    starts = np.reshape(
        [on & ~walk.before(on, u.initial.on) for u, on in zip(units, walk.on, strict=True)], walk.on.shape
    )
    missed_mw = np.abs(dispatch.shortfall_mw) + np.abs(dispatch.heat_shortfall_mw)
    income = {
        "dam_revenue_eur": hours * (np.array(market.dam_price_eur_mwh) * dispatch.dam_mw)[tree.step],
        "asm_revenue_eur": hours * tree.asm_price_eur_mwh * dispatch.asm_mw,
        "credit_eur": market.startup_credit_eur * credits,
    }
    costs = {
        "fuel_cost_eur": hours * market.fuel_price_eur_mwh * dispatch.fuel_mw.sum(axis=0),
        "om_cost_eur": hours * np.array([unit.om_cost_eur_mwh for unit in units]) @ dispatch.power_mw,
        "start_cost_eur": np.array([unit.start_cost_eur for unit in units]) @ starts,
        "throughput_cost_eur": hours * np.array([s.throughput_cost_eur_mwh for s in stores]) @ dispatch.discharge_mw,
        "penalty_eur": hours * (market.shortfall_penalty_eur_mwh or 0.0) * missed_mw,
    }
    profit = np.sum(list(income.values()), axis=0) - np.sum(list(costs.values()), axis=0)
    return Replay(
        faults=walk.faults,
        expected_profit_eur=float(tree.probability @ profit),
        **income,
        **costs,
        profit_eur=profit,
        credit_open=credit_open,
        level_mwh=level,
        hours_in_state=hours_in_state,
        scenario_profit_eur=walk.carry(0.0, 1.0, profit)[walk.slots_by_step[-1]],
        scenario_probability=tree.node_probability[tree.leaves],
    )


class _Walk:
    """A dispatch on its tree, and the faults found so far."""

    def __init__(self, problem: Problem, dispatch: Dispatch) -> None:
        self.problem, self.dispatch, self.tree = problem, dispatch, lay_out(problem)
        self.on: Bools = np.asarray(dispatch.on, dtype=bool)
        order = np.argsort(self.tree.step, kind="stable")
        self.slots_by_step: list[Ints] = np.split(order, np.cumsum(np.bincount(self.tree.step))[:-1])
        self.faults: list[str] = []

    def before(self, values: NDArray[Any], initial: float) -> NDArray[Any]:
        """Each slot's value one step earlier."""
        return np.where(self.tree.previous < 0, initial, values[self.tree.previous]).astype(values.dtype)

    def carry(self, initial: float, kept: NDArray[Any] | float, added: NDArray[Any] | float) -> Floats:
        """Run value = kept x value before + added down the tree."""
        values = np.full(self.tree.slot_count + 1, float(initial))  # the last entry stands before the first step
        keep, add = (np.broadcast_to(term, self.tree.slot_count) for term in (kept, added))
        for slots in self.slots_by_step:
            values[slots] = keep[slots] * values[self.tree.previous[slots]] + add[slots]
        return values[:-1]

    def refuse(self, rule: str, broken: Bools, amount: Floats | None = None, unit: str = "MW") -> None:
        slots = np.flatnonzero(broken)
        for slot in slots[:_SHOWN_PER_RULE]:
            by = "" if amount is None else f" by {amount[slot]:.4g} {unit}"
            self.faults.append(f"node {self.tree.node[slot]}, period {self.tree.step[slot] + 1}: {rule} is broken{by}")
        if len(slots) > _SHOWN_PER_RULE:
            self.faults.append(f"{rule} is broken in {len(slots) - _SHOWN_PER_RULE} more places")

    def between(
        self, rule: str, low: Floats | float, value: Floats, high: Floats | float, where: Any = True, unit: str = "MW"
    ) -> None:
        excess = np.maximum(low - value, value - high)
        self.refuse(rule, (excess > TOLERANCE) & where, excess, unit)


def _malformed(problem: Problem, dispatch: Dispatch, slots: int) -> list[str]:
    shapes: dict[str, tuple[int, ...]] = {"dam_mw": (problem.step_count,)}
    shapes |= dict.fromkeys(("on", "fuel_mw", "power_mw", "heat_mw"), (len(problem.plant.units), slots))
    shapes |= dict.fromkeys(("charge_mw", "discharge_mw"), (len(problem.plant.stores), slots))
    faults = []
    for field in fields(dispatch):
        values, shape = getattr(dispatch, field.name), shapes.get(field.name, (slots,))
        if np.shape(values) != shape:
            faults.append(f"{field.name} has the shape {np.shape(values)}, but the problem needs {shape}")
        elif not np.isfinite(values).all():
            faults.append(f"{field.name} holds a value that is not a finite number")
        elif field.name == "on" and not np.isin(values, (0, 1)).all():
            faults.append("on holds a value that is neither true nor false")
    return faults


def _check_sales(walk: _Walk) -> None:
    tree, market = walk.tree, walk.problem.market
    dam, asm = walk.dispatch.dam_mw[tree.step], walk.dispatch.asm_mw
    walk.between("the ASM cap", 0.0, asm, tree.asm_cap_mw)
    walk.between("the export limit", 0.0, dam + asm, walk.problem.plant.export_limit_mw)
    for name, sold in (("DAM", dam), ("ASM", asm)):
        walk.between(f"the minimum {name} bid", market.min_bid_mw, sold, np.inf, where=np.abs(sold) > TOLERANCE)
    if market.fixed_dam_mw is not None:
        fixed = np.array(market.fixed_dam_mw)[tree.step]
        walk.between("the fixed DAM position", fixed, dam, fixed)


def _check_balances(walk: _Walk) -> None:
    problem, done, tree = walk.problem, walk.dispatch, walk.tree
    walk.between("the available PV", 0.0, done.pv_mw, tree.pv_available_mw)
    ceiling_mw = np.array([problem.power_ceiling_mw(step) for step in range(problem.step_count)])
    walk.between("the reserve", 0.0, done.power_mw.sum(axis=0), ceiling_mw[tree.step])
    delivered = {"power": done.power_mw.sum(axis=0) + done.pv_mw, "heat": done.heat_mw.sum(axis=0)}
    for store, charge, discharge in zip(problem.plant.stores, done.charge_mw, done.discharge_mw, strict=True):
        net = discharge * store.discharge_efficiency - charge / store.charge_efficiency
        delivered[store.carrier] = delivered[store.carrier] + net
    demand = np.array(problem.heat_demand_mw or [0.0] * problem.step_count)
    owed = {"power": done.dam_mw[tree.step] + done.asm_mw, "heat": demand[tree.step]}
    for carrier, shortfall in (("power", done.shortfall_mw), ("heat", done.heat_shortfall_mw)):
        if problem.market.shortfall_penalty_eur_mwh is None:
            walk.between(f"the ban on a {carrier} shortfall", 0.0, shortfall, 0.0)
            shortfall = np.zeros_like(shortfall)
        walk.between(f"the {carrier} balance", owed[carrier], delivered[carrier] + shortfall, owed[carrier])


def _check_unit(walk: _Walk, row: int) -> Floats:
    """Check one unit, and return its hours in its state."""
    problem, done, step = walk.problem, walk.dispatch, walk.tree.step
    unit, on, power = problem.plant.units[row], walk.on[row], done.power_mw[row]
    was_on, power_before = walk.before(on, unit.initial.on), walk.before(power, unit.initial.power_mw)
    starts, stops = on & ~was_on, was_on & ~on
    hours = walk.carry(unit.initial.hours_in_state, on == was_on, problem.step_h)
    hours_before = walk.before(hours, unit.initial.hours_in_state)
    rise, fall = unit.ramp_up_mw_h * problem.step_h, np.full(len(step), unit.ramp_down_mw_h * problem.step_h)
    if limits := problem.unit_limits.get(unit.name):
        limit = np.array(limits.max_power_mw)[step]
        walk.between(f"{unit.name}'s power limit", -np.inf, power, limit)
        walk.refuse(f"{unit.name}'s outage", on & (limit == 0))
        walk.refuse(f"{unit.name}'s must-run period", ~on & np.array(limits.must_run)[step])
        tripped = np.array(limits.trips or [False] * problem.step_count)[step]
        # Nothing could have prepared the unit for a trip, or for an outage that is in force when the day opens.
        stops &= ~np.where(tripped, (limit == 0) | (limit < unit.min_power_mw), (step == 0) & (limit == 0))
        fall = np.where(tripped, np.inf, fall)
    points = np.stack([done.fuel_mw[row], power, done.heat_mw[row]], axis=1)
    astray = np.abs(points).max(axis=1)
    astray[on] = _distance_from_map(unit, points[on])
    walk.between(f"{unit.name}'s operating map", 0.0, astray, 0.0)
    walk.between(f"{unit.name}'s ramp limit", -fall, power - power_before, rise, where=on & was_on)
    walk.between(f"{unit.name}'s start-up limit", 0.0, power, unit.startup_limit_mw, where=starts)
    walk.between(f"{unit.name}'s shut-down limit", 0.0, power_before, unit.shutdown_limit_mw, where=stops)
    for name, least, changes in (("up", unit.min_up_h, stops), ("down", unit.min_down_h, starts)):
        walk.refuse(f"{unit.name}'s minimum {name} time", changes & (hours_before < least), least - hours_before, "h")
    if unit.starts_after is not None:
        leader = [other.name for other in problem.plant.units].index(unit.starts_after)
        walk.refuse(f"{unit.name}'s start order", starts & ~walk.on[leader])
    return hours


def _distance_from_map(unit: Unit, points: Floats) -> Floats:
    """How far each (fuel, power, heat) is from the unit's map; exact wherever it is above the tolerance."""
    corners = np.array([(point.fuel_mw, point.power_mw, point.heat_mw) for point in unit.operating_points])
    distance = np.full(len(points), np.inf)
    # In three dimensions, the nearest point of a convex hull is a mix of at most four corners.
    for size in range(min(4, len(corners)), 0, -1):
        for base, *others in combinations(corners, size):
            pending = np.flatnonzero(distance > TOLERANCE)
            if not len(pending):
                return distance
            edges, offsets = np.reshape(others, (-1, 3)) - base, points[pending] - base
            shares = np.maximum(offsets @ np.linalg.pinv(edges), 0.0)
            shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1.0)
            distance[pending] = np.minimum(distance[pending], np.linalg.norm(offsets - shares @ edges, axis=1))
    return distance


def _check_store(walk: _Walk, row: int) -> Floats:
    """Check one store, and return its level."""
    store, hours = walk.problem.plant.stores[row], walk.problem.step_h
    charge, discharge = walk.dispatch.charge_mw[row], walk.dispatch.discharge_mw[row]
    level = walk.carry(store.initial_mwh, (1 - store.self_discharge_per_h) ** hours, hours * (charge - discharge))
    walk.between(f"{store.name}'s charge limit", 0.0, charge, store.charge_mw)
    walk.between(f"{store.name}'s discharge limit", 0.0, discharge, store.discharge_mw)
    walk.between(f"{store.name}'s level", 0.0, level, store.capacity_mwh, unit="MWh")
    last = walk.tree.step == walk.problem.step_count - 1
    walk.between(f"{store.name}'s final level", store.final_min_mwh, level, np.inf, where=last, unit="MWh")
    return level


def _count_credits(walk: _Walk) -> tuple[Floats, Bools]:
    """Credits earned less credits paid back in each slot, and whether one can still be clawed back after it."""
    market, ran_at_midnight = walk.problem.market, any(unit.initial.on for unit in walk.problem.plant.units)
    running = np.any(walk.on, axis=0)
    on_dam, on_asm = walk.dispatch.dam_mw[walk.tree.step] > TOLERANCE, walk.dispatch.asm_mw > TOLERANCE
    earned = running & ~walk.before(running, ran_at_midnight) & ~on_dam
    if market.credit_rule == "literal":
        fined = on_dam & walk.before(on_asm, market.initial_sold_asm)
        return earned.astype(float) - fined, np.zeros_like(running)
    earned &= on_asm
    open_at_midnight = market.initial_credit_open and ran_at_midnight
    is_open = walk.carry(open_at_midnight, running & ~on_dam, earned) > 0
    return earned.astype(float) - (walk.before(is_open, open_at_midnight) & running & on_dam), is_open
