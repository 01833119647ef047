"""The examples `battery` and `solar`, as a user runs them."""

import re

import pytest

from bidtree.store.home import open_home
from tests.inputs.helpers import DAY, ago, put_prices
from tests.pipelines.helpers import bidtree, rows
from tests.publish.helpers import Page, words


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "shown", "route"),
    [("battery", ("cycles", "spread"), "dp"), pytest.param("solar", ("curtailed",), "lp", marks=pytest.mark.long)],
)
def test_it_earns_on_dam_prices_alone_and_its_pages_say_nothing_of_fuel(tmp_path, example, shown, route):
    bidtree(tmp_path, "init", "--plant", "mine", "--like", example)
    put_prices((home := open_home(tmp_path)).lake, ago(40), DAY)
    if example == "solar":
        bidtree(tmp_path, "simulate", "pv", "--plant", "mine", "--from", ago(40), "--to", DAY)
    printed = bidtree(tmp_path, "backtest", "--plant", "mine", "--from", DAY, "--to", DAY, "--reports").stdout
    ((share, used),) = rows(home, "SELECT foresight_share, route FROM backtests, plans WHERE policy = 'plan'")
    assert (share > 0.7, used) == (True, route)
    assert "starts" not in printed
    for page in map(Page, (home.report_path("mine", DAY), *home.reports.glob("mine/backtest-*"))):
        assert all(page.text(name) for name in (*shown, "imbalance"))
        assert ("charge" in page.figures) == (example == "battery")
        assert not re.findall(r"(?i)fuel|\bstart|carbon|\bCOE\b", words(page.root.find(".//main").text_content()))
