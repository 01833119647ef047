"""The nearest alternatives to a plan. Each is the plan's own problem with one more restriction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bidtree.plant.unit import Unit
from bidtree.plant.unit_limits import UnitLimits
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import with_fixed_dam
from bidtree.util.arrays import Bools


@dataclass(frozen=True, eq=False)
class Alternative:
    name: str
    problem: Problem
    periods: range = range(0)  # those that the restriction is about


def other_commitments(problem: Problem, dispatch: Dispatch) -> Iterator[Alternative]:
    """Yields other ways to run the units. It looks at the day without calls, to which the DAM bid commits them."""
    units, count = generators(problem), problem.step_count
    if not units:
        return
    path = least_called_path(lay_out(problem))
    on = {unit.name: dispatch.on[row, path] for row, unit in enumerate(problem.plant.units) if unit in units}
    running = np.any(list(on.values()), axis=0)
    first_stop = {unit.name: unit.steps_until_stop(problem.step_h) for unit in units}
    if not running[max(first_stop.values()) :].any():
        yield from _run(problem, units, running)
        return
    yield Alternative(
        "off", _forced(problem, {name: range(first, count) for name, first in first_stop.items()}, on=False)
    )
    if running.all():
        yield from _stop(problem, units, max(first_stop.values()))
    else:
        yield from _stay_on(problem, units, on, running)


def other_battery_uses(problem: Problem, dispatch: Dispatch) -> Iterator[Alternative]:
    """Yields another way to use the battery, unless the plant has a unit, whose running matters more."""
    if (plant := problem.plant).units:
        return
    if dispatch.discharge_mw[plant.batteries].max(initial=0) > TOLERANCE:
        stores = [
            store.model_copy(update={"max_cycles_per_day": 0.0}) if row in plant.batteries else store
            for row, store in enumerate(plant.stores)
        ]
        idle = plant.model_copy(update={"stores": tuple(stores)})
        yield Alternative("idle_battery", problem.model_copy(update={"plant": idle}))
    elif len(plant.batteries) and plant.import_limit_mw:
        yield from _cycle(problem, dispatch)


def other_pv_sales(problem: Problem, dispatch: Dispatch) -> Iterator[Alternative]:
    if not problem.plant.units and lay_out(problem).pv_available_mw.any() and dispatch.dam_mw.max() > TOLERANCE:
        yield Alternative("no_sale", with_fixed_dam(problem, np.zeros(problem.step_count)))


def generators(problem: Problem) -> list[Unit]:
    """Returns the units that make power, which leaves out the boilers."""
    return [unit for unit in problem.plant.units if unit.max_power_mw > 0]


def _run(problem: Problem, units: list[Unit], running: Bools) -> Iterator[Alternative]:
    """Forces the cheapest available unit on in the most expensive idle period. The solver finds the run around it."""
    price_eur_mwh, fuel_eur_mwh = np.array(problem.market.dam_price_eur_mwh), problem.market.fuel_price_eur_mwh
    for unit in sorted(units, key=lambda unit: (unit.waits_for_another, min(unit.costs_eur_mwh(fuel_eur_mwh)))):
        may_run = ~running & (np.array(_limits(problem, unit).max_power_mw) >= max(unit.min_power_mw, TOLERANCE))
        earliest_h = unit.wait_h + unit.longest_trajectory_h
        may_run &= unit.initial.on | (problem.step_h * np.arange(problem.step_count) >= earliest_h)
        if may_run.any():
            periods = range(peak := int(np.where(may_run, price_eur_mwh, -np.inf).argmax()), peak + 1)
            yield Alternative("run", _forced(problem, {unit.name: periods}, on=True), periods)
            return


def _stop(problem: Problem, units: list[Unit], first: int) -> Iterator[Alternative]:
    """Forces the units off for the shortest time allowed, where prices are lowest."""
    length = max(unit.shortest_stop_steps(problem.step_h) for unit in units)
    if first + length < problem.step_count:
        sums = np.convolve(problem.market.dam_price_eur_mwh[first:], np.ones(length), "valid")
        periods = range(start := first + int(sums.argmin()), start + length)
        yield Alternative("stop", _forced(problem, {unit.name: periods for unit in units}, on=False), periods)


def _stay_on(problem: Problem, units: list[Unit], on: Mapping[str, Bools], running: Bools) -> Iterator[Alternative]:
    """Keeps on, through the plan's first stop, the unit that was the last to go off."""
    before = {unit.name: np.append(unit.initial.on, on[unit.name][:-1]) for unit in units}
    if len(stops := np.flatnonzero(np.any(list(before.values()), axis=0) & ~running)):
        start = int(stops[0])
        periods = range(start, start + int(np.append(running[start:], True).argmax()))
        name = next(name for name, was_on in before.items() if was_on[start])
        yield Alternative("stay_on", _forced(problem, {name: periods}, on=True), periods)


def _cycle(problem: Problem, dispatch: Dispatch) -> Iterator[Alternative]:
    """Adds to the plan's position one period's purchase and its sale, at the best spread that fits the battery."""
    plant, price_eur_mwh = problem.plant, np.array(problem.market.dam_price_eur_mwh)
    store, step_h = plant.stores[plant.batteries[0]], problem.step_h
    efficiency = store.charge_efficiency * store.discharge_efficiency
    buys_first = store.initial_mwh <= store.capacity_mwh / 2
    gains = efficiency * price_eur_mwh - price_eur_mwh[:, None]  # by the periods of the purchase and of the sale
    in_order = np.triu(np.ones_like(gains, bool), 1)
    buy, sell = divmod(int(np.where(in_order if buys_first else in_order.T, gains, -np.inf).argmax()), len(gains))
    bought_mw = min(store.charge_mw, plant.import_limit_mw, store.discharge_mw, store.capacity_mwh / 2 / step_h)
    dam_mw = dispatch.dam_mw.copy()
    dam_mw[buy] -= bought_mw
    dam_mw[sell] += bought_mw * efficiency * (1 - store.self_discharge_per_h) ** (step_h * max(sell - buy, 0))
    yield Alternative("cycle", with_fixed_dam(problem, dam_mw), range(buy, sell + np.sign(sell - buy), sell - buy))


def _limits(problem: Problem, unit: Unit) -> UnitLimits:
    count = problem.step_count
    free = UnitLimits(max_power_mw=(max(unit.max_power_mw, unit.initial.power_mw),) * count, must_run=(False,) * count)
    return problem.unit_limits.get(unit.name, free)


def _forced(problem: Problem, periods: Mapping[str, range], *, on: bool) -> Problem:
    """Forces these units on, or off, in these periods. The problem's own restrictions are checked afterwards."""
    limits = dict(problem.unit_limits)
    for unit in (unit for unit in problem.plant.units if unit.name in periods):
        own, is_forced = _limits(problem, unit), np.isin(np.arange(problem.step_count), periods[unit.name])
        changes = {
            "must_run": np.where(is_forced, on, own.must_run),
            "max_power_mw": np.where(is_forced & (not on), 0.0, own.max_power_mw),
        }
        limits[unit.name] = own.model_copy(update={key: tuple(each.tolist()) for key, each in changes.items()})
    return problem.model_copy(update={"unit_limits": limits})
