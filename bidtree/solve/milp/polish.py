"""Gives a dispatch's commitments their best quantities, within every limit, by an LP."""

from math import ceil

import numpy as np

from bidtree.model.slot_data import least_sale_mw
from bidtree.problem.check import Replay, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.merged_tree import equal_futures, marks_of, slot_rows
from bidtree.solve.milp.committed_lp import CommittedLp
from bidtree.solve.milp.highs import WarmLp, solve_program
from bidtree.util.arrays import Bools, Floats, Ints

_MOST_GROUPS = 40_000  # the LP's time grows faster than its size
_UNTIED_SLOTS = 500  # up to here the LP is quick with every slot free
_MOST_REMEMBERED_H = 3.0
_NOISE_MW = 1e-6
_ROUNDS = 8  # of settling only what the LP left in doubt
_OPTIONS = {"simplex_dual_edge_weight_strategy": 1}  # Devex, which is cheaper to keep up
_BOXED_GROUPS = 1_500
_BOXES = (0.005, 0.02, 0.06, 0.15, 0.15)  # as shares of the connection
_WIDEST_FIRST_BOX = 450  # its share times the groups. Without a basis to start from, a wider one can take a minute
_BOX_ITERATIONS, _BOX_GAIN_EUR = 4_000, 1.0


def polished(problem: Problem, dispatch: Dispatch, deadline: Deadline, *, for_bidding: bool = False) -> Dispatch | None:
    """The dispatch need not be valid. None if its commitments cannot be dispatched, or time runs out."""
    if deadline.passed:
        return None
    played = replay(problem, dispatch)
    group = _groups(problem, dispatch, played)
    if group.max() >= _MOST_GROUPS:
        return None
    lp = CommittedLp(problem, dispatch, played, group, for_bidding=for_bidding)
    values = _solved(lp, dispatch, deadline)
    return None if values is None else lp.dispatch(values)


def within_ramps_mw(path: Problem, dispatch: Dispatch, deadline: Deadline) -> Floats | None:
    """The DAM profile nearest to the dispatch's that its commitments can follow, on a single path."""
    lp = CommittedLp(path, dispatch, replay(path, dispatch), np.arange(path.step_count))
    if (values := solve_program(lp.nearest_to(dispatch.dam_mw), deadline, parallel="off").values) is None:
        return None
    dam_mw, least_mw = lp.dam_mw.at(values).round(7) + 0.0, least_sale_mw(path)
    rounded_mw = np.sign(dispatch.dam_mw) * least_mw * (np.abs(dam_mw) > _NOISE_MW)
    return np.where(np.abs(dam_mw) >= least_mw, dam_mw, rounded_mw)


def _solved(lp: CommittedLp, dispatch: Dispatch, deadline: Deadline) -> Floats | None:
    # The last entry stands for the columns that the LP does without.
    lower, upper = np.append(lp.program.lower, 0.0), np.append(lp.program.upper, 0.0)
    solver = WarmLp(lp.program, np.arange(len(lp.program.gain)), _OPTIONS)
    if lp.problem.market.fixed_dam_mw is None and len(lp.slot) > _BOXED_GROUPS:
        _box_in(lp, solver, dispatch.dam_mw, lower, upper, deadline)
    return _rounded(lp, solver, dispatch, lower, upper, deadline)


def _box_in(lp: CommittedLp, solver: WarmLp, dam_mw: Floats, lower: Floats, upper: Floats, deadline: Deadline) -> None:
    """Narrow the DAM's bounds to a box that has moved and grown from the given profile for as long as that paid.

    Each DAM quantity touches every node, so the simplex method slows down a hundredfold with many of them free.
    """
    columns, at_mw = np.append(lp.sold_mw.columns, lp.bought_mw.columns), np.append(dam_mw, -dam_mw).clip(0)
    most_mw, reached_eur, kept = upper[columns], -np.inf, None
    for share in _BOXES:
        if not kept and share * len(lp.slot) > _WIDEST_FIRST_BOX:
            return
        reach_mw = share * lp.problem.plant.widest_call_mw
        box = (at_mw - reach_mw).clip(0, most_mw), np.minimum(at_mw + reach_mw, most_mw)
        lower[columns], upper[columns] = box
        result = solver.solve(lower[:-1], upper[:-1], deadline, _BOX_ITERATIONS if kept else None)
        if kept and not result.optimal:
            lower[columns], upper[columns] = kept
            return
        if result.optimal and result.values is not None:
            if result.objective < reached_eur + _BOX_GAIN_EUR:
                return
            reached_eur, kept, at_mw = result.objective, box, np.append(result.values, 0.0)[columns]


