import pytest

from bidtree.store.lake import Lake
from tests.browser import browser, visit

__all__ = ["browser", "visit"]


@pytest.fixture
def lake(tmp_path):
    return Lake(tmp_path / "lake")
