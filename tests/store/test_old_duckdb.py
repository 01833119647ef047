"""BI tools embed DuckDB 1.x, so its first release must read what the current one does."""

import os
import pickle
import subprocess
import sys
import tarfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from bidtree.market.calendar import day_of
from bidtree.store import warehouse
from bidtree.store.frames import period_frame, to_arrow
from bidtree.store.home import open_home
from bidtree.store.parquet import write_parquet
from bidtree.store.tables import TABLES

# A tool may have no way to fetch extensions.
READER = """
import pickle, sys, duckdb
config = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
connection = duckdb.connect(sys.argv[1], read_only=True, config=config)
described = "SELECT table_name, column_index, column_name, data_type, comment FROM duckdb_columns() ORDER BY ALL"
columns, found = connection.execute(described).fetchall(), {}
for (name,) in connection.execute("SHOW TABLES").fetchall():
    rows = connection.execute(f"FROM {name}").fetchall()
    rows = [[round(value, 6) + 0 if type(value) is float else value for value in row] for row in rows]
    found[name] = [column for column in columns if column[0] == name], sorted(rows, key=repr)
pickle.dump((duckdb.__version__, found), sys.stdout.buffer)
"""
SAMPLES = {"VARCHAR": "x", "DOUBLE": 1.5, "INTEGER": 1, "BOOLEAN": False, "TIMESTAMP": datetime(2025, 1, 1, tzinfo=UTC)}
ORDER_KINDS = [{"side": "sell", "form": "step"}, {"side": "buy", "form": "step"}, {"side": "sell", "form": "block"}]


def read(python, path):
    done = subprocess.run([python, "-c", READER, path], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout)


@pytest.fixture(scope="module")
def old_python():
    if not (python := os.environ.get("BIDTREE_TEST_OLD_DUCKDB")):
        pytest.skip("BIDTREE_TEST_OLD_DUCKDB is not set")
    return python


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """The first release's home, with calls in both markets, and rows in every table for the days around tomorrow."""
    root = tmp_path_factory.mktemp("release")
    with tarfile.open(Path(__file__).parents[1] / "release" / "1" / "home.tar.xz") as archive:
        archive.extractall(root, filter="data")
    lake = (home := open_home(root / "home")).lake
    days = [day_of(datetime.now(UTC)) + timedelta(ahead) for ahead in range(3)]
    for table in TABLES.values():
        row = {column.name: SAMPLES.get(column.type, days[0]) for column in table.columns}
        on_dam = {"gate": "MGP", "market": "MGP", "session": 0} if table.kind == "decision" else {}
        kinds = ORDER_KINDS if table.name == "orders" else ORDER_KINDS[:1]
        samples = [row | on_dam | kind | {"day": day} for day in days for kind in kinds]
        rows = to_arrow(table, pd.DataFrame(samples)[list(row)])
        write_parquet(lake.root / lake.pattern(table).replace("*", "sample"), rows)
    source = {"unit": "UP_A", "origin": "gme", "simulated": False, "source_sha256": None}
    for market, minutes, price in (("MSD", 60, 100.0), ("MB", 15, 170.0)):
        calls = period_frame(date(2025, 10, 26), minutes)[2:9]
        calls = calls.assign(**source, source_file=market, market=market, accepted_mw=minutes, price_eur_mwh=price)
        lake.put("asm_accepted", calls)
    return home


def test_every_table_and_view_has_rows_to_compare(full):
    _, found = read(sys.executable, full.warehouse_path)
    assert [name for name, (_, rows) in found.items() if not rows] == []


@pytest.mark.parametrize("exported", [False, True], ids=["warehouse", "export"])
def test_an_old_release_reads_the_same_columns_comments_and_rows(old_python, full, tmp_path, exported):
    path = tmp_path / "sent.duckdb" if exported else full.warehouse_path
    if exported:
        warehouse.export(full.lake, path)
    (version, old), (_, current) = read(old_python, path), read(sys.executable, path)
    assert version.startswith("1.")
    assert set(old) == {relation.name for relation in warehouse.relations(full.lake)}
    assert [name for name in current if old[name] != current[name]] == []


def storage_version(path):
    with duckdb.connect(path, read_only=True) as connection:
        [(tags,)] = connection.sql("SELECT tags FROM duckdb_databases() WHERE path IS NOT NULL").fetchall()
    return tags["storage_version"]


def test_a_warehouse_in_a_later_storage_format_is_rebuilt(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(warehouse, "_STORAGE_VERSION", "latest")
        assert storage_version(open_home(tmp_path).warehouse_path) != "v1.0.0+"
    assert storage_version(open_home(tmp_path).warehouse_path) == "v1.0.0+"
