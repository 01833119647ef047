import json
import subprocess
import sys
from datetime import timedelta

import duckdb
import pytest

from bidtree import api
from bidtree.store.home import open_home
from bidtree.store.versions import version_in_force
from tests.pipelines.helpers import DAY, bidtree, environment, piped_sql, rows


def modules_after(home, *arguments):
    script = (
        "import sys; from pipelines.cli import main\n"
        "main(sys.argv[1:], standalone_mode=False); print(*sys.modules, file=sys.stderr)"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return set(
        subprocess.run(command, env=environment(home), capture_output=True, text=True, check=True).stderr.split()
    )


def test_help_loads_no_heavy_library(tmp_path):
    loaded = modules_after(tmp_path, "--help")
    assert "click" in loaded
    assert not loaded & {"dagster", "pandas", "numpy", "pydantic", "duckdb"}


@pytest.mark.slow
def test_a_planned_day_replays_from_its_problem_file_without_dagster(home, tmp_path):
    printed = bidtree(home, "plan", "--plant", "ccgt", "--day", DAY)
    version = version_in_force(home.lake, "ccgt", DAY)
    assert "SIMULATED" in printed.stdout
    assert str(home.report_path("ccgt", DAY)) in printed.stdout
    assert "solving" in printed.stderr
    assert len(list((home.bids / "ccgt").iterdir())) == 4

    loaded = modules_after(home, "solve", version.problem_path, "--out", tmp_path / "plan.json", "--value")
    assert "dagster" not in loaded
    problem, stored = version.load()
    replayed = api.load_plan(problem, tmp_path / "plan.json")
    assert api.check_plan(problem, replayed) == []
    assert replayed.dispatch.dam_mw.tolist() == stored.dispatch.dam_mw.tolist()
    assert "value" in json.loads((tmp_path / "plan.json").read_text())["details"]


def test_piped_sql_is_csv_with_a_header(home):
    query = (
        f"SELECT start_utc, simulated, 'a,\"b' AS text FROM dam_prices WHERE day = '{DAY}' AND zone = 'NORD' ORDER BY 1"
    )
    found = piped_sql(home, query)
    assert len(found) == 24
    assert found[0] == {"start_utc": "2019-03-11 23:00:00", "simulated": "true", "text": 'a,"b'}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sql", "SELECT * FROM nowhere"], "nowhere"),
        (["plan", "--plant", "nobody", "--day", DAY], "there are ccgt, chp, vpp"),
        (["plan", "--plant", "ccgt", "--day", "12/03/2019"], "write it like"),
        (["plan", "--plant", "ccgt", "--day", "2999-01-01"], "not an operating day"),
        (["plan", "--plant", "chp", "--day", DAY], "bidtree simulate heat --plant chp"),
        (["backfill", "--plant", "ccgt", "--to", "2019-01-01", "--from", DAY], "before --from"),
        (["ingest", "no-such-file.xml"], "no-such-file.xml"),
        (["solve", "no-such-problem.json", "--out", "unused.json"], "no-such-problem.json"),
        (["fetch", "--from", DAY, "--to", DAY], "no credentials"),
    ],
)
def test_failures_are_plain_and_exit_non_zero(home, arguments, message):
    assert message in bidtree(home, *arguments, fails=True).stderr


def test_init_then_status_says_what_is_missing(tmp_path):
    bidtree(tmp_path, "init", "--plant", "mine")
    home = open_home(tmp_path)
    assert [plant.name for plant in home.plants()[0] if plant.operation.nightly] == ["mine"]
    status = bidtree(home, "status", "--plant", "mine").stdout
    assert all(
        need in status for need in ("dam_prices", "gas_prices", "carbon_prices", "bidtree simulate asm --plant mine")
    )
    home.plant_path("mine").write_text("zone = 'NORD'")
    assert "left as it is" in bidtree(home, "init", "--plant", "mine", fails=True).stderr
    assert "mine.toml: export_limit_mw: is missing" in bidtree(home, "status", fails=True).stderr


@pytest.mark.slow
@pytest.mark.long
def test_a_backtest_resumes_in_order_and_exports_whole(home, tmp_path):
    days = ["--plant", "ccgt", "--from", DAY, "--to"]
    bidtree(home, "backfill", *days, DAY + timedelta(1))
    printed = bidtree(home, "backtest", *days, DAY + timedelta(2)).stdout
    assert all(word in printed for word in ("SIMULATED", "dam_only", "mean_value", "single_day", "period_foresight"))
    assert rows(home, "SELECT version, state_source FROM plans_versions ORDER BY day") == [
        (1, "plant_file"),
        (1, "simulated_plan"),
        (1, "simulated_plan"),
    ]
    assert not (page := home.report_path("ccgt", DAY + timedelta(2))).exists()
    assert str(page) in bidtree(home, "report", "--plant", "ccgt", "--day", DAY + timedelta(2)).stdout
    assert page.exists()
    assert "ASM offers" in bidtree(home, "replan", "--plant", "ccgt", "--day", DAY, "--session", 2).stdout

    bidtree(home, "export", tmp_path / "sent.duckdb")
    assert "--force" in bidtree(home, "export", tmp_path / "sent.duckdb", fails=True).stderr
    home.root.rename(tmp_path / "gone")
    with duckdb.connect(tmp_path / "sent.duckdb", read_only=True) as sent:
        assert sent.execute("SELECT count(*) FROM settlements").fetchone() == (18,)
        assert sent.execute("SELECT count(*) FROM backtests").fetchone() == (7,)
        assert sent.execute("SELECT count(*) FROM replan_offers WHERE from_session = 2").fetchone() == (16,)
        assert sent.execute(
            "SELECT count(*) FROM duckdb_columns() WHERE NOT internal AND comment IS NULL"
        ).fetchone() == (0,)
