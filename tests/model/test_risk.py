from itertools import pairwise

import numpy as np
import pytest

from bidtree.problem.check import cvar_eur
from tests.model.helpers import day, node, optimum, random_day


def test_cvar_takes_part_of_the_scenario_on_the_edge():
    profits, probabilities = np.array([300.0, -100.0, 100.0]), np.array([0.7, 0.1, 0.2])
    assert cvar_eur(profits, probabilities, 0.05) == pytest.approx(-100)
    assert cvar_eur(profits, probabilities, 0.2) == pytest.approx(0)
    assert cvar_eur(profits, probabilities, 1) == pytest.approx(220)


@pytest.mark.parametrize(("weight", "dam_mw"), [(0, 40), (0.3, 40), (0.4, 100), (1, 100)])
def test_aversion_sells_ahead_what_neutrality_holds_for_a_call(weight, dam_mw):
    # A MW held back gains 10 EUR on average and loses 20 in the tail, so the choice turns at a weight of 1/3.
    nodes = [node([cap] * 4, probability=0.5) for cap in (60, 0)]
    dispatch, _ = optimum(day([60] * 4, nodes=nodes, risk={"cvar_weight": weight, "tail_share": 0.25}))
    assert dispatch.dam_mw == pytest.approx([dam_mw] * 4)


@pytest.mark.parametrize("seed", range(4))
def test_no_weight_is_neutral_and_more_weight_never_lowers_cvar(seed):
    results = [optimum(random_day(seed, 2, risk={"cvar_weight": w, "tail_share": 0.3}))[1] for w in (0, 0.3, 0.7, 1)]
    assert results[0].expected_profit_eur == pytest.approx(optimum(random_day(seed, 2))[1].expected_profit_eur)
    tails = [cvar_eur(result.scenario_profit_eur, result.scenario_probability, 0.3) for result in results]
    assert all(later >= earlier - 0.01 for earlier, later in pairwise(tails))
    assert all(b.expected_profit_eur <= a.expected_profit_eur + 0.01 for a, b in pairwise(results))
