"""A day whose inputs are flat within each hour gives the same money and energy by quarter-hour as by the hour.

Each random day is planned, published, explained, settled and replanned both ways. Its plant has nothing to gain
from quarter-hours: no ramp binds, and its minimum times are whole hours.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from bidtree.desk.changes import changes
from bidtree.explain.storage import explain_day
from bidtree.market.calendar import TIMEZONE, clock_utc
from bidtree.market.gates import ASM, session_gates
from bidtree.market.orders import Order, clear
from bidtree.operation.asm_outcome import asm_outcome
from bidtree.problem.subproblems import path_problem
from bidtree.publish.bid_files import write_bid_files
from bidtree.publish.day import write_day_report
from bidtree.solve.methods import solve
from bidtree.store.home import Home, open_home
from bidtree.store.tables import TABLES
from bidtree.store.versions import PlanVersion
from bidtree.store.warehouse import connect
from bidtree.trading.curve_value import with_curve_value
from tests.publish.helpers import Page
from tests.toy import (
    BATTERY,
    DAY,
    HEATING,
    ON,
    PV,
    battery_plant,
    make_plant,
    make_problem,
    outlook_of,
    put_calls,
    put_prices,
    put_series,
    replanned,
    restriction,
    settle,
    store_plan,
    unit,
)

KINDS = ("peaker", "battery", "sun", "heat")
SETTLED = ("settlements", "settlement_periods", "settlement_states")
_GROUPS = ("policy", "name", "called", "scenario", "alternative", "basis", "node")
_QUICK = {"ramp_up_mw_h": 400, "ramp_down_mw_h": 400, "min_up_h": 2, "min_down_h": 2}


@dataclass
class Day:
    home: Home
    version: PlanVersion
    files: list
    page: Page
    replan: dict


def plant_of(kind, minutes, **more):
    market = {"step_minutes": minutes}
    if kind == "battery":
        return battery_plant({**BATTERY, "throughput_cost_eur_mwh": 1}, {**market, "import_fee_eur_mwh": 2})
    if kind == "sun":
        return make_plant(market={**market, "asm": False}, pv=PV, units=[], export_limit_mw=22)
    if kind == "heat":
        return make_plant(unit(initial=ON, **_QUICK, **HEATING), market=market, heat={"peak_mw": 30}, **more)
    return make_plant(unit(**_QUICK), market={**market, "startup_credit_eur": 300}, **more)


def run_day(root, seed, minutes):
    random, kind, home = np.random.default_rng(seed), KINDS[seed % len(KINDS)], open_home(root)
    plant, lake = plant_of(kind, minutes), home.lake

    def flat(hourly):
        return np.repeat(hourly, 60 // minutes).tolist()

    forecast = (38 + 25 * np.sin(np.arange(24) / 2.5 + seed) + random.normal(0, 3, 24)).round(2)
    scenarios = [flat(forecast + random.normal(0, 12, 24).round(2)) for _ in range(3)]
    series = {
        "peaker": {"branches": [(0.8, 0), (0.2, 60)]},
        "heat": {"branches": [(0.8, 0), (0.2, 20)], "heat": flat(random.uniform(5, 25, 24).round())},
        "sun": {"branches": [(0.4, 0), (0.6, 0)], "pv": [10, 25], "schedule_mw": 18},
    }.get(kind, {})
    for price in (forecast[::-1], forecast):  # an earlier version, for the desk to compare with
        problem = with_curve_value(make_problem(plant, flat(price), **series), np.array(scenarios))
        outlook = outlook_of(plant, problem, scenarios=scenarios)
        version = store_plan(lake, plant, problem, solve(problem).dispatch, outlook=outlook)
    assert explain_day(home, "toy", DAY) == []
    write_day_report(lake, plant, version, root / "day.html")

    real = forecast + random.normal(0, 10, 24).round(2)
    real[forecast.argmin()] = 900  # so that a battery's purchase is rejected
    put_prices(lake, real.tolist())
    put_calls(lake, np.repeat(random.choice([0, 20, 70], 12), 2))
    put_series(lake, "pv_output", "power_mw", random.uniform(0, 30, 24).round().tolist(), plant="toy")
    tripped = plant_of(kind, minutes, restrictions=[restriction(13, "trip")])
    settle(lake, tripped)
    replan = replanned(lake, tripped, DAY, 3)
    return Day(home, version, write_bid_files(version, home.bids), Page(root / "day.html"), replan)


@pytest.fixture(scope="module", params=[*range(4), *(pytest.param(n, marks=pytest.mark.long) for n in range(4, 12))])
def days(request, tmp_path_factory):
    """By the hour, and by quarter-hour."""
    return [run_day(tmp_path_factory.mktemp("flat"), request.param, minutes) for minutes in (60, 15)]


def totals(rows):
    """The money and the energy in a table, by column and by whose they are. Rows of a period are added up."""
    is_by_period = "minutes" in rows
    amounts = rows.filter(regex=r"_eur$|(?<!_eur)_mwh$|^cycles$|^starts$|_probability$")
    if is_by_period:
        energy_mwh = rows.filter(regex="_mw$").drop(columns=["total_mw", "asm_offer_mw"], errors="ignore")
        energy_mwh = energy_mwh.astype(float).mul(rows["minutes"] / 60, axis=0)
        amounts = amounts.drop(columns=amounts.filter(like="level").columns).join(energy_mwh)
    elif "period" not in rows:
        amounts = amounts.join(rows.filter(regex="_eur_mwh$|^hours_in_state$"))
    keys = [rows[name] for name in _GROUPS if name in rows] or [pd.Series(0, rows.index)]
    sums = amounts.astype(float).groupby(keys).sum()
    return {(key, column): value for column in sums for key, value in sums[column].items()}


def assert_alike(hourly, by_quarter, name):
    # The solver proves a plan to within a few cents.
    assert by_quarter == pytest.approx(hourly, abs=0.11, rel=1e-6), name


def numbers(text):
    """Its sums of money, energies and prices."""
    found = re.findall(r"(-?[\d.]+) (?:EUR|MWh)", re.sub(r"(?<=\d)[, ](?=\d{3})", "", text))
    return [float(number) for number in found]


def test_every_table_has_the_same_money_and_energy(days):
    compared = 0
    for name in (name for name, table in TABLES.items() if table.kind == "plan"):
        tables = [day.version.table(name) for day in days]
        if name == "plan_explanations":  # that alternative adds one period's trade, whatever its length
            tables = [rows[rows["alternative"] != "cycle"] for rows in tables]
        assert_alike(hourly := totals(tables[0]), totals(tables[1]), name)
        compared += np.count_nonzero(list(hourly.values()))
    for name in SETTLED:
        # A battery that falls short may do so in any period at one penalty, and each gives another spread.
        tables = [day.home.lake.read_day(name, "toy", DAY).drop(columns="spread_eur", errors="ignore") for day in days]
        assert_alike(*map(totals, tables), name)
    for name in ("replans", "replan_offers", "replan_dispatch"):
        assert_alike(*(totals(day.replan[name].drop(columns="spread_eur", errors="ignore")) for day in days), name)
    assert compared > 30


def test_every_file_has_the_same_energy_and_the_right_clock(days):
    for paths in zip(*(day.files[:-1] for day in days), strict=True):
        tables = [pd.read_csv(path) for path in paths]
        assert_alike(*map(totals, tables), paths[0].name)
        for rows in tables:
            starts = clock_utc(DAY) + pd.to_timedelta((rows["period"] - 1) * rows["minutes"], unit="min")
            for column in ("start_local", "start_utc"):
                assert pd.to_datetime(rows[column], utc=True).tolist() == starts.tolist()
            assert rows["start_local"].astype(str).str.endswith("+02:00").all()
    hourly, by_quarter = (dict(load_workbook(day.files[-1])["About"].values) for day in days)
    assert by_quarter == pytest.approx(hourly, abs=1)


def test_the_views_show_each_periods_own_start(days):
    for day in days:
        with connect(day.home.lake) as connection:
            rows = connection.sql("SELECT period, minutes, start_local FROM planned_positions").df()
        midnight = pd.Timestamp(clock_utc(DAY)).tz_convert(TIMEZONE).tz_localize(None)
        expected = midnight + pd.to_timedelta((rows["period"] - 1) * rows["minutes"], unit="min")
        assert rows["start_local"].tolist() == expected.tolist() != []


def sentences(day):
    lake, explained = day.home.lake, day.version.table("plan_explanations")
    return [
        *explained.loc[explained["alternative"] != "cycle", "sentence"],
        changes(lake, day.version)[0].text,
        *day.replan["replans"]["note"].dropna(),
        *(day.page.text(name) for name in ("bid", "expected", "tail")),
    ]


def test_every_sentence_has_the_same_money_and_energy(days):
    hourly, by_quarter = ([numbers(text) for text in sentences(day)] for day in days)
    assert by_quarter == [pytest.approx(own, abs=1) for own in hourly]  # half a euro may be rounded either way
    assert sum(map(len, hourly)) >= 9


def test_a_rejected_purchase_asks_for_the_same_energy(days):
    hourly, by_quarter = (
        sum(mwh for text in day.version.bid_table("dam_purchase_steps")["if_rejected"] for mwh in numbers(text))
        for day in days
    )
    assert by_quarter == pytest.approx(hourly)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("called_h", "taken_mwh"), [(1, 0), (2, 120)])
def test_a_unit_is_started_only_for_a_call_that_fills_its_minimum_up_time(minutes, called_h, taken_mwh):
    per_hour, problem = 60 // minutes, make_problem(plant_of("peaker", minutes), 50)
    call_mw = np.repeat([60.0] * called_h + [0.0] * (24 - called_h), per_hour)
    gate, happened = (
        session_gates(DAY, minutes, [0, 4 * per_hour])[0],
        path_problem(problem, call_mw, 0 * call_mw, 0 * call_mw),
    )
    offers = [Order(ASM, "sell", period, 100.0, 0.0, minimum_mw=50.0) for period in gate.periods]
    assert clear(offers, asm_outcome(gate, offers, problem.plant, happened)).power_mw.sum() / per_hour == taken_mwh
