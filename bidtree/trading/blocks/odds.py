"""What a block is expected to earn, given that it runs only if the price lets it."""

import numpy as np

from bidtree.market.orders import BLOCK_MARGIN_EUR_MWH
from bidtree.problem.day_problem import Problem
from bidtree.trading.price_errors import least_error_eur_mwh, mean_error_eur_mwh
from bidtree.util.arrays import Floats

# No scenario holds a spike, so this share of days is taken to have rises that are so many times as large.
_SPIKE_SHARE, _SPIKE_FACTOR = 0.05, 4.0


class Odds:
    """A block's revenue is taken to have a Laplace distribution, with its mean and its spread over the scenarios.

    That is smoother than the scenarios themselves, so the choice among many blocks does not chase a few of them.
    """

    def __init__(self, problem: Problem, scenarios_eur_mwh: Floats) -> None:
        self.step_h, self.forecast_eur_mwh = problem.step_h, np.array(problem.market.dam_price_eur_mwh)
        self.scenarios_eur_mwh = scenarios_eur_mwh if len(scenarios_eur_mwh) else self.forecast_eur_mwh[None]
        self.error_eur_mwh = mean_error_eur_mwh(problem, scenarios_eur_mwh)
        self._least_error_eur_mwh = least_error_eur_mwh(problem, scenarios_eur_mwh)

    def forecast_revenue_eur(self, quantity_mw: Floats) -> Floats:
        return np.asarray(self.step_h * quantity_mw @ self.forecast_eur_mwh)

    def expected_margin_eur(self, quantity_mw: Floats, cost_eur: Floats, is_planned: bool) -> Floats:
        """`quantity_mw` is (blocks, periods), and the others have a value for each block."""
        revenue_eur = self.step_h * quantity_mw @ self.scenarios_eur_mwh.T
        energy_mwh = self.step_h * quantity_mw.sum(axis=1)
        mean_eur = revenue_eur.mean(axis=1)
        spread_eur = np.abs(revenue_eur - mean_eur[:, None]).mean(axis=1).clip(self._least_error_eur_mwh * energy_mwh)
        needed_eur = (self.price_eur_mwh(quantity_mw, cost_eur, is_planned) + BLOCK_MARGIN_EUR_MWH) * energy_mwh

        def above_eur(spread_eur: Floats) -> Floats:
            """The expected margin on the days that bring more than both the mean and the needed revenue."""
            least_eur = np.maximum(needed_eur, mean_eur)
            return np.asarray(0.5 * np.exp((mean_eur - least_eur) / spread_eur) * (least_eur + spread_eur - cost_eur))

        rejected_share = 0.5 * np.exp(np.minimum(needed_eur - mean_eur, 0) / spread_eur)
        if_likely_eur = mean_eur - cost_eur - rejected_share * (needed_eur - spread_eur - cost_eur)
        margin_eur = np.where(needed_eur < mean_eur, if_likely_eur, above_eur(spread_eur))
        # A planned block gains no more from a spike than firm periods do.
        in_spikes_eur = above_eur(_SPIKE_FACTOR * spread_eur) - above_eur(spread_eur)
        return np.asarray(margin_eur + _SPIKE_SHARE * in_spikes_eur * (not is_planned))

    def price_eur_mwh(self, quantity_mw: Floats, cost_eur: Floats, is_planned: bool) -> Floats:
        """Returns each block's cost for a MWh, moved just enough that the forecast takes only the planned ones."""
        energy_mwh = self.step_h * quantity_mw.sum(axis=1)
        forecast_cents = np.floor((100 * self.forecast_revenue_eur(quantity_mw) / energy_mwh).round(6))
        cents = np.ceil((100 * cost_eur / energy_mwh).round(6))
        if is_planned:
            return np.asarray(np.minimum(cents, forecast_cents - 100 * BLOCK_MARGIN_EUR_MWH) / 100)
        return np.asarray(np.maximum(cents, forecast_cents + 1) / 100)
