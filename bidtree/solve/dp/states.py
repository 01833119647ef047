"""The discrete states of the plant, and the moves between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil, prod
from typing import NamedTuple

import numpy as np

from bidtree.equipment import Unit
from bidtree.layout import Floats, Ints
from bidtree.problem import Problem

NO_SALE, SALE, EITHER = 1, 2, 3  # bit 0 allows a step without an ASM sale, bit 1 a step with one


class Phase(NamedTuple):
    """A unit during a step."""

    on: bool
    wait: int  # steps that must still pass before it may switch
    starting: bool = False
    # Held at or under its shut-down limit. It may then stop or run on, as the next session is not known yet.
    may_stop: bool = False
    tripped: bool = False  # stopped although it might not, which only a step with a trip allows


class State(NamedTuple):
    phases: tuple[Phase, ...]
    flag: bool  # a credit is open (clawback), or the step sold on the ASM (literal)
    sales: int


class Moves(NamedTuple):
    """State 0 is midnight. The moves out of state s are row 2 s without a DAM sale, and row 2 s + 1 with one."""

    first: Ints
    target: Ints
    cash_eur: Floats  # credits less start costs
    mode: Ints  # of each state
    sales: Ints  # of each state


@dataclass(frozen=True, eq=False)
class Machine:
    states: list[State]
    moves: Moves
    # (modes, steps, units, 2): the least and most power. Off is (-1, -1); least above most is forbidden.
    bounds_mw: Floats


def state_estimate(problem: Problem) -> int:
    """About how many states there are, without listing them."""
    phases = (_steps(problem, unit.min_up_h) + _steps(problem, unit.min_down_h) + 1 for unit in problem.plant.units)
    return prod(phases) * (2 if problem.market.startup_credit_eur else 1)


def build_machine(problem: Problem) -> Machine:
    midnight = _midnight(problem)
    found: dict[State, list[list[tuple[State, float]]]] = {}
    pending = [midnight]
    while pending:
        state = pending.pop()
        if state not in found:
            found[state] = _successors(problem, state)
            pending.extend(target for row in found[state] for target, _ in row)
    modes: dict[bytes, int] = {}
    bounds: dict[tuple[int, Phase], bytes] = {}
    mode_of = {}
    for state in found:
        keys = [(row, phase._replace(wait=0)) for row, phase in enumerate(state.phases)]
        for row, phase in keys:
            if (row, phase) not in bounds:
                bounds[row, phase] = _power_bounds(problem, problem.plant.units[row], phase).tobytes()
        mode_of[state] = modes.setdefault(b"".join(bounds[key] for key in keys), len(modes))
    # States that share a step's reward lie side by side, so that the search treats them in one loop.
    states = sorted(found, key=lambda state: (state != midnight, mode_of[state], state.sales, state.flag))
    index = {state: number for number, state in enumerate(states)}
    rows = [row for state in states for row in found[state]]
    moves = Moves(
        first=np.cumsum([0, *map(len, rows)]),
        target=np.array([index[target] for row in rows for target, _ in row], np.int64),
        cash_eur=np.array([cash for row in rows for _, cash in row], float),
        mode=np.array([mode_of[state] for state in states]),
        sales=np.array([state.sales for state in states]),
    )
    shape = (len(modes), len(problem.plant.units), problem.step_count, 2)
    return Machine(states, moves, np.frombuffer(b"".join(modes)).reshape(shape).swapaxes(1, 2))


def _steps(problem: Problem, hours: float) -> int:
    return min(max(ceil(hours / problem.step_h), 0), problem.step_count)


def _midnight(problem: Problem) -> State:
    phases = []
    for unit in problem.plant.units:
        was = unit.initial
        if was.on and problem.is_forced_off(unit, 0):
            phases.append(Phase(True, 0, may_stop=True))
        else:
            wait = _steps(problem, (unit.min_up_h if was.on else unit.min_down_h) - was.hours_in_state)
            phases.append(Phase(was.on, wait, may_stop=not wait and was.power_mw <= unit.shutdown_limit_mw + 1e-4))
    market, running = problem.market, any(phase.on for phase in phases)
    flag = market.initial_sold_asm if market.credit_rule == "literal" else market.initial_credit_open and running
    return State(tuple(phases), flag, 0)


def _next_phases(problem: Problem, unit: Unit, phase: Phase) -> Iterator[Phase]:
    options = [(phase.on, max(phase.wait - 1, 0))]
    if phase.may_stop if phase.on else not phase.wait:
        options.append((not phase.on, max(_steps(problem, unit.min_down_h if phase.on else unit.min_up_h) - 1, 0)))
    if phase.on and not phase.may_stop and (limits := problem.unit_limits.get(unit.name)) and any(limits.trips or ()):
        yield Phase(False, max(_steps(problem, unit.min_down_h) - 1, 0), tripped=True)
    for on, wait in options:
        starting, free = on and not phase.on, on and not wait
        if free:
            yield Phase(on, wait, starting, True)
        if not free or unit.shutdown_limit_mw < (unit.startup_limit_mw if starting else unit.max_power_mw):
            yield Phase(on, wait, starting)


def _successors(problem: Problem, state: State) -> list[list[tuple[State, float]]]:
    units = problem.plant.units
    rows: list[list[tuple[State, float]]] = [[], []]
    for phases in product(*(_next_phases(problem, *pair) for pair in zip(units, state.phases, strict=True))):
        started = [unit for unit, phase in zip(units, phases, strict=True) if phase.starting]
        running = {unit.name for unit, phase in zip(units, phases, strict=True) if phase.on}
        if all(unit.starts_after is None or unit.starts_after in running for unit in started):
            cost = sum(unit.start_cost_eur for unit in started)
            for on_dam, row in enumerate(rows):
                for flag, sales, credits in _credits(problem, state, bool(running), bool(on_dam)):
                    row.append((State(phases, flag, sales), credits * problem.market.startup_credit_eur - cost))
    return rows


def _credits(problem: Problem, state: State, running: bool, on_dam: bool) -> list[tuple[bool, int, int]]:
    """Each way to go on: the new flag, the ASM sales that it allows, and the credits earned less those paid back."""
    if not problem.market.startup_credit_eur:
        return [(False, EITHER, 0)]
    earns = running and not on_dam and not any(phase.on for phase in state.phases)
    if problem.market.credit_rule == "literal":
        credits = earns - (state.flag and on_dam)
        return [(False, NO_SALE, credits), (True, SALE, credits)]
    if earns:
        return [(False, EITHER, 0), (True, SALE, 1)]
    is_open = state.flag and running
    return [(is_open and not on_dam, EITHER, -(is_open and on_dam))]


def _power_bounds(problem: Problem, unit: Unit, phase: Phase) -> Floats:
    least, most = bounds = np.empty((2, problem.step_count))
    limits = problem.unit_limits.get(unit.name)
    if not phase.on:
        bounds[:] = -1
        if limits:
            least[np.array(limits.must_run)] = np.inf
        if phase.tripped:
            least[[not problem.is_forced_off(unit, step) for step in range(problem.step_count)]] = np.inf
        return bounds.T
    least[:] = unit.min_power_mw
    most[:] = min(
        unit.max_power_mw,
        unit.startup_limit_mw if phase.starting else np.inf,
        unit.shutdown_limit_mw if phase.may_stop else np.inf,
    )
    if unit.initial.on and not phase.starting:
        if not (limits and limits.trips_at(0)):
            least[0] = max(least[0], unit.initial.power_mw - unit.ramp_down_mw_h * problem.step_h)
        most[0] = min(most[0], unit.initial.power_mw + unit.ramp_up_mw_h * problem.step_h)
    if limits:
        np.minimum(most, limits.max_power_mw, out=most)
        least[np.array(limits.max_power_mw) == 0] = np.inf
    return bounds.T
