"""DAM profiles that are worth planning a whole tree for. Each comes with a plan of the leanest path."""

from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from bidtree.model.program import Program
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import safe_path_problem
from bidtree.solve.bounds.aggregation import MergedRelaxation
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import LIGHT_SEARCH, Result, solve_program
from bidtree.solve.milp.node_by_node import Roller
from bidtree.solve.milp.reduced_tree import ROOT
from bidtree.util.arrays import Floats

_GAP = 2e-3
_PULL = 10.0  # towards a wanted profile, in multiples of the highest DAM price
_DIVES = 4


class Candidates:
    def __init__(self, roller: Roller) -> None:
        self._roller, self._stencil = roller, roller.stencil
        problem, tree = roller.problem, roller.tree
        self._leanest = self._stencil.program(lay_out(safe_path_problem(problem, tree)))
        self._dam, self._flags = (self._stencil.shared_columns(name) for name in ("dam_mw", "sells_dam"))

    @cached_property
    def _merged(self) -> MergedRelaxation:
        return MergedRelaxation(self._roller.problem)

    def promise_eur(self, path: Floats, deadline: Deadline) -> float:
        """An optimistic estimate of what the tree earns with this path's DAM profile."""
        columns = np.concatenate([self._dam, self._flags])
        return self._merged.estimate(deadline, dict(zip(columns.tolist(), path[columns], strict=True))).bound

    def nearest(self, dam_mw: Floats, deadline: Deadline) -> Floats | None:
        """The deliverable profile that is closest to this one."""
        program, count = self._leanest, len(dam_mw)
        market = self._roller.problem.market
        pull = _PULL * max(1.0, *np.abs(market.dam_price_eur_mwh)) * self._roller.problem.step_h
        pick = csr_array((np.ones(count), (np.arange(count), self._dam)), shape=(count, len(program.gain)))
        pulled = Program(
            gain=np.concatenate([program.gain, np.full(2 * count, -pull)]),
            matrix=block_array([[program.matrix, None, None], [pick, eye_array(count), -eye_array(count)]]).tocsr(),
            row_lower=np.concatenate([program.row_lower, dam_mw]),
            row_upper=np.concatenate([program.row_upper, dam_mw]),
            lower=np.concatenate([program.lower, np.zeros(2 * count)]),
            upper=np.concatenate([program.upper, np.full(2 * count, np.inf)]),
            integer=np.concatenate([program.integer, np.zeros(2 * count, bool)]),
        )
        found = solve_program(pulled, deadline, gap=_GAP, **LIGHT_SEARCH).values
        return None if found is None else found[: len(program.gain)]

    def from_relaxation(self, deadline: Deadline) -> Floats | None:
        """The merged LP sees every future. Its steps with a DAM sale are settled in a few rounds, surest first."""
        fixed: dict[int, float] = {}
        for rounds_left in range(_DIVES, -1, -1):
            values = self._merged.estimate(deadline.share(0.8), fixed).values
            if values is None:
                return None
            doubt = np.minimum(values[self._flags], 1 - values[self._flags])
            if not rounds_left or doubt.max() < 1e-3:
                break
            surest = self._flags[doubt <= np.quantile(doubt[doubt >= 1e-3], 1 / rounds_left)]
            fixed |= {int(column): float(values[column] >= 0.5) for column in surest}
        return self.nearest(values[self._dam], deadline) if values is not None else None

    def from_pruned_tree(
        self, scenarios: int, likes: list[Floats], deadline: Deadline, *, two_stage: bool = False
    ) -> Floats | None:
        """The MILP on a few scenarios.

        With a credit its relaxation is weak until the steps with a DAM sale are known, so it is first solved with the
        steps of each of these paths, and then set free from the best of them.
        """
        excerpt = self._roller.pruner.excerpt(ROOT, scenarios, two_stage=two_stage, safe=not two_stage)
        program, tree = self._roller.program(excerpt)
        self._stencil.by_slot(program.integer)[: len(excerpt.origin), self._stencil.places("sells_asm")] = False
        starts = {(path[self._flags] > 0.5).tobytes(): self._roller.along(path, tree) for path in likes}
        best = Result(self._roller.along(likes[0], tree))

        def improve(trial: Program, start: Floats | None, until: Deadline) -> Result:
            whole = None if start is None else np.where(program.integer, start.round(), np.nan)
            result = solve_program(trial, until, gap=_GAP, start=whole, **LIGHT_SEARCH)
            return result if result.objective > best.objective else best

        if self._roller.problem.market.startup_credit_eur:
            for done, start in enumerate(starts.values()):
                steps = {column: round(start[column]) for column in self._flags.tolist()}
                best = improve(program.fixing(steps), start, deadline.share(1 / (len(starts) + 1 - done)))
        found = improve(program, best.values, deadline.share(0.9)).values
        if found is None:
            return None
        return self._roller.guard_path(found, excerpt) if excerpt.guarded else self.nearest(found[self._dam], deadline)
