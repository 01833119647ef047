"""The figures of the paper's Table 5 that need none of its private data."""

import numpy as np
import pytest

from benchmarks.paper_cases import paper_plant
from tests.model.helpers import day, node, optimum, running

PRICES = [46.97] * 12 + [73.03] * 12  # the paper's minimum, and its mean of 60


def combined_cycle(gas_eur_mwh, caps, initial=None, **market):
    plant = paper_plant("ccgt").equipment.model_dump()
    units = [unit | ({"initial": initial} if initial else {}) for unit in plant.pop("units")]
    rules = {"fuel_price_eur_mwh": gas_eur_mwh, "startup_credit_eur": 65_160} | market
    dispatch, result = optimum(day(PRICES, units, nodes=[node(caps)], market=rules, plant=plant))
    opex_eur = (result.fuel_cost_eur + result.om_cost_eur + result.start_cost_eur).sum()
    return dispatch, result, opex_eur, opex_eur / dispatch.power_mw.sum()


def test_at_gas_22_the_combined_cycle_runs_flat_out():
    dispatch, result, opex_eur, coe = combined_cycle(22, [0] * 24, running(112.8))
    np.testing.assert_allclose(dispatch.dam_mw, 225.6)
    assert result.dam_revenue_eur.sum() == pytest.approx(324_864)
    assert opex_eur == pytest.approx(228_841, abs=2)
    assert coe == pytest.approx(42.27, abs=0.005)


def test_at_gas_30_one_start_for_four_hours_at_60_mw_is_the_highest_coe():
    dispatch, _, _, coe = combined_cycle(30, [0] * 8 + [60] * 4 + [0] * 12, fixed_dam_mw=[0] * 24)
    assert dispatch.power_mw.sum() == pytest.approx(240)
    assert coe == pytest.approx(141.39, abs=0.02)
