from datetime import UTC, date, datetime, timedelta
from itertools import accumulate

import duckdb
import pandas as pd
import pytest

from bidtree.market import calendar
from bidtree.store.frames import period_frame
from bidtree.store.sql import italian_time
from bidtree.store.tables import TABLES
from tests.toy import DAY, NEXT_DAY, dispatch_of, make_plant, make_problem, put_calls, put_prices, store_plan


@pytest.fixture
def lake(home):
    return home.lake


@pytest.fixture
def ask(home):
    def ask(query):
        config = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
        with duckdb.connect(home.warehouse_path, read_only=True, config=config) as connection:
            return connection.sql(query).fetchall()

    return ask


def test_the_italian_time_agrees_with_the_time_zone_database():
    query = "SELECT t, {} FROM range(TIMESTAMP '2023-01-01', TIMESTAMP '2029-01-02', INTERVAL 1 HOUR) AS r(t)"
    rows = duckdb.sql(query.format(italian_time("t"))).fetchall()
    clocks = [moment.replace(tzinfo=UTC).astimezone(calendar.ROME).replace(tzinfo=None) for moment, _ in rows]
    assert [local for _, local in rows] == clocks


@pytest.mark.parametrize("view", ["planned_positions", "dam_bid_steps", "asm_offers", "asm_offers_versions"])
def test_bids_have_the_local_time_and_tell_the_repeated_hour_apart(lake, ask, view):
    plant, day = make_plant(), date(2023, 10, 29)
    problem = make_problem(plant, 60, day=day)
    store_plan(lake, plant, problem, dispatch_of(problem, 80), day=day)
    query = f"SELECT DISTINCT period, hour(start_local), utc_offset_h FROM {view} WHERE period IN (1, 3, 4, 25)"
    assert sorted(ask(query)) == [(1, 0, 2), (3, 2, 2), (4, 2, 1), (25, 23, 1)]


def test_tomorrows_bids(lake, ask):
    plant, before = make_plant(), calendar.day_of(datetime.now(UTC))
    for day in (before + timedelta(days=ahead) for ahead in range(3)):
        problem = make_problem(plant, 60, day=day)
        store_plan(lake, plant, problem, dispatch_of(problem, 80), day=day)
    [(day, steps_mw)] = ask(
        "SELECT day, list(quantity_mw ORDER BY step) FROM tomorrows_bids WHERE period = 2 GROUP BY 1"
    )
    assert day - calendar.ONE_DAY in (before, calendar.day_of(datetime.now(UTC)))  # midnight may have passed
    assert 80 in accumulate(steps_mw)


def test_scenarios_show_the_version_that_stands(lake, ask):
    plant = make_plant()
    problem = make_problem(plant, 60, [(0.75, 0), (0.25, 20)])
    for dam_mw in (60, 80):
        store_plan(lake, plant, problem, dispatch_of(problem, dam_mw))
    assert ask("SELECT count(*), sum(probability * power_mw) FROM dispatch_by_scenario") == [(8 * 24, 24 * 85)]
    sales = ask("SELECT DISTINCT session, asm_mw FROM sales_by_scenario WHERE scenario = 2 ORDER BY session")
    assert sales == [(1, 0), (2, 0), (3, 20)]


def test_profit_by_month(lake, ask):
    blank = {column.name: "" if column.type == "VARCHAR" else 0 for column in TABLES["settlements"].columns}
    profits = {"policy": ["plan", "dam_only", "mean_value", "perfect_foresight"], "profit_eur": [5.0, 2.0, 4.0, 9.0]}
    for day in (DAY, NEXT_DAY, date(2023, 6, 1)):
        lake.put_day("toy", day, {"settlements": pd.DataFrame({**blank, **profits, "simulated": day == DAY})})
    columns = (
        "month, days, plan_eur, perfect_foresight_eur, gain_over_dam_only_eur, gain_over_mean_value_eur, simulated"
    )
    assert ask(f"SELECT {columns} FROM profit_by_month") == [
        (date(2023, 5, 1), 2, 10, 18, 6, 2, True),
        (date(2023, 6, 1), 1, 5, 9, 3, 1, False),
    ]


@pytest.mark.parametrize(
    ("forecast_minutes", "price_minutes", "errors"),
    [(60, 15, [25]), (15, 60, [40] * 4 + [30] * 4 + [20] * 4 + [10] * 4)],
)
def test_forecast_error_across_resolutions(lake, ask, forecast_minutes, price_minutes, errors):
    forecast = period_frame(DAY, forecast_minutes).assign(zone="NORD", method="own", price_eur_mwh=50, simulated=False)
    lake.put_day("toy", DAY, {"dam_forecasts": forecast})
    put_prices(lake, [10, 20, 30, 40], minutes=price_minutes)
    assert [error for (error,) in ask("SELECT error_eur_mwh FROM forecast_error")] == errors


def test_coverage_counts_a_day_without_calls_as_held(lake, ask):
    last = DAY + timedelta(days=3)
    put_prices(lake, 50)
    put_prices(lake, 50, day=last, simulated=True)
    put_calls(lake, 0)
    assert ask("FROM data_coverage") == [
        ("asm_days", "UP_TOY own", DAY, DAY, 1, 0, 0),
        ("dam_prices", "NORD", DAY, last, 2, 2, 1),
    ]
