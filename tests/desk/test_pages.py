from datetime import timedelta

import pytest
from lxml import html

from bidtree.desk.history import histories
from bidtree.desk.input_ages import input_ages
from bidtree.desk.pages import refresh_pages
from bidtree.publish.day_outputs import publish
from bidtree.store.frames import period_frame
from tests.desk.helpers import front_page, plan, record, text
from tests.toy import DAY, hours, make_plant, put_calls, put_prices, settle


def ago(days):
    return DAY - timedelta(days=days)


def test_the_row_has_the_time_left_the_figures_and_what_changed(home, clock):
    plan(home, 60)
    clock(10, 48)
    plan(home, 80)
    page = front_page(home)
    assert "Gate closure: in 1 h 12 min" in text(page, "gate")
    assert "1 920 0 37 400 Orders Workbook" in text(page, "bid-toy")
    assert "Submit again if you sent version 1." in text(page, "bid-toy")
    assert all((home.reports / link).exists() for link in page.xpath("//a/@href") if link[0] != "#")


def test_a_reason_and_a_file_name_stay_text(home):
    record(home, "failed", "<script>alert(1)</script>")
    home.plant_path("<b>odd").write_text("")
    page = front_page(home)
    assert "<script>alert(1)</script>" in text(page, "bid-toy")
    assert page.get_element_by_id("bid-<b>odd").get("data-status") == "failed"


def test_an_input_is_on_time_late_or_never_ingested(home):
    plant = home.plant("toy")
    put_prices(home.lake, 60, day=ago(70), simulated=True)
    put_prices(home.lake, 60, day=ago(1), zone="SUD")
    put_calls(home.lake, 10, day=ago(2), code=plant.unit_code)
    ages = {age.name: (age.newest, age.late_days, age.simulated) for age in input_ages(home.lake, [plant], DAY)["toy"]}
    never = (None, 0, False)
    assert ages == {
        "dam_prices": (ago(70), 69, True),
        "gas_prices": never,
        "carbon_prices": never,
        "asm_accepted": (ago(2), 0, False),
    }
    page = front_page(home)
    assert "gas_prices: never ingested" in text(page, "bid-toy")
    assert text(page, "plant-toy").count("on time") == 1


def test_the_last_days_show_money_error_and_failures(home):
    for day in (ago(3), ago(2)):
        plan(home, day=day)
        put_prices(home.lake, hours((0, 50), (12, 64)), day=day)
        put_calls(home.lake, 0, day=day)
        settle(home.lake, make_plant(), day)
        forecast = period_frame(day, 60).assign(price_eur_mwh=60.0, zone="NORD", method="own", simulated=False)
        home.lake.put_day("toy", day, {"dam_forecasts": forecast.drop(columns="day")})
    record(home, "failed", "no prices", day=ago(1))
    history = histories(home.lake, ["toy"])["toy"]
    earned = [home.lake.read_day("settlements", "toy", day)["profit_eur"][0] for day in (ago(3), ago(2))]
    assert [(row["profit_eur"], row["expected_eur"]) for row in history.settled] == [(eur, 37400) for eur in earned]
    assert [history.forecast_error[key] for key in ("mean_absolute_eur_mwh", "bias_eur_mwh")] == pytest.approx([7, 3])
    refresh_pages(home, ["toy"], pytest.fail)
    for path in (home.reports / "index.html", home.reports / "toy" / "index.html"):
        titles = html.fromstring(path.read_text(encoding="utf-8")).xpath("//table[@class='calendar']//a/@title")
        assert titles == [f"{ago(3)}: settled", f"{ago(2)}: settled", f"{ago(1)}: failed"]


def test_a_report_on_disk_links_to_the_days_beside_it_that_have_one(home):
    for days in (2, 0, 1):
        plan(home, day=ago(days))
        publish(home, "toy", ago(days))

    def links(days):
        return html.fromstring(home.report_path("toy", ago(days)).read_bytes()).xpath("//a[@rel]/@href")

    assert [links(2), links(0), links(1)] == [[], [], [f"{ago(2)}.html", f"{ago(0)}.html"]]


def test_a_page_that_cannot_be_written_is_said_and_stops_nothing(home):
    (home.reports / "index.html").mkdir(parents=True)
    refresh_pages(home, ["toy"], (said := []).append)
    assert ["OUT OF DATE" in line for line in said] == [True]
