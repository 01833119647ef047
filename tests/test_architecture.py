"""The shape of the code: imports point one way, tests mirror the source, and each rule holds in all its three homes."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

from bidtree.problem import rules
from bidtree.problem.check import replay
from bidtree.solve.deadline import Deadline
from bidtree.solve.dp.dp_problem import prepare
from bidtree.solve.dp.exact import best_dispatch
from bidtree.solve.milp.polish import polished
from bidtree.solve.milp.whole_tree import solve_milp
from tests.binding_rules import CASES

ROOT = Path(__file__).parents[1]
CORE = """errors util market plant problem store sources simulate inputs forecast scenarios model solve
    solve.deadline solve.hourly solve.gaps solve.incumbent solve.dp solve.milp solve.search solve.compiler solve.warm_up
    solve.routes solve.look_ahead solve.foresight
    solve.bounds solve.strategies solve.methods solve.position_worths
    trading operation planning backtest month_end publish explain desk paper api"""
LAYERS = [*(f"bidtree.{name}" for name in CORE.split()), "resources", "assets", "pipelines"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("bidtree", "resources", "assets", "pipelines")
    for path in (ROOT / package).rglob("*.py")
}
RULE_HOMES = {
    "model": ["bidtree.model"],
    "programme": ["bidtree.solve.dp", "bidtree.solve.routes"],
    "checker": ["bidtree.problem.rules", "bidtree.problem.walk", "bidtree.problem.check", "bidtree.problem.schedules"],
}
UNIT_KEYS = (
    "ramp_(up|down)_mw_h|(startup|shutdown)_limit_mw|min_(up|down)_h|start_cost_eur|om_cost_eur_mwh|starts_after"
)


def within(module, packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def layer(module):
    return max((rank for rank, name in enumerate(LAYERS) if within(module, [name])), default=-1)


def nodes(module):
    return ast.walk(ast.parse(MODULES[module].read_text()))


def imports(module):
    """Also those inside functions."""
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def test_every_module_has_a_layer_and_imports_from_no_later_one():
    assert [module for module in MODULES if layer(module) < 0] == ["bidtree"]
    assert [(module, name) for module in MODULES for name in imports(module) if layer(name) > layer(module)] == []


def test_no_imports_form_a_circle():
    graph = {module: MODULES.keys() & set(imports(module)) for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)  # a circle raises, and is named


def test_the_core_knows_nothing_of_dagster():
    core = [module for module in MODULES if within(module, ["bidtree"])]
    assert [module for module in core if any("dagster" in name for name in imports(module))] == []


def test_each_folder_of_tests_is_named_after_a_package():
    folders = {".".join(path.parent.relative_to(ROOT / "tests").parts) for path in ROOT.glob("tests/*/**/test_*.py")}
    assert {folder for folder in folders if not MODULES.keys() & {folder, f"bidtree.{folder}"}} == {"release"}


def test_each_rule_of_the_checker_has_a_day_on_which_it_binds():
    checked = (*rules.PLANT_RULES, *rules.UNIT_RULES, *rules.STORE_RULES, rules.startup_credit)
    assert sorted(CASES) == sorted(rule.__name__ for rule in checked)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"startup_credit", "store_direction"}))
def test_that_rule_refuses_the_best_plan_of_the_day_without_it(name, monkeypatch):
    bound, free = CASES[name]
    dispatch = solve_milp(free, gap=1e-9).dispatch
    with_the_rule = replay(bound, dispatch).faults
    for group in ("PLANT_RULES", "UNIT_RULES", "STORE_RULES"):
        monkeypatch.setattr(rules, group, [rule for rule in getattr(rules, group) if rule.__name__ != name])
    assert set(with_the_rule) > set(replay(bound, dispatch).faults)


@pytest.mark.parametrize("name", sorted(CASES))
def test_the_model_and_the_programme_keep_that_rule_and_lose_alike_by_it(name):
    bound, free = CASES[name]
    by_model, fixed_mw = solve_milp(bound, gap=1e-9), bound.market.fixed_dam_mw
    by_programme = best_dispatch(prepare(bound), fixed_mw and np.array(fixed_mw))
    if bound.has_lp_rules:  # the programme leaves these to the LP
        by_programme = polished(bound, by_programme, Deadline())
    for dispatch in (by_model.dispatch, by_programme):
        played = replay(bound, dispatch)
        assert (played.faults, played.worth_eur) == ([], pytest.approx(by_model.bound_eur, abs=0.02))
    assert by_model.bound_eur < solve_milp(free, gap=1e-9).bound_eur - 1


def test_the_rest_of_the_code_asks_the_unit():
    allowed = [
        "bidtree.plant.unit",
        "bidtree.plant.equipment",
        *(name for home in RULE_HOMES.values() for name in home),
    ]
    read = [
        (module, node.attr)
        for module in MODULES
        for node in nodes(module)
        if isinstance(node, ast.Attribute) and re.fullmatch(UNIT_KEYS, node.attr) and not within(module, allowed)
    ]
    assert read == []
