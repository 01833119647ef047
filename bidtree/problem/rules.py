"""The checker's rules, one function for each. A rule has the same name in the model and the dynamic programme."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from bidtree.plant.starts import SAME_H
from bidtree.plant.unit import Unit
from bidtree.problem.plan import TOLERANCE
from bidtree.problem.walk import StoreWalk, UnitWalk, Walk
from bidtree.util.arrays import Bools, Floats


def asm_cap(walk: Walk) -> None:
    walk.between("the ASM cap", 0.0, walk.dispatch.asm_mw, walk.tree.asm_cap_mw)


def export_limit(walk: Walk) -> None:
    most_mw = np.maximum(walk.dam_mw + walk.dispatch.asm_mw, walk.exported_mw)
    walk.between("the export limit", -np.inf, most_mw, walk.problem.plant.export_limit_mw)


def import_limit(walk: Walk) -> None:
    least_mw = np.minimum(walk.dam_mw, walk.exported_mw)
    walk.between("the import limit", -walk.problem.plant.import_limit_mw, least_mw, np.inf)


def minimum_dam_bid(walk: Walk) -> None:
    _minimum_bid(walk, "DAM", np.abs(walk.dam_mw))


def minimum_asm_bid(walk: Walk) -> None:
    _minimum_bid(walk, "ASM", walk.dispatch.asm_mw)


def fixed_dam(walk: Walk) -> None:
    if walk.problem.market.fixed_dam_mw is not None:
        fixed = np.array(walk.problem.market.fixed_dam_mw)[walk.tree.step]
        walk.between("the fixed DAM position", fixed, walk.dam_mw, fixed)


def available_pv(walk: Walk) -> None:
    walk.between("the available PV", 0.0, walk.dispatch.pv_mw, walk.tree.pv_available_mw)


def pv_imbalance(walk: Walk) -> None:
    """PV's imbalance is within its deviation from the schedule, and there is no shortfall while a call is served."""
    done, allowed, tree = walk.dispatch, walk.problem.pv_imbalance, walk.tree
    error_mw = np.array(allowed.schedule_mw)[tree.step] - tree.pv_available_mw if allowed else 0.0
    least_mw = np.minimum(np.maximum(error_mw, -done.pv_mw), 0)
    walk.between("the limit on PV's imbalance", least_mw, done.pv_shortfall_mw, np.maximum(error_mw, 0))
    called = done.asm_mw > TOLERANCE
    walk.between("the ban on a PV shortfall during a call", -np.inf, done.pv_shortfall_mw, 0.0, where=called)


def reserve(walk: Walk) -> None:
    ceiling_mw = walk.problem.power_ceilings_mw()[walk.tree.step]
    walk.between("the reserve", 0.0, walk.dispatch.power_mw.sum(axis=0), ceiling_mw)


def power_balance(walk: Walk) -> None:
    done = walk.dispatch
    _balance(walk, "power", done.power_mw.sum(axis=0) + done.pv_mw, walk.exported_mw, done.shortfall_mw)


def heat_balance(walk: Walk) -> None:
    demand_mw = np.array(walk.problem.heat_demand_mw or [0.0] * walk.problem.step_count)[walk.tree.step]
    _balance(walk, "heat", walk.dispatch.heat_mw.sum(axis=0), demand_mw, walk.dispatch.heat_shortfall_mw)


def derating(walk: Walk, run: UnitWalk) -> None:
    walk.between(f"{run.unit.name}'s power limit", -np.inf, run.power_mw, run.limit_mw)


def outage(walk: Walk, run: UnitWalk) -> None:
    walk.refuse(f"{run.unit.name}'s outage", run.on & (run.limit_mw == 0))


def must_run(walk: Walk, run: UnitWalk) -> None:
    walk.refuse(f"{run.unit.name}'s must-run period", ~run.on & run.must_run)


def operating_map(walk: Walk, run: UnitWalk) -> None:
    distance_mw = np.abs(run.points_mw).max(axis=1)
    distance_mw[run.on] = _distance_from_map(run.unit, run.points_mw[run.on])
    walk.between(f"{run.unit.name}'s operating map", 0.0, distance_mw, 0.0)


def ramp_up(walk: Walk, run: UnitWalk) -> None:
    most_mw = run.power_before_mw + run.unit.ramp_up_mw_h * walk.problem.step_h
    walk.between(f"{run.unit.name}'s ramp limit", -np.inf, run.power_mw, most_mw, where=run.stays_on)


def ramp_down(walk: Walk, run: UnitWalk) -> None:
    least_mw = run.power_before_mw - run.unit.ramp_down_mw_h * walk.problem.step_h
    walk.between(f"{run.unit.name}'s ramp limit", least_mw, run.power_mw, np.inf, where=run.stays_on & ~run.trips)


def startup_limit(walk: Walk, run: UnitWalk) -> None:
    walk.between(f"{run.unit.name}'s start-up limit", 0.0, run.power_mw, run.unit.startup_limit_mw, where=run.starts)


