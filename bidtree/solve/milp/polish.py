"""Finds the best quantities for a dispatch's commitments, within every limit, by an LP."""

from math import ceil

import numpy as np

from bidtree.model.program import rounded
from bidtree.problem.check import Replay, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.merged_tree import equal_futures, hashes_of, slot_rows
from bidtree.solve.milp.committed_lp import CommittedLp
from bidtree.solve.milp.highs import Result, Solver, solve_program
from bidtree.util.arrays import Bools, Floats, Ints

_MOST_GROUPS = 40_000  # the LP's time grows faster than its size
_UNTIED_SLOTS = 500  # up to here the LP is quick with every slot free
_MOST_REMEMBERED_H = 3.0
_NOISE_MW = 1e-6
_ROUNDS = 8  # in which only the trades and flows that break a rule are fixed
_DEVEX = 1  # a pricing rule of the simplex method that is cheaper to update than the default
_BOXED_GROUPS = 1_500
_BOXES = (0.005, 0.02, 0.06, 0.15, 0.15)  # half widths, as shares of the connection
_WIDEST_FIRST_BOX = 450  # its share times the groups. Without a basis to start from, a wider one can take a minute
_BOX_ITERATIONS, _BOX_GAIN_EUR = 4_000, 1.0


def polished(problem: Problem, dispatch: Dispatch, deadline: Deadline, *, for_bidding: bool = False) -> Dispatch | None:
    """Returns None if the commitments have no valid quantities, or time runs out. The dispatch need not be valid."""
    if deadline.passed:
        return None
    played = replay(problem, dispatch, checks=False)
    group = _groups(problem, dispatch, played)
    if group.max() >= _MOST_GROUPS:
        return None
    rounding = _Rounding(CommittedLp(problem, dispatch, played, group, for_bidding=for_bidding), deadline)
    if problem.market.fixed_dam_mw is None and group.max() >= _BOXED_GROUPS:
        rounding.box_in(dispatch.dam_mw)
    slot = rounding.lp.slot
    trades = np.concatenate([dispatch.dam_mw, -dispatch.dam_mw, dispatch.asm_mw[slot]]) > TOLERANCE
    charges = (dispatch.charge_mw > dispatch.discharge_mw)[:, slot]
    return rounding.dispatch(trades, charges[[store.round_trip < 1 for store in problem.plant.stores]].ravel())


def best_without_units(problem: Problem, deadline: Deadline) -> tuple[Dispatch | None, float]:
    """Plans a plant that has nothing to commit. Returns the rounded LP's dispatch, and the LP's bound on the worth."""
    slots = lay_out(problem).slot_count
    nothing, no_units, idle = np.zeros(slots), np.zeros((0, slots)), np.zeros((len(problem.plant.stores), slots))
    units = (no_units > 0, no_units, no_units, no_units)
    standing = Dispatch(np.zeros(problem.step_count), nothing, nothing, *units, idle, idle, nothing, nothing)
    lp = CommittedLp(problem, standing, replay(problem, standing), np.arange(slots), is_relaxation=True)
    rounding = _Rounding(lp, deadline)
    bound_eur = rounding.solve().bound
    return rounding.dispatch(trades=False, takes_first=True), bound_eur


def within_ramps_mw(path: Problem, dispatch: Dispatch, deadline: Deadline) -> Floats | None:
    """Returns the DAM profile nearest to the dispatch's that its commitments can follow, on a single path."""
    lp = CommittedLp(path, dispatch, replay(path, dispatch), np.arange(path.step_count))
    if (values := solve_program(lp.nearest_to(dispatch.dam_mw), deadline, parallel="off").values) is None:
        return None
    dam_mw = rounded(lp.dam_mw.at(values))
    least_mw = np.where(np.abs(dam_mw) > _NOISE_MW, np.sign(dispatch.dam_mw) * path.least_sale_mw, 0.0)
    return np.where(np.abs(dam_mw) >= path.least_sale_mw, dam_mw, least_mw)


