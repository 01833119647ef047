from types import SimpleNamespace

import pytest

from bidtree.operation.accounts import economics, scenario_economics
from tests.toy import dispatch_of, make_plant, make_problem


def expected(problem, dispatch):
    return SimpleNamespace(**economics(scenario_economics(problem, dispatch), problem.risk.tail_share))


def test_economics_of_one_call_that_may_come():
    """A quarter of the time: 24 h at 50 MW for 100 EUR/MWh, at 40 EUR/MWh and one start, with a credit of 500."""
    plant = make_plant(market={"session_starts_h": [0], "startup_credit_eur": 500})
    problem = make_problem(plant, 30, [(0.75, 0), (0.25, 50)])
    dispatch = dispatch_of(problem, 0)
    result = expected(problem, dispatch)
    assert (result.dam_mwh, result.asm_mwh, result.asm_revenue_eur, result.credit_eur) == (0, 300, 30_000, 125)
    assert (result.opex_eur, result.profit_eur, result.tail_profit_eur) == (12_250, 17_875, 0)
    assert result.coe_min_eur_mwh == result.coe_mean_eur_mwh == pytest.approx(49_000 / 1200)


def test_a_losing_day_and_an_idle_one():
    problem = make_problem(make_plant(), 30)
    losing, idle = (expected(problem, dispatch_of(problem, mw)) for mw in (50, 0))
    assert (losing.worst_profit_eur, losing.loss_probability) == (-13_000, 1)
    assert (idle.coe_mean_eur_mwh, idle.loss_probability) == (None, 0)


def test_the_cost_of_electricity_does_not_depend_on_the_step():
    problem = make_problem(make_plant(market={"step_minutes": 15}), 60)
    assert expected(problem, dispatch_of(problem, 50)).coe_mean_eur_mwh == pytest.approx(49_000 / 1200)
