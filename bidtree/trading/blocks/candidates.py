"""The blocks that a train could offer beside its firm periods, with what each is expected to gain."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE
from bidtree.trading.blocks.odds import Odds
from bidtree.trading.blocks.train import Runs, Train
from bidtree.trading.price_errors import price_level_eur_mwh
from bidtree.util.arrays import Bools, Floats, Ints

# A block must be expected to gain this share of what an hour at full load sells for.
_LEAST_GAIN_SHARE = 0.002
_MOST_WITHDRAWALS = 3  # stretches of the plan that are taken out of the firm periods
# A block that the plan does not run is tried at the loads that are best if prices are so many mean errors higher.
_PRICE_RISES = (0.5, 2.0, 100.0)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Blocks, each of which switches the train on from period `first` until just before `end`."""

    first: Ints
    end: Ints
    quantity_mw: Floats  # (blocks, periods): with any trajectory, and with what the firm periods beside it gain
    is_planned: Bools
    gain_eur: Floats

    def at(self, chosen: Ints | Bools) -> "Candidates":
        return Candidates(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def plus(self, other: "Candidates") -> "Candidates":
        parts = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return Candidates(*map(np.concatenate, parts))


class CandidateFinder:
    """Tries the stretches of a train's day as blocks. `is_mended` says that a later gate mends a ramp."""

    def __init__(self, train: Train, odds: Odds, is_mended: bool) -> None:
        self.train, self.odds, problem = train, odds, train.problem
        self._period = np.arange(problem.step_count)
        # A block begins and ends on the hour, or where the plan switches.
        switches = np.flatnonzero(np.diff(train.planned_on)) + 1
        self._edges = np.unique([*self._period[:: max(round(1 / problem.step_h), 1)], *switches, problem.step_count])
        self.may_touch = is_mended or train.joins_freely
        self._may_top_up = is_mended or not any(unit.ramps_can_bind(problem.step_h) for unit in train.units)
        self._least_gain_eur = _LEAST_GAIN_SHARE * train.size_mw * price_level_eur_mwh(problem)
        self._expects_calls = bool(lay_out(problem).asm_cap_mw.any())
        loads_mw = [train.best_loads_mw(odds.forecast_eur_mwh + rise * odds.error_eur_mwh) for rise in _PRICE_RISES]
        self._loads_mw = np.unique(loads_mw, axis=0)

    def withdrawals(self) -> Iterator[tuple[Bools, float]]:
        """Takes stretches out of the plan's firm periods, starting with the one that gains most as a block.

        Yields what is left firm after each, with the margin that the stretches taken out would have earned as firm.
        """
        firm_on, given_up_eur = self.train.planned_on, 0.0
        mean_eur_mwh = self.odds.scenarios_eur_mwh.mean(axis=0)
        curve_gain_eur = self.train.curve_gain_eur(self.odds.scenarios_eur_mwh)
        for _ in range(_MOST_WITHDRAWALS if firm_on.any() else 0):
            _, _, spans = self._spans(firm_on & self.train.is_free)
            without = self.train.runs_as_planned(firm_on & ~spans)
            quantity_mw, cost_eur, is_valid = self._added(self.train.runs_as_planned(firm_on[None]), without)
            if not is_valid.any():
                return
            spans, quantity_mw = spans[is_valid], quantity_mw[is_valid]
            cost_eur = self._with_asm_worth_eur(quantity_mw, cost_eur[is_valid])
            firm_eur = self.odds.step_h * quantity_mw @ mean_eur_mwh - cost_eur + spans @ curve_gain_eur
            gain_eur = self._gain_eur(quantity_mw, cost_eur, is_planned=True) - firm_eur
            if gain_eur[best := gain_eur.argmax()] <= 0:
                return
            firm_on, given_up_eur = firm_on & ~spans[best], given_up_eur + firm_eur[best]
            yield firm_on, given_up_eur

    def beside(self, firm_on: Bools, firm: Runs) -> Candidates:
        """Returns the blocks that can each be run with these firm periods alone. `firm` is the train's run in them."""
        return self._planned_blocks(firm_on, firm).plus(self._further_blocks(firm_on, firm))

    def _spans(self, within: Bools) -> tuple[Ints, Ints, Bools]:
        """Returns every stretch between two edges that lies within these periods: its first, its end, and a mask."""
        first, end = (self._edges[index] for index in np.triu_indices(len(self._edges), 1))
        outside = np.append(0, np.cumsum(~within))
        first, end = (edge[outside[first] == outside[end]] for edge in (first, end))
        return first, end, (first[:, None] <= self._period) & (self._period < end[:, None])

    def _added(self, more: Runs, less: Runs) -> tuple[Floats, Floats, Bools]:
        """Returns the quantities and the costs of the blocks that make the difference, and which can be offered."""
        quantity_mw = (more.power_mw - less.power_mw).sum(axis=0)
        quantity_mw = np.where(np.abs(quantity_mw) > TOLERANCE, quantity_mw, 0.0)
        is_biddable = (quantity_mw == 0) | (quantity_mw >= self.train.problem.least_sale_mw - 1e-6)
        is_valid = more.is_valid & less.is_valid & is_biddable.all(axis=1) & quantity_mw.any(axis=1)
        return quantity_mw, more.cost_eur - less.cost_eur, is_valid

    def _planned_blocks(self, firm_on: Bools, firm: Runs) -> Candidates:
        withdrawn = self.train.planned_on & ~firm_on
        first, end, spans = self._spans(withdrawn)
        runs = self.train.runs_as_planned(firm_on | spans)
        quantity_mw, cost_eur, is_valid = self._added(runs, firm)
        is_valid &= ~(spans & (runs.power_mw < self.train.planned_mw[:, None] - TOLERANCE)).any(axis=(0, 2))
        if not self._may_top_up:
            is_valid &= ~(quantity_mw * firm_on).any(axis=1)
        beside = np.concatenate([[False], withdrawn, [False]])
        is_whole = ~beside[first] & ~beside[end + 1]
        cost_eur = np.where(is_whole, self._with_asm_worth_eur(quantity_mw, cost_eur), cost_eur)
        is_valid &= is_whole | (cost_eur < self.odds.forecast_revenue_eur(quantity_mw))  # a part pays its own start
        return self._candidates(first, end, quantity_mw, cost_eur, is_valid, is_planned=True)

    def _further_blocks(self, firm_on: Bools, firm: Runs) -> Candidates:
        first, end, spans = self._spans(~self.train.planned_on)
        beside = np.concatenate([[False], firm_on, [False]])
        follows_firm, precedes_firm = beside[first][:, None], beside[end + 1][:, None]
        # Whatever steps clear in the firm period beside it, the unit must be able to ramp to and from the block.
        most_mw = np.minimum(
            np.where(follows_firm, self.train.reachable_mw(self._period + 1 - first[:, None], is_after=True), np.inf),
            np.where(precedes_firm, self.train.reachable_mw(end[:, None] - self._period, is_after=False), np.inf),
        )
        wanted_mw = [np.where(spans, np.minimum(mw[:, None], most_mw), firm.power_mw) for mw in self._loads_mw]
        first, end, spans = (
            np.tile(first, len(wanted_mw)),
            np.tile(end, len(wanted_mw)),
            np.vstack([spans] * len(wanted_mw)),
        )
        runs = self.train.runs(firm_on | spans, np.concatenate(wanted_mw, axis=1).clip(-1))
        quantity_mw, cost_eur, is_valid = self._added(runs, firm)
        is_valid &= self.may_touch | ~(beside[first] | beside[end + 1])
        # The plan is the best at the forecast, so a block that seems to gain there must lose as much on the ASM.
        cost_eur = np.maximum(cost_eur, self.odds.forecast_revenue_eur(quantity_mw))
        return self._candidates(first, end, quantity_mw, cost_eur, is_valid, is_planned=False)

    def _with_asm_worth_eur(self, quantity_mw: Floats, cost_eur: Floats) -> Floats:
        """A stretch that the plan runs at a loss on the DAM must be worth at least that loss on the ASM."""
        return np.minimum(cost_eur, self.odds.forecast_revenue_eur(quantity_mw)) if self._expects_calls else cost_eur

    def _candidates(
        self, first: Ints, end: Ints, quantity_mw: Floats, cost_eur: Floats, is_valid: Bools, *, is_planned: bool
    ) -> Candidates:
        gain_eur = self._gain_eur(quantity_mw[is_valid], cost_eur[is_valid], is_planned=is_planned)
        planned = np.full(len(gain_eur), is_planned)
        return Candidates(first[is_valid], end[is_valid], quantity_mw[is_valid], planned, gain_eur)

    def _gain_eur(self, quantity_mw: Floats, cost_eur: Floats, *, is_planned: bool) -> Floats:
        return self.odds.expected_margin_eur(quantity_mw, cost_eur, is_planned) - self._least_gain_eur
