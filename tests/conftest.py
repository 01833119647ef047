import os
from pathlib import Path

import pytest

from bidtree.util.process import tune_process

tune_process()


@pytest.fixture
def home(tmp_path, monkeypatch):
    from bidtree.store.home import open_home  # loads NumPy, which must come after the tuning

    monkeypatch.setenv("BIDTREE_HOME", str(tmp_path / "home"))
    return open_home()


def _reference_folder(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def market_data():
    """Real GME, Terna, PV and heat files, which may not be redistributed."""
    return _reference_folder("BIDTREE_MARKET_DATA")


@pytest.fixture(scope="session")
def reference_problems():
    """Problem files with their best known profits in best-known.csv."""
    return _reference_folder("BIDTREE_PROBLEMS")


@pytest.fixture(scope="session")
def todays_problems():
    """The same, with quarter-hours and slow ramps."""
    return _reference_folder("BIDTREE_PROBLEMS_TODAY")


def pytest_collection_modifyitems(items):
    """The pipeline's long tests go first, so that no worker is left to finish one alone."""
    items.sort(key=lambda item: item.path.parent.name != "pipelines")
