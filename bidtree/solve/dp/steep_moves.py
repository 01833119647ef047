"""Charges for moves that a given DAM profile makes too steep, so that the programme picks other commitments.

With the profile given, a period's sales confine what the units give together, and so what each gives in each mode. If
that is more than a ramp away from the period before, the plant would be out of balance.
"""

import numpy as np

from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.merged_tree import split_by_call_before
from bidtree.solve.dp.values import Charges
from bidtree.util.arrays import Bools, Floats

_PENALTY_EUR_MWH = 5_000.0  # where the problem has no penalty of its own
_NOISE_MW = 1e-4


def steep_moves(day: DpProblem, dam_mw: Floats) -> tuple[DpProblem, Charges]:
    """Returns the day with its cells split by the call before them, and the charges for their moves."""
    day, problem = day.with_graph(split_by_call_before(day.tree, day.graph)), day.problem
    graph, tree, on = day.graph, day.tree, day.machine.on
    if (penalty_eur_mwh := problem.market.shortfall_penalty_eur_mwh) is None:
        penalty_eur_mwh = _PENALTY_EUR_MWH
    total_mw = _total_range_mw(day, dam_mw, penalty_eur_mwh)
    before_mw, later = np.tile([np.inf, -np.inf], (len(total_mw), 1)), tree.previous >= 0
    for side, widest in enumerate((np.minimum, np.maximum)):
        widest.at(before_mw[:, side], graph.cell[later], total_mw[graph.cell[tree.previous[later]], side])
    ramps_mw = np.array([unit.ramps_mw(problem.step_h) for unit in problem.plant.units])
    bounds_mw = day.machine.bounds_mw.clip(max=1e6)
    # The ramps are checked for each unit that stays on, and for all of those together.
    stays = on[:, None] & on
    groups = [stays & alone for alone in np.eye(on.shape[1], dtype=bool)] + ([stays] if on.shape[1] > 1 else [])
    table, tables = np.full(len(total_mw), -1), [np.zeros((0, len(on), len(on)))]
    for t in range(1, problem.step_count):
        cells, limits = graph.cells(t), [problem.unit_limits.get(unit.name) for unit in problem.plant.units]
        ranges_mw, which = np.unique(np.hstack([before_mw[cells], total_mw[cells]]), axis=0, return_inverse=True)
        fall_mw = ramps_mw[:, 0] + [1e6 if limit and limit.trips_at(t) else 0.0 for limit in limits]
        excess_mw = np.zeros((len(ranges_mw), len(on), len(on)))
        for group in groups:
            was_least, was_most = _range_mw(bounds_mw[:, None, t - 1], group, ranges_mw[:, :2])
            least, most = _range_mw(bounds_mw[None, :, t], group, ranges_mw[:, 2:])
            excess_mw = np.maximum(excess_mw, least - was_most - group @ ramps_mw[:, 1])
            excess_mw = np.maximum(excess_mw, was_least - most - group @ fall_mw)
        table[cells] = sum(map(len, tables)) + which.ravel()
        tables.append(np.where(excess_mw > _NOISE_MW, (excess_mw + 1) * penalty_eur_mwh * problem.step_h, 0.0))
    return day, Charges(table, np.concatenate(tables))


def _total_range_mw(day: DpProblem, dam_mw: Floats, penalty_eur_mwh: float) -> Floats:
    """Returns the range of the units' total power in each cell. A call that pays above the penalty counts as owed."""
    (cap_mw, price_eur_mwh, pv_mw), step, store = day.graph.data.T, day.graph.step, day.store
    error_mw = day.problem.pv_deviation_mw(step, pv_mw)
    given_mw = store.delivered_mw(0.0, store.discharge_mw) if day.has_battery else 0.0
    taken_mw = store.delivered_mw(store.charge_mw, 0.0) if day.has_battery else 0.0
    owed_mw = dam_mw[step] + np.where(price_eur_mwh > penalty_eur_mwh, cap_mw, 0.0)
    least_mw, most_mw = owed_mw - pv_mw - error_mw.clip(0) - given_mw, dam_mw[step] + cap_mw - taken_mw
    return np.column_stack([least_mw, most_mw]).clip(max=day.problem.power_ceilings_mw()[step, None])


def _range_mw(bounds_mw: Floats, group: Bools, total_mw: Floats) -> tuple[Floats, Floats]:
    """Returns the least and the most that a group of units gives beside the others, as (ranges, modes, modes)."""
    own_mw, others_mw = (np.where(part[..., None], bounds_mw, 0.0).sum(axis=2) for part in (group, ~group))
    least_mw, most_mw = total_mw[:, 0, None, None] - others_mw[..., 1], total_mw[:, 1, None, None] - others_mw[..., 0]
    return least_mw.clip(own_mw[..., 0], own_mw[..., 1]), most_mw.clip(own_mw[..., 0], own_mw[..., 1])