def shutdown_limit(walk: Walk, run: UnitWalk) -> None:
    most_mw = run.unit.shutdown_limit_mw
    walk.between(f"{run.unit.name}'s shut-down limit", 0.0, run.power_before_mw, most_mw, where=run.stops)


def minimum_up_time(walk: Walk, run: UnitWalk) -> None:
    early_h = run.unit.min_up_h - run.hours_before
    walk.refuse(f"{run.unit.name}'s minimum up time", run.stops & (early_h > 0), early_h, "h")


def minimum_down_time(walk: Walk, run: UnitWalk) -> None:
    early_h = run.unit.min_down_h - (run.hours_before - walk.problem.step_h * run.trajectory_steps)
    walk.refuse(f"{run.unit.name}'s minimum down time", run.starts & (early_h > 0), early_h, "h")


def start_order(walk: Walk, run: UnitWalk) -> None:
    if run.unit.starts_after is not None:
        leader = [other.name for other in walk.problem.plant.units].index(run.unit.starts_after)
        walk.refuse(f"{run.unit.name}'s start order", run.starts & ~walk.on[leader])


def start_trajectory(walk: Walk, run: UnitWalk) -> None:
    """A unit gives its trajectory's power before each start, and at no other time while it is off."""
    problem, unit, name = walk.problem, run.unit, f"{run.unit.name}'s start trajectory"
    if not unit.longest_trajectory_h:
        walk.between(name, 0.0, run.power_mw, 0.0, where=~run.on & unit.has_start_sequence)
        return
    # A trip may have called off a start that was under way.
    most_steps, is_hindered = max(map(len, unit.trajectories_mw(problem.step_h))), problem.hinders_start(unit)
    is_hindered &= any(limits.trips for limits in problem.unit_limits.values())
    is_called_off = np.array([is_hindered[t + 1 : t + 1 + most_steps].any() for t in range(problem.step_count)])
    most_mw = np.where(is_called_off[walk.tree.step], unit.min_power_mw, run.starting_mw)
    walk.between(name, run.starting_mw, run.power_mw, most_mw, where=~run.on)
    is_unordered = (walk.tree.step == 0) & (run.steps_to_start >= 0) & (problem.ordered_start(unit) is None)
    walk.refuse(name, is_unordered & (run.steps_to_start < run.trajectory_steps))


def start_notice(walk: Walk, run: UnitWalk) -> None:
    """A start is ordered while the unit is off, ahead of its notice and trajectory. It then comes in any scenario."""
    problem, left = walk.problem, run.steps_to_start
    if not run.unit.has_start_sequence:
        return
    ordered = problem.ordered_start(run.unit)
    left_before = walk.before(left, ordered.step + 1 if ordered else -1)
    is_broken = ((left_before > 0) & (left != left_before - 1)) | ((left > 0) & run.on)
    if not ordered and (problem.notice_from_first_period or run.unit.initial.on):
        needed = run.trajectory_steps + run.unit.notice_steps(problem.step_h)
        is_broken |= (walk.tree.step == 0) & (left >= 0) & (left < needed)
    walk.refuse(f"{run.unit.name}'s notice for a start", is_broken)


def store_rates(walk: Walk, run: StoreWalk) -> None:
    walk.between(f"{run.store.name}'s charge limit", 0.0, run.charge_mw, run.store.charge_mw)
    walk.between(f"{run.store.name}'s discharge limit", 0.0, run.discharge_mw, run.store.discharge_mw)


def store_direction(walk: Walk, run: StoreWalk) -> None:
    """In a store without losses, only the difference of the two flows has any effect."""
    both_mw, rule = np.minimum(run.charge_mw, run.discharge_mw), "ban on charging while discharging"
    walk.between(f"{run.store.name}'s {rule}", -np.inf, both_mw, 0.0, where=run.store.round_trip < 1)


def cycle_limit(walk: Walk, run: StoreWalk) -> None:
    most_mwh = walk.problem.dischargeable_mwh(run.store)
    walk.between(f"{run.store.name}'s limit on cycles", -np.inf, run.discharged_mwh, most_mwh, unit="MWh")


def store_level(walk: Walk, run: StoreWalk) -> None:
    walk.between(f"{run.store.name}'s level", 0.0, run.level_mwh, run.store.capacity_mwh, unit="MWh")


def final_level(walk: Walk, run: StoreWalk) -> None:
    last = walk.tree.step == walk.problem.step_count - 1
    walk.between(f"{run.store.name}'s final level", run.store.final_min_mwh, run.level_mwh, np.inf, last, unit="MWh")


PLANT_RULES = (
    asm_cap,
    export_limit,
    import_limit,
    minimum_dam_bid,
    minimum_asm_bid,
    fixed_dam,
    available_pv,
    pv_imbalance,
    reserve,
    power_balance,
    heat_balance,
)
UNIT_RULES = (
    derating,
    outage,
    must_run,
    operating_map,
    ramp_up,
    ramp_down,
    startup_limit,
    shutdown_limit,
    minimum_up_time,
    minimum_down_time,
    start_order,
    start_trajectory,
    start_notice,
)
STORE_RULES = (store_rates, store_direction, cycle_limit, store_level, final_level)


