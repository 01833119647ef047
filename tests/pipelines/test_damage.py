"""A damaged file is named with its remedy, which works. It stops nothing that does not need the file."""

import errno
import os
import sqlite3
from datetime import timedelta
from unittest import mock

import pytest
from click.testing import CliRunner
from sqlalchemy.exc import OperationalError

from bidtree.errors import DamagedFileError, InputError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.sources.ingest import ingest
from bidtree.store.home import open_home
from bidtree.store.lake import Lake
from bidtree.store.repair import damaged_among
from pipelines.cli import main
from tests.pipelines.helpers import DAY, environment, rows, versions_shown
from tests.sources.helpers import lines, taken

pytestmark = pytest.mark.slow

MONTH = f"{DAY:%Y-%m}.parquet"
PLAN = f"plans/ccgt/{DAY}/1"


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    return path


def command(home, *arguments):
    """Its exit code and all that it printed. It must not end in a traceback."""
    with mock.patch.dict(os.environ, environment(home), clear=True):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.output


@pytest.fixture
def eve(planned, monkeypatch):
    """DAY is tomorrow, its DAM has cleared, and its report knows that."""
    monkeypatch.setattr(calendar, "now_utc", lambda: gate_closure_utc(DAY) + timedelta(hours=1))
    command(planned, "status")


@pytest.mark.parametrize(
    "name",
    [f"{PLAN}/plan.json.gz", f"{PLAN}/plans.parquet", f"dam_forecasts/ccgt/{DAY}.parquet", f"gas_prices/{MONTH}"],
)
def test_status_names_the_file_and_shows_every_plant(planned, eve, name):
    path = cut(planned.lake.root / name)
    code, said = command(planned, "status")
    assert (code, f"{path} is damaged. Restore it from a backup, or " in said) == (0, True)
    assert "\nchp (not in" in said
    assert "could not be written" not in said


def test_a_bid_whose_input_is_damaged_stays_at_hand_with_a_warning(planned, eve):
    path = planned.lake.root / "gas_prices" / MONTH
    whole, warnings = (
        path.read_bytes(),
        "SELECT severity FROM plan_caveats WHERE code IN ('damaged_file', 'out_of_date')",
    )
    cut(path)
    assert ("Orders: " in command(planned, "status")[1], rows(planned, warnings)) == (True, [("warning",)])
    path.write_bytes(whole)
    assert ("is damaged" in command(planned, "status")[1], rows(planned, warnings)) == (False, [])


def test_planning_again_mends_all_of_a_days_files_and_keeps_the_old_ones(planned, run):
    paths = [*planned.lake.root.glob(f"*/ccgt/{DAY}.parquet"), *(planned.lake.root / PLAN).iterdir()]
    for path in [*paths, *(planned.lake.root / "plant_files").iterdir(), planned.warehouse_path]:
        cut(path)
    code, said = command(planned, "sql", "SELECT count(*) FROM planned_positions")
    assert (code, f"bidtree plan --plant ccgt --day {DAY}" in said) == (1, True)
    assert command(planned, "sql", "SELECT count(*) FROM dam_prices")[0] == 0
    run(planned, DAY)
    assert damaged_among(planned.lake.all_files()) == []
    assert (versions_shown(planned, "ccgt", DAY), rows(planned, "SELECT version FROM plans_versions")) == ({2}, [(2,)])
    assert planned.lake.has_day("plans", "ccgt", DAY)
    assert len(list(planned.root.glob(f"damaged/*/{PLAN}/plan.json.gz"))) == 1
    assert "Damaged files were set aside" in command(planned, "status")[1]


@pytest.mark.long
@pytest.mark.parametrize("name", ["settlement_periods", "backtests", "tree_nodes"])
def test_a_backtest_mends_its_files(home, name):
    backtest = ["backtest", "--plant", "ccgt", "--from", DAY, "--to", DAY]
    command(home, *backtest)
    earned = rows(home, "SELECT policy, profit_eur FROM backtests ORDER BY 1")
    cut(home.lake.root / name / "ccgt" / f"{DAY}.parquet")
    assert command(home, *backtest)[0] == 0
    assert damaged_among(home.lake.all_files()) == []
    assert rows(home, "SELECT policy, profit_eur FROM backtests ORDER BY 1") == earned


