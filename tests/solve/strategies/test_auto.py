"""The door to the methods, and the routes of `auto`."""

import subprocess
import sys

import numpy as np
import pytest

from bidtree.errors import InfeasibleError, InputError, SolveError
from bidtree.problem.check import check_plan
from bidtree.problem.day_problem import save_problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import mean_value_problem, path_problem, with_fixed_dam
from bidtree.solve import compiler, routes
from bidtree.solve.dp import limits
from bidtree.solve.hourly import hourly_problem
from bidtree.solve.methods import METHODS, solve
from bidtree.solve.milp.whole_tree import solve_milp
from bidtree.solve.strategies import auto, search_route
from tests.model import helpers
from tests.model.helpers import day, node, store, unit
from tests.seeded import on_seeds
from tests.solve.helpers import random_day, seeds, with_trade

PRICES = [30, 70, 45, 60]
FORK = [node([0, 0]), node([0, 0], 0, 0.6), node([40, 40], 0, 0.4)]


def perfect_information_eur(problem):
    tree = lay_out(problem)
    series = (tree.asm_cap_mw, tree.asm_price_eur_mwh, tree.pv_available_mw)
    paths = (path_problem(problem, *(values[slots] for values in series)) for slots in tree.scenario_slots())
    return tree.node_probability[tree.leaves] @ [solve(path).bound_eur for path in paths]


@on_seeds(300, 316, always=6)
def test_the_methods_keep_their_order(seed):
    problem = random_day(seed, sessions=2, ramps=seed % 4 == 0)
    problem = with_trade(problem, seed, cycles=seed % 3 == 0) if seed % 2 else problem
    if solve_milp(problem).infeasible:
        with pytest.raises(InfeasibleError):
            solve(problem)
        yield False
        return
    plan = solve(problem)
    slack_eur = 0.05 + 2e-5 * abs(plan.expected_profit_eur)
    assert check_plan(problem, plan) == []
    assert plan.expected_profit_eur <= min(plan.bound_eur, perfect_information_eur(problem)) + slack_eur
    assert solve(problem, "sequential").expected_profit_eur <= plan.expected_profit_eur + slack_eur
    try:
        mean_value = solve(with_fixed_dam(problem, solve(mean_value_problem(problem)).dispatch.dam_mw))
    except InfeasibleError:
        yield False  # the paper's "not computable"
        return
    assert mean_value.expected_profit_eur <= plan.expected_profit_eur + slack_eur
    yield True


@pytest.mark.parametrize(
    ("problem", "route", "why"),
    [
        (day(PRICES), "dp", "single path"),
        (with_fixed_dam(day(PRICES, nodes=FORK), [0, 50, 50, 50]), "dp", "is given"),
        (day(PRICES, nodes=FORK), "dp-search", "searched"),
        (day(PRICES, [], [store(initial_mwh=5)], FORK), "lp", "no units"),
        (day(PRICES, [], [store(max_cycles_per_day=0.5)], plant={"import_limit_mw": 10}), "lp", "no units"),
        (day(PRICES, stores=[store(max_cycles_per_day=0.5)]), "dp-lp", "single path"),
        (day(PRICES, [unit(ramp_up_mw_h=20, startup_limit_mw=30)]), "dp-lp", "single path"),
        (day(PRICES, stores=[store(), store("T")], nodes=FORK), "milp", "more than one store"),
        (day(PRICES, [unit(name) for name in "ABCDE"], nodes=FORK), "milp", "too many states"),
        (day(PRICES, nodes=FORK, risk={"cvar_weight": 0.5}), "milp", "CVaR"),
    ],
)
def test_the_plan_says_which_route_ran_and_why(problem, route, why):
    plan = solve(problem)
    assert (plan.method, plan.route) == ("auto", route)
    assert why in plan.details["why"]


def test_quarter_hours_with_binding_ramps_are_proposed_by_hours_and_dispatched_by_the_lp(monkeypatch):
    monkeypatch.setattr(routes, "_TINY_TREE_SLOTS", 0)
    slow = unit(ramp_up_mw_h=120, ramp_down_mw_h=120, startup_limit_mw=40, shutdown_limit_mw=40, min_up_h=1)
    nodes = [node([0] * 4), node([0] * 8, 0, 0.6), node([40] * 8, 0, 0.4)]
    problem = day([20] * 4 + [70] * 8, [slow], nodes=nodes, step_h=0.25)
    plan = solve(problem)
    assert plan.route == "dp-search-lp"
    assert plan.expected_profit_eur >= 0.9 * solve_milp(problem).bound_eur


