"""The units' rules as the dynamic programme applies them, under the names that the model and the checker use.

The rules on power and heat within a step are in `shapes.py` and `rewards.py`.
"""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from bidtree.plant.settings import CreditRule
from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import Problem
from bidtree.util.arrays import Floats

NO_SALE, SALE, EITHER = 1, 2, 3  # bit 0 allows a step without an ASM sale, bit 1 a step with one
_OFF_MW, _FORBIDDEN_MW = -1.0, np.inf


class Phase(NamedTuple):
    """A unit during a step."""

    on: bool
    wait: int  # steps that must still pass before it may switch
    starting: bool = False
    # Held at or under its shut-down limit. It may then stop or run on, as the next session is not known yet.
    may_stop: bool = False
    tripped: bool = False  # stopped although it might not, which only a step with a trip allows


class _Range:
    """The least and most power of a unit in one phase, for each step of the day. Each rule narrows it."""

    def __init__(self, problem: Problem, unit: Unit, phase: Phase) -> None:
        self.problem, self.unit, self.phase, self.limits = problem, unit, phase, problem.unit_limits.get(unit.name)
        self.least_mw = np.full(problem.step_count, unit.min_power_mw if phase.on else _OFF_MW, float)
        self.most_mw = np.full(problem.step_count, unit.max_power_mw if phase.on else _OFF_MW, float)
        self.runs_on_from_midnight = phase.on and unit.initial.on and not phase.starting


def minimum_up_time(problem: Problem, unit: Unit, elapsed_h: float = 0.0) -> int:
    """The steps for which the unit must stay on."""
    return _steps(problem, unit.min_up_h - elapsed_h)


def minimum_down_time(problem: Problem, unit: Unit, elapsed_h: float = 0.0) -> int:
    """The steps for which the unit must stay off."""
    return _steps(problem, unit.min_down_h - elapsed_h)


def start_order(units: Sequence[Unit], phases: Sequence[Phase]) -> bool:
    """Whether each unit that starts has the unit that it waits for on."""
    running = {unit.name for unit, phase in zip(units, phases, strict=True) if phase.on}
    started = (unit for unit, phase in zip(units, phases, strict=True) if phase.starting)
    return all(unit.starts_after is None or unit.starts_after in running for unit in started)


def startup_credit(
    rule: CreditRule | None, flag: bool, ran: bool, runs: bool, on_dam: bool
) -> list[tuple[bool, int, int]]:
    """Each way to go on: the new flag, the ASM sales that it allows, and the credits earned less those paid back."""
    if rule is None:
        return [(False, EITHER, 0)]
    earns = runs and not on_dam and not ran
    if rule == "literal":
        credits = earns - (flag and on_dam)
        return [(False, NO_SALE, credits), (True, SALE, credits)]
    if earns:
        return [(False, EITHER, 0), (True, SALE, 1)]
    is_open = flag and runs
    return [(is_open and not on_dam, EITHER, -(is_open and on_dam))]


def startup_limit(power: _Range) -> None:
    if power.phase.starting:
        power.most_mw = np.minimum(power.most_mw, power.unit.startup_limit_mw)


def shutdown_limit(power: _Range) -> None:
    if power.phase.on and power.phase.may_stop:
        power.most_mw = np.minimum(power.most_mw, power.unit.shutdown_limit_mw)


def ramp_up(power: _Range) -> None:
    """From midnight only, since later powers are not part of the state."""
    if power.runs_on_from_midnight:
        unit = power.unit
        power.most_mw[0] = min(power.most_mw[0], unit.initial.power_mw + unit.ramp_up_mw_h * power.problem.step_h)


def ramp_down(power: _Range) -> None:
    """From midnight only."""
    if power.runs_on_from_midnight and not (power.limits and power.limits.trips_at(0)):
        power.least_mw[0] = max(power.least_mw[0], power.unit.ramped_down_mw(power.problem.step_h))


def derating(power: _Range) -> None:
    if power.limits and power.phase.on:
        power.most_mw = np.minimum(power.most_mw, power.limits.max_power_mw)


def outage(power: _Range) -> None:
    """No unit runs during one, and a unit stops early only in a step that forces it off."""
    if power.limits and power.phase.on:
        power.least_mw[np.array(power.limits.max_power_mw) == 0] = _FORBIDDEN_MW
    if power.phase.tripped:
        steps = range(power.problem.step_count)
        power.least_mw[[not power.problem.is_forced_off(power.unit, step) for step in steps]] = _FORBIDDEN_MW


def must_run(power: _Range) -> None:
    if power.limits and not power.phase.on:
        power.least_mw[np.array(power.limits.must_run)] = _FORBIDDEN_MW


def power_bounds_mw(problem: Problem, unit: Unit, phase: Phase) -> Floats:
    """(steps, 2): the least and most power. Off is (-1, -1), and a least above the most forbids the phase."""
    power = _Range(problem, unit, phase)
    for rule in (startup_limit, shutdown_limit, ramp_up, ramp_down, derating, outage, must_run):
        rule(power)
    return np.column_stack([power.least_mw, power.most_mw])


def end_value(problem: Problem, phases: Sequence[Phase]) -> float:
    """The units' part of it, if the day ends in these phases."""
    if (end := problem.end_value) is None:
        return 0.0
    value_eur = end.running_eur * any(phase.on for phase in phases)
    for unit, phase in zip(problem.plant.units, phases, strict=True):
        if own := end.units.get(unit.name):
            value_eur += own.waiting_eur(phase.on, ceil(phase.wait * problem.step_h))
            value_eur += own.may_stop_eur * (phase.on and phase.may_stop)
    return value_eur


def curve_value(problem: Problem, bounds_mw: Floats) -> Floats:
    """(steps, modes), from each mode's power bounds."""
    nothing = (0.0,) * problem.step_count
    hourly_eur = [problem.curve_value_eur_h.get(unit.name, nothing) for unit in problem.plant.units]
    on = bounds_mw[..., 1] != _OFF_MW
    return np.asarray(problem.step_h * np.einsum("mtu,ut->tm", on, np.reshape(hourly_eur, (-1, len(nothing)))))


def _steps(problem: Problem, hours: float) -> int:
    """Longer waits are all alike, once they outlast the day and what its end value tells apart."""
    beyond = ceil(problem.end_value.longest_wait_h / problem.step_h) if problem.end_value else 0
    return min(max(ceil(hours / problem.step_h), 0), problem.step_count + beyond)
