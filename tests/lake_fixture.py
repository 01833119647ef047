import pytest

from bidtree.store.frames import arrow_schema
from bidtree.store.lake import Lake
from bidtree.store.parquet import write_parquet
from bidtree.store.tables import TABLES


@pytest.fixture
def lake(tmp_path):
    """Without a warehouse, which takes longer to build than most of these tests take to run."""
    lake = Lake(tmp_path / "lake")
    for table in TABLES.values():
        if table.kind == "input":
            write_parquet(lake.empty_path(table), arrow_schema(table).empty_table())
    return lake
