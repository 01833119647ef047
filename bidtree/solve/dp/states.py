"""The on/off states that the plant can be in, and the moves between them.

States that give every unit the same power limits share a *mode*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import Problem
from bidtree.solve.dp import rules
from bidtree.solve.dp.rules import Phase
from bidtree.util.arrays import Floats, Ints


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
class StateMachine:
    states: list[State]
    moves: Moves
    bounds_mw: Floats  # (modes, steps, units, 2), from `power_bounds_mw`


def state_estimate(problem: Problem) -> int:
    """About how many states there are, without listing them."""
    phases = (
        rules.minimum_up_time(problem, unit) + rules.minimum_down_time(problem, unit) + 1
        for unit in problem.plant.units
    )
    return prod(phases) * (2 if problem.market.startup_credit_eur else 1)


def build_machine(problem: Problem) -> StateMachine:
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
                bounds[row, phase] = rules.power_bounds_mw(problem, problem.plant.units[row], phase).tobytes()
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
    return StateMachine(states, moves, np.frombuffer(b"".join(modes)).reshape(shape).swapaxes(1, 2))


def _midnight(problem: Problem) -> State:
    phases = []
    for unit in problem.plant.units:
        was = unit.initial
        if was.on and problem.is_forced_off(unit, 0):
            phases.append(Phase(True, 0, may_stop=True))
        else:
            wait = (rules.minimum_up_time if was.on else rules.minimum_down_time)(problem, unit, was.hours_in_state)
            phases.append(Phase(was.on, wait, may_stop=not wait and was.power_mw <= unit.shutdown_limit_mw + 1e-4))
    market, running = problem.market, problem.plant.runs_at_midnight
    flag = market.initial_sold_asm if market.credit_rule == "literal" else market.initial_credit_open and running
    return State(tuple(phases), flag, 0)


def _next_phases(problem: Problem, unit: Unit, phase: Phase) -> Iterator[Phase]:
    options = [(phase.on, max(phase.wait - 1, 0))]
    wait_after_switch = max((rules.minimum_down_time if phase.on else rules.minimum_up_time)(problem, unit) - 1, 0)
    if phase.may_stop if phase.on else not phase.wait:
        options.append((not phase.on, wait_after_switch))
    if phase.on and not phase.may_stop and (limits := problem.unit_limits.get(unit.name)) and any(limits.trips or ()):
        yield Phase(False, wait_after_switch, tripped=True)
    for on, wait in options:
        starting, free = on and not phase.on, on and not wait
        if free:
            yield Phase(on, wait, starting, True)
        if not free or unit.shutdown_limit_mw < (unit.startup_limit_mw if starting else unit.max_power_mw):
            yield Phase(on, wait, starting)


def _successors(problem: Problem, state: State) -> list[list[tuple[State, float]]]:
    units, ran = problem.plant.units, any(phase.on for phase in state.phases)
    rows: list[list[tuple[State, float]]] = [[], []]
    for phases in product(*(_next_phases(problem, *pair) for pair in zip(units, state.phases, strict=True))):
        if rules.start_order(units, phases):
            cost_eur = sum(unit.start_cost_eur for unit, phase in zip(units, phases, strict=True) if phase.starting)
            runs = any(phase.on for phase in phases)
            for on_dam, row in enumerate(rows):
                for flag, sales, credits in rules.startup_credit(problem, state.flag, ran, runs, bool(on_dam)):
                    row.append((State(phases, flag, sales), credits * problem.market.startup_credit_eur - cost_eur))
    return rows
