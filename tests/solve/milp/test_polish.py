import pytest

from bidtree.problem.check import replay
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import with_fixed_dam, without_calls
from bidtree.solve.deadline import Deadline
from bidtree.solve.methods import solve
from bidtree.solve.milp import polish as polishing
from bidtree.solve.milp.polish import Polisher
from tests.model.helpers import day, node, optimum, running, store, unit


def polish(problem, *arguments, **options):
    return Polisher(problem).polish(*arguments, **options)


def test_polish_keeps_commitments_and_frees_quantities():
    problem = day([60, 60, 30, 60], [unit(initial=running(50))], nodes=[node([0, 30, 0, 0])])
    for fixed_mw, polished_mw in [([20, 20, 20, 0], [100, 100, 10, 0]), ([0, 20, 0, 20], [0, 100, 0, 100])]:
        dispatch = optimum(with_fixed_dam(without_calls(problem), fixed_mw))[0]
        assert polish(problem, dispatch, Deadline()).dam_mw.tolist() == polished_mw
    assert polish(problem, dispatch, Deadline(), free_sales=True).asm_mw.tolist() == [0, 30, 0, 0]
    assert polish(day([60] * 4, [unit(min_up_h=2)]), dispatch, Deadline()) is None


@pytest.mark.parametrize("simplex_rows", [0, 10**6])
def test_polish_with_like_slots_tied_reaches_the_same_quantities(monkeypatch, simplex_rows):
    nodes = [node([cap] * 2, probability=0.5) for cap in (30, 0)]
    nodes += [node([cap] * 2, parent, 0.5) for parent in range(6) for cap in (30, 0)]
    problem = day([45, 70, 50, 65, 30, 60], [unit(initial=running(50))], [store()], nodes)
    start = solve(with_fixed_dam(problem, [20] * 6)).dispatch
    untied_eur = replay(problem, polish(problem, start, Deadline(), free_sales=True)).expected_profit_eur
    monkeypatch.setattr(polishing, "_UNTIED_SLOTS", 0)
    monkeypatch.setattr(polishing, "_SIMPLEX_ROWS", simplex_rows)
    assert len(set(polishing._groups(problem, lay_out(problem), start))) < len(start.asm_mw)
    tied = replay(problem, polish(problem, start, Deadline(), free_sales=True))
    assert tied.faults == []
    assert tied.expected_profit_eur == pytest.approx(untied_eur, abs=0.01)
    assert untied_eur > replay(problem, start).expected_profit_eur + 100
