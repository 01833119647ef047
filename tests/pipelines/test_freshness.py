"""Stored results follow their inputs, and say what they could not have known."""

import os
from datetime import timedelta
from functools import cache
from unittest import mock

import dagster as dg
import pytest

from assets.plant_assets import plant_assets
from bidtree.errors import InputError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.operation.opening_state import opening_state
from bidtree.sources.ingest import ingest
from bidtree.store.unpublished import unpublished_days
from pipelines.backfill import Backfill
from pipelines.mending import mend_outputs
from pipelines.sensors import outputs_sensor
from tests.pipelines.helpers import DAY, bidtree, copy_of, edit_plant, environment, rows, versions_shown
from tests.publish.helpers import Page

pytestmark = pytest.mark.slow

RESULTS = (
    "SELECT * EXCLUDE (version) FROM settlements ORDER BY day, policy",
    "SELECT * EXCLUDE (version) FROM planned_positions ORDER BY day, period",
    "SELECT * EXCLUDE (version, created_utc, solve_time_s) FROM plans ORDER BY day",
)


def days(first, last):
    return DAY + timedelta(first), DAY + timedelta(last)


def backtest(home, first, last):
    """What it says."""
    said = []
    with mock.patch.dict(os.environ, environment(home), clear=True):
        Backfill(home, "ccgt", True, said.append, reports=False).run(*days(first, last))
    return "\n".join(said)


def give(home, text, plant=None):
    (path := home.root / "given.csv").write_text(text)
    assert not ingest(home, [path], plant=plant)[0].error


def new_gas(home):
    give(home, f"day,gas_price_eur_mwh\n{DAY},8\n")


def cheap_starts(home):
    edit_plant(home, "ccgt", "start_cost_eur = 19000", "start_cost_eur = 500")


@pytest.fixture(scope="module")
def backtested(stocked, tmp_path_factory):
    """Gives a fresh home that had a change, if any, and then one backtest. Tests share it, and must not write to it."""

    @cache
    def made(change, first, last):
        home = copy_of(stocked, tmp_path_factory.mktemp("backtested") / "home")
        edit_plant(home, "ccgt", "# price_eur_mwh = 30", "emission_t_mwh = 0.05 #")  # so that it runs through midnight
        if change:
            change(home)
        backtest(home, first, last)
        return home

    return made


@pytest.mark.parametrize(
    ("before", "change", "after", "said"),
    [
        ((0, 1), new_gas, (0, 1), "done again: gas_prices changed"),
        pytest.param((0, 1), cheap_starts, (0, 1), "done again: the plant file changed", marks=pytest.mark.long),
        pytest.param((1, 1), None, (0, 1), "done again: the state at midnight changed", marks=pytest.mark.long),
        pytest.param((1, 1), None, (0, 0), "[follows] ccgt 2019-03-13", marks=pytest.mark.long),
    ],
)
def test_a_backtest_run_again_equals_a_fresh_homes(backtested, tmp_path, before, change, after, said):
    home, fresh = copy_of(backtested(None, *before), tmp_path / "home"), backtested(change, 0, 1)
    old = rows(home, f"SELECT profit_eur FROM settlements WHERE day = '{DAY + timedelta(1)}' ORDER BY policy")
    if change:
        change(home)
    assert said in backtest(home, *after)
    assert [rows(home, query) for query in RESULTS] == [rows(fresh, query) for query in RESULTS]
    if change is not cheap_starts:
        assert (
            rows(home, f"SELECT profit_eur FROM settlements WHERE day = '{DAY + timedelta(1)}' ORDER BY policy") != old
        )
    assert backtest(home, 0, 1).count("already done") == 2


@pytest.mark.long
def test_a_range_in_one_run_equals_its_days_one_by_one_and_is_no_event_a_day(home, tmp_path):
    alone = copy_of(home, tmp_path / "alone")
    backtest(home, 0, 3)
    for day in range(4):
        backtest(alone, day, day)
    assert [rows(home, query) for query in RESULTS] == [rows(alone, query) for query in RESULTS]
    with dg.DagsterInstance.from_config(str(home.root / "dagster")) as instance:
        assert len(instance.get_runs()) == 2
        assert instance.get_materialized_partitions(dg.AssetKey(["ccgt", "plan"])) == set()
    assert rows(home, "SELECT task, status, count(*) FROM runs GROUP BY ALL ORDER BY 1") == [
        ("plan", "succeeded", 4),
        ("settle", "succeeded", 4),
    ]
    assert not list(home.bids.rglob("*.csv"))


@pytest.mark.long
def test_a_failure_within_a_range_keeps_the_days_before_it(home, monkeypatch):
    def refusing_the_third(lake, plant, day):
        if day == DAY + timedelta(2):
            mend_outputs(home, print)  # as a command would that runs meanwhile
            raise InputError("no state")
        return opening_state(lake, plant, day)

    monkeypatch.setattr("bidtree.planning.day_ahead.opening_state", refusing_the_third)
    with pytest.raises(InputError, match=f"Stopped at {DAY + timedelta(2)}"):
        backtest(home, 0, 3)
    assert rows(home, "SELECT day FROM settlements WHERE policy = 'plan' ORDER BY day") == [(d,) for d in days(0, 1)]
    assert rows(home, "SELECT max(version) FROM plans_versions") == [(1,)]
    assert not list(home.reports.rglob("2*.html"))


