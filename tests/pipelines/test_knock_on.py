"""A day that is done again takes along what rests on it, whoever started the run."""

import os
from datetime import timedelta
from unittest import mock

import dagster as dg
import pytest

from bidtree.errors import InputError, MissingDataError, SolveError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.publish.stored_backtests import write_backtest
from bidtree.solve.methods import solve
from bidtree.sources.ingest import ingest
from pipelines.backfill import Backfill
from tests.pipelines.helpers import DAY, copy_of, edit_plant, environment, rows, versions_shown
from tests.publish.helpers import Page

pytestmark = pytest.mark.slow

NEXT = DAY + timedelta(1)
OUTAGES = ", ".join(
    f'{{ unit = "{unit}", kind = "outage", start = {DAY}T12:00:00, end = {NEXT}T00:00:00 }}' for unit in ("U1", "U2")
)
FIRST_HOUR = f"SELECT round(dam_mw) FROM planned_positions WHERE day = '{NEXT}' AND period = 1"
CAVEATS = f"SELECT text FROM plan_caveats WHERE day = '{NEXT}' AND code = 'out_of_date'"


def backfill(home, first, last, settle=False):
    with mock.patch.dict(os.environ, environment(home), clear=True):
        Backfill(home, "ccgt", settle, print).run(first, last)


def take_out(home):
    edit_plant(home, "ccgt", "zone", f"restrictions = [{OUTAGES}]\nzone")


@pytest.fixture(scope="module")
def _backtested(stocked, tmp_path_factory):
    home = copy_of(stocked, tmp_path_factory.mktemp("knock-on") / "home")
    edit_plant(home, "ccgt", "# price_eur_mwh = 30", "price_eur_mwh = 5 #")  # so that it runs through midnight
    backfill(home, DAY, NEXT, settle=True)
    write_backtest(home, home.plant("ccgt"), DAY, NEXT)
    return home


@pytest.fixture
def backtested(_backtested, tmp_path):
    return copy_of(_backtested, tmp_path / "home")


def page(home):
    return home.reports / "ccgt" / f"backtest-{DAY}-{NEXT}.html"


def plans_total(home):
    """By `backtests`, having checked that `settlements` and the page agree; and whether it is out of date."""
    ((total_eur, is_outdated),) = rows(home, "SELECT profit_eur, is_outdated FROM backtests WHERE policy = 'plan'")
    assert rows(home, "SELECT sum(profit_eur) FROM settlements WHERE policy = 'plan'") == [(pytest.approx(total_eur),)]
    assert str(round(total_eur)) in "".join(filter(str.isalnum, Page(page(home)).text("plan")))
    assert ("Out of date." in page(home).read_text()) == is_outdated
    return total_eur, is_outdated


@pytest.mark.long
def test_a_job_and_a_backfill_both_plan_and_settle_the_next_day_again(backtested, run, tmp_path):
    before_eur, _ = plans_total(backtested)
    assert rows(backtested, FIRST_HOUR) == [(226,)]
    take_out(backtested)
    by_command = copy_of(backtested, tmp_path / "by-command")
    backfill(by_command, DAY, DAY, settle=True)

    run(backtested, DAY)
    assert rows(backtested, FIRST_HOUR) == rows(by_command, FIRST_HOUR) != [(226,)]
    assert (versions_shown(backtested, "ccgt", NEXT), rows(backtested, CAVEATS)) == ({2}, [])
    assert plans_total(backtested) == (before_eur, True)
    assert rows(backtested, "SELECT changed FROM outdated_settlements") == [("the plan",)] * 2

    run(backtested, DAY, verb="settle")
    assert plans_total(backtested) == plans_total(by_command)
    assert plans_total(backtested)[0] < before_eur
    assert rows(backtested, "SELECT count(foresight_share), bool_or(is_outdated) FROM backtests") == [(7, False)]
    assert rows(backtested, "FROM outdated_settlements") == []


