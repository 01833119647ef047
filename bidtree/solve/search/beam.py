"""Beam search for starting DAM profiles, built from the last period of the day back to the first.

The values of an ending are exact on the coarse model. Only the choice of which endings to keep is a guess: those that
together serve best every state that the plant might be in, supposing that it is in the same one in all scenarios.
"""

from collections.abc import Iterator

import numpy as np

from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.merged_tree import Links
from bidtree.solve.search.local_search import LocalSearch
from bidtree.solve.search.sweeps import KEEP, NEVER
from bidtree.util.arrays import Floats, Ints, Singles

_RESULTS = 2
_PROBED_LEVELS = 5
_SPREAD_TRIALS = 12
_WORST_REGRET = 0.02  # as a share of the most that the day's sales could bring


def ending_effort(search: LocalSearch) -> float:
    """Returns what one more ending in the beam costs."""
    return search.backup_effort * len(search.work.after) * (len(search.coarse.load_points[0]) + _SPREAD_TRIALS)


def beam_profiles(search: LocalSearch, width: int, deadline: Deadline) -> list[Floats]:
    """Returns the best few profiles of a beam of `width` endings, or none if time runs out."""
    coarse, grid = search.coarse, search.coarse.grid
    transitions = _transitions(search.work.links)
    reach = [transitions[0][0]]
    for transition in transitions[1:]:
        reach.append(np.einsum("c,cd->d", reach[-1], transition))
    levels = np.unique(np.linspace(0, grid.levels - 1, _PROBED_LEVELS).round().astype(np.int64))
    worst_eur = 1 + _WORST_REGRET * np.abs(coarse.revenue_eur).max(axis=1).sum()
    after, endings = search.work.after[None, coarse.graph.cells(search.steps - 1)], np.zeros((1, 0), np.int64)
    for t in reversed(range(search.steps)):
        if deadline.passed:
            return []
        places = np.unique(search.spread_trials(_SPREAD_TRIALS)[t])
        probes = np.add.outer(grid.pad + grid.stride * np.arange(grid.first_state[t, -1]), levels).ravel()
        probed = probes if t else [grid.pad + grid.opening]
        scores = [np.einsum("c,ecp->ep", reach[t], values[..., probed]) for values in _before(search, t, after, places)]
        kept = _cover(np.concatenate(scores), width, worst_eur) if t else np.argsort(-np.ravel(scores))[:_RESULTS]
        trial, ending = np.divmod(np.sort(kept) if t else kept, len(after))
        endings = np.column_stack([places[trial], endings[ending]])
        if t:
            before = [next(_before(search, t, after[ending[trial == k]], places[[k]])) for k in np.unique(trial)]
            after = np.einsum("bc,ecp->ebp", transitions[t], np.concatenate(before))
    return [coarse.quantities_mw(profile) for profile in endings]


def _transitions(links: Links) -> list[Singles]:
    """Returns for each period the probability of its cells, given each cell before."""
    source = np.repeat(np.arange(len(links.first) - 1), np.diff(links.first))
    matrices = []
    for first, end in zip(links.first_cell[:-1], links.first_cell[1:], strict=True):
        into_step = (first <= links.child) & (links.child < end)
        rows = source[into_step] - source[into_step].min()
        matrices.append(np.zeros((rows.max() + 1, end - first), np.float32))
        matrices[-1][rows, links.child[into_step] - first] = links.probability[into_step]
    return matrices


def _before(search: LocalSearch, t: int, after: Singles, places: Ints) -> Iterator[Singles]:
    """Yields each ending's values before period t, for each of these choices. One array is reused for them all."""
    # The sweep takes a day of one period, with a cell for each cell of each ending.
    coarse, flat = search.coarse, np.ascontiguousarray(after.reshape(-1, after.shape[2]))
    unlinked = np.zeros(len(flat) + 2, np.int64)
    work = search.work._replace(
        links=Links(np.array([0, len(flat)]), unlinked, unlinked, np.zeros(0)),
        first_row=np.tile(coarse.first_row[coarse.graph.cells(t)], len(after)),
        revenue_eur=coarse.revenue_eur[t:],
        after=flat,
        before=np.full_like(flat, NEVER),
        first_visit=unlinked[:2],
    )
    keep = np.array([KEEP])
    for place in places[:, None]:
        search.sweep(work, place, keep, coarse.load_points, forward=False, first_step=t)
        yield work.before.reshape(after.shape)


def _cover(scores: Singles, width: int, worst_eur: float) -> Ints:
    """Greedily picks the rows that together leave the least regret against each column's best."""
    regrets = np.minimum(scores.max(axis=0) - scores, worst_eur)[:, scores.max(axis=0) > -1e3 * worst_eur]
    regrets = np.sqrt(regrets, dtype=np.float32)
    left = np.full(regrets.shape[1], np.inf, np.float32)
    kept: list[int] = []
    while len(kept) < width:
        totals = np.minimum(regrets, left).sum(axis=1)
        if kept and totals.min() >= left.sum() - 1:
            break
        kept.append(int(np.argmin(totals)))
        left = np.minimum(left, regrets[kept[-1]])
    return np.array(kept)
