"""Imports point one way only."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CORE = ["store", "sources", "features", "scenarios", "model", "solve", "settle", "report", "study", "api"]
LAYERS = ["bidtree", *(f"bidtree.{name}" for name in CORE), "resources", "assets", "pipelines"]


def layer(module):
    matches = [rank for rank, name in enumerate(LAYERS) if module == name or module.startswith(f"{name}.")]
    return max(matches, default=-1)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", ["bidtree", "resources", "assets"])
def test_no_module_imports_from_a_later_layer(package):
    paths = list((ROOT / package).rglob("*.py"))
    assert paths
    for path in paths:
        own = layer(".".join(path.relative_to(ROOT).with_suffix("").parts))
        assert [name for name in imports(path) if layer(name) > own] == [], path


def test_the_core_knows_nothing_of_dagster():
    users = [path for path in (ROOT / "bidtree").rglob("*.py") if any("dagster" in name for name in imports(path))]
    assert users == []
