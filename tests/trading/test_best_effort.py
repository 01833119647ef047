"""How a position is delivered when the plant cannot meet it exactly as planned."""

import pytest

from bidtree.problem.subproblems import with_fixed_dam
from bidtree.trading.best_effort import best_effort_dispatch
from tests.toy import BATTERY, ON, hours, make_plant, make_problem, unit


def delivered(stored_mwh, branches):
    """The first hour's sale needs all of the running unit's 100 MW, and 20 MWh from the battery."""
    units = unit(initial=ON), unit(name="U2", start_cost_eur=19_000)
    plant = make_plant(*units, stores=[BATTERY | {"initial_mwh": stored_mwh}])
    return best_effort_dispatch(with_fixed_dam(make_problem(plant, 60, branches), hours((0, 120), (1, 100))))


@pytest.mark.parametrize("branches", [[(1.0, 0)], [(0.5, 0), (0.5, 5)]])
def test_no_unit_is_started_for_a_few_kwh_that_the_battery_lacks(branches):
    dispatch = delivered(19.98, branches)
    assert not dispatch.on[1].any()
    assert dispatch.shortfall_mw[:2] == pytest.approx([0.02, 0], abs=1e-4)


def test_a_unit_is_started_for_a_real_shortfall_though_the_imbalance_would_cost_less():
    dispatch = delivered(10, [(1.0, 0)])
    assert dispatch.on[1, 0]
    assert not dispatch.shortfall_mw.any()
