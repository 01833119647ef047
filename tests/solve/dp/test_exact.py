"""Where the dynamic programme claims the optimum, the MILP agrees."""

import numpy as np
import pytest

from bidtree.errors import InfeasibleError
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Held
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import with_fixed_dam, with_market
from bidtree.solve.dp import passes
from bidtree.solve.dp.dp_problem import prepare
from bidtree.solve.dp.exact import best_dispatch
from bidtree.solve.dp.merged_tree import merge_similar
from bidtree.solve.methods import solve
from bidtree.solve.milp.whole_tree import solve_milp
from tests.model.helpers import day, node, running, store, unit
from tests.seeded import on_seeds
from tests.solve.helpers import (
    random_day,
    real_day,
    with_later_values,
    with_safe_profile,
    with_start_sequences,
    with_trade,
)


def assert_as_milp(problem, dam_mw):
    """Returns whether the problem has a plan."""
    outcome, dispatch = solve_milp(problem, gap=1e-9), best_dispatch(prepare(problem), dam_mw)
    assert (dispatch is None) == outcome.infeasible
    if dispatch is not None:
        result = replay(problem, dispatch)
        assert result.faults == []
        assert result.worth_eur == pytest.approx(outcome.bound_eur, abs=0.02, rel=1e-6)
    return dispatch is not None


@on_seeds(0, 40)
def test_a_single_path_is_solved_exactly(seed):
    yield assert_as_milp(random_day(seed, branches=1, sessions=4), None)


@on_seeds(100, 130)
def test_a_tree_with_a_given_profile_is_solved_exactly(seed):
    problem = random_day(seed)
    path = best_dispatch(prepare(random_day(seed, branches=1)), None)  # the same plant, so often deliverable
    dam_mw = np.zeros(problem.step_count) if path is None or seed % 3 == 0 else path.dam_mw.round(5)
    yield assert_as_milp(with_fixed_dam(problem, dam_mw), dam_mw)


@on_seeds(200, 240)
def test_end_and_curve_values_count_alike_on_a_path_and_on_a_tree(seed):
    path = with_later_values(random_day(seed, branches=1, sessions=1 + seed % 3), seed)
    yield assert_as_milp(path, None)
    best = best_dispatch(prepare(path), None)
    dam_mw = np.zeros(path.step_count) if best is None else best.dam_mw.round(5)
    yield assert_as_milp(
        with_fixed_dam(with_later_values(random_day(seed, sessions=1 + seed % 3), seed), dam_mw), dam_mw
    )


@on_seeds(300, 330)
def test_purchases_and_pv_imbalance_count_alike_on_a_path_and_on_a_tree(seed):
    path = with_trade(random_day(seed, branches=1, sessions=1 + seed % 3), seed)
    yield assert_as_milp(path, None)
    tree = with_safe_profile(with_trade(random_day(seed, sessions=1 + seed % 3), seed))
    yield assert_as_milp(tree, np.array(tree.market.fixed_dam_mw))


@on_seeds(400, 430, always=15)
def test_the_cost_of_leaving_a_held_position_counts_alike(seed):
    path = random_day(seed, branches=1, sessions=1 + seed % 3)
    path, draw = with_trade(path, seed) if seed % 2 else path, np.random.default_rng(seed)
    position_mw = draw.uniform(-path.plant.import_limit_mw, path.plant.export_limit_mw, path.step_count).round(1)
    costs_eur_mwh = draw.choice([0.0, 2.0, 15.0], path.step_count)
    held = Held(position_mw=position_mw.tolist(), change_cost_eur_mwh=costs_eur_mwh.tolist())
    yield assert_as_milp(with_market(path, held=held), None)


@on_seeds(500, 530, always=10)
def test_start_types_count_alike_beside_purchases_and_end_values(seed):
    yield assert_as_milp(real_day(seed, ramps=False, branches=1, sessions=4), None)
    tree = with_safe_profile(real_day(seed, ramps=False))
    yield assert_as_milp(tree, np.array(tree.market.fixed_dam_mw))


