"""The on/off states that the plant can be in, and the moves between them.

States that give every unit the same power limits share a *mode*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from bidtree.plant.settings import CreditRule
from bidtree.plant.unit import LONG_OFF, Unit
from bidtree.problem.day_problem import Problem
from bidtree.solve.dp import rules
from bidtree.solve.dp.rules import Phase
from bidtree.util.arrays import Floats, Ints


class State(NamedTuple):
    phases: tuple[Phase, ...]
    flag: bool  # a credit is open (clawback), or the step sold on the ASM (literal)
    sales: int


Opening = tuple[tuple[bool, int, bool], ...]  # for each unit: on, steps to wait, and whether it may stop at once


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


class _Switching(NamedTuple):
    """All that the moves depend on. It is the same for most of a plant's days and sessions."""

    units: tuple[Unit, ...]
    up_steps: tuple[int, ...]
    down_steps: tuple[int, ...]
    can_trip: tuple[bool, ...]
    credit_eur: float
    credit_rule: CreditRule


class _Reachable(NamedTuple):
    """States in the order in which they were found, and the moves between them."""

    states: list[State]
    kinds: list[tuple[Phase, ...]]  # the states' phases, without their waits
    kind: Ints
    row: Ints
    target: Ints
    cash_eur: Floats


def build_machine(problem: Problem) -> StateMachine:
    units, found = problem.plant.units, _reachable(_switching(problem), midnight(problem))
    bounds = {
        (row, phase): rules.power_bounds_mw(problem, units[row], phase).tobytes()
        for row, phase in {pair for phases in found.kinds for pair in enumerate(phases)}
    }
    modes: dict[bytes, int] = {}
    of_kind = [modes.setdefault(b"".join(bounds[pair] for pair in enumerate(each)), len(modes)) for each in found.kinds]
    mode, (sales, flag) = np.array(of_kind)[found.kind], np.array([(s.sales, s.flag) for s in found.states]).T
    # States that share a step's reward lie side by side, so that the search treats them in one loop.
    order = np.lexsort((flag, sales, mode, np.arange(len(mode)) > 0))
    number = np.argsort(order)
    row = 2 * number[found.row // 2] + found.row % 2
    by_row = np.argsort(row, kind="stable")
    first = np.searchsorted(row[by_row], np.arange(2 * len(order) + 1))
    moves = Moves(first, number[found.target[by_row]], found.cash_eur[by_row], mode[order], sales[order])
    shape = (len(modes), len(units), problem.step_count, 2)
    states = [found.states[at] for at in order.tolist()]
    return StateMachine(states, moves, np.frombuffer(b"".join(modes)).reshape(shape).swapaxes(1, 2))


def _switching(problem: Problem) -> _Switching:
    units, limits = problem.plant.units, problem.unit_limits
    return _Switching(
        units=tuple(unit.in_state(LONG_OFF) for unit in units),
        up_steps=tuple(rules.minimum_up_time(problem, unit) for unit in units),
        down_steps=tuple(rules.minimum_down_time(problem, unit) for unit in units),
        can_trip=tuple(unit.name in limits and any(limits[unit.name].trips or ()) for unit in units),
        credit_eur=problem.market.startup_credit_eur,
        credit_rule=problem.market.credit_rule,
    )


@lru_cache(maxsize=256)
def _reachable(switching: _Switching, opening: State) -> _Reachable:
    found: dict[State, list[list[tuple[State, float]]]] = {}
    pending = [opening]
    while pending:
        state = pending.pop()
        if state not in found:
            found[state] = _successors(switching, state)
            pending.extend(target for row in found[state] for target, _ in row)
    index, kinds = {state: number for number, state in enumerate(found)}, dict[tuple[Phase, ...], int]()
    kind = [kinds.setdefault(tuple(phase._replace(wait=0) for phase in state.phases), len(kinds)) for state in found]
    rows = [row for both in found.values() for row in both]
    moves = [(number, index[target], cash_eur) for number, row in enumerate(rows) for target, cash_eur in row]
    row, target, cash_eur = np.array(moves, float).T
    return _Reachable(list(found), list(kinds), np.array(kind), row.astype(np.int64), target.astype(np.int64), cash_eur)


def opening_of(state: State) -> Opening:
    """What of a state the next day sees."""
    return tuple((phase.on, phase.wait, phase.on and phase.may_stop) for phase in state.phases)


def midnight(problem: Problem) -> State:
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


def _next_phases(switching: _Switching, row: int, phase: Phase) -> Iterator[Phase]:
    unit, options = switching.units[row], [(phase.on, max(phase.wait - 1, 0))]
    wait_after_switch = max((switching.down_steps if phase.on else switching.up_steps)[row] - 1, 0)
    if phase.may_stop if phase.on else not phase.wait:
        options.append((not phase.on, wait_after_switch))
    if phase.on and not phase.may_stop and switching.can_trip[row]:
        yield Phase(False, wait_after_switch, tripped=True)
    for on, wait in options:
        starting, free = on and not phase.on, on and not wait
        if free:
            yield Phase(on, wait, starting, True)
        if not free or unit.shutdown_limit_mw < (unit.startup_limit_mw if starting else unit.max_power_mw):
            yield Phase(on, wait, starting)


def _successors(switching: _Switching, state: State) -> list[list[tuple[State, float]]]:
    units, ran = switching.units, any(phase.on for phase in state.phases)
    rule = switching.credit_rule if switching.credit_eur else None
    rows: list[list[tuple[State, float]]] = [[], []]
    for phases in product(*(_next_phases(switching, *pair) for pair in enumerate(state.phases))):
        if rules.start_order(units, phases):
            cost_eur = sum(unit.start_cost_eur for unit, phase in zip(units, phases, strict=True) if phase.starting)
            runs = any(phase.on for phase in phases)
            for on_dam, row in enumerate(rows):
                for flag, sales, credits in rules.startup_credit(rule, state.flag, ran, runs, bool(on_dam)):
                    row.append((State(phases, flag, sales), credits * switching.credit_eur - cost_eur))
    return rows