class _Rounding:
    """Solves the LP again and again with tighter bounds, until it keeps the rules that need a binary variable."""

    def __init__(self, lp: CommittedLp, deadline: Deadline) -> None:
        self.lp, self._deadline = lp, deadline
        self._solver = Solver(lp.program, parallel="off", simplex_dual_edge_weight_strategy=_DEVEX)
        # The last entry stands for the columns that the LP leaves out, since they could only be 0.
        self._lower, self._upper = np.append(lp.program.lower, 0.0), np.append(lp.program.upper, 0.0)

    def solve(self, iterations: int | None = None) -> Result:
        return self._solver.result_within(self._lower[:-1], self._upper[:-1], self._deadline, iterations)

    def box_in(self, dam_mw: Floats) -> None:
        """Confines the DAM quantities to a box around this profile, which moves and grows for as long as that pays.

        Each DAM quantity touches every node, so the simplex method slows down a hundredfold with many of them free.
        """
        lp, at_mw = self.lp, np.append(dam_mw, -dam_mw).clip(0)
        columns = np.append(lp.sold_mw.columns, lp.bought_mw.columns)
        most_mw, reached_eur, kept = self._upper[columns], -np.inf, None
        for share in _BOXES:
            if not kept and share * len(lp.slot) > _WIDEST_FIRST_BOX:
                return
            reach_mw = share * lp.problem.plant.widest_call_mw
            box = (at_mw - reach_mw).clip(0, most_mw), np.minimum(at_mw + reach_mw, most_mw)
            self._lower[columns], self._upper[columns] = box
            result = self.solve(_BOX_ITERATIONS if kept else None)
            if kept and not result.optimal:
                self._lower[columns], self._upper[columns] = kept
                return
            if result.optimal and result.values is not None:
                if result.objective < reached_eur + _BOX_GAIN_EUR:
                    return
                reached_eur, kept, at_mw = result.objective, box, np.append(result.values, 0.0)[columns]

    def dispatch(self, trades: Bools | bool, takes_first: Bools | bool) -> Dispatch | None:
        """Returns the LP's dispatch, once no trade is under the minimum bid and no exclusive pair is used together.

        A trade that is too small is raised where `trades` is true, and is dropped elsewhere. A pair keeps its first
        flow where `takes_first` is true, and its second elsewhere.
        """
        lp, lower, upper, least_mw = self.lp, self._lower, self._upper, self.lp.problem.least_sale_mw
        columns = np.concatenate([lp.sold_mw.columns, lp.bought_mw.columns, lp.asm_mw.columns])
        first, second = lp.exclusive_columns
        for turn in range(_ROUNDS + 2):
            result = self.solve()
            if result.values is None or not result.optimal:
                return None
            values = np.append(result.values, 0.0)
            net_mw = np.abs(values[lp.sold_mw.columns] - values[lp.bought_mw.columns])
            sizes_mw = np.concatenate([net_mw, net_mw, values[lp.asm_mw.columns]])
            too_small = (sizes_mw > _NOISE_MW) & (sizes_mw < least_mw - _NOISE_MW)
            both = np.minimum(values[first], values[second]) > _NOISE_MW
            if not (too_small.any() or both.any()):
                return lp.dispatch(result.values)
            if turn == _ROUNDS:  # all others are fixed as they now are, so that no new breach can arise
                trades = np.where(too_small, trades, values[columns] >= least_mw - _NOISE_MW)
                takes_first = np.where(both, takes_first, values[first] > _NOISE_MW)
                too_small[:], both[:] = True, True
            raised, dropped = columns[too_small & trades], columns[too_small & np.logical_not(trades)]
            barred = np.append(dropped, np.where(takes_first, second, first)[both])
            lower[raised], lower[barred], upper[barred] = np.maximum(lower[raised], least_mw), 0.0, 0.0
        return None


def _groups(problem: Problem, dispatch: Dispatch, played: Replay) -> Ints:
    """Numbers the groups of slots that have the same recent past, the same dispatch and the same future.

    The slots of a group share their variables. That shrinks the LP several times over, and the dispatch stays feasible.
    """
    tree = lay_out(problem)
    if tree.slot_count <= _UNTIED_SLOTS or problem.risk.cvar_weight:
        return np.arange(tree.slot_count)
    at_midnight = played.may_stop & (tree.step == problem.step_count - 1) & bool(problem.end_value)
    state = [dispatch.on, dispatch.power_mw, played.level_mwh, played.credit_open, played.credit_eur > 0, at_midnight]
    state += [dispatch.asm_mw > TOLERANCE, dispatch.pv_shortfall_mw > TOLERANCE]
    state += [played.discharged_mwh] if problem.limits_cycles else []
    hashes = present = hashes_of(np.vstack(state).T.round(4))
    # A ramp reaches back as long as it takes to cross the unit's range.
    crossing_h = max((unit.crossing_h for unit in problem.plant.units), default=0.0)
    for _ in range(max(ceil(min(crossing_h, _MOST_REMEMBERED_H) / problem.step_h), 1)):
        hashes = hashes_of(np.zeros((len(present), 1)), np.append(hashes, np.uint64(0))[tree.previous]) + present
    return np.unique(equal_futures(tree, hashes_of(slot_rows(tree), hashes)), return_inverse=True)[1]
