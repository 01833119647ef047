"""The units' rules as the dynamic programme applies them, under the names that the model and the checker use.

The rules on power and heat within a period are in `shapes.py` and `rewards.py`.
"""

from collections.abc import Sequence
from itertools import takewhile
from math import ceil

import numpy as np

from bidtree.plant.settings import CreditRule
from bidtree.plant.starts import SAME_H
from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import Problem
from bidtree.util.arrays import Bools, Floats

NO_SALE, SALE, EITHER = 1, 2, 3  # bit 0 allows a period without an ASM sale, bit 1 a period with one
_FORBIDDEN_MW = np.inf


class _Range:
    """A unit's least and most power in each period, under one limit. Each rule narrows it.

    A unit that is off gives exactly that limit, which is 0 but on a start's trajectory.
    """

    def __init__(self, problem: Problem, unit: Unit, on: bool, limit_mw: float) -> None:
        self.problem, self.unit, self.on = problem, unit, on
        self.limits = problem.unit_limits.get(unit.name)
        self.least_mw = np.full(problem.step_count, unit.min_power_mw if self.on else limit_mw, float)
        self.most_mw = np.full(problem.step_count, limit_mw, float)
        # If it is on in one of these first periods, it has run since midnight.
        shortest_stop = min(max(minimum_down_time(problem, unit), 1), problem.step_count)
        self.unbroken = shortest_stop if self.on and unit.initial.on else 0


def minimum_up_time(problem: Problem, unit: Unit) -> int:
    """Returns the periods for which the unit must stay on."""
    return steps_to_wait(problem, unit.min_up_h)


def minimum_down_time(problem: Problem, unit: Unit) -> int:
    """Returns the periods for which the unit must stay off."""
    return steps_to_wait(problem, unit.min_down_h)


def steps_to_wait(problem: Problem, hours: float) -> int:
    """Returns these hours in periods. Waits that outlast the day and its end value's longest wait are all alike."""
    beyond = ceil(problem.end_value.longest_wait_h / problem.step_h) if problem.end_value else 0
    return min(max(ceil(hours / problem.step_h), 0), problem.step_count + beyond)


def start_order(units: Sequence[Unit]) -> tuple[tuple[int, int], ...]:
    """Returns pairs of indices: a unit that starts only while another is on, and that other unit."""
    names = [unit.name for unit in units]
    return tuple((row, names.index(unit.starts_after)) for row, unit in enumerate(units) if unit.starts_after)


def start_cost(problem: Problem, unit: Unit) -> list[float]:
    """Returns the cost of no start, and then that of each start type."""
    return [0.0, *(eur for _, eur in unit.start_costs_eur(problem.market.fuel_price_eur_mwh))]


def startup_credit(
    rule: CreditRule | None, flag: bool, ran: bool, runs: bool, on_dam: bool
) -> list[tuple[bool, int, int]]:
    """Returns each option for a period: the new flag, the ASM sales allowed, and the credits less those repaid."""
    if rule is None:
        return [(False, EITHER, 0)]
    earns = runs and not on_dam and not ran
    if rule == "literal":
        credits = int(earns) - int(flag and on_dam)
        return [(False, NO_SALE, credits), (True, SALE, credits)]
    if earns:
        return [(False, EITHER, 0), (True, SALE, 1)]
    is_open = flag and runs
    return [(is_open and not on_dam, EITHER, -1 if is_open and on_dam else 0)]


def startup_limit(unit: Unit, step_h: float, most_steps: int) -> tuple[float, ...]:
    """Returns the most power in the first period on, and in each that follows, up to full load."""
    return _ramp_mw(unit, unit.startup_limit_mw, unit.ramp_up_mw_h * step_h, most_steps)


def shutdown_limit(unit: Unit, step_h: float, most_steps: int) -> tuple[float, ...]:
    """Returns the most power in the last period on, and in each before it, up to full load."""
    return _ramp_mw(unit, unit.shutdown_limit_mw, unit.ramp_down_mw_h * step_h, most_steps)


def _ramp_mw(unit: Unit, first_mw: float, step_mw: float, most_steps: int) -> tuple[float, ...]:
    powers_mw, top_mw = (first_mw + step * step_mw for step in range(most_steps if step_mw else 1)), unit.max_power_mw
    return (*takewhile(lambda mw: mw < top_mw, powers_mw), top_mw)


def ramp_up(power: _Range) -> None:
    """Limits the rise from the power at midnight. `phases.py` has the ramp after a start."""
    unit, first = power.unit, slice(power.unbroken)
    hours = power.problem.step_h * np.arange(1, power.unbroken + 1)
    power.most_mw[first] = np.minimum(power.most_mw[first], unit.initial.power_mw + unit.ramp_up_mw_h * hours)


def ramp_down(power: _Range) -> None:
    """Limits the fall from the power at midnight, up to any trip."""
    for step in range(power.unbroken):
        if power.limits and power.limits.trips_at(step):
            return
        power.least_mw[step] = max(power.least_mw[step], power.unit.ramped_down_mw(power.problem.step_h * (step + 1)))


def derating(power: _Range) -> None:
    if power.limits:
        power.most_mw = np.minimum(power.most_mw, power.limits.max_power_mw)


def outage(power: _Range) -> None:
    if power.limits and power.on:
        power.least_mw[np.array(power.limits.max_power_mw) == 0] = _FORBIDDEN_MW


def must_run(power: _Range) -> None:
    if power.limits and not power.on:
        power.least_mw[np.array(power.limits.must_run)] = _FORBIDDEN_MW


def power_bounds_mw(problem: Problem, unit: Unit, on: bool, limit_mw: float) -> Floats:
    """Returns each period's least and most power. A least above the most is forbidden."""
    power = _Range(problem, unit, on, limit_mw)
    for rule in (ramp_up, ramp_down, derating, outage, must_run):
        rule(power)
    return np.column_stack([power.least_mw, power.most_mw])


def end_value(problem: Problem, unit: Unit, on: bool, waits: range, may_stop: bool, off_h: float) -> float:
    """Returns the unit's part of the end value, for the best of these numbers of periods left to wait."""
    if not (value := problem.end_value and problem.end_value.units.get(unit.name)):
        return 0.0
    loss_eur = max((eur for after_h, eur in value.cooling_losses_eur if off_h >= after_h - SAME_H), default=0.0)
    waiting_eur = max(value.waiting_eur(on, ceil(wait * problem.step_h)) for wait in waits)
    return waiting_eur + (value.may_stop_eur if may_stop else 0.0) - loss_eur


def curve_value(problem: Problem, on: Bools) -> Floats:
    """Returns the curve value by period and mode. `on` says which units run in each mode."""
    nothing = (0.0,) * problem.step_count
    hourly_eur = [problem.curve_value_eur_h.get(unit.name, nothing) for unit in problem.plant.units]
    return np.asarray(problem.step_h * (on @ np.reshape(hourly_eur, (-1, len(nothing)))).T)
