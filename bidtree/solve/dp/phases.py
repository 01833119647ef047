"""The *phases* that one unit can be in, and how they follow each other: its part of the programme's state.

Ramps enter as power limits on the way up from a start and on the way down to a stop. Every valid plan keeps to those,
so the dynamic programme excludes none. It may still ask for too steep a change between two other periods.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, inf, sqrt
from typing import NamedTuple

import numpy as np

from bidtree.plant.starts import SAME_H
from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import OrderedStart, Problem
from bidtree.solve.dp import rules
from bidtree.util.arrays import Bools, Ints

# Periods of ramping that are followed each way, by the number of units; 2 for more units.
_MOST_RAMP_STEPS = {1: 12, 2: 6}
_SAME_MW = 1e-4


class Clock(NamedTuple):
    """How a unit's times are counted. Counting in ticks of several periods gives fewer states."""

    wait_steps: int = 1
    cooling_steps: int = 1
    lenient: bool = False  # rounds in the plant's favour, for a bound. Otherwise no minimum time is cut short
    counts_on: bool = False  # hours off matter after the day's end too

    @property
    def is_exact(self) -> bool:
        return self.wait_steps == self.cooling_steps == 1


EXACT = Clock()


class Opening(NamedTuple):
    """A unit's state before the first period of a day."""

    on: bool
    wait_h: float = 0.0
    power_mw: float = 0.0
    off_h: float = 0.0
    ordered: OrderedStart | None = None


class Phase(NamedTuple):
    """A unit's state during a period."""

    on: bool
    wait: int  # periods that must still pass before it may switch
    rise: int = 0  # periods since its start, for as long as that limits its power
    fall: int = 0  # the periods that it needs to ramp down to its shut-down limit. At 0 it may stop, or run on
    off_h: float = 0.0
    cools: bool = False  # whether further hours off can still change a cost
    due: int = 0  # once a start is ordered: in how many periods the unit is on
    start_type: int = 0  # of that start

    @property
    def may_stop(self) -> bool:
        return self.on and not (self.wait or self.fall)


class Timing(NamedTuple):
    """The data that a unit's phases depend on. It is the same on most days, so it serves as a cache key."""

    step_h: float
    up_steps: int
    down_steps: int
    rising_mw: tuple[float, ...]  # the most power, by `Phase.rise`; the last is full load
    falling_mw: tuple[float, ...]  # and by `Phase.fall`
    climb: int  # by how much `Phase.fall` can grow in a period
    start_hours: tuple[float, ...]  # of the start types
    cooling_hours: tuple[float, ...]  # those, and the hours off at which the end value changes
    notice_steps: int
    trajectories_mw: tuple[tuple[float, ...], ...]  # of the start types
    clock: Clock

    @property
    def limits(self) -> list[tuple[bool, float]]:
        """Each power limit that a phase can have, with whether the unit is then on. The first is plain off."""
        starting = {(False, mw) for trajectory_mw in self.trajectories_mw for mw in trajectory_mw}
        return sorted({(False, 0.0), *starting, *((True, mw) for mw in (*self.rising_mw, *self.falling_mw))})

    @property
    def lead_steps(self) -> list[int]:
        """For each start type, the periods from its order until the unit is on."""
        return [self.notice_steps + len(trajectory_mw) for trajectory_mw in self.trajectories_mw]

    def most_mw(self, phase: Phase) -> float:
        if phase.on:
            return min(self.rising_mw[phase.rise], self.falling_mw[phase.fall])
        trajectory_mw = self.trajectories_mw[phase.start_type]
        return trajectory_mw[-phase.due] if 0 < phase.due <= len(trajectory_mw) else 0.0


@dataclass(frozen=True, eq=False)
class UnitStep:
    """The phases of a unit in one period, and the transitions into them from the period before."""

    phases: tuple[Phase, ...]
    on: Bools  # of each phase
    limit: Ints  # of each phase: its place in `Timing.limits`
    first: Ints  # of each earlier phase's transitions
    target: Ints
    start: Ints  # of each transition: 0, or 1 + its start type


def timing_of(problem: Problem, unit: Unit, clock: Clock) -> Timing:
    most_steps, step_h = _MOST_RAMP_STEPS.get(len(problem.plant.units), 2), problem.step_h
    start_hours = tuple(start.after_h for start in unit.start_types)
    end = problem.end_value.units.get(unit.name) if problem.end_value else None
    return Timing(
        step_h=step_h,
        up_steps=rules.minimum_up_time(problem, unit),
        down_steps=rules.minimum_down_time(problem, unit),
        rising_mw=rules.startup_limit(unit, step_h, most_steps),
        falling_mw=rules.shutdown_limit(unit, step_h, most_steps),
        climb=ceil(unit.ramp_up_mw_h / unit.ramp_down_mw_h - 1e-9) if unit.ramp_down_mw_h else most_steps,
        start_hours=start_hours,
        cooling_hours=tuple(sorted({*start_hours, *(each.after_h for each in (end.cooling if end else ()))})),
        notice_steps=unit.notice_steps(step_h),
        trajectories_mw=tuple(unit.trajectories_mw(step_h)),
        clock=clock,
    )


