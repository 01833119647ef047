"""Makes a node's branches: random calls and PV errors, clustered by k-medoids (section 4.1)."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bidtree.plant.settings import ScenarioSettings
from bidtree.scenarios.chain import Chain
from bidtree.scenarios.clustering import BACK_ENDS, labels_within_bands
from bidtree.scenarios.kmedoids import even_draws
from bidtree.scenarios.pv_matrices import ERROR_CLASSES, NO_ERROR
from bidtree.util.arrays import Floats, Ints

PAIRS = ERROR_CLASSES**2
DARK_PAIR = NO_ERROR * ERROR_CLASSES + NO_ERROR


@dataclass(frozen=True, eq=False)
class ChainState:
    """The mix of draws that a node stands for."""

    classes: Floats  # the share of each ASM class
    pairs: Floats  # the share of each pair of the last two hours' PV errors
    pv_mw: Floats  # for each hour of the session
    uncalled: bool  # whether the day has had no call so far


class Branch(NamedTuple):
    probability: float
    state: ChainState


@dataclass(frozen=True, eq=False)
class _Draws:
    """The distinct outcomes that were drawn for one session."""

    weight: Floats  # they sum to 1
    asm_class: Ints
    pair: Ints
    pv_mw: Floats


def branch(
    chain: Chain, session: int, parent: ChainState, settings: ScenarioSettings, rng: np.random.Generator
) -> list[Branch]:
    """Returns the probability and the state of each of a node's children.

    In the plain reduction, a child is its cluster's medoid. In the preserving one, it is its cluster's mean, and no
    cluster mixes bands of calls, so the tree keeps the chain's energy, starts and days without a call.
    """
    draws = _draw(chain, session, parent, settings, rng)
    points, cluster = _points(chain, session, draws), BACK_ENDS[settings.clustering]
    if settings.reduction == "plain":
        medoids, labels = cluster(points, draws.weight, settings.branches)
        counted = np.isin(np.arange(len(labels)), medoids).astype(float)
    else:
        band, most = np.minimum(chain.band[draws.asm_class], settings.branches - 1), settings.branches
        # The bands may take every branch. Until the first call, while the DAM bid is at stake, PV then gets one more.
        if parent.uncalled and points.shape[1] > 1 and 2 < len(np.unique(band)) == most:
            most += 1
        labels = labels_within_bands(cluster, points, draws.weight, most, band)
        counted = draws.weight
    children = []
    for label, probability in enumerate(np.bincount(labels, draws.weight).tolist()):
        shares = np.where(labels == label, counted, 0.0)
        shares /= shares.sum()
        classes = np.bincount(draws.asm_class, shares, len(chain.opening)).astype(float)
        pairs = np.bincount(draws.pair, shares, PAIRS).astype(float)
        uncalled = parent.uncalled and not classes[1:].any()
        children.append(Branch(probability, ChainState(classes, pairs, shares @ draws.pv_mw, uncalled)))
    return children


def with_calls_merged(children: list[Branch]) -> list[Branch]:
    """Returns the same children, with one in place of all that have a call."""
    called = [child for child in children if child.state.classes[1:].any()]
    if len(called) < 2:
        return children
    merged = Branch(sum(child.probability for child in called), mean_state(called))
    return [*(child for child in children if child not in called), merged]


def mean_state(branches: list[Branch]) -> ChainState:
    weights, states = [each.probability for each in branches], [each.state for each in branches]
    if len(states) == 1:
        return states[0]
    mean = partial(np.average, axis=0, weights=weights)
    classes, pairs = mean([state.classes for state in states]), mean([state.pairs for state in states])
    return ChainState(classes, pairs, mean([state.pv_mw for state in states]), states[0].uncalled)


def _draw(
    chain: Chain, session: int, parent: ChainState, settings: ScenarioSettings, rng: np.random.Generator
) -> _Draws:
    hours, probability = chain.sessions[session], parent.classes @ chain.matrices[session]
    if settings.reduction == "plain":
        counts = rng.multinomial(settings.draws, probability / probability.sum())
        share = counts / settings.draws
    else:  # the probabilities are known, so each class that is drawn gets exactly its own
        counts = even_draws(probability, settings.draws, rng.random())
        share = probability / probability[counts > 0].sum()
    if not chain.pv_uncertain[hours].any():
        drawn = np.flatnonzero(counts)
        pv_mw = np.tile(chain.pv_mw[hours, NO_ERROR], (len(drawn), 1))
        return _Draws(share[drawn], drawn, np.full(len(drawn), DARK_PAIR), pv_mw)
    asm_class = np.arange(len(counts)).repeat(counts)
    pair = rng.choice(PAIRS, settings.draws, p=parent.pairs)
    errors, identity = np.full((settings.draws, len(hours)), NO_ERROR), asm_class
    for column, hour in enumerate(hours):
        if chain.pv_uncertain[hour]:
            edges = chain.pv_matrices[hour].cumsum(axis=1)[:, :-1]
            errors[:, column] = (rng.random(settings.draws)[:, None] >= edges[pair]).sum(axis=1)
            identity = identity * ERROR_CLASSES + errors[:, column]
        pair = pair % ERROR_CLASSES * ERROR_CLASSES + errors[:, column]
    _, first, count = np.unique(identity * PAIRS + pair, return_index=True, return_counts=True)
    drawn, pv_mw = asm_class[first], chain.pv_mw[np.array(hours), errors[first]]
    return _Draws(share[drawn] * count / counts[drawn], drawn, pair[first], pv_mw)


def _points(chain: Chain, session: int, draws: _Draws) -> Floats:
    """Returns the points to cluster: calls and PV, each over its maximum. A call is flat, so it has one coordinate."""
    hours = chain.sessions[session]
    asm = chain.power_mw[draws.asm_class] / (chain.power_mw.max() or 1) * np.sqrt(len(hours))
    return np.column_stack([asm, draws.pv_mw[:, chain.pv_uncertain[hours]] / (chain.pv_mw.max() or 1)])
