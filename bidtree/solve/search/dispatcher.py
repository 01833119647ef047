"""Turns DAM profiles into dispatches that keep to every rule, by the exact programme and then the LP."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from bidtree.problem.check import replay
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import least_selling_path_problem, with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.exact import Proposal, best_dispatch, best_with_worth
from bidtree.solve.dp.merged_tree import ASM_PRICE
from bidtree.solve.dp.steep_moves import steep_moves
from bidtree.solve.milp.polish import polished, within_ramps_mw
from bidtree.util.arrays import Floats

_QUICK_SLOTS = 2_000
LEAST_LP_S = 2.0  # without the LP there may be no plan at all
_SMALL_LOSS = 2e-3  # as a share of the programme's worth; a smaller loss is not worth other commitments
_SLOW_LOSS_EUR = 400.0  # nor is this loss, where trying other commitments takes seconds
_IMBALANCE_SHARE, _PENALTY_FACTOR = 1 / 24, 4.0  # of the store's capacity, and of the highest price


def rough_tolerance_eur(day: DpProblem) -> float:
    """Returns the tolerance for a pass after which the LP sets the quantities anyway."""
    has_penalty = day.problem.market.shortfall_penalty_eur_mwh is not None  # then every state has many pieces
    return (0.05 if day.problem.step_h == 1 else 0.5) * (10 if has_penalty else 1)


class Dispatcher:
    """Dispatches the profiles of one day. Its methods may run in several threads at once."""

    def __init__(self, day: DpProblem, deadline: Deadline) -> None:
        self.day, self._deadline = day, deadline
        self.is_slow = day.has_store and day.problem.step_h < 1 and day.tree.slot_count > _QUICK_SLOTS
        # Otherwise the search's choices hold every quantity at which the profit bends, and an LP has nothing to add.
        self.needs_lp = bool(
            day.store.capacity_mwh
            or day.tree.pv_available_mw.any()
            or day.heat_mw.any()
            or day.terms.most_imbalance_mw
            or day.problem.has_lp_rules
        )

    def proposed(self, dam_mw: Floats, is_sure: bool) -> Proposal | None:
        """Returns the programme's dispatch. It may have small imbalances, unless the profile `is_sure` and needs none.

        The programme could avoid such an imbalance only by an expensive start, while the LP can change the profile a
        little.
        """
        dam_mw, charges_steep_moves = self.smoothed_mw(dam_mw), self.day.problem.ramps_can_bind
        is_sure &= self._lenient_day is not self.day
        strict = self._pass(self.day, dam_mw, charges_steep_moves) if is_sure else None
        return strict or self._pass(self._lenient_day, dam_mw, charges_steep_moves)

    def mended(self, proposal: Proposal, *, only_once: bool = False) -> list[Dispatch]:
        """Returns dispatches for the checker to choose from. While the LP loses much, other commitments are tried."""
        found, problem, tried = [proposal.dispatch], self.day.problem, set[bytes]()
        if not self.needs_lp:
            return found
        small_loss_eur = max(_SMALL_LOSS * abs(proposal.worth_eur), _SLOW_LOSS_EUR if self.is_slow else 0.0)
        enough_eur = proposal.worth_eur - small_loss_eur
        for dispatch in self._commitments(proposal):
            if dispatch.on.tobytes() in tried:
                continue
            best = polished(problem, dispatch, self._deadline.at_least(LEAST_LP_S))
            found.append(best or dispatch)
            tried |= {dispatch.on.tobytes()} if best else set()
            if only_once or (best and (self._deadline.passed or replay(problem, best).worth_eur >= enough_eur)):
                break
        return found

    def smoothed_mw(self, dam_mw: Floats) -> Floats:
        """Returns the nearest profile that the scenario with least to sell can follow within the ramps."""
        if not self.day.problem.ramps_can_bind:
            return dam_mw
        if (found := best_dispatch(self._path_day, dam_mw, 1.0)) is None:
            return dam_mw
        near_mw = within_ramps_mw(self._path_day.problem, found, self._deadline.at_least(LEAST_LP_S))
        return dam_mw if near_mw is None else near_mw

    def _commitments(self, proposal: Proposal) -> Iterator[Dispatch]:
        day, first = self.day, proposal.dispatch
        yield first
        dam_mw = first.dam_mw
        if not day.terms.most_imbalance_mw and (first.shortfall_mw.any() or first.heat_shortfall_mw.any()):
            lacking_mw = np.zeros_like(dam_mw)
            np.maximum.at(lacking_mw, day.tree.step, first.shortfall_mw)
            lowered_mw = (dam_mw - lacking_mw).clip(-day.terms.import_limit_mw)
            lowered_mw[np.abs(lowered_mw) < day.terms.least_sale_mw] = 0.0
            for tried_mw in (lowered_mw, dam_mw) if lacking_mw.any() else (dam_mw,):
                if strict := self._pass(day, tried_mw, proposal.has_charges):
                    yield strict.dispatch
                    return
        elif day.problem.ramps_can_bind and (other := self._pass(day, dam_mw, not proposal.has_charges)):
            yield other.dispatch

    def _pass(self, day: DpProblem, dam_mw: Floats, charges_steep_moves: bool) -> Proposal | None:
        day, charges = steep_moves(day, dam_mw) if charges_steep_moves else (day, None)
        return best_with_worth(day, dam_mw, rough_tolerance_eur(day), charges)

    @cached_property
    def _penalty_eur_mwh(self) -> float:
        market = self.day.problem.market
        prices = [1.0, *market.dam_price_eur_mwh, market.fuel_price_eur_mwh, self.day.graph.data[:, ASM_PRICE].max()]
        return _PENALTY_FACTOR * float(np.abs(prices).max())

    @cached_property
    def _lenient_day(self) -> DpProblem:
        day = self.day
        if day.terms.most_imbalance_mw or not day.store.capacity_mwh:
            return day
        imbalance_mw = _IMBALANCE_SHARE * day.store.capacity_mwh
        return replace(
            day, terms=day.terms._replace(most_imbalance_mw=imbalance_mw, penalty_eur_mwh=self._penalty_eur_mwh)
        )

    @cached_property
    def _path_day(self) -> DpProblem:
        path = least_selling_path_problem(self.day.problem)
        return prepare(with_market(path, shortfall_penalty_eur_mwh=self._penalty_eur_mwh), clock=self.day.machine.clock)
