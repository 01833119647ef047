"""The route `lp`, for a plant without units: its whole tree is an LP, but for least bids and the stores' direction."""

import numpy as np

from bidtree.model.solution import to_dispatch
from bidtree.model.stencil import stencil_for
from bidtree.problem.layout import lay_out
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.rounding import Rounding


def run_lp_route(best: Incumbent, deadline: Deadline) -> None:
    """Where the LP is in doubt, a call is turned down and a store may only charge."""
    stencil = stencil_for(best.problem)
    program = stencil.program(lay_out(best.problem))
    rounding, wanted = Rounding(stencil, program, {}), np.zeros(len(program.gain))
    stencil.by_slot(wanted)[:, stencil.places("charging")] = 1
    values = rounding.solve(wanted, deadline, free_sales=True)
    if values is not None and best.offer(to_dispatch(stencil, values), "the LP") > -np.inf:
        best.tighten(rounding.first_bound)
