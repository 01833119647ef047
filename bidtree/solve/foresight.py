"""The most that a run of days could earn if all of them were known in advance. Each day is a single path."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidtree.market.imbalance import shortfall_price_eur_mwh
from bidtree.plant.unit import LONG_OFF
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import all_as_trips, with_market, with_step_before
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import Cases, open_spans_mw
from bidtree.solve.dp.limits import dp_obstacle
from bidtree.solve.dp.passes import LayerValues, Passes
from bidtree.solve.dp.phases import Clock, Opening, at_midnight, closings
from bidtree.solve.dp.pieces import FROM, SLACK_MWH, SLOPE, TO, VALUE
from bidtree.solve.dp.states import clock_within
from bidtree.solve.milp.highs import PLAIN_SEARCH, solve_program
from bidtree.util.progress import silent

_TOLERANCE_EUR = 0.002
_MOST_STATES = 8_000
_DAY_GAP, _DAY_S = 1e-3, 10.0


class Foresight(NamedTuple):
    profit_eur: float
    is_bound: bool  # some rule was left out, so perhaps no dispatch earns this much


def period_foresight(days: Sequence[Problem], penalty_eur_mwh: float) -> Foresight:
    """Returns the most that these days could earn. The penalty applies only to a day that cannot be balanced."""
    if not any(map(dp_obstacle, days)) and (found := _by_programme(days, penalty_eur_mwh)):
        if not days[0].limits_cycles:
            return found
        return Foresight(min(found.profit_eur, _day_by_day_bound_eur(days, penalty_eur_mwh)), True)
    return Foresight(_day_by_day_bound_eur(days, penalty_eur_mwh), True)


def _day_penalty_eur_mwh(day: Problem, penalty_eur_mwh: float) -> float:
    """Returns one penalty for the whole day. It is above every price, or the plant would sell what it cannot make."""
    tree = lay_out(day)
    paid_eur_mwh = np.append(day.market.dam_price_eur_mwh, tree.asm_price_eur_mwh[tree.asm_cap_mw > 0])
    return float(shortfall_price_eur_mwh(paid_eur_mwh, penalty_eur_mwh).max())


def _by_programme(days: Sequence[Problem], penalty_eur_mwh: float) -> Foresight | None:
    """Runs one backward pass through all days. It keeps few ramps and no cycle limit, and takes outages as trips."""
    kernels_ready(Deadline(), silent)
    problems = [all_as_trips(_long_off(day) if number else day) for number, day in enumerate(days)]
    clocks = [clock_within(day, _MOST_STATES, Clock(lenient=True, counts_on=True)) for day in problems]
    is_bound = any(day.has_lp_rules or day.unit_limits or day.plant.longest_wait_h > 23 for day in days)
    openings = [[[at_midnight(problems[0], unit)] for unit in problems[0].plant.units]]
    for problem, clock in zip(problems, clocks, strict=True):
        units = zip(problem.plant.units, openings[-1], strict=True)
        openings.append([closings(problem, unit, clock, states) for unit, states in units])
    later = None
    for number, problem in reversed(list(enumerate(problems))):
        for penalty in (None, _day_penalty_eur_mwh(problem, penalty_eur_mwh)):
            lenient = with_market(problem, shortfall_penalty_eur_mwh=penalty)
            day = prepare(lenient, clock=clocks[number], openings=openings[number] if number else None)
            passes = Passes(day, _TOLERANCE_EUR, later and _carried_back(day, later, openings[number + 1]))
            passes.back(rewards := Cases(day, open_spans_mw(day)).rewards())
            if ((values := passes.opening_values()).function >= 0).any():
                break
        else:
            return None
        later = values
    if (followed := passes.forward(rewards)) is None:
        return None
    return Foresight(followed.worth_eur, is_bound or not all(clock.is_exact for clock in clocks))


def _long_off(problem: Problem, coldest_after_h: float = np.inf) -> Problem:
    units = tuple(unit.in_state(LONG_OFF).never_colder_than(coldest_after_h) for unit in problem.plant.units)
    return problem.model_copy(update={"plant": problem.plant.model_copy(update={"units": units})})


def _carried_back(day: DpProblem, later: LayerValues, openings: list[list[Opening]]) -> LayerValues:
    """Returns the next day's values for this day's closing states, from its final level up. Credits do not carry."""
    closing = np.ravel_multi_index(tuple(day.machine.closing), [len(states) for states in openings])
    source = np.full(day.machine.sizes[-1], closing)
    low_mwh, pieces = day.store.final_min_mwh - SLACK_MWH, later.pieces.copy()
    cut_mwh, kept = (low_mwh - pieces[:, FROM]).clip(0), pieces[:, TO] > low_mwh
    pieces[:, FROM] += cut_mwh
    pieces[:, VALUE] += cut_mwh * pieces[:, SLOPE]
    first, function = np.append(0, kept.cumsum())[later.first], later.function[source]
    function = np.where(np.diff(first)[function] > 0, function, -1)
    return LayerValues(pieces[kept], first, function, later.offset_eur[source])


def _day_by_day_bound_eur(days: Sequence[Problem], penalty_eur_mwh: float) -> float:
    """Returns a bound in which each day buys any opening state, sells its closing state, and has hot starts.

    This is a Lagrangian relaxation of the links between the days, so the sum is a bound at any prices of the states.
    """
    from bidtree.model.stencil import stencil_for  # loads Pyomo, which is slow to import

    plant = days[0].plant
    mean_eur_mwh = max(0.0, float(np.mean([np.mean(day.market.dam_price_eur_mwh) for day in days])))
    prices = {
        "on": np.array([unit.running_start_eur for unit in plant.units]),
        "level_mwh": np.array([mean_eur_mwh if store.carrier == "power" else 0.0 for store in plant.stores]),
    }
    total_eur = prices["on"] @ [unit.initial.on for unit in plant.units]
    total_eur += prices["level_mwh"] @ [store.initial_mwh for store in plant.stores]
    for number, day in enumerate(days):
        for penalty in (None, _day_penalty_eur_mwh(day, penalty_eur_mwh)):
            problem = with_step_before(with_market(all_as_trips(_long_off(day, 0)), shortfall_penalty_eur_mwh=penalty))
            stencil, tree = stencil_for(problem), lay_out(problem)
            program, slots = stencil.program(tree), stencil.rows(tree)[0]
            program = program.without_rows(slots == 0)  # the period before the day may then be in any state
            gain = program.gain.copy()
            stencil.by_slot(gain)[0] = 0.0
            for name, price in prices.items():
                stencil.by_slot(gain)[0, stencil.places(name)] -= price
                stencil.by_slot(gain)[-1, stencil.places(name)] += price if number + 1 < len(days) else 0.0
            result = solve_program(replace(program, gain=gain), Deadline.after(_DAY_S), gap=_DAY_GAP, **PLAIN_SEARCH)
            if not result.infeasible:
                break
        total_eur += result.bound
    return float(total_eur)
