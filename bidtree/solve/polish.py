"""The best quantities for given commitments: the MILP with its binaries fixed, as an LP that stays warm."""

import numpy as np

from bidtree.layout import lay_out
from bidtree.model.slot_data import least_sale_mw
from bidtree.model.solution import binaries_of, to_dispatch
from bidtree.model.stencil import stencil_for
from bidtree.plan import Dispatch
from bidtree.problem import Problem
from bidtree.solve.clock import Deadline
from bidtree.solve.highs import WarmLp


class Polisher:
    """Each solve starts from the basis of the one before, so similar dispatches in a row are cheap."""

    def __init__(self, problem: Problem) -> None:
        self._stencil = stencil_for(problem)
        program = self._stencil.program(lay_out(problem))
        self._binaries = np.flatnonzero(program.integer)
        columns = self._stencil.by_slot(np.arange(len(program.gain)))
        self._asm = columns[:, self._stencil.places("asm_mw")].ravel()
        self._is_asm_flag = np.isin(self._binaries, columns[:, self._stencil.places("sells_asm")])
        self._lp = WarmLp(program, self._binaries)

    def polish(
        self, dispatch: Dispatch, time_limit_s: float | None = None, *, free_asm: bool = False
    ) -> Dispatch | None:
        """Keep which units are on and where anything is sold. None if that cannot be dispatched, or time runs out.

        With `free_asm`, a first solve chooses anew where to sell on the ASM.
        """
        deadline, lp = Deadline.after(time_limit_s), self._lp
        fixed = np.clip(binaries_of(self._stencil, dispatch)[self._binaries], lp.lower, lp.upper)
        if free_asm:
            free = self._is_asm_flag
            values = lp.solve(np.where(free, lp.lower, fixed), np.where(free, lp.upper, fixed), deadline).values
            if values is None:
                return None
            fixed[free] = values[self._asm] >= least_sale_mw(self._stencil.problem) - 1e-6
        values = lp.solve(fixed, fixed, deadline).values
        return None if values is None else to_dispatch(self._stencil, values)
