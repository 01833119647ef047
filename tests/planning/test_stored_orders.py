"""The table `orders` has the decision in force at each gate, and its views show each decision as it was made."""

import csv

import pytest

from bidtree.planning.replan import replan
from bidtree.publish.order_files import write_replan_file
from bidtree.store.warehouse import connect
from tests.toy import DAY, ON, hours, make_plant, put_calls, put_prices, restriction, solve_and_store, unit

PLANT = make_plant(unit(initial=ON, min_up_h=72))
TRIPPED = make_plant(unit(initial=ON, min_up_h=72), restrictions=[restriction(8, "trip")])


@pytest.fixture
def query(home):
    """The plan sells its least load, and offers the other 50 MW in each of three sessions."""
    solve_and_store(home.lake, PLANT, 30, [(0.5, 0), (0.5, 50)])
    put_prices(home.lake, 30)
    put_calls(home.lake, 0)
    with connect(home.lake) as connection:
        yield lambda text: connection.sql(text).fetchall()


OFFERS = "SELECT session, gate, version, max(quantity_mw) FROM orders WHERE market = 'MSD' GROUP BY ALL ORDER BY 1"


def test_a_replan_takes_over_the_sessions_from_its_own_on(home, query):
    assert query(OFFERS) == [(1, "MGP", 1, 50), (2, "MGP", 1, 50), (3, "MGP", 1, 50)]
    dam_orders = query("FROM orders WHERE market = 'MGP' ORDER BY order_id")
    replan(home.lake, PLANT, DAY, "MSD2")
    assert query(OFFERS) == [(1, "MGP", 1, 50), (2, "MSD2", 1, 50), (3, "MSD2", 1, 50)]
    replan(home.lake, TRIPPED, DAY, "MSD3")
    assert query(OFFERS) == [(1, "MGP", 1, 50), (2, "MSD2", 1, 50)]
    assert query("FROM orders WHERE market = 'MGP' ORDER BY order_id") == dam_orders
    assert query("SELECT count(*), count(DISTINCT order_id) FROM orders WHERE market = 'MGP'") == [(48, 48)]
    assert query("SELECT count(*), min(quantity_mw) FROM asm_offers") == [(24, 50)]
    assert [gate for (gate,) in query("SELECT gate FROM planned_positions ORDER BY period")] == hours(
        (0, "MGP"), (8, "MSD2"), (16, "MSD3")
    )


def test_a_second_replan_is_a_new_version_with_its_own_lineage_and_file(home, query):
    plan, first = solve_and_store(home.lake, PLANT, 30, [(0.5, 0), (0.5, 50)]), replan(home.lake, PLANT, DAY, "MSD2")
    second = replan(home.lake, TRIPPED, DAY, "MSD2")
    assert query("SELECT version, replan_version FROM replans") == [(2, 2)]
    offered = "SELECT replan_version, count(*), max(quantity_mw) FROM replan_offers{} GROUP BY 1 ORDER BY 1"
    assert (query(offered.format("")), query(offered.format("_versions"))) == ([(2, 16, 0)], [(1, 16, 50), (2, 16, 0)])
    sources = [{(row["source"], row["sha256"]) for row in each.rows("replan_lineage")} for each in (first, second)]
    assert {source for source, _ in sources[0] ^ sources[1]} == {"the restrictions"}
    assert {"the position", "the calls"} <= {source for source, _ in sources[0]}
    lines = list(csv.DictReader(write_replan_file(home, first, plan).read_text().splitlines()))
    assert [(line["period"], line["quantity_mw"]) for line in lines] == [(str(n), "50.0") for n in range(9, 25)]


def test_a_replan_on_a_plan_that_is_no_longer_in_force_gives_no_orders(home, query):
    replan(home.lake, PLANT, DAY, "MSD2")
    solve_and_store(home.lake, PLANT, 30, [(0.5, 0), (0.5, 50)])
    assert {(gate, version) for _, gate, version, _ in query(OFFERS)} == {("MGP", 2)}
