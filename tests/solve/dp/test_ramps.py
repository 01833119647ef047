"""With ramps the programme is a relaxation, and the LP makes a plan of its commitments."""

import numpy as np
import pytest

from bidtree.errors import InfeasibleError
from bidtree.problem.check import replay
from bidtree.problem.subproblems import with_fixed_dam
from bidtree.solve import routes
from bidtree.solve.dp.dp_problem import prepare
from bidtree.solve.dp.exact import EXACT_EUR, best_dispatch, best_with_worth
from bidtree.solve.dp.phases import Clock
from bidtree.solve.dp.steep_moves import steep_moves
from bidtree.solve.methods import solve
from bidtree.solve.milp.whole_tree import solve_milp
from tests.model.helpers import day, node, running, unit
from tests.seeded import on_seeds
from tests.solve.helpers import real_day, with_safe_profile

SLOW = {"ramp_up_mw_h": 30, "ramp_down_mw_h": 30, "startup_limit_mw": 20, "shutdown_limit_mw": 20}


def cases(seed):
    return real_day(seed, branches=1, sessions=4), with_safe_profile(real_day(seed))


def relaxed(problem, clock):
    fixed = problem.market.fixed_dam_mw
    return best_with_worth(prepare(problem, clock=clock), fixed and np.array(fixed), EXACT_EUR)


@on_seeds(600, 640, always=12)
def test_the_programme_loses_no_plan_and_a_valid_plan_of_it_is_the_optimum(seed):
    for problem in cases(seed):
        outcome, found = solve_milp(problem, gap=1e-9), relaxed(problem, Clock())
        yield not outcome.infeasible
        if outcome.infeasible:
            assert found is None or replay(problem, found[0]).faults
            continue
        played = replay(problem, found[0])
        assert played.worth_eur == pytest.approx(found[1], abs=0.02, rel=1e-6)
        assert [fault for fault in played.faults if "ramp limit" not in fault] == []
        assert found[1] >= outcome.bound_eur - 0.02
        assert played.faults or found[1] == pytest.approx(outcome.bound_eur, abs=0.02, rel=1e-6)
        assert relaxed(problem, Clock(2, 3, lenient=True))[1] >= outcome.bound_eur - 0.02
        if strict := relaxed(problem, Clock(2, 1)):
            assert [fault for fault in replay(problem, strict[0]).faults if "ramp limit" not in fault] == []


@on_seeds(640, 660, always=2)
def test_the_default_method_comes_near_the_milp_and_its_bound_holds(seed):
    for problem in (*cases(seed), real_day(seed, sessions=2)):
        outcome = solve_milp(problem, gap=1e-9)
        yield not outcome.infeasible
        if outcome.infeasible:
            with pytest.raises(InfeasibleError):
                solve(problem)
            continue
        plan = solve(problem)
        assert outcome.bound_eur - 0.1 - 6e-4 * abs(outcome.bound_eur) <= plan.worth_eur
        assert plan.worth_bound_eur >= outcome.bound_eur - 0.02


def test_a_unit_climbs_from_its_start_and_comes_down_for_its_stop_without_the_lp():
    plan = solve(day([90] * 7 + [-900], [unit(**SLOW)]))
    assert (plan.route, plan.dispatch.dam_mw.tolist()) == ("dp", [20, 50, 80, 100, 80, 50, 20, 0])


def test_a_unit_does_not_stop_if_the_other_could_not_take_over_from_it_in_time(monkeypatch):
    """B starts for a call and must run for one more hour. After that, A would have to rise from 60 to 100."""
    monkeypatch.setattr(routes, "SMALL_TREE_NODES", 0)
    monkeypatch.setattr(routes, "_TINY_TREE_SLOTS", 0)
    fixed = [{"fuel_mw": 90, "power_mw": 40}]
    units = [
        unit(ramp_up_mw_h=30, ramp_down_mw_h=30, initial=running(100)),
        unit("B", operating_points=fixed, min_up_h=2),
    ]
    nodes = [node([0]), node([40, 0, 0], 0, 0.5), node([0, 0, 0], 0, 0.5)]
    problem, dam_mw = day([50] * 4, units, nodes=nodes), np.full(4, 100.0)
    problem = with_fixed_dam(problem, dam_mw)
    assert "ramp limit" in replay(problem, best_dispatch(prepare(problem), dam_mw)).faults[0]
    split, charges = steep_moves(prepare(problem), dam_mw)
    assert best_with_worth(split, dam_mw, EXACT_EUR, charges)[0].on[1, 1:4].all()
    plan = solve(problem)
    assert (plan.route, plan.worth_eur) == ("dp-lp", pytest.approx(solve_milp(problem).bound_eur))