def _rounded(
    lp: CommittedLp, solver: WarmLp, dispatch: Dispatch, lower: Floats, upper: Floats, deadline: Deadline
) -> Floats | None:
    """Where a trade comes out under the least bid, or a store goes both ways, it is held to what the dispatch does."""
    problem, least_mw = lp.problem, least_sale_mw(lp.problem)
    trades = np.concatenate([lp.sold_mw.columns, lp.bought_mw.columns, lp.asm_mw.columns])
    traded = np.concatenate([dispatch.dam_mw, -dispatch.dam_mw, dispatch.asm_mw[lp.slot]]) > TOLERANCE
    one_way = [row for row, store in enumerate(problem.plant.stores) if store.round_trip < 1]
    charge, discharge = (
        np.array([lp.flows[row][part].columns for row in one_way], np.int64).ravel() for part in (0, 1)
    )
    charged = (dispatch.charge_mw > dispatch.discharge_mw)[one_way][:, lp.slot].ravel()
    for turn in range(_ROUNDS + 2):
        result = solver.solve(lower[:-1], upper[:-1], deadline)
        if result.values is None or not result.optimal:
            return None
        values = np.append(result.values, 0.0)
        too_small = _too_small(values[trades], problem.step_count, least_mw)
        both = np.minimum(values[charge], values[discharge]) > _NOISE_MW
        if not (too_small.any() or both.any()):
            return result.values
        if turn == _ROUNDS:  # all others stay as they now are, so that no new doubt can arise
            traded = np.where(too_small, traded, values[trades] >= least_mw - _NOISE_MW)
            charged = np.where(both, charged, values[charge] > _NOISE_MW)
            too_small[:], both[:] = True, True
        raised, barred = (
            trades[too_small & traded],
            np.append(trades[too_small & ~traded], np.where(charged, discharge, charge)[both]),
        )
        lower[raised], lower[barred], upper[barred] = np.maximum(lower[raised], least_mw), 0.0, 0.0
    return None


def _too_small(trades_mw: Floats, steps: int, least_mw: float) -> Bools:
    """Sales, purchases and then calls. A step's sale and purchase count as their difference."""
    net_mw = np.abs(trades_mw[:steps] - trades_mw[steps : 2 * steps])
    sizes_mw = np.concatenate([net_mw, net_mw, trades_mw[2 * steps :]])
    return np.asarray((sizes_mw > _NOISE_MW) & (sizes_mw < least_mw - _NOISE_MW))


def _groups(problem: Problem, dispatch: Dispatch, played: Replay) -> Ints:
    """Slots that are entered alike, do the same and have the same future. The LP keeps them alike.

    That shrinks it several times over, and still leaves it the dispatch that it starts from.
    """
    tree = lay_out(problem)
    if tree.slot_count <= _UNTIED_SLOTS or problem.risk.cvar_weight:
        return np.arange(tree.slot_count)
    at_midnight = played.may_stop & (tree.step == problem.step_count - 1) & bool(problem.end_value)
    state = [dispatch.on, dispatch.power_mw, played.level_mwh, played.credit_open, played.credit_eur > 0, at_midnight]
    state += [dispatch.asm_mw > TOLERANCE, dispatch.pv_shortfall_mw > TOLERANCE]
    state += [played.discharged_mwh] if problem.limits_cycles else []
    marks = own = marks_of(np.vstack(state).T.round(4))
    # A ramp reaches back as long as it takes to cross the unit's range.
    crossing_h = max((unit.crossing_h for unit in problem.plant.units), default=0.0)
    for _ in range(max(ceil(min(crossing_h, _MOST_REMEMBERED_H) / problem.step_h), 1)):
        marks = marks_of(np.zeros((len(own), 1)), np.append(marks, np.uint64(0))[tree.previous]) + own
    return np.unique(equal_futures(tree, marks_of(slot_rows(tree), marks)), return_inverse=True)[1]
