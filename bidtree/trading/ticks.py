"""Puts a plan's quantities on the market's tick, so that the plant can still deliver them. See docs/bids.md."""

from dataclasses import fields, replace
from datetime import date

import numpy as np

from bidtree.market.position import DECIMALS
from bidtree.market.rules import quantity_tick_mw
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_selling_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import least_selling_path_problem, risk_neutral, with_fixed_dam, with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.committed_lp import CommittedLp
from bidtree.solve.milp.highs import LIGHT_SEARCH, solve_program
from bidtree.solve.milp.polish import polished
from bidtree.trading.best_effort import LAST_RESORT_EUR_MWH
from bidtree.util.arrays import Floats

_NOISE_MW = 1e-5
_DECIMALS = 6  # so that three ticks of 0.1 are 0.3
# The search ends by a count and not by the clock, so that a day gives the same bid each time.
_MOST_NODES, _GAP = 200, 0.2
_LIMIT_S = 60.0


def rounded_down_mw(power_mw: Floats | float, day: date) -> Floats:
    """Rounds down to the day's tick. A tick of a kW is within a plan's tolerance, and is left to the bid files."""
    tick_mw = quantity_tick_mw(day)
    if tick_mw <= TOLERANCE:
        return np.asarray(power_mw, float)
    ticks = np.floor((np.asarray(power_mw) + _NOISE_MW) / tick_mw)
    return np.asarray((ticks * tick_mw).round(_DECIMALS) + 0.0)


def rounded_up_mw(power_mw: Floats | float, day: date) -> Floats:
    return np.asarray(0.0 - rounded_down_mw(-np.asarray(power_mw), day))


def planned_trades_mw(problem: Problem, dispatch: Dispatch, day: date) -> Floats:
    """Returns the trades that take the held position to the dispatch's, without any that is too small to bid."""
    if (held := problem.market.held) is None:
        return dispatch.dam_mw
    change_mw = (dispatch.dam_mw - np.array(held.position_mw)).round(DECIMALS)
    size_mw = rounded_down_mw(np.abs(change_mw), day)
    return np.where(size_mw >= problem.least_sale_mw - _NOISE_MW, np.sign(change_mw) * size_mw, 0.0)


def dispatch_on_ticks(problem: Problem, dispatch: Dispatch, day: date) -> Dispatch:
    """Returns the dispatch that the bids are made from: the plan's commitments, with a DAM position on the tick.

    Rounding each period alone could break a ramp, or sell what a battery's rounded purchases have not stored.
    """
    toward_zero_mw = np.sign(dispatch.dam_mw) * rounded_down_mw(np.abs(dispatch.dam_mw), day) + 0.0
    if np.allclose(toward_zero_mw, dispatch.dam_mw, rtol=0, atol=_NOISE_MW):
        return replace(dispatch, dam_mw=toward_zero_mw)
    deadline = Deadline.after(_LIMIT_S)
    # At this price, an imbalance remains only where no tick fits.
    lenient = with_market(risk_neutral(problem), shortfall_penalty_eur_mwh=LAST_RESORT_EUR_MWH)
    position_mw = _deliverable_position_mw(lenient, dispatch, toward_zero_mw, quantity_tick_mw(day), deadline)
    moved_mw = (position_mw - dispatch.dam_mw)[lay_out(problem).step]
    unadjusted = replace(dispatch, dam_mw=position_mw, shortfall_mw=dispatch.shortfall_mw + moved_mw)
    adjusted = polished(with_fixed_dam(lenient, position_mw), unadjusted, deadline, for_bidding=True)
    return replace(adjusted or unadjusted, dam_mw=position_mw)


def _deliverable_position_mw(
    problem: Problem, dispatch: Dispatch, toward_zero_mw: Floats, tick_mw: float, deadline: Deadline
) -> Floats:
    """Returns the position on the tick nearest to the plan's, for the scenario with the least calls and PV."""
    slots, path = least_selling_path(lay_out(problem)), least_selling_path_problem(problem)
    by_slot = (field.name for field in fields(Dispatch) if field.name != "dam_mw")
    on_path = replace(dispatch, **{name: getattr(dispatch, name)[..., slots] for name in by_slot})
    lp = CommittedLp(path, on_path, replay(path, on_path, checks=False), np.arange(path.step_count))
    program = lp.on_ticks(toward_zero_mw, tick_mw)
    values = solve_program(program, deadline, gap=_GAP, mip_max_nodes=_MOST_NODES, **LIGHT_SEARCH).values
    if values is None:
        return toward_zero_mw
    return np.asarray(((lp.dam_mw.at(values) / tick_mw).round() * tick_mw).round(_DECIMALS) + 0.0)
