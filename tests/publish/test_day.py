from datetime import UTC, date, datetime
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from bidtree.inputs.fuel import FuelCost
from bidtree.market import calendar
from bidtree.plant.settings import FuelSettings
from bidtree.publish import picker
from bidtree.publish.charts import ASM, DAM, as_label
from bidtree.publish.thumbnail import day_thumbnail_png
from bidtree.publish.wording import clock_edges, number
from bidtree.store.caveats import hindsight
from tests.publish.helpers import page_of, toy_version, words
from tests.toy import DAY, PV, hours, inputs, make_plant

# 60 MW all day earns 24 x 60 x 10 - 1,000 = 13,400. Each of three sessions adds 8 x 40 x 60 = 19,200, one time in four.


def test_the_first_screen_gives_the_bid_the_profit_and_the_risk(lake):
    page = page_of(lake, toy_version(lake))
    assert "1 440 MWh Up to 60.0 MW in 24 of 24 hours. At higher prices, up to 100.0 MW." in page.text("bid")
    assert "On the ASM, offer up to 40.0 MW." in page.text("bid")
    assert "27 800 EUR" in page.text("expected")
    assert "worst 5 % 13 400 EUR At worst 13 400 EUR, at forecast prices. No scenario makes a loss." in page.text(
        "tail"
    )
    assert page.rows("dam-offers") == [["00:00-24:00", "1-24", "50.0", "10.0 at 40.00, 40.0 at 55.00"]]
    assert [row[:3:2] for row in page.rows("asm-offers")] == [
        [time, "40.0"] for time in ("00:00-08:00", "08:00-16:00", "16:00-24:00")
    ]
    assert page.rows("revenue")[-1] == ["Revenue", "1 680", "96 000"]
    assert page.rows("opex")[-1] == ["OPEX", "68 200"]
    assert page.trace("sales", "Expected ASM sale")["y"] == [10] * 24


def test_a_loss_shows_with_its_chance(lake):
    page = page_of(lake, toy_version(lake, price=35))
    assert "At worst -8 200 EUR, at forecast prices. The chance of a loss is 42.2 %." in page.text("tail")


def test_price_scenarios_give_the_band_and_the_worst_case(lake):
    page = page_of(lake, toy_version(lake, price_scenarios=range(30, 71, 4)))
    assert page.trace("prices", as_label("80 % band"))["customdata"] == [34] * 24
    assert page.trace("prices", as_label("80 % band"))["y"] == [66] * 24
    # At 30 EUR/MWh only the least load clears: 24 x 50 x (30 - 40) - 1,000.
    assert "At worst -13 000 EUR, price risk included." in page.text("tail")
    assert "27 800 EUR" in page.text("expected")


def test_the_distribution_marks_exactly_the_tail(lake):
    page = page_of(lake, toy_version(lake))
    tail, rest = page.figures["profit"]["data"][:2]
    assert (tail["x"][0], tail["y"][0], sum(tail["y"])) == (13_400, 5, 5)
    assert sum(rest["y"]) == pytest.approx(95, abs=0.02)


def test_the_tree_gives_each_call_its_probability(lake):
    blocks = np.array(page_of(lake, toy_version(lake)).figures["tree"]["data"][0]["z"])
    assert (blocks == 40).mean(axis=0) == pytest.approx([0.25] * 3, abs=0.01)
    assert (blocks == 0).all(axis=1).mean() == pytest.approx(0.75**3, abs=0.01)


def test_a_quantity_is_never_rounded_up(lake):
    page = page_of(lake, toy_version(lake, dam_mw=hours((0, 0), (6, 59.99)), branches=((1.0, 0.0),)))
    quiet, (time, _, at_floor, priced) = page.rows("dam-offers")
    assert (quiet, time, at_floor) == (["00:00-06:00", "1-6", "no offer"], "06:00-24:00", "50.0")
    assert priced.startswith("9.9 at 40.00")


def test_offers_have_their_periods_since_the_clock_misleads_on_the_long_day(lake):
    version = toy_version(lake, dam_mw=[0] + [60] * 4 + [0] * 20, branches=((1.0, 0.0),), day=date(2023, 10, 29))
    lines = [row[:2] for row in page_of(lake, version).rows("dam-offers")]
    assert lines == [["00:00-01:00", "1"], ["01:00-04:00", "2-5"], ["04:00-24:00", "6-25"]]


def test_an_input_without_any_data_is_not_on_time(lake):
    page = page_of(lake, toy_version(lake, day_inputs=inputs(source="none", newest_day=None)))
    assert page.root.xpath("//td[b = 'gas prices']/small/text()") == ["missing"]


def test_a_plant_that_does_nothing_has_a_page(lake):
    page = page_of(lake, toy_version(lake, dam_mw=0, branches=((1.0, 0.0),)))
    assert "No DAM offer. No ASM offer." in page.text("bid")
    assert page.rows("coe")[-1] == ["Expected", "-"]


def test_a_certificate_counts_only_for_its_version(lake):
    first, second = (toy_version(lake, slack_eur=2780) for _ in range(2))
    row = {"version": 1, "bound_eur": 28_078.0, "gap_eur": 278.0, "simulated": False}
    lake.put_day("toy", DAY, {"certificates": pd.DataFrame([row])})
    assert "278 EUR · 1.0 % No plan can expect more than 28 078 EUR, by" in page_of(lake, first).text("gap")
    assert "no plan more than 2 780 EUR above this one" in page_of(lake, second).text("loose-bound")