def startup_credit(walk: Walk) -> tuple[Floats, Bools]:
    """Returns for each slot the credits earned less those paid back, and whether one can still be clawed back."""
    market, ran_at_midnight = walk.problem.market, walk.problem.plant.runs_at_midnight
    running = np.any(walk.on, axis=0)
    on_dam, on_asm = walk.dam_mw > TOLERANCE, walk.dispatch.asm_mw > TOLERANCE
    earned = running & ~walk.before(running, ran_at_midnight) & ~on_dam
    if market.credit_rule == "literal":
        fined = on_dam & walk.before(on_asm, market.initial_sold_asm)
        return earned.astype(float) - fined, np.zeros_like(running)
    earned &= on_asm
    open_at_midnight = market.initial_credit_open and ran_at_midnight
    is_open = walk.carry(open_at_midnight, running & ~on_dam, earned) > 0
    return earned.astype(float) - (walk.before(is_open, open_at_midnight) & running & on_dam), is_open


def start_cost(walk: Walk, run: UnitWalk) -> Floats:
    """Returns the cost of a start in each slot. It depends on the hours off, and includes the start's fuel."""
    unit, price_eur_mwh = run.unit, max(walk.problem.market.fuel_price_eur_mwh, 0.0)
    cost_eur, fuel_mwh = np.where(run.starts, unit.start_cost_eur, 0.0), np.where(run.starts, unit.start_fuel_mwh, 0.0)
    for stop in unit.longer_stops:
        reached = run.starts & (run.hours_before >= stop.after_h - SAME_H)
        cost_eur = np.where(reached, stop.start_cost_eur, cost_eur)
        fuel_mwh = fuel_mwh if stop.start_fuel_mwh is None else np.where(reached, stop.start_fuel_mwh, fuel_mwh)
    return np.asarray(cost_eur + price_eur_mwh * fuel_mwh, float)


def end_value(walk: Walk, units: Sequence[UnitWalk], stores: Sequence[StoreWalk]) -> Floats:
    """Returns the end value in each slot of the last period, and 0 in all others."""
    values_eur, last, step_h = np.zeros(walk.tree.slot_count), walk.last_slots, walk.problem.step_h
    if (end := walk.problem.end_value) is None:
        return values_eur
    values_eur[last] = np.where(walk.on[:, last].any(axis=0), end.running_eur, 0.0)
    for run in units:
        if value := end.units.get(run.unit.name):
            wait_h = np.ceil(np.ceil(run.wait_h[last] / step_h) * step_h).astype(int)
            on_eur, off_eur = (np.take(table, wait_h, mode="clip") for table in (value.on_eur, value.off_eur))
            on_eur = np.where(run.may_stop[last], on_eur + value.may_stop_eur, on_eur)
            values_eur[last] += np.where(run.on[last], on_eur, off_eur)
            off_h = np.where(run.on[last], 0.0, run.hours[last])
            losses_eur = [np.where(off_h >= each.after_h - SAME_H, each.loss_eur, 0.0) for each in value.cooling]
            values_eur[last] -= np.max(losses_eur, axis=0, initial=0.0)
    for each in stores:
        if stored := end.stores.get(each.store.name):
            values_eur[last] += stored.at(each.level_mwh[last])
    return values_eur


def curve_value(walk: Walk) -> Floats:
    """Returns the curve value of the running units in each slot."""
    values_eur = np.zeros(walk.tree.slot_count)
    for unit, on in zip(walk.problem.plant.units, walk.on, strict=True):
        if hourly_eur := walk.problem.curve_value_eur_h.get(unit.name):
            values_eur += np.where(on, walk.problem.step_h * np.array(hourly_eur)[walk.tree.step], 0.0)
    return values_eur


def _minimum_bid(walk: Walk, market: str, sold_mw: Floats) -> None:
    least_mw = walk.problem.market.min_bid_mw
    walk.between(f"the minimum {market} bid", least_mw, sold_mw, np.inf, where=np.abs(sold_mw) > TOLERANCE)


def _balance(walk: Walk, carrier: str, given_mw: Floats, owed_mw: Floats, shortfall_mw: Floats) -> None:
    done = walk.dispatch
    for store, charge, discharge in zip(walk.problem.plant.stores, done.charge_mw, done.discharge_mw, strict=True):
        if store.carrier == carrier:  # `Store.delivered_mw` is not used, since this must check it
            given_mw = given_mw + discharge * store.discharge_efficiency - charge / store.charge_efficiency
    if walk.problem.market.shortfall_penalty_eur_mwh is None:
        walk.between(f"the ban on a {carrier} shortfall", 0.0, shortfall_mw, 0.0)
        shortfall_mw = np.zeros_like(shortfall_mw)
    walk.between(f"the {carrier} balance", owed_mw, given_mw + shortfall_mw, owed_mw)


def _distance_from_map(unit: Unit, points: Floats) -> Floats:
    """Returns the distance of each (fuel, power, heat) from the unit's map. It is exact above the tolerance."""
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
