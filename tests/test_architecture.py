"""The shape of the code: imports point one way, tests mirror the source, and a rule has three homes."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from bidtree.problem import rules

ROOT = Path(__file__).parents[1]
CORE = """errors util market plant problem store sources simulate features scenarios model solve
    solve.deadline solve.hourly solve.gaps solve.incumbent solve.dp solve.milp solve.search solve.compiler solve.warm_up
    solve.routes solve.look_ahead solve.foresight
    solve.bounds solve.strategies solve.methods
    solve.value_of_information bids settle report explain desk study api"""
LAYERS = [*(f"bidtree.{name}" for name in CORE.split()), "resources", "assets", "pipelines"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("bidtree", "resources", "assets", "pipelines")
    for path in (ROOT / package).rglob("*.py")
}
RULE_HOMES = {
    "model": ["bidtree.model"],
    "programme": ["bidtree.solve.dp", "bidtree.solve.routes"],
    "checker": ["bidtree.problem.rules", "bidtree.problem.walk", "bidtree.problem.check"],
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


@pytest.mark.parametrize("home", ["model", "programme"])
def test_each_rule_of_the_checker_has_the_same_name_in_the(home):
    code = "".join(path.read_text() for module, path in MODULES.items() if within(module, RULE_HOMES[home]))
    checked = (*rules.PLANT_RULES, *rules.UNIT_RULES, *rules.STORE_RULES, rules.startup_credit)
    assert [rule.__name__ for rule in checked if not re.search(rf"def {rule.__name__}\(|`{rule.__name__}`", code)] == []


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
