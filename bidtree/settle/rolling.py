"""Running a day session by session, knowing only the past and the session at hand."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from bidtree.check import TOLERANCE
from bidtree.errors import InfeasibleError
from bidtree.layout import lay_out
from bidtree.plan import Dispatch
from bidtree.problem import Node, Problem
from bidtree.settle.outlook import after, nodes_ahead, piece
from bidtree.solve.derived import risk_neutral, with_market
from bidtree.solve.methods import solve

# Above any price, so that an imbalance is never chosen for gain. What one costs is settled apart.
_LAST_RESORT_EUR_MWH = 10_000.0


@dataclass(frozen=True, eq=False)
class Rolled:
    sessions: list[Dispatch]  # what was done in each
    rest: Problem  # the steps that are left, from the state reached

    @property
    def dispatch(self) -> Dispatch:
        """All the sessions, as one path."""
        names = [field.name for field in fields(Dispatch)]
        return Dispatch(**{name: np.concatenate([getattr(s, name) for s in self.sessions], axis=-1) for name in names})


def roll(expected: Problem, happened: Problem, edges: Sequence[int], *, accepted: bool = False) -> Rolled:
    """Run the sessions between `edges`, each with the nearest part of `expected`'s tree as its future.

    `expected` has the opening state and the fixed DAM position; `happened` is one path. Its calls are the most that
    may be sold or, if `accepted`, what was sold and is owed.
    """
    tree, path = lay_out(expected), happened.nodes[0]
    rest, sessions = risk_neutral(expected), []
    for start, end in pairwise(edges):
        root = piece(path, slice(start, end))
        update: dict[str, Any] = {"nodes": (root, *nodes_ahead(expected, tree, piece(path, slice(end)), start, 0))}
        if happened.heat_demand_mw and expected.heat_demand_mw:
            update["heat_demand_mw"] = happened.heat_demand_mw[start:end] + expected.heat_demand_mw[end:]
        now = rest.model_copy(update=update)
        dispatch = _honour_calls(now) if accepted else best_dispatch(now)
        sessions.append(_first_steps(dispatch, end - start))
        rest = after(now, dispatch, end - start)
    ahead: Sequence[Node] = expected.nodes
    if sessions:
        ahead = nodes_ahead(expected, tree, piece(path, slice(edges[-1])), edges[-2])
    return Rolled(sessions, rest.model_copy(update={"nodes": tuple(ahead)}))


def best_dispatch(problem: Problem) -> Dispatch:
    """The best that meets every balance or, if none does, the one that misses them least."""
    try:
        return solve(problem).dispatch
    except InfeasibleError:
        return _least_imbalance(problem)


def _honour_calls(problem: Problem) -> Dispatch:
    """An accepted offer cannot be taken back, so the first node's calls are priced above what it costs to miss them."""
    root, *others = problem.nodes
    owed_mw = [value for value in root.asm_cap_mw if value > 0]
    if not owed_mw:
        return best_dispatch(problem)
    binding = root.model_copy(update={"asm_price_eur_mwh": (2 * _LAST_RESORT_EUR_MWH,) * len(root.asm_cap_mw)})
    problem = with_market(problem, min_bid_mw=min(problem.market.min_bid_mw, *owed_mw))
    problem = problem.model_copy(update={"nodes": (binding, *others)})
    dispatch = best_dispatch(problem)
    served = np.allclose(dispatch.asm_mw[: len(root.asm_cap_mw)], root.asm_cap_mw, atol=TOLERANCE)
    return dispatch if served else _least_imbalance(problem)


def _least_imbalance(problem: Problem) -> Dispatch:
    return solve(with_market(problem, shortfall_penalty_eur_mwh=_LAST_RESORT_EUR_MWH)).dispatch


def _first_steps(dispatch: Dispatch, steps: int) -> Dispatch:
    return Dispatch(**{field.name: getattr(dispatch, field.name)[..., :steps] for field in fields(Dispatch)})