def test_a_quarter_hour_day_whose_first_plan_is_nearly_optimal_is_refined_by_hours(monkeypatch):
    monkeypatch.setattr(routes, "SMALL_TREE_NODES", 0)
    monkeypatch.setattr(routes, "_TINY_TREE_SLOTS", 0)
    nodes = [node([0] * 4), node([0] * 4, 0, 0.998), node([40] * 4, 0, 0.002, price=200)]
    problem = day([70] * 4 + [39] * 4, nodes=nodes, step_h=0.25)
    monkeypatch.setattr(search_route, "_SMALL_GAP", 0.01)
    assert solve(problem).expected_profit_eur == pytest.approx(solve_milp(problem).bound_eur, abs=0.1)


@pytest.mark.parametrize("seed", seeds(800, 808, always=3))
def test_where_ramps_do_not_bind_quarter_hours_earn_no_less_than_hours_at_the_same_prices(monkeypatch, seed):
    monkeypatch.setattr(routes, "_TINY_TREE_SLOTS", 0)
    rng, switching = np.random.default_rng(seed), {"startup_limit_mw": 40, "shutdown_limit_mw": 40, "min_up_h": 2}
    nodes = [node([0] * 8), node([0] * 16, 0, 0.6), node([50] * 16, 0, 0.4)]
    units, market = [unit(**switching, start_cost_eur=900)], {"startup_credit_eur": 2000 * (seed % 4 < 2)}
    quarters = day(rng.uniform(10, 80, 24).round().tolist(), units, [store()][: seed % 2], nodes, market, step_h=0.25)
    assert solve(quarters).expected_profit_eur >= solve(hourly_problem(quarters)).expected_profit_eur - 0.01


@pytest.mark.long
def test_a_large_day_with_slow_ramps_needs_no_milp_and_gives_the_same_plan_each_time(monkeypatch):
    monkeypatch.setattr(routes, "SMALL_TREE_NODES", 0)
    monkeypatch.setattr(routes, "_TINY_TREE_SLOTS", 0)
    slow = {"ramp_up_mw_h": 25, "ramp_down_mw_h": 25, "startup_limit_mw": 30, "shutdown_limit_mw": 30, "min_up_h": 3}
    nodes = [node([cap] * 3, probability=0.5, pv=[0, 5, 9]) for cap in (80, 0)]
    nodes += [node([cap] * 3, parent, 0.5, pv=[4 * parent] * 3) for parent in range(6) for cap in (80, 0)]
    units, prices = [unit(name, **slow, start_cost_eur=800) for name in "AB"], [45, 30, 60, 70, 20, 35, 65, 80, 40]
    problem = day(prices, units, [store()], nodes, {"startup_credit_eur": 3000})
    first, second = solve(problem), solve(problem)
    assert (first.route, first.is_cut_short) == ("dp-search-lp", False)
    assert (first.expected_profit_eur, first.bound_eur) == (second.expected_profit_eur, second.bound_eur)
    assert first.expected_profit_eur >= 0.99 * solve_milp(problem).bound_eur


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_that_the_clock_cut_short_says_so(method):
    problem = helpers.random_day(3, sessions=4, branches=3)
    assert solve(problem, method, 0.01).is_cut_short
    assert not solve(day(PRICES, nodes=FORK), method, 60).is_cut_short


def test_a_search_that_was_cut_short_is_told_of_even_if_the_lp_beats_it(monkeypatch):
    def search_in_vain(best, *_):
        best.is_cut_short = True

    monkeypatch.setattr(auto, "run_search_route", search_in_vain)
    monkeypatch.setattr(routes, "_TINY_TREE_SLOTS", 0)
    plan = solve(badly_rounded_day())
    assert (plan.route, plan.is_cut_short) == ("lp", True)


