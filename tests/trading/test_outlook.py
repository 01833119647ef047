"""What uncertain prices add to the worth of running at midnight. The unit costs 40 EUR/MWh, and a start 2,000."""

import numpy as np
import pytest

from bidtree.trading.curve_value import later_errors_eur_mwh
from tests.toy import ON, make_plant, make_problem, outlook_of, unit


def outlook(later_eur_mwh, error_eur_mwh):
    plant = make_plant(unit(start_cost_eur=2000, initial=ON))
    scenarios = [40 - error_eur_mwh, 40 + error_eur_mwh]
    return outlook_of(plant, make_problem(plant, 40), later=[later_eur_mwh], scenarios=scenarios)


def worth_of_running_eur(later_eur_mwh, error_eur_mwh):
    return outlook(later_eur_mwh, error_eur_mwh).valued().problem.end_value.units["U1"].on_eur[0]


def test_a_unit_near_its_cost_is_worth_keeping_on_if_prices_are_uncertain():
    assert worth_of_running_eur(39, error_eur_mwh=0) == 0 < worth_of_running_eur(39, error_eur_mwh=3)


def test_a_poor_forecast_does_not_keep_a_unit_on_for_a_day_far_under_its_cost():
    assert worth_of_running_eur(30, error_eur_mwh=12) == 0


@pytest.mark.parametrize(("own_eur_mwh", "later_eur_mwh"), [(2, 6), (4, 12), (8, 12), (20, 20)])
def test_later_errors_are_magnified_only_while_they_are_small_beside_the_price(own_eur_mwh, later_eur_mwh):
    day = outlook(40, own_eur_mwh)
    assert np.abs(later_errors_eur_mwh(day.problem, day.price_scenarios_eur_mwh)) == pytest.approx(later_eur_mwh)
