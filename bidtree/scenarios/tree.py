"""Grows the scenario tree, one ASM session at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.plant.plant_file import Plant
from bidtree.scenarios.branching import DARK_PAIR, PAIRS, Branch, ChainState, branch, mean_state, with_calls_merged
from bidtree.scenarios.chain import Chain
from bidtree.scenarios.pv_spread import widened
from bidtree.store.frames import Frames
from bidtree.util.arrays import Floats, Ints

_MOST_SCENARIOS = 300_000
_TRIMMED_PROBABILITY = 0.05  # of the last session, so the day's shares of calls move by about a point at most
_Children = list[list[Branch]]  # the branches from each state of a level


@dataclass(frozen=True, eq=False)
class _Level:
    """The nodes of one session. Many of them share a state."""

    states: list[ChainState]
    state: Ints  # each node's index in `states`
    parent: Ints  # each node's parent, by its index in the level before
    probability: Floats
    path_probability: Floats


def grow_tree(plant: Plant, day: date, chain: Chain, pv_forecast_mw: Floats) -> Frames:
    """Returns the tables `tree_nodes` and `tree_pv`, with parents before children."""
    nodes, pv, first_above, first = [], [], 0, 0
    for session, level in enumerate(_levels(plant, day, chain)):
        index = first + np.arange(len(level.state))
        class_mw = np.array([state.classes for state in level.states]) * chain.power_mw
        cap_mw = class_mw.sum(axis=1)
        price = class_mw @ chain.price_eur_mwh[session] / np.where(cap_mw > 0, cap_mw, 1)
        columns = {
            "node": index,
            "parent": first_above + level.parent if session else np.full(len(index), np.nan),
            "session": np.full(len(index), session + 1),
            "probability": level.probability,
            "path_probability": level.path_probability,
            "asm_cap_mw": cap_mw.round(3)[level.state],
            "asm_price_eur_mwh": price.round(2)[level.state],
        }
        nodes.append(columns)
        if plant.pv:
            pv.append(_pv_rows(plant, day, chain.sessions[session], level, index, pv_forecast_mw))
        first_above, first = first, first + len(index)
    node_rows = pd.DataFrame({name: np.concatenate([each[name] for each in nodes]) for name in nodes[0]})
    pv_rows = pd.concat(pv, ignore_index=True) if pv else pd.DataFrame()
    if plant.pv and plant.scenarios.reduction == "preserving":
        pv_rows = widened(node_rows, pv_rows, chain, plant.market.minutes_on(day) / 60, plant.pv.capacity_mw)
    return {"tree_nodes": node_rows, "tree_pv": pv_rows}


def _levels(plant: Plant, day: date, chain: Chain) -> Iterator[_Level]:
    settings = plant.scenarios
    rng = np.random.default_rng([settings.seed, day.toordinal()])
    root = ChainState(chain.opening, np.eye(PAIRS)[DARK_PAIR], np.zeros(0), True)
    level = _Level([root], np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1), np.ones(1))
    for session, hours in enumerate(chain.sessions):
        children = [branch(chain, session, state, settings, rng) for state in level.states]
        if session == len(chain.sessions) - 1:
            level, children = _trimmed(level, children, settings.branches ** len(chain.sessions))
        level = _next_level(level, children, share_states=not chain.pv_uncertain[hours].any())
        if len(level.state) > _MOST_SCENARIOS:
            raise InputError(
                f"{plant.name}: scenarios.branches: {settings.branches} branches in {len(chain.sessions)} sessions "
                f"make over {_MOST_SCENARIOS:,} scenarios. Lower it, or have fewer market.session_starts_h."
            )
        yield level


def _trimmed(above: _Level, children: _Children, most_leaves: int) -> tuple[_Level, _Children]:
    """Merges the called branches of the rarest nodes, to make up for the extra branches that PV was given."""
    merged = [with_calls_merged(branches) for branches in children]
    full, short = (np.array([len(branches) for branches in kind])[above.state] for kind in (children, merged))
    rarest = np.argsort(above.path_probability, kind="stable")
    saved = (full - short)[rarest]
    needed = saved.cumsum() - saved < full.sum() - most_leaves
    state = above.state.copy()
    state[rarest[needed & (above.path_probability[rarest].cumsum() <= _TRIMMED_PROBABILITY)]] += len(children)
    used, state = np.unique(state, return_inverse=True)
    states, choices = above.states * 2, children + merged
    return replace(above, states=[states[at] for at in used], state=state), [choices[at] for at in used]


def _next_level(above: _Level, children: _Children, share_states: bool) -> _Level:
    """Returns the next session's nodes. With `share_states`, those with the same classes share their mean state.

    That keeps each class's total probability, and leaves few distinct subtrees for the solver to value.
    """
    reach = np.bincount(above.state, above.path_probability)
    groups: dict[object, list[Branch]] = {}
    keys: list[object] = []
    for weight, branches in zip(reach.tolist(), children, strict=True):
        for probability, state in branches:
            keys.append(((state.classes > 0).tobytes(), state.uncalled) if share_states else len(keys))
            groups.setdefault(keys[-1], []).append(Branch(weight * probability, state))
    number = {key: position for position, key in enumerate(groups)}
    sizes = np.array([len(branches) for branches in children])
    spans = np.split(np.arange(len(keys)), sizes.cumsum()[:-1])
    chosen = np.concatenate([spans[state] for state in above.state.tolist()])
    parent = np.arange(len(above.state)).repeat(sizes[above.state])
    probabilities = np.array([probability for branches in children for probability, _ in branches])[chosen]
    state_of = np.array([number[key] for key in keys])[chosen]
    states = [mean_state(group) for group in groups.values()]
    return _Level(states, state_of, parent, probabilities, above.path_probability[parent] * probabilities)


def _pv_rows(plant: Plant, day: date, hours: range, level: _Level, index: Ints, forecast_mw: Floats) -> pd.DataFrame:
    """Returns a level's rows of `tree_pv`. Within an hour, PV keeps the shape of its forecast."""
    per_hour = 60 // plant.market.minutes_on(day)
    forecast = forecast_mw.reshape(-1, per_hour)[hours]
    mean = forecast.mean(axis=1, keepdims=True)
    hourly = np.array([state.pv_mw for state in level.states])
    power_mw = (hourly[:, :, None] * forecast / np.where(mean > 0, mean, 1)).reshape(len(hourly), -1)
    power_mw = np.minimum(power_mw, np.maximum(forecast.ravel(), plant.pv.capacity_mw if plant.pv else 0)).round(3)
    periods = np.arange(hours.start * per_hour, hours.stop * per_hour) + 1
    columns = {"node": index.repeat(len(periods)), "period": np.tile(periods, len(index))}
    return pd.DataFrame({**columns, "pv_available_mw": power_mw[level.state].ravel()})
