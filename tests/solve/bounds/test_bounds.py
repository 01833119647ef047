import pytest

from bidtree.problem.plan import Plan
from bidtree.problem.subproblems import without_calls
from bidtree.solve.bounds.certify import certified_bound_eur
from bidtree.solve.bounds.quick import quick_bound_eur
from tests.model.helpers import day, node, optimum, random_day, relaxed_optimum_eur


@pytest.mark.parametrize("seed", range(8))
def test_the_quick_bound_lies_above_the_whole_lp_even_with_no_time(seed):
    problem = random_day(seed, branches=3)
    relaxed_eur = relaxed_optimum_eur(problem)
    assert relaxed_eur - 0.1 <= quick_bound_eur(problem) < float("inf")
    assert relaxed_eur - 0.1 <= quick_bound_eur(problem, 0) < float("inf")


def test_the_quick_bound_is_exact_where_like_nodes_have_like_futures_and_units_are_free():
    nodes = [node([cap] * 2, probability=0.5) for cap in (60, 0)]
    nodes += [node([cap] * 2, parent, 0.5) for parent in (0, 1) for cap in (60, 0)]
    assert quick_bound_eur(day([60] * 4, nodes=nodes)) == pytest.approx(4 * (40 * 20 + 0.5 * 60 * 60))


@pytest.mark.parametrize("seed", range(6))
def test_a_certified_bound_closes_on_the_optimum_from_above_however_poor_the_plan(seed):
    problem = random_day(seed, sessions=2)
    best_eur, (idle, result) = optimum(problem)[1].expected_profit_eur, optimum(without_calls(problem))
    bound_eur = certified_bound_eur(problem, Plan(idle, result.expected_profit_eur, 1e6, "test", "test"), 120)
    assert best_eur - 0.01 <= bound_eur <= best_eur + 1e-3 * abs(best_eur) + 0.2
