"""Dispatches a day session by session, knowing only the past and the current session."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from datetime import timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from bidtree.errors import InfeasibleError
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.plant.equipment import Equipment
from bidtree.problem.day_problem import Node, Problem
from bidtree.problem.end_value import EndValue
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import all_as_trips, risk_neutral, single_day, with_market
from bidtree.settle.outlook import Outlook
from bidtree.settle.remaining_day import after, limits_from, nodes_ahead, piece
from bidtree.settle.surprises import LimitsAt
from bidtree.solve.look_ahead.end_values import with_end_value
from bidtree.solve.methods import best_dispatch_of

# Above any price, so that an imbalance is never chosen for gain. What one costs is settled apart.
_LAST_RESORT_EUR_MWH = 10_000.0
_MAY_BE_NEWS = ("heat_demand_mw", "unit_limits", "end_value")
EndAt = Callable[[int], EndValue | None]  # as known by the end of a step


def end_values_at(outlook: Outlook, problem: Problem) -> EndAt:
    """The problem's own, but the later days are valued anew with each of their restrictions that becomes known."""
    found = {0: problem.end_value}

    def known(step: int) -> EndValue | None:
        moment = clock_utc(outlook.day) + timedelta(hours=problem.step_h * (step + 1), seconds=-1)
        plant = outlook.plant.known_by(moment)
        if (count := len(plant.restrictions_on(outlook.day + ONE_DAY, plant.forecast.look_ahead_days))) not in found:
            found[count] = with_end_value(problem, outlook.later_days(moment)).end_value
        return found[count]

    return known


class RunningDay:
    """A day under way. `expected` has the opening state, the fixed DAM position and the tree that is the future."""

    def __init__(self, expected: Problem, limits_at: LimitsAt, end_at: EndAt | None = None) -> None:
        self._expected, self._tree, self._limits_at = expected, lay_out(expected), limits_at
        self._end_at, self._rest = end_at or (lambda _: None), single_day(risk_neutral(expected))
        self._foreseen: Dispatch | None = None  # of the rest, by the solve that ran the last session
        self._ahead: Sequence[Node] = expected.nodes
        self._done: list[Dispatch] = []
        self.step = 0  # the next to be run

    @property
    def equipment(self) -> Equipment:
        """In the state that has been reached."""
        return self._rest.plant

    @property
    def dispatch(self) -> Dispatch:
        """All that has been run, as one path."""
        names = [field.name for field in fields(Dispatch)]
        return Dispatch(**{name: np.concatenate([getattr(s, name) for s in self._done], axis=-1) for name in names})

    def rest(self) -> Problem:
        """The steps that are left, as they look before the next session's calls are seen."""
        limits = limits_from(self._limits_at(self.step - 1), self.step)
        return self._rest.model_copy(
            update={"nodes": tuple(self._ahead), "unit_limits": limits, "end_value": self._end_at(self.step - 1)}
        )

    def replanned(self) -> tuple[Problem, Dispatch]:
        rest = self.rest()
        self._foreseen = self._foreseen or best_effort_dispatch(rest)
        return rest, self._foreseen

    def run(self, happened: Problem, end: int) -> None:
        """Run a session, up to step `end`. `happened` is one path, whose calls were accepted and so are owed."""
        path, start, expected = happened.nodes[0], self.step, self._expected
        seen = piece(path, slice(end))
        future = nodes_ahead(expected, self._tree, seen, start, 0)
        # A trip is not seen coming, so the session is solved again from each one.
        news = [step for step in range(start + 1, end) if self._limits_at(step) != self._limits_at(step - 1)]
        for first, last in pairwise([start, *news, end]):
            update: dict[str, Any] = {
                "nodes": (piece(path, slice(first, end)), *future),
                "unit_limits": limits_from(self._limits_at(first), first),
                "end_value": self._end_at(first),
            }
            if happened.heat_demand_mw and expected.heat_demand_mw:
                update["heat_demand_mw"] = happened.heat_demand_mw[first:end] + expected.heat_demand_mw[end:]
            now = self._rest.model_copy(update=update)
            dispatch = self._foreseen if self._foreseen and not news and self._foresaw(now) else _honour_calls(now)
            self._done.append(_slots(dispatch, slice(last - first)))
            self._rest = after(now, dispatch, last - first)
        # A small call lowers the least bid for that solve, and news of a later day changes the end value.
        unchanged = not any(0 < mw < expected.market.min_bid_mw for mw in path.asm_cap_mw[start:end])
        unchanged &= self._end_at(end - 1) is now.end_value
        self._foreseen = _slots(dispatch, slice(end - first, None)) if unchanged else None
        self._ahead, self.step = nodes_ahead(expected, self._tree, seen, start), end

    def _foresaw(self, now: Problem) -> bool:
        """Whether the session that starts `now` was certain to be so, without a call, and need not be solved again."""
        session, rest = now.nodes[0], self.rest()
        first, *others = (node for node in rest.nodes if node.parent is None)
        if others or len(first.asm_cap_mw) < len(session.asm_cap_mw) or any(session.asm_cap_mw):
            return False
        first = piece(first, slice(len(session.asm_cap_mw)))
        same = first.asm_cap_mw == session.asm_cap_mw and first.pv_available_mw == session.pv_available_mw
        return same and all(getattr(rest, name) == getattr(now, name) for name in _MAY_BE_NEWS)


def best_effort_dispatch(problem: Problem) -> Dispatch:
    """The best that meets every balance or, if none is found, the one that misses them least."""
    try:
        return best_dispatch_of(problem)
    except InfeasibleError:
        return _least_imbalance(problem)


def _honour_calls(problem: Problem) -> Dispatch:
    """An accepted offer cannot be taken back, so the first node's calls are priced above what it costs to miss them."""
    root, *others = problem.nodes
    owed_mw = [value for value in root.asm_cap_mw if value > 0]
    if not owed_mw:
        return best_effort_dispatch(problem)
    binding = root.model_copy(update={"asm_price_eur_mwh": (2 * _LAST_RESORT_EUR_MWH,) * len(root.asm_cap_mw)})
    problem = with_market(problem, min_bid_mw=min(problem.market.min_bid_mw, *owed_mw))
    problem = problem.model_copy(update={"nodes": (binding, *others)})
    dispatch = best_effort_dispatch(problem)
    served = np.allclose(dispatch.asm_mw[: len(root.asm_cap_mw)], root.asm_cap_mw, atol=TOLERANCE)
    return dispatch if served else _least_imbalance(problem)


def _least_imbalance(problem: Problem) -> Dispatch:
    soft = with_market(problem, shortfall_penalty_eur_mwh=_LAST_RESORT_EUR_MWH)
    try:
        return best_dispatch_of(soft)
    except InfeasibleError:
        if not problem.unit_limits:
            raise
        return best_dispatch_of(all_as_trips(soft))


def _slots(dispatch: Dispatch, part: slice) -> Dispatch:
    """`part` begins or ends within the first node, whose slots are its steps."""
    return Dispatch(**{field.name: getattr(dispatch, field.name)[..., part] for field in fields(Dispatch)})
