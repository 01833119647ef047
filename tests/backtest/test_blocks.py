"""Blocks in the stored orders, the bid files, the next day's state and the backtest."""

from datetime import date

import pandas as pd
import pytest
from openpyxl import load_workbook

from bidtree.desk.changes import changes
from bidtree.explain.storage import explanation
from bidtree.market.calendar import ONE_DAY
from bidtree.operation.opening_state import opening_state
from bidtree.publish.backtest import caveat_days
from bidtree.publish.bid_file_check import bid_file_faults
from bidtree.publish.bid_files import write_bid_files
from bidtree.solve.deadline import Deadline
from tests.toy import hours, make_plant, put_calls, put_prices, settle, solve_and_store, unit

DAY = date(2025, 5, 10)
FORECAST = hours((0, -300), (20, 38))
PLANT = make_plant(unit(min_up_h=4))


def settled(lake, plant, day, evening_eur_mwh):
    version = solve_and_store(lake, plant, FORECAST, day=day)
    put_prices(lake, hours((0, -300), (20, evening_eur_mwh)), day=day)
    put_calls(lake, 0, day=day)
    return version, settle(lake, plant, day)


def evening_block(version):
    rows = version.bid_table("dam_blocks")
    return rows[rows["order_id"] == rows["order_id"].iloc[-1]]


@pytest.mark.parametrize(("price_eur_mwh", "profit_eur"), [(43.4, 0), (43.5, 400), (90, 19_000)])
def test_a_backtest_takes_a_block_from_one_euro_above_its_price(lake, price_eur_mwh, profit_eur):
    version, policies = settled(lake, PLANT, DAY, price_eur_mwh)
    assert evening_block(version)[["period", "price_eur_mwh"]].to_numpy().tolist() == [[t, 42.5] for t in range(21, 25)]
    assert policies.loc[["plan", "single_day"], "profit_eur"].tolist() == pytest.approx([profit_eur, 0])
    assert pd.isna(policies.loc["plan", "note"])


def test_the_next_day_starts_from_the_block_that_cleared(lake):
    settled(lake, PLANT, DAY, 90)
    (state,) = (each.initial for each in opening_state(lake, PLANT, DAY + ONE_DAY).equipment.units)
    assert (state.on, state.hours_in_state) == (True, 4)


def test_blocks_before_2025_need_the_setting_and_are_named(lake):
    day, told = date(2024, 5, 10), make_plant(unit(min_up_h=4), market={"blocks": True})
    assert settled(lake, PLANT, day, 90)[1].loc["plan", "profit_eur"] == 0
    version, policies = settled(lake, told, day + 9 * ONE_DAY, 90)
    assert policies.loc["plan", "profit_eur"] == 19_000
    assert "the DAM took none before 2025" in policies.loc["plan", "note"]
    assert caveat_days([version])["Blocks before 2025"] == 1


def test_blocks_have_a_file_and_a_sheet_which_are_checked_and_go_with_them(lake, tmp_path):
    version, path = solve_and_store(lake, PLANT, FORECAST, day=DAY), tmp_path / f"toy-{DAY}-dam-blocks.csv"
    write_bid_files(version, tmp_path)
    orders = pd.read_csv(tmp_path / f"toy-{DAY}-MGP-orders.csv")
    assert set(orders["form"]) == {"block"}
    assert orders["minimum_mw"].tolist() == orders["quantity_mw"].tolist() == pd.read_csv(path)["quantity_mw"].tolist()
    assert "DAM blocks" in load_workbook(tmp_path / f"toy-{DAY}-bids.xlsx").sheetnames
    assert bid_file_faults(version, tmp_path) == {}
    path.write_text(path.read_text().replace("MGP-block-1", "MGP-block-7", 1))
    assert list(bid_file_faults(version, tmp_path)) == [path]

    without = solve_and_store(lake, make_plant(unit(min_up_h=4), market={"blocks": False}), FORECAST, day=DAY)
    write_bid_files(without, tmp_path)
    assert not path.exists()
    (change,) = changes(lake, without)
    assert (change.submit_again, change.text.startswith("DAM blocks differ")) == (True, True)


def test_why_this_bid_says_at_what_price_a_block_runs(lake):
    version = solve_and_store(lake, PLANT, FORECAST, day=DAY)
    problem, plan = version.load()
    rows = explanation(problem, plan.dispatch, DAY, Deadline(), version.orders())
    assert rows["sentence"].iloc[-1] == (
        "Block 2 sells 400 MWh from 20:00 to 24:00 if its prices average over 42.50 EUR/MWh, which is what it costs. "
        "The forecast is 38.00, so the plan leaves it out."
    )
