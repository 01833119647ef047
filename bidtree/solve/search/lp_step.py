"""The search's last step: an LP chooses the best quantities for the commitments that the search has found."""

from functools import cached_property
from typing import TYPE_CHECKING

from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent

if TYPE_CHECKING:
    from bidtree.solve.milp.polish import Polisher

_MOST_SLOTS = 30_000  # the LP's time grows faster than the tree


class LpStep:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def _polisher(self) -> "Polisher":
        from bidtree.solve.milp.polish import Polisher  # loads Pyomo, which is slow and often not needed

        return Polisher(self._problem)

    def offer_polished(self, best: Incumbent, dispatch: Dispatch, deadline: Deadline) -> bool:
        """Returns whether the LP had a solution."""
        if deadline.passed or len(dispatch.asm_mw) > _MOST_SLOTS:
            return False
        # Choosing anew where to sell is slow and can lose, but ramps need it. Without units both ways are quick.
        ways = (self._problem.ramps_can_bind,) if self._problem.plant.units else (False, True)
        polished = [self._polisher.polish(dispatch, deadline, free_sales=way) for way in ways]
        for each in polished:
            best.offer(each, "the LP's quantities")
        return any(polished)
