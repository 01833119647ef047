"""Charges the programme for moves that a given DAM profile makes too steep, so that it picks other commitments.

With the profile given, a step's sales confine what the units give together, and so what each gives in each mode. Where
that is more than a ramp away from the step before, some balance would have to be missed.
"""

import numpy as np

from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.merged_tree import split_by_call_before
from bidtree.solve.dp.values import Charges
from bidtree.util.arrays import Bools, Floats

_MISS_EUR_MWH = 5_000.0  # where the problem has no penalty of its own
_NOISE_MW = 1e-4


def steep_moves(day: DpProblem, dam_mw: Floats) -> tuple[DpProblem, Charges]:
    """The day with cells that know the call before them, and what their moves are charged."""
    day, problem = day.on(split_by_call_before(day.tree, day.graph)), day.problem
    graph, tree, on = day.graph, day.tree, day.machine.on
    penalty_eur_mwh = problem.market.shortfall_penalty_eur_mwh
    miss_eur_mwh = _MISS_EUR_MWH if penalty_eur_mwh is None else penalty_eur_mwh
    total_mw = _total_range_mw(day, dam_mw, miss_eur_mwh)
    before_mw, later = np.tile([np.inf, -np.inf], (len(total_mw), 1)), tree.previous >= 0
    for side, widest in enumerate((np.minimum, np.maximum)):
        widest.at(before_mw[:, side], graph.cell[later], total_mw[graph.cell[tree.previous[later]], side])
    ramps_mw = np.array([unit.ramps_mw(problem.step_h) for unit in problem.plant.units])
    bounds_mw = np.where(on[:, None, :, None], day.machine.bounds_mw.clip(max=1e6), 0.0)
    # Each unit that stays on, and all of those together.
    stays = on[:, None] & on
    groups = [stays & (np.arange(on.shape[1]) == row) for row in range(on.shape[1])] + [stays] * (on.shape[1] > 1)
    table, tables = np.full(len(total_mw), -1), [np.zeros((0, len(on), len(on)))]
    for t in range(1, problem.step_count):
        cells, limits = graph.cells(t), [problem.unit_limits.get(unit.name) for unit in problem.plant.units]
        ranges_mw, which = np.unique(np.hstack([before_mw[cells], total_mw[cells]]), axis=0, return_inverse=True)
        fall_mw = ramps_mw[:, 0] + [1e6 * bool(own and own.trips_at(t)) for own in limits]
        excess_mw = np.zeros((len(ranges_mw), len(on), len(on)))
        for group in groups:
            was_least, was_most = _range_mw(bounds_mw[:, None, t - 1], group, ranges_mw[:, :2])
            least, most = _range_mw(bounds_mw[None, :, t], group, ranges_mw[:, 2:])
            excess_mw = np.maximum(
                excess_mw, np.maximum(least - was_most - group @ ramps_mw[:, 1], was_least - most - group @ fall_mw)
            )
        table[cells] = sum(map(len, tables)) + which.ravel()
        tables.append(np.where(excess_mw > _NOISE_MW, (excess_mw + 1) * miss_eur_mwh * problem.step_h, 0.0))
    return day, Charges(table, np.concatenate(tables))


def _total_range_mw(day: DpProblem, dam_mw: Floats, miss_eur_mwh: float) -> Floats:
    """A row a cell. A call that pays more than a miss costs is as good as owed."""
    (cap_mw, price_eur_mwh, pv_mw), step, store = day.graph.data.T, day.graph.step, day.store
    miss_mw = day.problem.pv_miss_mw(step, pv_mw)
    given_mw, taken_mw = (
        day.has_battery * store.delivered_mw(*flows) for flows in ((0.0, store.discharge_mw), (store.charge_mw, 0.0))
    )
    least_mw = dam_mw[step] + cap_mw * (price_eur_mwh > miss_eur_mwh) - pv_mw - miss_mw.clip(0) - given_mw
    ceiling_mw = np.array([day.problem.power_ceiling_mw(t) for t in range(len(dam_mw))])
    return np.column_stack([least_mw, dam_mw[step] + cap_mw - taken_mw]).clip(max=ceiling_mw[step, None])


def _range_mw(bounds_mw: Floats, group: Bools, total_mw: Floats) -> tuple[Floats, Floats]:
    """(ranges, modes, modes): the least and the most that a group of units gives, beside what the others can."""
    own_mw, others_mw = ((bounds_mw * part[..., None]).sum(axis=2) for part in (group, ~group))
    least_mw, most_mw = total_mw[:, 0, None, None] - others_mw[..., 1], total_mw[:, 1, None, None] - others_mw[..., 0]
    return least_mw.clip(own_mw[..., 0], own_mw[..., 1]), most_mw.clip(own_mw[..., 0], own_mw[..., 1])
