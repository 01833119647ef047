from datetime import date

import duckdb
import pytest

from bidtree.store.frames import period_frame
from bidtree.store.home import open_home
from bidtree.store.warehouse import connect, relations

DAY = date(2025, 10, 26)


def put(home, price, minutes=60, simulated=False, zone="NORD", day=DAY):
    provenance = {"simulated": simulated, "source_file": "prices.xml", "source_sha256": None}
    home.lake.put("dam_prices", period_frame(day, minutes).assign(zone=zone, price_eur_mwh=price, **provenance))


def shown(home):
    """The same from Python and from SQL."""
    read = home.lake.read("dam_prices", DAY, DAY, zone="NORD")["price_eur_mwh"].tolist()
    with connect(home.lake) as connection:
        query = f"SELECT price_eur_mwh FROM dam_prices WHERE zone = 'NORD' AND day = '{DAY}' ORDER BY period"
        assert [price for (price,) in connection.sql(query).fetchall()] == read
    return read


def test_a_day_is_replaced_and_its_best_form_shown(home):
    put(home, 9.0, zone="x'; DROP TABLE plans; --")
    put(home, 8.0, day=date(2025, 10, 25))
    put(home, 1.0, minutes=15, simulated=True)
    assert shown(home) == [1.0] * 100
    put(home, 2.0)
    put(home, 3.0)
    assert shown(home) == [3.0] * 25
    put(home, 4.0, minutes=15)
    put(home, 5.0, minutes=15, simulated=True)
    assert shown(home) == [4.0] * 100
    assert len(home.lake.read("dam_prices", date(2025, 1, 1), DAY)) == 25 + 24 + 100


def test_a_frame_that_breaks_its_schema_is_not_stored(home):
    put(home, 1.0)
    with pytest.raises(ValueError, match="price_eur_mwh has 25 empty values"):
        put(home, float("nan"))
    assert shown(home) == [1.0] * 25


def test_the_warehouse_has_the_declared_columns_types_and_comments(home):
    with duckdb.connect(home.warehouse_path, read_only=True) as warehouse:
        views = dict(warehouse.sql("SELECT view_name, comment FROM duckdb_views() WHERE NOT internal").fetchall())
        query = (
            "SELECT column_name, data_type, comment FROM duckdb_columns() WHERE table_name = ? ORDER BY column_index"
        )
        for relation in relations(home.lake):
            assert views[relation.name] == relation.comment
            declared = [(column.name, column.type, column.comment) for column in relation.columns]
            assert warehouse.execute(query, [relation.name]).fetchall() == declared


def test_every_quantity_states_its_unit(home):
    units = {"_eur_mwh": "EUR/MWh", "_mwh": "MWh", "_mw": "MW", "_eur": "EUR", "_utc": "UTC"}
    for relation in relations(home.lake):
        for column in relation.columns:
            unit = next((unit for suffix, unit in units.items() if column.name.endswith(suffix)), "")
            assert column.comment
            assert unit in column.comment, (relation.name, column.name)


def test_the_warehouse_is_rebuilt_only_when_needed_and_an_analysts_tables_are_kept(home, tmp_path):
    with duckdb.connect(home.warehouse_path) as warehouse:
        warehouse.execute("CREATE TABLE mine AS SELECT 42")
    open_home()
    assert list(home.root.glob("warehouse.until-*")) == []
    moved = open_home(home.root.rename(tmp_path / "moved"))
    (kept,) = moved.root.glob("warehouse.until-*")
    with duckdb.connect(kept) as warehouse:
        assert warehouse.sql("FROM mine").fetchall() == [(42,)]