@pytest.mark.long
def test_stale_days_beside_the_range_are_named_and_older_pages_follow(home):
    def earned(last):
        return Page(home.reports / "ccgt" / f"backtest-{DAY}-{last}.html").text("plan")

    first, last = days(0, 1)
    bidtree(home, "backtest", "--plant", "ccgt", "--from", first, "--to", last)
    before = earned(last)
    new_gas(home)
    assert "The plan is OUT OF DATE: gas_prices changed" in bidtree(home, "status", "--day", last).stdout
    said = bidtree(home, "backtest", "--plant", "ccgt", "--from", last, "--to", last).stderr
    assert f"The stored day before these, {first}, is OUT OF DATE (gas_prices changed)" in said
    assert earned(last) != before


def test_a_bid_that_stood_is_kept_and_settled_anew(home, run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(calendar, "now_utc", lambda: gate_closure_utc(DAY) - timedelta(hours=1))
        run(home, DAY)
    backtest(home, 0, 0)
    give(home, f"day,gas_price_eur_mwh\n{DAY - timedelta(1)},8\n{DAY},8\n")
    assert "the bid in force at gate closure is kept" in backtest(home, 0, 0)
    assert rows(home, "SELECT version FROM plans_versions") == [(1,)]
    assert rows(home, "SELECT DISTINCT fuel_price_eur_mwh < 15 FROM settlements") == [(True,)]


def plan_alone(home):
    dg.materialize(
        [asset for asset in plant_assets("ccgt") if asset.key.path[-1] == "plan"],
        partition_key=str(DAY),
        resources={"home": home},
        instance=dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}),
    )


def test_the_plan_asset_alone_follows_its_inputs_and_the_daemon_publishes_it(home, monkeypatch):
    labels = "SELECT DISTINCT hindsight, f.method FROM plans, dam_forecasts AS f"
    edit_plant(home, "ccgt", "[operation]", '[forecast]\ndam = "realised"\n[operation]')
    plan_alone(home)
    assert rows(home, labels) == [(True, "hindsight")]
    edit_plant(home, "ccgt", '"realised"', '"auto"')
    plan_alone(home)
    assert rows(home, labels) == [(False, "regression")]
    monkeypatch.setenv("BIDTREE_HOME", str(home.root))
    outputs_sensor(dg.build_sensor_context())
    assert (versions_shown(home, "ccgt", DAY), unpublished_days(home.lake)) == ({2}, [])


@pytest.mark.long
def test_a_night_without_a_plan_degrades_the_next_unless_the_state_is_declared(home, run):
    edit_plant(home, "ccgt", "# price_eur_mwh = 30", "price_eur_mwh = 5 #")
    day = DAY + timedelta(2)
    shown = "SELECT degraded, hindsight, round(dam_mw) FROM plans JOIN planned_positions USING (day)"
    shown += f" WHERE day = '{day}' AND period = 1"
    run(home, DAY)
    run(home, day)
    assert rows(home, shown) == [(True, False, 226)]
    for known_from, hindsight in (("", True), (f"{DAY} 09:00", False)):
        state = "".join(f"{day},{name},true,30,110,{known_from}\n" for name in ("U1", "U2"))
        give(home, f"day,name,is_on,hours_in_state,power_mw,known_from\n{state}", "ccgt")
        run(home, day)
        assert rows(home, shown) == [(False, hindsight, 226)]


@pytest.mark.parametrize(
    ("known", "foreseen", "hindsight"), [("", True, True), (f", known_from = {DAY}T01:00:00", False, False)]
)
def test_an_outage_of_unknown_date_is_labelled_and_a_late_one_is_not_foreseen(home, run, known, foreseen, hindsight):
    outage = f'{{ unit = "U1", kind = "outage", start = {DAY}T10:00:00, end = {DAY}T23:00:00{known} }}'
    edit_plant(home, "ccgt", "zone", f"restrictions = [{outage}]\nzone")
    edit_plant(home, "ccgt", "# price_eur_mwh = 30", "price_eur_mwh = 5 #")
    run(home, DAY)
    assert rows(
        home, "SELECT hindsight, dam_mw < 120 FROM plans JOIN planned_positions USING (day) WHERE period = 14"
    ) == [(hindsight, foreseen)]


def test_a_backfill_writes_the_plants_calendar_even_if_it_stops_at_a_day(stocked, tmp_path):
    home = copy_of(stocked, tmp_path / "home")
    with mock.patch("pipelines.jobs.settle_days", side_effect=InputError("no prices")), pytest.raises(InputError):
        backtest(home, 0, 0)
    assert str(DAY) in (home.reports / "ccgt" / "index.html").read_text()
