import json
from dataclasses import asdict, replace

import pytest

from bidtree.paper.value_of_information import value_of_information
from bidtree.problem.subproblems import mean_value_problem
from bidtree.solve.strategies.extensive import solve_extensive
from tests.model.helpers import day, node, random_day, unit


def test_the_mean_path_weights_each_price_by_its_cap():
    nodes = [node([40], probability=0.5, price=100, pv=[10]), node([120], probability=0.25, price=200)]
    (mean,) = mean_value_problem(day([60], nodes=[*nodes, node([0], probability=0.25, price=0)])).nodes
    assert (mean.asm_cap_mw, mean.asm_price_eur_mwh, mean.pv_available_mw) == ((50,), (160,), (5,))


def ends(interval):
    return pytest.approx([interval.low, interval.high], abs=0.5)


def test_evpi_and_vss_of_a_day_worked_by_hand():
    # An hour earns 2,600 EUR with 60 MW held back, 2,300 with the mean call of 30, and 3,200 with foresight.
    problem = day([60] * 4, nodes=[node([cap] * 4, probability=0.5) for cap in (60, 0)])
    plan = solve_extensive(problem)
    value = value_of_information(problem, plan, 600)
    assert (ends(value.evpi_eur), ends(value.vss_eur)) == ([2400, 2400], [1200, 1200])
    assert json.loads(json.dumps(asdict(value)))["undeliverable_scenarios"] == []
    loose = value_of_information(problem, replace(plan, bound_eur=plan.bound_eur + 500), 600)
    assert (ends(loose.evpi_eur), ends(loose.vss_eur)) == ([1900, 2400], [1200, 1700])


def test_vss_is_not_computable_where_the_mean_pv_does_not_come():
    nodes = [node([0] * 4, probability=share, pv=[pv] * 4) for share, pv in ((0.6, 50), (0.1, 10), (0.3, 20))]
    problem = day([60] * 4, [unit(min_down_h=99)], nodes=nodes)
    value = value_of_information(problem, solve_extensive(problem), 600)
    assert (value.vss_eur, value.undeliverable_scenarios) == (None, (2, 3))
    assert value.undeliverable_probability == pytest.approx(0.4)
    assert "not computable" in str(value)
    assert "2 of 3 scenarios (2, 3), with a probability of 40.0%" in str(value)


@pytest.mark.parametrize("seed", range(4))
def test_less_time_only_widens_the_intervals(seed):
    problem = random_day(seed, sessions=2)
    plan = solve_extensive(problem)
    full, hurried = (value_of_information(problem, plan, limit_s) for limit_s in (600, 0))
    assert full.mean_value_eur is None or full.mean_value_eur.low <= plan.bound_eur + 0.01
    assert full.evpi_eur.high - full.evpi_eur.low < 1 + 1e-3 * abs(plan.bound_eur)
    assert hurried.evpi_eur.low - 0.1 <= full.evpi_eur.low <= full.evpi_eur.high <= hurried.evpi_eur.high + 0.1
