"""Proposes DAM profiles by small MILPs. Each comes as the model's columns on a path that every scenario can follow."""

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from bidtree.model.program import Program
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import LIGHT_SEARCH, Result, solve_program
from bidtree.solve.milp.node_by_node import NodePlanner
from bidtree.solve.milp.reduced_tree import ROOT
from bidtree.util.arrays import Floats

_GAP = 2e-3
_DISTANCE_PRICE = 10.0  # of a MWh away from a wanted profile, in multiples of the highest DAM price


def nearest_deliverable(planner: NodePlanner, dam_mw: Floats, deadline: Deadline) -> Floats | None:
    """The profile closest to this one that can be delivered with no call and the least PV."""
    program, problem, count = planner.safe_program, planner.problem, len(dam_mw)
    price = _DISTANCE_PRICE * max(1.0, *np.abs(problem.market.dam_price_eur_mwh)) * problem.step_h
    places = (np.arange(count), planner.stencil.shared_columns("dam_mw"))
    pick = csr_array((np.ones(count), places), shape=(count, len(program.gain)))
    with_distance = Program(
        gain=np.concatenate([program.gain, np.full(2 * count, -price)]),
        matrix=block_array([[program.matrix, None, None], [pick, eye_array(count), -eye_array(count)]]).tocsr(),
        row_lower=np.concatenate([program.row_lower, dam_mw]),
        row_upper=np.concatenate([program.row_upper, dam_mw]),
        lower=np.concatenate([program.lower, np.zeros(2 * count)]),
        upper=np.concatenate([program.upper, np.full(2 * count, np.inf)]),
        integer=np.concatenate([program.integer, np.zeros(2 * count, bool)]),
    )
    found = solve_program(with_distance, deadline, gap=_GAP, **LIGHT_SEARCH).values
    return None if found is None else found[: len(program.gain)]


def from_reduced_tree(
    planner: NodePlanner, scenarios: int, starts: list[Floats], deadline: Deadline, *, two_stage: bool = False
) -> Floats | None:
    """The best profile for a few representative scenarios.

    With a credit the MILP's relaxation is weak until the steps with a DAM sale are known, so it is first solved with
    the steps of each start, and then set free from the best of them.
    """
    stencil, reduced = planner.stencil, planner.reducer.reduce(ROOT, scenarios, two_stage=two_stage, safe=not two_stage)
    program, tree = planner.program(reduced)
    flags = stencil.shared_columns("sells_dam")
    stencil.by_slot(program.integer)[: len(reduced.origin), stencil.places("sells_asm")] = False
    distinct = {(path[flags] > 0.5).tobytes(): planner.along(path, tree) for path in starts}
    best = Result(planner.along(starts[0], tree))

    def improve(trial: Program, start: Floats | None, until: Deadline) -> Result:
        whole = None if start is None else np.where(program.integer, start.round(), np.nan)
        result = solve_program(trial, until, gap=_GAP, start=whole, **LIGHT_SEARCH)
        return result if result.objective > best.objective else best

    if planner.problem.market.startup_credit_eur:
        for done, start in enumerate(distinct.values()):
            steps = {column: round(start[column]) for column in flags.tolist()}
            best = improve(program.fixing(steps), start, deadline.share(1 / (len(distinct) + 1 - done)))
    found = improve(program, best.values, deadline.share(0.9)).values
    if found is None:
        return None
    if reduced.has_fallback:
        return planner.fallback_path(found, reduced)
    return nearest_deliverable(planner, found[stencil.shared_columns("dam_mw")], deadline)
