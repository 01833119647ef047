"""The states that the plant can be in after each period, and the moves between them.

A *state* is a phase of each unit, and what the start-up credit must remember. States that give every unit the same
power limit share a *mode*. States that also allow the same ASM sales, and have the same credit flag, are of one *kind*.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidtree.plant.settings import CreditRule
from bidtree.problem.day_problem import Problem
from bidtree.solve.dp import rules
from bidtree.solve.dp.phases import (
    EXACT,
    Clock,
    Opening,
    Timing,
    UnitStep,
    at_midnight,
    phase_count,
    timing_of,
    unit_steps,
)
from bidtree.util.arrays import Bools, Floats, Ints

_CREDIT_CODES = 8  # a code is twice the allowed ASM sales, plus the flag
_MOST_COOLING_TICK_H = 12


class Moves(NamedTuple):
    """The moves between states. Layer t holds the states before period t.

    The moves out of state s are in row 2 s if the period has no DAM sale, and in row 2 s + 1 if it has one.
    """

    first_state: Ints  # of each layer, and then the number of states
    first: NDArray[np.int32]  # of each row
    target: NDArray[np.int32]  # counted within its layer
    cash_eur: Floats  # credits less start costs
    kind: NDArray[np.int32]  # of each state. Those of a kind share a period's reward, and lie side by side
    mode: Ints  # of each kind
    sales: Ints  # of each kind


@dataclass(frozen=True, eq=False)
class StateMachine:
    clock: Clock
    moves: Moves
    bounds_mw: Floats  # (modes, periods, units, 2), from `power_bounds_mw`
    on: Bools  # (modes, units)
    end_value_eur: Floats  # the units' part, for each state of the last layer
    closing: Ints  # (units, states of the last layer): each one's places among the units' `closings`

    @property
    def sizes(self) -> Ints:
        """The number of states in each layer."""
        return np.diff(self.moves.first_state)


def state_estimate(problem: Problem, clock: Clock = EXACT) -> int:
    """Estimates how many states a layer has, without listing them."""
    phases = (phase_count(problem, timing_of(problem, unit, clock)) for unit in problem.plant.units)
    return prod(phases) * (2 if problem.market.startup_credit_eur else 1)


def clock_within(problem: Problem, most_states: int, clock: Clock = EXACT) -> Clock:
    """Returns the finest clock with at most so many states, if there is one. A tick of waiting is at most an hour."""
    per_hour = max(round(1 / problem.step_h), 1)
    for tick in (1, 2, *range(per_hour, _MOST_COOLING_TICK_H * per_hour + 1, per_hour)):
        coarser = clock._replace(wait_steps=min(tick, per_hour), cooling_steps=tick)
        if (estimate := state_estimate(problem, coarser)) <= most_states:
            return coarser
        clock = coarser if estimate < 0.8 * state_estimate(problem, clock) else clock
    return clock


def build_machine(
    problem: Problem, clock: Clock = EXACT, openings: Sequence[Sequence[Opening]] | None = None
) -> StateMachine:
    """Lists the states and moves. The day opens as the problem says or, if given, in each mix of `openings`."""
    units, market = problem.plant.units, problem.market
    rule = market.credit_rule if market.startup_credit_eur else None
    flag = False
    if openings is None:
        openings = [[at_midnight(problem, unit)] for unit in units]
        is_open = market.initial_credit_open and problem.plant.runs_at_midnight
        flag = market.initial_sold_asm if rule == "literal" else is_open
    timings = [timing_of(problem, unit, clock) for unit in units]
    steps = [unit_steps(problem, unit, timing, own) for unit, timing, own in zip(units, timings, openings, strict=True)]
    limits = [timing.limits for timing in timings]
    costs_eur = [rules.start_cost(problem, unit) for unit in units]
    plant = _Plant(rule, rules.start_order(units), tuple(map(len, limits)), tuple(map(len, costs_eur)))
    layers = [_first_layer(tuple(tuple(each.on for each in own) for own in openings), flag)]
    for t in range(problem.step_count):
        layers.append(_next_layer(plant, layers[-1].states, tuple(own[t] for own in steps)))

    codes = np.unique(np.concatenate([layer.codes for layer in layers[1:]]))
    modes, mode = np.unique(codes // _CREDIT_CODES, return_inverse=True)
    cash_eur = -reduce(np.add.outer, costs_eur, -market.startup_credit_eur * np.arange(-1.0, 2.0)).ravel()
    kind = np.searchsorted(codes, np.concatenate([layer.codes for layer in layers])).astype(np.int32)
    moves = Moves(
        first_state=np.cumsum([0, *(len(layer.states.flag) for layer in layers)]),
        first=np.cumsum(np.concatenate([[0], *(layer.row_sizes for layer in layers)]), dtype=np.int32),
        target=np.concatenate([layer.target for layer in layers]),
        cash_eur=cash_eur[np.concatenate([layer.cash for layer in layers])],
        kind=kind.repeat(np.concatenate([layer.counts for layer in layers])),
        mode=mode,
        sales=codes % _CREDIT_CODES // 2,
    )
    limit = np.array(list(product(*map(range, plant.limit_counts))), np.int64)[modes]
    bounds_mw = np.empty((len(modes), problem.step_count, len(units), 2))
    on = np.empty((len(modes), len(units)), bool)
    for row, unit in enumerate(units):
        by_limit_mw = np.array([rules.power_bounds_mw(problem, unit, *each) for each in limits[row]])
        bounds_mw[:, :, row] = by_limit_mw[limit[:, row]]
        on[:, row] = np.array([is_on for is_on, _ in limits[row]])[limit[:, row]]
    last, ends = layers[-1].states, [own[-1] for own in steps]
    return StateMachine(clock, moves, bounds_mw, on, _end_value_eur(problem, timings, ends, last), last.phase)


def _end_value_eur(problem: Problem, timings: list[Timing], ends: list[UnitStep], last: "_States") -> Floats:
    value_eur = np.where(last.runs, problem.end_value.running_eur if problem.end_value else 0.0, 0.0)
    for unit, timing, end, phase in zip(problem.plant.units, timings, ends, last.phase, strict=True):
        uncertain_steps = timing.clock.wait_steps if timing.clock.lenient else 1
        own_eur = [
            rules.end_value(
                problem, unit, each.on, range(each.wait, each.wait + uncertain_steps), each.may_stop, each.off_h
            )
            for each in end.phases
        ]
        value_eur += np.array(own_eur)[phase]
    return np.asarray(value_eur, float)


class _Plant(NamedTuple):
    rule: CreditRule | None
    start_order: tuple[tuple[int, int], ...]
    limit_counts: tuple[int, ...]  # by unit, as is the next
    start_counts: tuple[int, ...]


class _States:
    """The states of a layer. They compare by content, so that a layer that repeats is worked out once."""

    def __init__(self, phase: Ints, runs: Bools, flag: Bools) -> None:
        self.phase, self.runs = phase, runs  # (units, states), and whether any unit is on
        self.flag = flag  # a credit is open (clawback), or the period sold on the ASM (literal)
        self._content = phase.tobytes() + runs.tobytes() + flag.tobytes()

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _States) and other._content == self._content


class _Layer(NamedTuple):
    """The states of a layer, and the moves into them."""

    states: _States
    codes: Ints  # of its kinds
    counts: Ints  # of each kind's states
    row_sizes: NDArray[np.int32]
    target: NDArray[np.int32]
    cash: NDArray[np.int16]  # a code for the credit and the units' start types


def _first_layer(on: tuple[tuple[bool, ...], ...], flag: bool) -> _Layer:
    phase = np.array(list(product(*(range(len(own)) for own in on))), np.int64).T
    runs, none = np.array([any(mix) for mix in product(*on)]), np.zeros(0, np.int32)
    states = _States(phase, runs, np.full(len(runs), flag))
    return _Layer(states, np.zeros(1, np.int64), np.array([len(runs)]), none, none, none.astype(np.int16))


@lru_cache(maxsize=384)
def _next_layer(plant: _Plant, before: _States, steps: tuple[UnitStep, ...]) -> _Layer:
    source, ways = np.arange(len(before.flag)), list[Ints]()
    for phase, step in zip(before.phase, steps, strict=True):
        first = step.first[phase[source]]
        counts = step.first[phase[source] + 1] - first
        own = (first - counts.cumsum() + counts).repeat(counts) + np.arange(counts.sum())
        source, ways = source.repeat(counts), [*(way.repeat(counts) for way in ways), own]
    targets = [step.target[way] for step, way in zip(steps, ways, strict=True)]
    limits = [step.limit[target] for step, target in zip(steps, targets, strict=True)]
    starts = [step.start[way] for step, way in zip(steps, ways, strict=True)]
    allowed, shape = np.ones(len(source), bool), [len(step.phases) for step in steps]
    for follower, leader in plant.start_order:
        allowed &= (starts[follower] == 0) | steps[leader].on[targets[leader]]
    mode, phases = _code(limits, plant.limit_counts, len(source)), _code(targets, shape, len(source))
    started = _code(starts, plant.start_counts, len(source))
    runs = _any_on(steps, targets, len(source))
    options = _credit_options(plant.rule)[4 * before.flag[source] + 2 * before.runs[source] + runs]
    way, on_dam, option = np.nonzero((options[..., 0] > 0) & allowed[:, None, None])
    order = np.argsort(row := 2 * source[way] + on_dam, kind="stable")
    way, (credit_code, credits) = way[order], options[way, on_dam, option][order].T
    kind = mode[way] * _CREDIT_CODES + credit_code
    found, target = np.unique(kind * prod(shape) + phases[way], return_inverse=True)
    code, phase = np.divmod(found, prod(shape))
    phase = np.array(np.unravel_index(phase, shape)) if steps else np.zeros((0, len(found)), np.int64)
    return _Layer(
        _States(phase, _any_on(steps, list(phase), len(found)), code % 2 == 1),
        *np.unique(code, return_counts=True),
        row_sizes=np.bincount(row, minlength=2 * len(before.flag)).astype(np.int32),
        target=target.astype(np.int32),
        cash=((credits + 1) * prod(plant.start_counts) + started[way]).astype(np.int16),
    )


def _any_on(steps: Sequence[UnitStep], phases: list[Ints], count: int) -> Bools:
    is_on = [step.on[phase] for step, phase in zip(steps, phases, strict=True)]
    return np.asarray(np.any([np.zeros(count, bool), *is_on], axis=0))


def _code(by_unit: list[Ints], sizes: Sequence[int], count: int) -> Ints:
    """Returns one number for each combination of the units' numbers."""
    return np.asarray(np.ravel_multi_index(by_unit, sizes)) if by_unit else np.zeros(count, np.int64)


@lru_cache
def _credit_options(rule: CreditRule | None) -> Ints:
    """Tabulates `startup_credit` by (flag, ran, runs), DAM sale and option: a code, or 0 for none, and the credits."""
    table = np.zeros((16, 2, 2), np.int64)
    for row, case in zip(table, product((False, True), repeat=4), strict=True):
        for option, (flag, sales, credits) in enumerate(rules.startup_credit(rule, *case)):
            row[option] = 2 * sales + flag, credits
    return table.reshape(8, 2, 2, 2)
