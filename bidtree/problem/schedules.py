"""Judges many on/off schedules of one unit at once, by the rules that `rules.py` applies to one dispatch."""

import numpy as np

from bidtree.plant.starts import SAME_H
from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import Problem
from bidtree.problem.end_value import UnitEndValue
from bidtree.problem.plan import TOLERANCE
from bidtree.util.arrays import Bools, Floats

_NEVER = 10**6


class Schedules:
    """Schedules of a whole day, from midnight. An array is (schedules, periods), or has a value for each schedule."""

    def __init__(self, problem: Problem, unit: Unit, on: Bools, tick_mw: float) -> None:
        self._problem, self._unit, self._on = problem, unit, on
        period, step_h, initial = np.arange(problem.step_count), problem.step_h, unit.initial
        switches = on != _before(on, initial.on)
        self.starts, self._stops = switches & on, switches & ~on
        last_switch = np.maximum.accumulate(np.where(switches, period, -1), axis=1)
        self._hours = np.where(last_switch < 0, initial.hours_in_state + step_h * (period + 1), 0.0)
        self._hours += np.where(last_switch < 0, 0.0, step_h * (period + 1 - last_switch))
        self._hours_before = _before(self._hours, initial.hours_in_state)
        self._start_type = unit.start_type_after(self._hours_before)

        # The ramps are cut to whole ticks, so that quantities on the tick can follow them.
        fall_mw, rise_mw = (tick_mw * np.floor(mw / tick_mw + 1e-6) for mw in unit.ramps_mw(step_h))
        later_switches = np.column_stack([np.where(switches, period, _NEVER)[:, 1:], np.full(len(on), _NEVER)])
        until_stop = np.minimum.accumulate(later_switches[:, ::-1], axis=1)[:, ::-1] - 1 - period
        risen_mw = unit.startup_limit_mw + rise_mw * (period - last_switch)
        risen_mw = np.where(last_switch < 0, initial.power_mw + rise_mw * (period + 1), risen_mw)
        falling_mw = np.where(until_stop < problem.step_count, unit.shutdown_limit_mw + fall_mw * until_stop, np.inf)
        self.most_mw = np.minimum(risen_mw, falling_mw)  # while it is on, by its starts, its stops and its ramps
        self.least_mw = np.where(last_switch < 0, initial.power_mw - fall_mw * (period + 1), 0.0)

        self.starting_mw = np.zeros(on.shape)  # on its trajectories
        for start_type, trajectory_mw in enumerate(unit.trajectories_mw(step_h)):
            starts = self.starts & (self._start_type == start_type)
            for periods_before, power_mw in enumerate(reversed(trajectory_mw), start=1):
                self.starting_mw[:, :-periods_before] += power_mw * starts[:, periods_before:]

    @property
    def is_valid(self) -> Bools:
        """Whether a schedule keeps the minimum times, the notice and the must-run periods."""
        problem, unit, period = self._problem, self._unit, np.arange(self._problem.step_count)
        trajectory_steps = np.array([len(mw) for mw in unit.trajectories_mw(problem.step_h)])[self._start_type]
        follows_a_stop = self._stops.cumsum(axis=1) > 0
        least_off_h = np.where(follows_a_stop, least_stop_h(unit, problem.step_h), unit.min_down_h)
        is_early = self._hours_before - problem.step_h * trajectory_steps < least_off_h - SAME_H
        is_broken = self.starts & (is_early | (period < trajectory_steps))
        stops = self._stops & ~np.array([problem.is_forced_off(unit, step) for step in range(problem.step_count)])
        is_broken |= stops & (self._hours_before < unit.min_up_h - SAME_H)
        is_broken[:, 0] |= stops[:, 0] & (unit.initial.power_mw > unit.shutdown_limit_mw + TOLERANCE)
        if limits := problem.unit_limits.get(unit.name):
            is_broken |= np.where(self._on, False, np.array(limits.must_run) | (self.starting_mw > limits.max_power_mw))
        return np.asarray(~is_broken.any(axis=1))

    @property
    def switching_eur(self) -> Floats:
        """The cost of a schedule's starts and of the energy on their trajectories, less its end value."""
        problem, unit, is_on, hours = self._problem, self._unit, self._on[:, -1], self._hours[:, -1]
        by_type_eur = np.array([eur for _, eur in unit.start_costs_eur(problem.market.fuel_price_eur_mwh)])
        starts_eur = (self.starts * by_type_eur[self._start_type]).sum(axis=1)
        starts_eur += problem.step_h * unit.om_cost_eur_mwh * self.starting_mw.sum(axis=1)
        value = (problem.end_value and problem.end_value.units.get(unit.name)) or UnitEndValue()
        wait_h = np.ceil((np.where(is_on, unit.min_up_h, unit.min_down_h) - hours).clip(0)).astype(int)
        on_eur, off_eur = (np.take(table, wait_h, mode="clip") for table in (value.on_eur, value.off_eur))
        cooling_eur = np.max([eur * (hours >= after_h) for after_h, eur in value.cooling_losses_eur], axis=0)
        return np.asarray(starts_eur - np.where(is_on, on_eur, off_eur - cooling_eur))


def least_stop_h(unit: Unit, step_h: float) -> float:
    """Returns the least time from a stop until the unit synchronises again."""
    return max(unit.min_down_h, unit.notice_h, step_h)


def joins_runs_freely(unit: Unit, step_h: float) -> bool:
    """Returns whether the ramps let any first period of a run follow any last period of another at once."""
    edge_mw = min(max(unit.startup_limit_mw, unit.shutdown_limit_mw), unit.max_power_mw)
    return edge_mw - unit.min_power_mw <= min(unit.ramps_mw(step_h))


def _before(values: Floats | Bools, initial: float) -> Floats:
    return np.column_stack([np.full(len(values), initial), values[:, :-1]])
