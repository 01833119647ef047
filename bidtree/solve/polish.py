"""The best quantities for given commitments: the MILP with its binaries fixed, as an LP that stays warm."""

import numpy as np

from bidtree.layout import lay_out
from bidtree.model.solution import binaries_of, to_dispatch
from bidtree.model.stencil import Stencil
from bidtree.plan import Dispatch
from bidtree.problem import Problem
from bidtree.solve import highs_job
from bidtree.solve.clock import Deadline
from bidtree.solve.highs import arrays_of


class Polisher:
    """Each solve starts from the basis of the one before, so similar dispatches in a row are cheap."""

    def __init__(self, problem: Problem) -> None:
        self._stencil = Stencil(problem)
        program = self._stencil.program(lay_out(problem))
        self._binaries = np.flatnonzero(program.integer).astype(np.int32)
        self._lower, self._upper = program.lower[self._binaries], program.upper[self._binaries]
        self._highs = highs_job.load(arrays_of(program.relaxed()), {})

    def polish(self, dispatch: Dispatch, time_limit_s: float | None = None) -> Dispatch | None:
        """Keep which units are on and where anything is sold. None if that cannot be dispatched, or time runs out."""
        fixed = np.clip(binaries_of(self._stencil, dispatch)[self._binaries], self._lower, self._upper)
        self._highs.changeColsBounds(len(fixed), self._binaries, fixed, fixed)
        # HiGHS's clock runs on from solve to solve.
        limit_s = self._highs.getRunTime() + Deadline.after(time_limit_s).left_s
        highs_job.set_options(self._highs, {"time_limit": limit_s})
        self._highs.run()
        news = highs_job.read(self._highs, mixed=False)
        return to_dispatch(self._stencil, news["values"]) if "values" in news else None
