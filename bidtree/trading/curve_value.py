"""What a unit that is on gains from uncertain prices, as its load follows them."""

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.trading.price_errors import mean_error_eur_mwh, price_level_eur_mwh
from bidtree.util.arrays import Floats

# A later day's prices are less certain than the operating day's, and a unit may yet stop if they fall. So the price
# errors are magnified, but only up to a share of the mean price: larger errors would keep a unit on at a loss.
_LATER_ERROR_FACTOR, _MOST_MAGNIFIED_SHARE = 3.0, 0.3


def later_errors_eur_mwh(problem: Problem, scenarios_eur_mwh: Floats) -> Floats:
    """Returns the price errors that give a later day its curve value, as (scenarios, periods)."""
    errors_eur_mwh = scenarios_eur_mwh.reshape(-1, problem.step_count) - np.array(problem.market.dam_price_eur_mwh)
    most_eur_mwh = _MOST_MAGNIFIED_SHARE * price_level_eur_mwh(problem)
    factor = np.clip(most_eur_mwh / mean_error_eur_mwh(problem, scenarios_eur_mwh), 1.0, _LATER_ERROR_FACTOR)
    return np.asarray(factor * errors_eur_mwh)


def with_curve_value(problem: Problem, scenarios_eur_mwh: Floats) -> Problem:
    """Adds the curve value. A period's best profit is convex in its price, so its mean exceeds that at the mean."""
    if not len(scenarios_eur_mwh):
        return problem
    tree, values = lay_out(problem), {}
    prices = np.vstack([problem.market.dam_price_eur_mwh, scenarios_eur_mwh])
    for unit in problem.plant.units:
        corners_mw, costs_eur = unit.cost_curve(problem.market.fuel_price_eur_mwh)
        most_mw = np.full(problem.step_count, (1 - problem.plant.reserve_share) * unit.max_power_mw)
        if limits := problem.unit_limits.get(unit.name):
            most_mw = np.minimum(most_mw, limits.max_power_mw)
        power_mw = np.minimum(corners_mw, np.maximum(most_mw, corners_mw[0])[:, None])  # (steps, corners)
        # The load above the least is offered at its cost and what it is expected to earn on the ASM.
        range_mw = max(corners_mw[-1] - corners_mw[0], 1e-6)
        margin_eur_mwh = (tree.asm_price_eur_mwh - (costs_eur[-1] - costs_eur[0]) / range_mw).clip(0)
        called_share = np.minimum(tree.asm_cap_mw / range_mw, 1)
        forgone_eur_mwh = np.bincount(tree.step, tree.probability * called_share * margin_eur_mwh)
        cost_eur = np.interp(power_mw, corners_mw, costs_eur) + forgone_eur_mwh[:, None] * power_mw.clip(corners_mw[0])
        at_forecast, *in_scenarios = (prices[:, :, None] * power_mw - cost_eur).max(axis=2)
        values[unit.name] = tuple(((np.mean(in_scenarios, axis=0) - at_forecast).round(2) + 0.0).tolist())
    return problem.model_copy(update={"curve_value_eur_h": values})