@pytest.mark.long
def test_a_damaged_plan_of_yesterday_and_another_plants_input_still_leave_a_bid(planned, run):
    path = cut(planned.lake.root / PLAN / "closing_state.parquet")
    taken(planned, lines("plant,day,hour,pv_output_mw", f"vpp,{DAY},12,50"))
    cut(planned.lake.root / "pv_output" / MONTH)
    run(planned, DAY + timedelta(1))
    late = rows(planned, f"SELECT text FROM plan_caveats WHERE code = 'late_input' AND day > '{DAY}'")
    assert [str(path) in text for (text,) in late] == [True]


@pytest.mark.long
def test_ingesting_again_mends_an_input(home, run):
    before = rows(home, "FROM dam_prices ORDER BY ALL")
    path = cut(home.lake.root / "dam_prices" / MONTH)
    with pytest.raises(DamagedFileError, match=f"{MONTH} is damaged.* ingest all files of dam_prices for 2019-03"):
        run(home, DAY)
    notes = [note for outcome in ingest(home, [home.root / "files"]) for note in outcome.notes]
    assert sum("Ingest the month's other files again" in note for note in notes) == 1
    assert rows(home, "FROM dam_prices ORDER BY ALL") == before
    assert damaged_among(home.root.glob("damaged/*/dam_prices/*")) == list(home.root.glob(f"damaged/*/*/{path.name}"))


def test_days_whose_calls_were_lost_do_not_pass_for_days_without_calls(home):
    cut(home.lake.root / "asm_accepted" / MONTH)
    taken(home, lines("plant,day,hour,accepted_mw,price_eur_mwh", f"ccgt,{DAY},9,50,150"))
    assert rows(home, "SELECT day FROM asm_days WHERE day >= '2019-03-01'") == [(DAY,)]


def test_status_and_sql_change_nothing_in_a_home_that_cannot_be_written(planned, eve, tmp_path):
    moved = planned.root.rename(tmp_path / "backup")  # so that the warehouse is due to be rebuilt
    (moved / "bids" / "ccgt" / f"ccgt-{DAY}-dam-bid-steps.csv").unlink()
    before = {path: path.stat().st_mtime_ns for path in moved.rglob("*")}
    with mock.patch("os.access", lambda path, mode, **_: mode != os.W_OK):  # root may write whatever the modes say
        assert command(moved, "sql", "SELECT count(*) FROM planned_positions") == (0, "count_star()\n24\n")
        code, said = command(moved, "status", "--notify")
    assert (code, "dam-bid-steps.csv is missing" in said) == (0, True)
    assert {path: path.stat().st_mtime_ns for path in moved.rglob("*")} == before


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (sqlite3.OperationalError("database or disk is full"), "the disk is full"),
        (OSError(errno.ENOSPC, "No space left on device"), "the disk is full"),
        (sqlite3.DatabaseError("database disk image is malformed"), "move the folder away"),
    ],
)
def test_a_failure_of_dagsters_database_is_told_in_words(home, cause, words):
    error = OperationalError("INSERT", None, cause)
    error.__cause__ = cause
    with mock.patch("pipelines.launch.open_instance", side_effect=error):
        code, said = command(home, "plan", "--plant", "ccgt", "--day", DAY)
    assert (code, words in said, str(home.root) in said) == (1, True, True)


def test_a_home_that_is_being_served_is_not_migrated(home):
    (marker := home.lake.root / "format.json").write_text('{"format": 5}')
    with home.lake.lock("serve"), pytest.raises(InputError, match=r"`bidtree serve` .* Nothing was changed"):
        open_home(home.root)
    assert marker.read_text() == '{"format": 5}'
    open_home(home.root)
    assert marker.read_text() != '{"format": 5}'


@pytest.mark.long
def test_a_run_that_fills_the_disk_is_not_left_running(home, monkeypatch):
    def fill(*_, **__):
        monkeypatch.setattr(Lake, "is_full", True)
        monkeypatch.setattr("pipelines.run_log.record_run", mock.Mock(side_effect=OSError(errno.ENOSPC, "No space")))
        raise sqlite3.OperationalError("disk I/O error")

    monkeypatch.setattr("assets.scenarios.make_stages", fill)
    for _ in range(2):  # the second does not even start
        assert "the disk is full" in command(home, "plan", "--plant", "ccgt", "--day", DAY)[1]
    monkeypatch.undo()
    assert command(home, "sql", "SELECT status FROM runs")[1].endswith("status\nfailed\n")
