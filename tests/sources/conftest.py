import shutil

import pytest

from bidtree.store.home import Home, open_home


@pytest.fixture(scope="session")
def empty_home(tmp_path_factory):
    return open_home(tmp_path_factory.mktemp("empty"))


@pytest.fixture
def home(empty_home, tmp_path):
    """A copy, which is much quicker to make than a new home's warehouse."""
    shutil.copytree(empty_home.root, tmp_path / "home", ignore=shutil.ignore_patterns("*.duckdb"))
    return Home(tmp_path / "home")
