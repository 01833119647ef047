import numpy as np
import pytest

from bidtree.model.solution import binaries_of
from bidtree.model.stencil import stencil_for
from bidtree.problem.check import replay
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import with_fixed_dam, without_calls
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.methods import solve
from bidtree.solve.milp import polish
from bidtree.solve.milp.highs import solve_program
from bidtree.solve.milp.polish import best_without_units, polished, within_ramps_mw
from bidtree.solve.milp.whole_tree import solve_milp
from tests.model import helpers
from tests.model.helpers import day, node, optimum, running, store, unit
from tests.seeded import on_seeds
from tests.solve.helpers import random_day, real_day, with_safe_profile, with_trade


@on_seeds(700, 740, always=6)
def test_the_lp_gives_the_models_optimum_for_the_commitments_of_that_optimum(seed):
    risk = {"risk": {"cvar_weight": 0.5, "tail_share": 0.3}} if seed % 4 == 0 else {}
    several_stores = with_trade(helpers.random_day(seed, sessions=2), seed, cycles=True)
    for problem in (real_day(seed, sessions=2, **risk), with_safe_profile(real_day(seed, **risk)), several_stores):
        if best := solve_milp(problem, gap=1e-9).dispatch:
            own, models = (Incumbent(problem).offer(each, "") for each in (polished(problem, best, Deadline()), best))
            assert own == pytest.approx(models, abs=0.05, rel=1e-5)
        yield best is not None


@on_seeds(740, 750)
def test_the_lp_is_no_worse_than_the_model_with_the_binaries_of_a_poor_plan(seed):
    problem = real_day(seed, sessions=2)
    if poor := solve_milp(without_calls(with_safe_profile(problem))).dispatch:
        stencil = stencil_for(problem)
        binaries = binaries_of(stencil, problem, poor)
        fixed = {int(column): binaries[column] for column in np.flatnonzero(~np.isnan(binaries))}
        models_eur = solve_program(stencil.program(lay_out(problem)).fixing(fixed).relaxed(), Deadline()).bound
        assert Incumbent(problem).offer(polished(problem, poor, Deadline()), "") >= models_eur - 0.05
    else:
        assert solve_milp(without_calls(with_safe_profile(problem))).infeasible
    yield poor is not None


def test_it_keeps_commitments_and_frees_quantities():
    problem = day([60, 60, 30, 60], [unit(initial=running(50))], nodes=[node([0, 30, 0, 0])])
    for fixed_mw, polished_mw in [([20, 20, 20, 0], [100, 70, 10, 0]), ([0, 20, 0, 20], [0, 70, 0, 100])]:
        dispatch = optimum(with_fixed_dam(without_calls(problem), fixed_mw))[0]
        found = polished(problem, dispatch, Deadline())
        assert (found.dam_mw.tolist(), found.asm_mw.tolist()) == (polished_mw, [0, 30, 0, 0])
    assert polished(day([60] * 4, heat_demand_mw=[5] * 4), dispatch, Deadline()) is None


@pytest.mark.parametrize("boxed_groups", [0, 10**6])
def test_with_like_slots_tied_it_reaches_the_same_quantities(monkeypatch, boxed_groups):
    nodes = [node([cap] * 2, probability=0.5) for cap in (30, 0)]
    nodes += [node([cap] * 2, parent, 0.5) for parent in range(6) for cap in (30, 0)]
    problem = day([45, 70, 50, 65, 30, 60], [unit(initial=running(50))], [store()], nodes)
    start = solve(with_fixed_dam(problem, [20] * 6)).dispatch
    untied_eur = replay(problem, polished(problem, start, Deadline())).expected_profit_eur
    monkeypatch.setattr(polish, "_UNTIED_SLOTS", 0)
    monkeypatch.setattr(polish, "_BOXED_GROUPS", boxed_groups)
    assert len(set(polish._groups(problem, start, replay(problem, start)))) < len(start.asm_mw)
    tied = replay(problem, polished(problem, start, Deadline()))
    assert tied.faults == []
    assert tied.expected_profit_eur == pytest.approx(untied_eur, abs=0.01)
    assert untied_eur > replay(problem, start).expected_profit_eur + 100


def test_a_profile_is_smoothed_no_more_than_the_ramps_need():
    steep = optimum(with_fixed_dam(day([50] * 4), [50, 50, 100, 100]))[0]
    slow = day([50] * 4, [unit(ramp_up_mw_h=40, initial=running(10))])
    assert within_ramps_mw(slow, steep, Deadline()) @ [1, -1, 1, 1] == pytest.approx(50 - 50 + 90 + 100)


def test_of_equal_plans_it_takes_the_one_whose_heat_forces_least_power():
    # At full load heat costs the same whoever makes it and when, but above 30 MW it raises a unit's least load.
    corners = helpers.points((100, 50, 0), (100, 44, 30), (200, 90, 50), (200, 100, 0))
    units = [unit(name, operating_points=corners, initial=running(100)) for name in "AB"]
    tank = store(carrier="heat", capacity_mwh=60, charge_mw=60, discharge_mw=60)
    problem = day([90] * 4, units, [tank], heat_demand_mw=[40, 50, 70, 80])
    best, accounts = optimum(problem)
    found = polished(problem, best, Deadline())
    assert found.heat_mw == pytest.approx(np.full((2, 4), 30))
    assert replay(problem, found).expected_profit_eur == pytest.approx(accounts.expected_profit_eur, abs=1e-3)


@on_seeds(760, 790, always=12)
def test_without_units_the_rounded_lp_is_valid_and_its_bound_holds(seed):
    problem = with_trade(random_day(seed, sessions=2), seed, cycles=seed % 2)
    plant = problem.plant.model_copy(update={"units": ()})
    problem = problem.model_copy(update={"plant": plant, "unit_limits": {}, "heat_demand_mw": None})
    problem = with_safe_profile(problem) if seed % 3 == 0 else problem
    dispatch, bound_eur = best_without_units(problem, Deadline())
    assert bound_eur >= solve_milp(problem, gap=1e-9).bound_eur - 1e-3
    assert dispatch is None or replay(problem, dispatch).faults == []
    yield dispatch is not None
