"""Improves a plan's quantities by an LP, keeping which units are on."""

from functools import cached_property

import numpy as np

from bidtree.model.program import Program
from bidtree.model.solution import binaries_of, to_dispatch
from bidtree.model.stencil import stencil_for
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.merged_tree import equal_futures, slot_rows
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.highs import INTERIOR_POINT
from bidtree.solve.milp.rounding import Rounding
from bidtree.util.arrays import Ints

_MOST_SLOTS = 40_000  # the LP's time grows faster than the tree
_UNTIED_SLOTS = 1_000  # up to here the LP is quick with every slot free
_SIMPLEX_ROWS = 200_000  # above this, with the sales free, the interior-point method is quicker


class Polisher:
    """Builds the whole tree's matrix once, for any number of dispatches."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._stencil, self._tree = problem, stencil_for(problem), lay_out(problem)

    @cached_property
    def _program(self) -> Program:
        return self._stencil.program(self._tree)

    def offer(self, best: Incumbent, dispatch: Dispatch, deadline: Deadline, *, free_sales: bool = False) -> bool:
        """Offer the polished dispatch to `best`. Returns whether the LP had a solution."""
        if deadline.passed or self._tree.slot_count > _MOST_SLOTS:
            return False
        # Choosing anew where to sell is slow and can lose, but ramps need it. Without units both ways are quick.
        ways = (free_sales or self.problem.has_lp_rules,) if self.problem.plant.units else (False, True)
        polished = [self.polish(dispatch, deadline, free_sales=way) for way in ways]
        for each in polished:
            best.offer(each, "the LP's quantities")
        return any(polished)

    def polish(self, dispatch: Dispatch, deadline: Deadline, *, free_sales: bool = False) -> Dispatch | None:
        """Keep which units are on and where anything is sold. None if that cannot be dispatched, or time runs out.

        With `free_sales`, a first solve chooses anew where to sell.
        """
        problem, stencil = self.problem, self._stencil
        column = stencil.columns_by_group(_groups(problem, self._tree, dispatch))
        program = self._program.tied(column).without_repeated_rows()
        wanted = np.empty(len(program.gain))
        wanted[column] = binaries_of(stencil, problem, dispatch)
        options = INTERIOR_POINT if free_sales and len(program.row_lower) > _SIMPLEX_ROWS else {}
        values = Rounding(stencil, program, options).solve(wanted, deadline, free_sales=free_sales)
        return None if values is None else to_dispatch(stencil, values[column])


def _groups(problem: Problem, tree: Layout, dispatch: Dispatch) -> Ints:
    """Slots that are entered alike, do the same and have the same future. The LP keeps them alike.

    That shrinks it several times over, and still leaves it the dispatch that it starts from.
    """
    if tree.slot_count <= _UNTIED_SLOTS or problem.risk.cvar_weight:  # the tail depends on the whole past
        return np.arange(tree.slot_count)
    result = replay(problem, dispatch)
    state = np.vstack([dispatch.on, dispatch.power_mw, result.level_mwh, result.credit_open])
    state = np.vstack([state, result.discharged_mwh]) if problem.limits_cycles else state
    at_midnight = result.may_stop & (tree.step == problem.step_count - 1) & bool(problem.end_value)
    state = np.vstack([state, at_midnight, dispatch.asm_mw > TOLERANCE]).T.round(4)
    label = equal_futures(
        tree, np.hstack([slot_rows(tree), state, state[tree.previous] * (tree.previous >= 0)[:, None]])
    )
    return np.unique(tree.step * tree.slot_count + label, return_inverse=True)[1]