@on_seeds(600, 640, always=15)
def test_trajectories_and_notice_count_alike_on_a_path_and_on_a_tree(seed):
    yield assert_as_milp(with_start_sequences(real_day(seed, ramps=False, branches=1, sessions=5), seed), None)
    tree = with_safe_profile(with_start_sequences(real_day(seed, ramps=False), seed))
    yield assert_as_milp(tree, np.array(tree.market.fixed_dam_mw))


def test_a_pass_that_runs_out_of_room_takes_more(monkeypatch):
    monkeypatch.setattr(passes, "_PIECES_PER_FUNCTION", 1)
    assert assert_as_milp(day([30, 70, 45, 60], [unit(start_cost_eur=500)], [store(charge_mw=3, discharge_mw=4)]), None)


def test_a_unit_held_at_its_shutdown_limit_may_stop_or_run_on():
    nodes = [node([100]), node([100], 0, 0.5), node([0], 0, 0.5)]
    problem = with_fixed_dam(day([0, 0], [unit(shutdown_limit_mw=30)], nodes=nodes), [0, 0])
    plan = solve(problem)
    assert plan.dispatch.power_mw[0] == pytest.approx([30, 100, 0])
    assert (plan.route, plan.details["optimal"]) == ("dp", True)
    assert plan.bound_eur - plan.expected_profit_eur < 0.1


@pytest.mark.parametrize("key", [{}, {"one_way_stores": False}, {"one_way_stores": True}])
def test_a_full_lossy_battery_cannot_burn_a_surplus_whatever_the_file_says(key):
    must_stay = unit(min_up_h=4, initial=running(10, hours=1))
    battery = store(initial_mwh=10, charge_efficiency=0.8)
    with pytest.raises(InfeasibleError, match="2 MW over"):
        solve(with_fixed_dam(day([50], [must_stay], [battery], **key), [8]))


def test_an_undeliverable_position_is_named_or_paid_for():
    problem = with_fixed_dam(day([50, 50]), [100, 130])
    with pytest.raises(InfeasibleError, match="period 2, node 0, the power balance is 30 MW short"):
        solve(problem)
    plan = solve(with_market(problem, shortfall_penalty_eur_mwh=500))
    assert plan.dispatch.shortfall_mw == pytest.approx([0, 30])
    assert plan.expected_profit_eur == pytest.approx(230 * 50 - 200 * 40 - 30 * 500)


def test_equal_subtrees_are_valued_once():
    nodes = [node([0], None, 0.5), node([20], None, 0.5)]
    nodes += [node([cap], parent, 0.5) for parent in (0, 1) for cap in (0, 20)]
    assert len(prepare(day([50, 50], nodes=nodes)).graph.data) == 4


@pytest.mark.parametrize("seed", range(4))
def test_thinning_keeps_each_steps_expected_data(seed):
    problem = random_day(seed, branches=4)
    tree = lay_out(problem)
    graph = merge_similar(tree, 3)
    links, reach = graph.links, np.zeros(len(graph.data) + 1)
    reach[-1] = 1
    for cell in [len(graph.data), *range(len(graph.data))]:
        own = slice(links.first[cell], links.first[cell + 1])
        reach[links.child[own]] += reach[cell] * links.probability[own]
    assert np.diff(links.first_cell).max() <= 4
    expected = [tree.probability @ tree.asm_cap_mw, tree.probability @ tree.pv_available_mw]
    assert reach[:-1] @ graph.data[:, [0, 2]] == pytest.approx(expected, rel=1e-5)


def test_a_call_under_the_dam_price_is_served_beside_pv():
    """Rounding once gave the fixed DAM sale a falling piece of no length, behind which the call was lost."""
    assert_as_milp(with_fixed_dam(random_day(273, sessions=1), [90.0]), np.array([90.0]))