def test_quarter_hours_that_are_too_many_for_the_programme_keep_the_hourly_commitments(monkeypatch):
    monkeypatch.setattr(routes, "_TINY_TREE_SLOTS", 0)
    monkeypatch.setattr(routes, "dp_too_large", lambda dp, *_: "too large" if dp.problem.step_h < 1 else None)
    nodes = [node([0] * 4), node([0] * 4, 0, 0.6), node([40] * 4, 0, 0.4)]
    problem = day([20] * 4 + [70, 30, 70, 70], [unit(ramp_up_mw_h=200)], nodes=nodes, step_h=0.25)
    plan = solve(problem)
    assert (plan.route, plan.is_cut_short) == ("dp-search-lp", False)
    assert plan.dispatch.dam_mw[4:].min() < plan.dispatch.dam_mw[4:].max()
    assert plan.expected_profit_eur <= solve_milp(problem).bound_eur + 0.01 <= plan.bound_eur + 0.02


def test_a_plant_with_two_stores_starts_from_the_plan_with_its_larger_one(monkeypatch):
    monkeypatch.setattr(routes, "SMALL_TREE_NODES", 0)
    large, said = store("large", capacity_mwh=40), []
    plan = solve(day(PRICES, stores=[store(), large], nodes=FORK), time_limit_s=60, progress=said.append)
    alone_eur = solve(day(PRICES, stores=[large], nodes=FORK)).expected_profit_eur
    assert f"the starting plan: expected profit {alone_eur:,.0f} EUR" in said
    assert plan.expected_profit_eur > alone_eur


@pytest.mark.parametrize("method", METHODS)
def test_every_method_agrees_on_a_plain_day(method):
    plan = solve(day(PRICES, nodes=FORK), method, 30, certify=True)
    assert plan.method == method
    assert plan.expected_profit_eur == pytest.approx(solve_milp(day(PRICES, nodes=FORK)).bound_eur, abs=0.1)


@pytest.mark.parametrize(("arguments", "message"), [(("fast",), "auto, extensive"), (("auto", 0), "positive")])
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(day(PRICES), *arguments)


def test_a_plan_that_fails_the_checker_is_never_returned(monkeypatch):
    other_days_plan = solve(day(PRICES))
    monkeypatch.setattr(auto, "solve_auto", lambda *_, **__: other_days_plan)
    with pytest.raises(SolveError, match="failed the checker"):
        solve(day(PRICES, plant={"export_limit_mw": 50}))


def test_a_time_limit_too_short_to_compile_in_takes_the_milp_route(monkeypatch):
    monkeypatch.setattr(compiler, "_loads", lambda group: False)
    monkeypatch.setattr(compiler, "_can_cache", lambda: False)
    plan = solve(day(PRICES, nodes=FORK), time_limit_s=5)
    assert plan.route == "milp"
    assert "compiles once" in plan.details["why"]


def test_no_solve_compiles_anything_but_the_declared_kernels():
    solve(day(PRICES, stores=[store()], nodes=FORK))
    for kernel, signature in (pair for group in compiler.GROUPS.values() for pair in group):
        assert kernel.signatures == [signature]


def test_the_exact_route_does_without_pyomo(tmp_path):
    save_problem(with_fixed_dam(day(PRICES, stores=[store()], nodes=FORK), [0, 50, 50, 50]), tmp_path / "day.json")
    script = (
        "import sys; from bidtree.api import load_problem, solve;"
        "print(solve(load_problem(sys.argv[1])).route, 'pyomo' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "day.json"], capture_output=True, text=True)
    assert done.stdout.split() == ["dp", "False"], done.stderr


def test_passes_that_would_outlast_the_time_limit_are_not_started(monkeypatch):
    monkeypatch.setattr(limits, "_VALUES_PER_S", 3.0)
    problem = day(PRICES, nodes=FORK)
    assert "time limit is too short" in solve(problem, time_limit_s=5).details["why"]
    assert solve(problem).route == "dp-search"


def badly_rounded_day():
    """The LP sells the battery's last 4 MWh, which is under the least bid, and cannot then mend the other hours."""
    problem = day([70, 60, 0, 0], [], [store(capacity_mwh=14, initial_mwh=14)], FORK, {"min_bid_mw": 5})
    nodes = tuple(each.model_copy(update={"asm_price_eur_mwh": (1, 1)}) for each in problem.nodes)
    return problem.model_copy(update={"nodes": nodes})


def test_an_lp_that_rounds_badly_is_followed_by_the_search():
    plan = solve(badly_rounded_day())
    assert plan.route != "lp"
    assert plan.dispatch.dam_mw == pytest.approx([9, 5, 0, 0], abs=1e-4)
