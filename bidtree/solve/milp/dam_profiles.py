"""Proposes DAM profiles by small MILPs. Each is returned as the columns of a path that every scenario can follow."""

from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array, vstack

from bidtree.model.program import Program
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import LIGHT_SEARCH, Result, solve_program
from bidtree.solve.milp.node_by_node import NodePlanner
from bidtree.solve.milp.reduced_tree import ROOT
from bidtree.util.arrays import Floats

_GAP = 2e-3
_DISTANCE_PRICE = 10.0  # of a MWh away from a wanted profile, in multiples of the highest DAM price


def nearest_deliverable(planner: NodePlanner, dam_mw: Floats, deadline: Deadline) -> Floats | None:
    """Returns the profile nearest to this one that can be delivered with no call and the least PV."""
    program, problem, count = planner.safe_program, planner.problem, len(dam_mw)
    price = _DISTANCE_PRICE * max(1.0, *np.abs(problem.market.dam_price_eur_mwh)) * problem.step_h
    picked = eye_array(len(program.gain), format="csr")[planner.stencil.shared_columns("dam_mw")]
    row_lower, row_upper = np.append(program.row_lower, dam_mw), np.append(program.row_upper, dam_mw)
    pinned = replace(program, matrix=vstack([program.matrix, picked]), row_lower=row_lower, row_upper=row_upper)
    rows = np.tile(len(program.row_lower) + np.arange(count), 2)
    with_distance = pinned.with_slacks(rows, np.repeat([1.0, -1.0], count), np.full(2 * count, price))
    found = solve_program(replace(with_distance, offset=0.0), deadline, gap=_GAP, **LIGHT_SEARCH).values
    return None if found is None else found[: len(program.gain)]


def from_reduced_tree(
    planner: NodePlanner, scenarios: int, starts: list[Floats], deadline: Deadline, *, two_stage: bool = False
) -> Floats | None:
    """Returns the best profile for a few representative scenarios.

    With a credit, the LP relaxation is weak until the periods with a DAM sale are known. So the MILP is first solved
    with the selling periods of each start, and then freely from the best result.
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
