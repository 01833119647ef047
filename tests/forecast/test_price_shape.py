import numpy as np

from bidtree.forecast.price_shape import with_fitted_shape
from tests.inputs.helpers import DAY

EVENING = 40 * (np.arange(24) == 19)


def test_it_moves_a_flat_forecast_halfway_to_the_usual_shape_and_keeps_its_level():
    random = np.random.default_rng(0)
    history = EVENING + random.uniform(50, 150, (120, 1)) + random.normal(0, 1, (120, 24))
    history[[30, 31, 118]] = np.nan
    forecast = with_fitted_shape(np.full(24, 90.0), history, DAY)
    assert abs(forecast - (90 + (EVENING - EVENING.mean()) / 2)).max() < 2


def test_too_short_a_history_changes_nothing():
    assert with_fitted_shape(np.full(24, 90.0), 60.0 + np.tile(EVENING, (4, 1)), DAY).tolist() == [90] * 24