@pytest.mark.parametrize(("slack_eur", "leads"), [(278, True), (5000, False)])
def test_only_a_bound_that_is_near_the_plan_is_on_the_first_screen(lake, slack_eur, leads):
    text = page_of(lake, toy_version(lake, slack_eur=slack_eur)).root.text_content()
    assert ("From optimal, at most" in text, "says little about the plan" in text) == (leads, not leads)


def test_a_version_after_gate_closure_says_that_it_is_not_in_force(lake, monkeypatch):
    monkeypatch.setattr(calendar, "now_utc", lambda: datetime(2023, 5, 9, 9, 59, tzinfo=UTC))
    in_time = toy_version(lake)
    monkeypatch.setattr(calendar, "now_utc", lambda: datetime(2023, 5, 9, 10, 1, tzinfo=UTC))
    late = page_of(lake, toy_version(lake))
    assert "Version 2 is not in force. The bid is version 1" in late.notices
    assert "stored on 9 May 2023, 12:01 CEST" in words(late.root.text_content())
    assert "Version 1 is in force. Gate closure: 9 May 2023, 12:00 CEST." in page_of(lake, in_time).notices


def test_stale_simulated_and_hindsight_inputs_are_named(lake):
    clean = page_of(lake, toy_version(lake)).notices
    assert "No input was late or simulated" in clean
    assert "Hindsight" not in clean
    plant = make_plant()
    told = pd.concat([inputs(late=True, simulated=True, note="Monday's stands in"), inputs(input="dam_prices")])
    version = toy_version(lake, plant, day_inputs=told, labels={"caveats": [hindsight("it knew <b>all</b>")]})
    notices = page_of(lake, version, plant).notices
    assert "Late input. gas_prices: Monday's stands in. Ingest GME's MGP-GAS workbook" in notices
    assert "Simulated. The plan rests on simulated data, and is not for the market: gas_prices." in notices
    assert "Hindsight. The plan may have known too much: it knew <b>all</b>." in notices
    assert "No input was late" not in notices


def test_the_clock_skips_and_repeats_its_hour():
    assert clock_edges(date(2023, 3, 26), 60)[:4] == ["00:00", "01:00", "03:00", "04:00"]
    assert clock_edges(date(2023, 10, 29), 60)[1:5] == ["01:00", "02:00 CEST", "02:00 CET", "03:00"]
    assert clock_edges(date(2025, 10, 26), 15)[11:13] == ["02:45 CEST", "02:00 CET"]


@pytest.mark.parametrize(
    ("day", "minutes", "count", "eight"), [((2023, 3, 26), 60, 23, 7), ((2025, 10, 26), 15, 100, 36)]
)
def test_each_period_of_an_odd_day_has_its_own_place(lake, day, minutes, count, eight):
    plant = make_plant(market={"step_minutes": minutes})
    page = page_of(lake, toy_version(lake, plant, day=date(*day)), plant)
    periods, axis = page.trace("sales", "DAM sale at the forecast")["x"], page.figures["sales"]["layout"]["xaxis"]
    assert len(set(periods)) == count
    assert periods[eight].startswith("08:00")
    assert axis["tickvals"][axis["ticktext"].index("08")] == eight - 0.5
    assert page.rows("asm-offers")[1][0] == "08:00-16:00"


def test_a_number_that_rounds_to_zero_has_no_sign():
    assert [words(number(value)) for value in (-0.2, -1234.6, None, np.nan)] == ["0", "-1 235", "-", "-"]


def test_a_large_tree_keeps_its_likeliest_and_extreme_scenarios(lake, monkeypatch):
    monkeypatch.setattr(picker, "_MAX_SCENARIO_PERIODS", 24)
    page = page_of(lake, toy_version(lake))
    nodes, best = page.picker["nodes"], page.picker["buttons"]["Best"]
    assert "holds the 3 likeliest" in page.text("scenario")
    assert words(page.picker["scenarios"][str(best)]["profit"]) == "71 000"
    for node in (best, nodes["parent"][best], nodes["parent"][nodes["parent"][best]]):
        assert page.picker["series"]["power0"][nodes["first"][node] : nodes["first"][node + 1]] == [100] * 8


def test_a_year_of_pages_of_4096_scenarios_stays_under_a_gigabyte(lake):
    plant = make_plant(market={"session_starts_h": (0, 4, 8, 12, 16, 20)}, pv=PV)
    branches = [(0.25, call) for call in (0, 10, 20, 30)]
    page = page_of(lake, toy_version(lake, plant, dam_mw=70, branches=branches, pv=(1, 7, 13, 19), noisy=True), plant)
    assert len(page.picker["scenarios"]) == 4096
    assert 366 * page.path.stat().st_size < 1e9


def test_the_thumbnail_draws_the_sales_to_scale(lake):
    pixels = imread(BytesIO(day_thumbnail_png(toy_version(lake))))[..., :3]
    dam, asm = (np.isclose(pixels, to_rgb(colour), atol=0.01).all(axis=2).sum() for colour in (DAM, ASM))
    assert dam / asm == pytest.approx(60 / 10, rel=0.15)


def test_the_fuel_price_is_shown_in_its_parts(lake):
    fuel = pd.DataFrame([FuelCost(FuelSettings(), 40, 70).parts])
    page = page_of(lake, toy_version(lake, labels={"fuel": fuel}))
    assert [row[1] for row in page.rows("fuel")] == ["40.00", "4.32", "14.14", "58.46"]
