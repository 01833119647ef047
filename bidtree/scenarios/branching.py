"""Makes a node's branches: random calls and PV errors, clustered by k-medoids (section 4.1)."""

from dataclasses import dataclass

import numpy as np

from bidtree.plant.settings import ScenarioSettings
from bidtree.scenarios.chain import Chain
from bidtree.scenarios.clustering import BACK_ENDS, labels_apart
from bidtree.scenarios.kmedoids import even_draws
from bidtree.scenarios.pv_matrices import ERROR_CLASSES, NO_ERROR
from bidtree.util.arrays import Floats, Ints

PAIRS = ERROR_CLASSES**2
DARK_PAIR = NO_ERROR * ERROR_CLASSES + NO_ERROR


@dataclass(frozen=True, eq=False)
class ChainState:
    """What a node stands for: its share of each ASM class and of each pair of last PV errors, and its PV."""

    classes: Floats
    pairs: Floats
    pv_mw: Floats  # one value an hour of the session
    uncalled: bool  # the day has had no call so far


@dataclass(frozen=True, eq=False)
class _Draws:
    """Distinct draws."""

    weight: Floats  # they sum to 1
    asm_class: Ints
    pair: Ints
    pv_mw: Floats


def branch(
    chain: Chain, session: int, parent: ChainState, settings: ScenarioSettings, rng: np.random.Generator
) -> list[tuple[float, ChainState]]:
    """Each child's probability and state.

    The plain reduction lets a medoid speak for its cluster. The preserving one lets the whole cluster speak, and keeps
    bands of calls apart, so that no energy, null days or starts are gained or lost.
    """
    draws = _draw(chain, session, parent, settings, rng)
    points, cluster = _points(chain, session, draws), BACK_ENDS[settings.clustering]
    if settings.reduction == "plain":
        medoids, labels = cluster(points, draws.weight, settings.branches)
        speaking = np.isin(np.arange(len(labels)), medoids) * 1.0
    else:
        band, most = np.minimum(chain.band[draws.asm_class], settings.branches - 1), settings.branches
        # The thresholds may leave PV no branch. Until the first call, where the DAM bid is at stake, it gets one.
        most += bool(parent.uncalled and points.shape[1] > 1 and 2 < len(np.unique(band)) == most)
        labels = labels_apart(cluster, points, draws.weight, most, band)
        speaking = draws.weight
    children = []
    for label, probability in enumerate(np.bincount(labels, draws.weight).tolist()):
        shares = speaking * (labels == label)
        shares /= shares.sum()
        classes = np.bincount(draws.asm_class, shares, len(chain.opening)).astype(float)
        pairs = np.bincount(draws.pair, shares, PAIRS).astype(float)
        children.append(
            (probability, ChainState(classes, pairs, shares @ draws.pv_mw, parent.uncalled and not classes[1:].any()))
        )
    return children


def with_calls_merged(children: list[tuple[float, ChainState]]) -> list[tuple[float, ChainState]]:
    """The same children, but one stands for all that have a call."""
    called = [child for child in children if child[1].classes[1:].any()]
    if len(called) < 2:
        return children
    return [
        *(child for child in children if child not in called),
        (sum(odds for odds, _ in called), mean_state(called)),
    ]


def mean_state(weighted: list[tuple[float, ChainState]]) -> ChainState:
    weights, states = zip(*weighted, strict=True)
    if len(states) == 1:
        return weighted[0][1]
    means = (
        np.average([getattr(s, key) for s in states], axis=0, weights=weights) for key in ("classes", "pairs", "pv_mw")
    )
    classes, pairs, pv_mw = means
    return ChainState(classes, pairs, pv_mw, states[0].uncalled)


def _draw(
    chain: Chain, session: int, parent: ChainState, settings: ScenarioSettings, rng: np.random.Generator
) -> _Draws:
    hours, odds = chain.sessions[session], parent.classes @ chain.matrices[session]
    if settings.reduction == "plain":
        counts = rng.multinomial(settings.draws, odds / odds.sum())
        share = counts / settings.draws
    else:  # the odds are known, so a class that is drawn weighs exactly its due
        counts = even_draws(odds, settings.draws, rng.random())
        share = odds / odds[counts > 0].sum()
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
    """Both profiles over their maximum. The ASM profile is flat, so one coordinate does for all its hours."""
    hours = chain.sessions[session]
    asm = chain.power_mw[draws.asm_class] / (chain.power_mw.max() or 1) * np.sqrt(len(hours))
    return np.column_stack([asm, draws.pv_mw[:, chain.pv_uncertain[hours]] / (chain.pv_mw.max() or 1)])
