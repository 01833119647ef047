"""How far the DAM's prices are expected to be from their forecast."""

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.util.arrays import Floats

# The mean error as a share of the price level: where there are no price scenarios, and at the least.
_DEFAULT_SHARE, _LEAST_SHARE = 0.1, 0.02
_LEAST_LEVEL_EUR_MWH = 10.0


def price_level_eur_mwh(problem: Problem) -> float:
    return max(float(np.abs(problem.market.dam_price_eur_mwh).mean()), _LEAST_LEVEL_EUR_MWH)


def least_error_eur_mwh(problem: Problem, scenarios_eur_mwh: Floats) -> float:
    return (_LEAST_SHARE if len(scenarios_eur_mwh) else _DEFAULT_SHARE) * price_level_eur_mwh(problem)


def mean_error_eur_mwh(problem: Problem, scenarios_eur_mwh: Floats) -> float:
    measured = np.abs(scenarios_eur_mwh - problem.market.dam_price_eur_mwh).mean() if len(scenarios_eur_mwh) else 0.0
    return max(float(measured), least_error_eur_mwh(problem, scenarios_eur_mwh))