def phase_count(problem: Problem, timing: Timing) -> int:
    """Estimates the largest number of phases in a period."""
    clock, day_h = timing.clock, problem.step_count * problem.step_h
    within_the_day_h = [min(hours, day_h - hours / 2) for hours in timing.cooling_hours if hours <= day_h]
    counted_h = max(timing.cooling_hours if clock.counts_on else within_the_day_h)
    cooling = max(counted_h / timing.step_h - timing.down_steps, 0) / clock.cooling_steps
    falls, rises = len(timing.falling_mw), len(timing.rising_mw) - 1
    ramping = (falls + (falls - 1) * min(falls - 2, timing.up_steps) / 2 + rises - 1) / sqrt(clock.wait_steps)
    on, off = max(timing.up_steps - 1, 0) / clock.wait_steps, max(timing.down_steps, 1) / clock.wait_steps
    return ceil(on + ramping) + ceil(off + cooling) + sum(timing.lead_steps)


def at_midnight(problem: Problem, unit: Unit) -> Opening:
    was = unit.initial
    if was.on and problem.is_forced_off(unit, 0):
        return Opening(True)
    return Opening(
        was.on, unit.wait_h, was.power_mw, 0.0 if was.on else was.hours_in_state, problem.ordered_start(unit)
    )


def closings(problem: Problem, unit: Unit, clock: Clock, openings: Sequence[Opening]) -> list[Opening]:
    """Returns for each phase of the last period the state in which the next day opens."""
    timing = timing_of(problem, unit, clock)
    last = unit_steps(problem, unit, timing, openings)[-1].phases
    return [Opening(each.on, each.wait * problem.step_h, timing.most_mw(each), each.off_h) for each in last]


def _opening_phase(problem: Problem, timing: Timing, opening: Opening) -> Phase:
    wait = rules.steps_to_wait(problem, opening.wait_h)
    if opening.ordered:
        return Phase(False, 0, due=opening.ordered.step + 1, start_type=opening.ordered.start_type)
    if not opening.on:
        return _off(timing, wait, opening.off_h, _left_h(problem, timing, -1))
    full = len(timing.falling_mw) - 1
    fall = next((fall for fall, mw in enumerate(timing.falling_mw) if opening.power_mw <= mw + _SAME_MW), full)
    return Phase(True, wait, len(timing.rising_mw) - 1, max(fall, min(wait, full)))


def unit_steps(problem: Problem, unit: Unit, timing: Timing, openings: Sequence[Opening]) -> list[UnitStep]:
    phases = tuple(_opening_phase(problem, timing, each) for each in openings)
    steps, limits, clock = [], problem.unit_limits.get(unit.name), timing.clock
    for t in range(problem.step_count):
        # The moment holds only what affects the phases, so that equal periods are worked out once.
        tick, trips = t % (clock.wait_steps * clock.cooling_steps), bool(limits and limits.trips_at(t))
        least_notice = timing.notice_steps if t or problem.notice_from_first_period else 0
        most_lead = min(problem.step_count - 1 - t, max(timing.lead_steps))
        forced_off = problem.is_forced_off(unit, t)
        moment = _Moment(tick, _left_h(problem, timing, t), trips, forced_off, least_notice, most_lead)
        steps.append(_unit_step(timing, phases, moment))
        phases = steps[-1].phases
    return steps


class _Moment(NamedTuple):
    step: int
    left_h: float
    trips: bool
    forced_off: bool
    least_notice_steps: int  # of a start that is ordered now
    most_lead_steps: int  # so that it is on by the end of the day


def _left_h(problem: Problem, timing: Timing, t: int) -> float:
    """Returns the hours after period t in which a unit can still cool, up to the longest time that matters."""
    if len(timing.cooling_hours) == 1:
        return 0.0
    left_h = inf if timing.clock.counts_on else (problem.step_count - 1 - t) * problem.step_h
    return min(left_h, timing.cooling_hours[-1] + timing.clock.cooling_steps * timing.step_h)