@pytest.mark.long
def test_a_next_day_that_cannot_be_planned_again_says_that_it_is_out_of_date(backtested, run, monkeypatch):
    solves = iter([solve, mock.Mock(side_effect=SolveError("no plan"))])
    monkeypatch.setattr("bidtree.planning.day_ahead.solve", lambda *given, **keys: next(solves)(*given, **keys))
    take_out(backtested)
    run(backtested, DAY)
    assert "the state at midnight" in rows(backtested, CAVEATS)[0][0]
    assert "OUT OF DATE" in backtested.report_path("ccgt", NEXT).read_text()
    assert "out_of_date" in next(backtested.bids.rglob(f"*{NEXT}-dam-bid-steps.csv")).read_text()


@pytest.mark.long
def test_a_damaged_file_of_the_next_day_does_not_hide_that_its_state_has_changed(backtested, run):
    (backtested.lake.root / "plans" / "ccgt" / str(NEXT) / "1" / "plan.json.gz").write_bytes(b"")
    take_out(backtested)
    run(backtested, DAY)
    assert rows(backtested, FIRST_HOUR) != [(226,)]


@pytest.mark.long
def test_an_open_bid_is_marked_and_left_to_the_operator(home, run, monkeypatch):
    edit_plant(home, "ccgt", "# price_eur_mwh = 30", "price_eur_mwh = 5 #")
    monkeypatch.setattr(calendar, "now_utc", lambda: gate_closure_utc(NEXT) - timedelta(hours=3))
    run(home, DAY, last=NEXT)
    take_out(home)
    run(home, DAY)
    assert (rows(home, FIRST_HOUR), len(rows(home, CAVEATS))) == ([(226,)], 1)


@pytest.mark.long
def test_a_month_that_mixes_two_plant_files_says_so(backtested, run):
    flags = "SELECT mixes_plant_files, outdated_days FROM profit_by_month"
    assert rows(backtested, flags) == [(False, 0)]
    edit_plant(backtested, "ccgt", "price_eur_mwh = 5 #", "price_eur_mwh = 6 #")
    backfill(backtested, NEXT, NEXT, settle=True)
    assert rows(backtested, flags) == [(True, 1)]
    assert plans_total(backtested)[1]
    assert rows(backtested, "FROM backtests WHERE policy = 'period_foresight'") == []


def statuses(home, task):
    return [status for (status,) in rows(home, f"SELECT status FROM runs WHERE task = '{task}' ORDER BY day")]


def materialized(home, stage):
    with dg.DagsterInstance.from_config(str(home.root / "dagster")) as instance:
        return instance.get_materialized_partitions(dg.AssetKey(["ccgt", stage]))


def test_a_bad_day_in_a_run_of_several_leaves_the_days_before_it_finished(home, run):
    (path := home.root / "state.csv").write_text(f"day,name,is_on,hours_in_state,power_mw\n{NEXT},U2,true,9,110\n")
    ingest(home, [path], plant="ccgt")
    edit_plant(home, "ccgt", 'name = "U2"', 'name = "G2"')
    with pytest.raises(InputError, match="U2"):
        run(home, DAY, last=DAY + timedelta(2))
    assert versions_shown(home, "ccgt", DAY) == {1}
    assert statuses(home, "plan") == ["succeeded", "failed", "failed"]
    assert materialized(home, "plan") == materialized(home, "report") == {str(DAY)}


@pytest.mark.long
def test_so_do_a_day_without_inputs_and_one_that_cannot_be_settled(home, run):
    edit_plant(home, "ccgt", "[operation]", "[operation]\nmax_input_age_days = 1")
    ((newest,),) = rows(home, "SELECT max(day) FROM dam_prices")
    with pytest.raises(MissingDataError, match=str(newest + timedelta(3))):
        run(home, newest - timedelta(1), last=newest + timedelta(4))
    assert statuses(home, "plan") == ["succeeded"] * 4 + ["failed"] * 2
    assert versions_shown(home, "ccgt", newest + timedelta(2)) == {1}
    with pytest.raises(MissingDataError):
        run(home, newest - timedelta(1), verb="settle", last=newest + timedelta(2))
    assert statuses(home, "settle") == ["succeeded"] * 2 + ["failed"] * 2
    assert materialized(home, "settlement") == {str(newest - timedelta(1)), str(newest)}
    assert rows(home, "SELECT count(DISTINCT day) FROM settlements") == [(2,)]
