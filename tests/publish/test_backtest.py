from datetime import date, timedelta

import pandas as pd
import pytest

from bidtree.errors import MissingDataError
from bidtree.publish.stored_backtests import write_backtest
from bidtree.store.tables.settlement import POLICIES
from tests.browser import PHONE
from tests.publish.helpers import Page, assert_sound, drawn, toy_version
from tests.toy import inputs, make_plant, put_calls, put_prices

DAYS = [date(2023, 5, 30), date(2023, 5, 31), date(2023, 6, 1)]


def settle(lake, day, profits_eur, **labels):
    """One profit for each policy, or for the four that an earlier release settled."""
    policies = POLICIES[: len(profits_eur)]
    version = toy_version(lake, day=day)
    put_calls(lake, 0, day=day)
    put_prices(lake, 50, day=day)
    amounts = dict.fromkeys(lake.read_day("settlements", "toy", day).select_dtypes("number"), 0)
    rows = pd.DataFrame({**amounts, "policy": policies, "profit_eur": profits_eur, "version": version.number})
    plain = {"state_source": "plant_file", "hindsight": False, "note": None, "simulated": False}
    plain |= dict.fromkeys(
        ("simulated_calls", "simulated_prices", "calls_partly_known", "pv_imbalance_unpriced"), False
    )
    lake.put_day("toy", day, {"settlements": rows.assign(**plain | labels)})


def backtest(home, last=DAYS[-1]):
    return Page(write_backtest(home, make_plant(), DAYS[0], last))


def test_profit_stands_beside_the_other_policies(home, visit):
    by_day = [(100, 50, 120, 300, 1), (-30, 0, -10, 20, 2), (1000, 0, 990, 2000, 3)]
    for day, profits in zip(DAYS, by_day, strict=True):
        settle(home.lake, day, profits, note="<img src=x.png>")
    page = backtest(home)
    assert "1 070 EUR In 3 days. It expected 83 400." in page.text("plan")
    assert "50 EUR The plan earned 1 020 more." in page.text("dam_only")
    assert "1 100 EUR The plan earned 30 less." in page.text("mean_value")
    assert page.rows("months")[0] == ["May 2023", "2", "70", "50", "110", "3", "320"]
    assert ["Days with a loss", "1", "0", "1", "0", "0"] in page.rows("totals")
    assert page.rows("leads")[-1][:2] == ["Foresight of the whole period", "71 000"]  # 72 x 100 x 10, less a start
    assert page.trace("cumulative", "The plan")["y"] == [100, 70, 1070]
    assert page.notices.startswith("Past acceptances depended on the plant's own offers.")
    opened = drawn(visit, page.path, viewport=PHONE)
    assert_sound(opened)
    assert opened.page.locator("td", has_text="<img src=x.png>").count() == 1


@pytest.mark.long
def test_a_lead_is_told_from_chance_and_a_policy_that_a_day_lacks_is_left_out(home):
    days = [DAYS[0] + timedelta(count) for count in range(28)]
    for count, day in enumerate(days):
        settle(home.lake, day, (100, 90, 1000 if count == 9 else 60, 200, 0)[: 4 + bool(count)])
    page = backtest(home, days[-1])
    assert "The plan earned 280 more, which is beyond chance." in page.text("dam_only")
    assert "The plan earned 180 more, which may be chance." in page.text("mean_value")
    assert "single day" not in page.text("leads")


def test_what_weakens_the_result_is_said_first(home):
    # The lake's calls and prices are real, which does not make a result that was stored before them real.
    settle(
        home.lake, DAYS[0], (1, 1, 1, 1), simulated=True, hindsight=True, simulated_calls=True, simulated_prices=True
    )
    settle(home.lake, DAYS[2], (1, 1, 1, 1), simulated=True)
    toy_version(home.lake, day=DAYS[2], day_inputs=inputs(late=True))
    notices = backtest(home).notices
    assert "The calls are simulated on 1 of 2 days" in notices
    assert "The DAM prices are simulated on 1 of 2 days" in notices
    assert "Simulated inputs are behind the result on every day." in notices
    assert "may have known too much on 1 of 2 days" in notices
    assert "Late input: on 1 of 2 days" in notices
    assert "rest on a plan, a plant file or data that has changed since" in notices
    assert "Days left out: 1. They are not settled; the first is 31 May 2023." in notices


def test_a_range_with_no_settled_day_is_refused(home):
    with pytest.raises(MissingDataError, match="no day from 2023-05-30 to 2023-06-01 is settled"):
        backtest(home)