@lru_cache(maxsize=2048)
def _unit_step(timing: Timing, before: tuple[Phase, ...], moment: _Moment) -> UnitStep:
    transitions = [list(_next_phases(timing, phase, moment)) for phase in before]
    number = {
        phase: at for at, phase in enumerate(sorted({phase for of_phase in transitions for phase, _ in of_phase}))
    }
    limits = timing.limits
    return UnitStep(
        phases=tuple(number),
        on=np.array([phase.on for phase in number]),
        limit=np.array([limits.index((phase.on, timing.most_mw(phase))) for phase in number]),
        first=np.cumsum([0, *map(len, transitions)]),
        target=np.array([number[phase] for of_phase in transitions for phase, _ in of_phase]),
        start=np.array([start for of_phase in transitions for _, start in of_phase]),
    )


def _next_phases(timing: Timing, phase: Phase, moment: _Moment) -> Iterator[tuple[Phase, int]]:
    """Yields each phase that can follow this one, with 0 if it is no start, or else 1 + the start type."""
    wait, step_h, clock = max(phase.wait - 1, 0), timing.step_h, timing.clock
    if phase.due:
        yield from _starting(timing, phase.due - 1, phase.start_type, moment)
        return
    if not phase.on:
        off_h = phase.off_h + step_h
        yield _off(timing, wait, off_h, moment.left_h) if phase.cools else phase._replace(wait=wait), 0
        yield from _orders(timing, phase.off_h, max(phase.wait, moment.least_notice_steps), moment)
        return
    rise, least_fall = min(phase.rise + 1, len(timing.rising_mw) - 1), 0 if moment.trips else phase.fall - 1
    yield from ((running, 0) for running in _running(timing, wait, rise, least_fall, phase.fall + timing.climb))
    if phase.may_stop or moment.forced_off:
        shift = clock.cooling_steps - 1 if clock.lenient else clock.cooling_steps // 2
        counted_from = (moment.step + shift) // clock.cooling_steps * clock.cooling_steps
        wait = _wait_after_switch(clock, timing.down_steps, moment.step)
        yield _off(timing, wait, (moment.step + 1 - counted_from) * step_h, moment.left_h), 0
        yield from _orders(timing, 0.0, max(wait + 1, timing.notice_steps), moment)


def _orders(timing: Timing, off_h: float, least_notice_steps: int, moment: _Moment) -> Iterator[tuple[Phase, int]]:
    """Yields each start that can be ordered now: the rules `start_notice` and `start_trajectory`."""
    for notice_steps in range(least_notice_steps, timing.notice_steps + 1):
        for start_type, trajectory_mw in enumerate(timing.trajectories_mw):
            due = notice_steps + len(trajectory_mw)
            types_reached = sum(off_h + due * timing.step_h >= after_h - SAME_H for after_h in timing.start_hours)
            if start_type == max(types_reached - 1, 0) and due <= moment.most_lead_steps:
                yield from _starting(timing, due, start_type, moment)


def _starting(timing: Timing, due: int, start_type: int, moment: _Moment) -> Iterator[tuple[Phase, int]]:
    if due:
        yield Phase(False, 0, due=due, start_type=start_type), 0
        return
    wait = _wait_after_switch(timing.clock, timing.up_steps, moment.step)
    yield from ((started, 1 + start_type) for started in _running(timing, wait, 0, 0, len(timing.falling_mw)))


def _running(timing: Timing, wait: int, rise: int, least_fall: int, most_fall: int) -> Iterator[Phase]:
    """Yields the useful phases of a running unit: a lower one lets it stop sooner, and a higher one give more."""
    full = len(timing.falling_mw) - 1
    least_fall = min(max(least_fall, wait), full)
    for fall in range(least_fall, min(max(most_fall, least_fall), full) + 1):
        yield Phase(True, wait, rise, fall)
        if timing.falling_mw[fall] >= timing.rising_mw[rise]:
            return


def _off(timing: Timing, wait: int, off_h: float, left_h: float) -> Phase:
    """Returns the phase of a unit that is off. Its hours are counted only while they can still change a cost."""
    passed = max(sum(off_h >= hours - SAME_H for hours in timing.cooling_hours), 1)
    if passed < len(timing.cooling_hours) and off_h + left_h >= timing.cooling_hours[passed] - SAME_H:
        return Phase(False, wait, off_h=round(off_h, 10), cools=True)
    return Phase(False, wait, off_h=timing.cooling_hours[passed - 1])


def _wait_after_switch(clock: Clock, least_steps: int, step: int) -> int:
    free_from = step + least_steps + (0 if clock.lenient or least_steps <= 1 else clock.wait_steps - 1)
    return max(free_from // clock.wait_steps * clock.wait_steps - step - 1, 0)
