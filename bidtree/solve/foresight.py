"""The most that a run of days could earn if all of them were known in advance. Each day is a single path."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidtree.model.stencil import stencil_for
from bidtree.plant.unit import LONG_OFF
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import all_as_trips, with_market, with_step_before
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import OPENING_REACH_MWH, end_values, opening_values
from bidtree.solve.dp.states import Opening, opening_of
from bidtree.solve.dp.values import Values, add_weighted
from bidtree.solve.milp.highs import PLAIN_SEARCH, solve_program
from bidtree.solve.routes import dp_obstacle
from bidtree.util.progress import silent

_TOLERANCE_EUR = 0.002
_DAY_GAP, _DAY_S = 1e-3, 10.0


class Foresight(NamedTuple):
    profit_eur: float
    is_bound: bool  # some rule was left out, so no dispatch may reach it


def period_foresight(days: Sequence[Problem], penalty_eur_mwh: float) -> Foresight:
    """The first day has the opening state. The penalty is for a day whose balances cannot be met."""
    if not any(map(dp_obstacle, days)) and (found := _by_programme(days, penalty_eur_mwh)):
        if not days[0].limits_cycles:
            return found
        return Foresight(min(found.profit_eur, _day_by_day_bound_eur(days, penalty_eur_mwh)), True)
    return Foresight(_day_by_day_bound_eur(days, penalty_eur_mwh), True)


def _by_programme(days: Sequence[Problem], penalty_eur_mwh: float) -> Foresight | None:
    """One pass back through all days. It knows no ramps or cycles, and takes restrictions as trips, as a replay may."""
    kernels_ready(Deadline(), silent)
    later: tuple[DpProblem, Values] | None = None
    is_bound = any(day.has_lp_rules or day.unit_limits or day.plant.longest_wait_h > 23 for day in days)
    for number in reversed(range(len(days))):
        problem = all_as_trips(days[number] if number == 0 else _long_off(days[number]))
        for penalty in (None, penalty_eur_mwh):
            day = prepare(with_market(problem, shortfall_penalty_eur_mwh=penalty))
            final = end_values(day) if later is None else _carried_back(day, *later)
            if values := opening_values(day, final, _TOLERANCE_EUR):
                break
        else:
            return None
        later, first_pieces = (day, values), values.pieces[: values.first[1]]
    level_mwh, (low, high, value, slope) = day.store.initial_mwh, first_pieces.T
    reached = (low - OPENING_REACH_MWH <= level_mwh) & (level_mwh <= high + OPENING_REACH_MWH)
    return Foresight(float((value + slope * (level_mwh - low))[reached].max()), is_bound) if reached.any() else None


def _long_off(problem: Problem) -> Problem:
    units = tuple(unit.in_state(LONG_OFF) for unit in problem.plant.units)
    return problem.model_copy(update={"plant": problem.plant.model_copy(update={"units": units})})


def _carried_back(day: DpProblem, next_day: DpProblem, values: Values) -> Values:
    """The day's own end values, and on top the next day's from the same state. A credit is final at midnight."""
    numbered = list(enumerate(next_day.machine.states))
    known = {opening_of(state): number for number, state in numbered if not state.flag}

    def same_or_freer(opening: Opening) -> int:
        return known[opening] if opening in known else known[tuple((on, 0, on) for on, _, _ in opening)]

    sources = [same_or_freer(opening_of(state)) for state in day.machine.states]
    pieces = [values.pieces[values.first[source] : values.first[source + 1]] for source in sources]
    carried = Values(np.concatenate(pieces), np.cumsum([0, *map(len, pieces)]))
    return Values(*add_weighted(end_values(day), carried, 1.0, _TOLERANCE_EUR))


def _day_by_day_bound_eur(days: Sequence[Problem], penalty_eur_mwh: float) -> float:
    """Each day buys any opening state and sells its closing one. At any prices, the sum is a bound (Lagrange)."""
    plant = days[0].plant
    mean_eur_mwh = max(0.0, float(np.mean([np.mean(day.market.dam_price_eur_mwh) for day in days])))
    prices = {
        "on": np.array([unit.running_start_eur for unit in plant.units]),
        "level_mwh": np.array([mean_eur_mwh * (store.carrier == "power") for store in plant.stores]),
    }
    total_eur = prices["on"] @ [unit.initial.on for unit in plant.units]
    total_eur += prices["level_mwh"] @ [store.initial_mwh for store in plant.stores]
    for number, day in enumerate(days):
        for penalty in (None, penalty_eur_mwh):
            problem = with_step_before(with_market(all_as_trips(_long_off(day)), shortfall_penalty_eur_mwh=penalty))
            stencil, tree = stencil_for(problem), lay_out(problem)
            program, slots = stencil.program(tree), stencil.rows(tree)[0]
            program = program.without_rows(slots == 0)  # which leaves the step before free to be any state
            gain = program.gain.copy()
            stencil.by_slot(gain)[0] = 0.0
            for name, price in prices.items():
                stencil.by_slot(gain)[0, stencil.places(name)] -= price
                stencil.by_slot(gain)[-1, stencil.places(name)] += price * (number + 1 < len(days))
            result = solve_program(replace(program, gain=gain), Deadline.after(_DAY_S), gap=_DAY_GAP, **PLAIN_SEARCH)
            if not result.infeasible:
                break
        total_eur += result.bound
    return float(total_eur)
