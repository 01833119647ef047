import errno
import json
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest

from bidtree.errors import InputError
from bidtree.store.home import FORMAT, open_home
from bidtree.store.runs import DIED, killed_runs
from bidtree.store.tables import TABLES
from pipelines.mending import mend_outputs
from tests.pipelines.helpers import BIDTREE, DAY, bidtree, environment, rows, versions_shown

pytestmark = pytest.mark.slow

PLAN = ["plan", "--plant", "ccgt", "--day", str(DAY)]

# Kills the process just before or after it renames something onto a path with the given ending.
KILLER = """
import os, pathlib, signal, sys
ending, moment = sys.argv[1:3]
def deadly(rename):
    def wrapped(source, target):
        hit = str(target).endswith(ending)
        if not (hit and moment == "before"):
            rename(source, target)
        if hit:
            os.kill(os.getpid(), signal.SIGKILL)
        return target
    return wrapped
pathlib.Path.replace, pathlib.Path.rename = deadly(pathlib.Path.replace), deadly(pathlib.Path.rename)
from pipelines.cli import main
main(sys.argv[3:])
"""

ANALYST = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
for query in sys.stdin:
    print(connection.execute(query).fetchone()[0], flush=True)
"""


def whole_version(home):
    """The version in force, which every plan table must show, and show once."""
    names = [name for name, table in TABLES.items() if table.kind in ("plan", "decision")]
    shown = {name: rows(home, f"SELECT DISTINCT version FROM {name}") for name in names}
    assert rows(home, "SELECT count(*) FROM planned_positions") == [(24,)]
    ((version,),) = shown["plans"]
    assert shown.pop("plan_explanations") in ([], [(version,)])  # they follow the bids
    assert all(found == [(version,)] for found in shown.values()), shown
    return version


@pytest.mark.long
def test_a_killed_run_leaves_the_old_plan_or_the_new_one(planned, run):
    for ending, moment, standing in [
        (f"tree_nodes/ccgt/{DAY}.parquet", "after", 1),
        ("orders.parquet", "after", 1),
        (f"plans/ccgt/{DAY}/2", "before", 1),
        (f"plans/ccgt/{DAY}/2", "after", 2),
        (f"{DAY}.html", "before", 3),
    ]:
        done = subprocess.run([sys.executable, "-c", KILLER, ending, moment, *PLAN], env=environment(planned))
        assert done.returncode == -9
        assert whole_version(planned) == standing
        assert planned.report_path("ccgt", DAY).read_text().rstrip().endswith("</html>")
        mend_outputs(planned, print)  # or the next run would be killed while it does this
        assert versions_shown(planned, "ccgt", DAY) == {standing}
    assert len(list(killed_runs(planned))) == 1  # each command has found the one before it
    assert rows(planned, f"SELECT count(*) FROM runs WHERE reason = $${DIED}$$") == [(4,)]
    run(planned, DAY)
    assert whole_version(planned) == 4
    assert list(killed_runs(planned)) == []


@pytest.mark.long
@pytest.mark.parametrize(
    ("ending", "command"), [(f"plans/ccgt/{DAY}/2", ["sql", "SELECT 1"]), ("dam-bid-steps.csv", ["status"])]
)
def test_the_next_command_mends_the_files_of_a_run_killed_after_storing_its_plan(planned, ending, command):
    subprocess.run([sys.executable, "-c", KILLER, ending, "after", *PLAN], env=environment(planned))
    assert 1 in versions_shown(planned, "ccgt", DAY)
    assert "now show version 2" in bidtree(planned, *command).stderr
    assert versions_shown(planned, "ccgt", DAY) == {2}
    assert bidtree(planned, *command).stderr == ""


def test_a_failed_write_leaves_the_old_plan(planned, run, monkeypatch):
    write_bytes = Path.write_bytes

    def disk_fills(path, content):
        if b"quantity_mw" in bytes(content):
            write_bytes(path, b"PAR1 and no more")
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", disk_fills)
        with pytest.raises(OSError, match="No space"):
            run(planned, DAY)
    assert whole_version(planned) == 1
    run(planned, DAY)
    assert whole_version(planned) == 2


@pytest.mark.long
def test_two_runs_of_one_day_at_once(home):
    runs = [subprocess.Popen([*BIDTREE, *PLAN], env=environment(home), stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait() for process in runs] == [0, 0]
    assert whole_version(home) == 2
    assert rows(home, "SELECT count(*), count(DISTINCT expected_profit_eur) FROM plans_versions") == [(2, 1)]
    assert f"ccgt,{DAY},2," in next(home.bids.rglob("*dam-bid-steps.csv")).read_text()


@pytest.mark.long
@pytest.mark.parametrize("read_only", [True, False])
def test_an_analysts_open_session_blocks_nothing_and_sees_new_days(home, run, read_only):
    command = [sys.executable, "-c", ANALYST, home.warehouse_path, str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:

        def days_seen():
            print("SELECT count(DISTINCT day) FROM planned_positions", file=analyst.stdin, flush=True)
            return int(analyst.stdout.readline())

        assert days_seen() == 0
        run(home, DAY)
        assert days_seen() == 1
        bidtree(home, "backfill", "--plant", "ccgt", "--from", DAY + timedelta(1), "--to", DAY + timedelta(2))
        assert days_seen() == 3


def test_a_later_format_is_refused_untouched(home):
    (home.lake.root / "format.json").write_text(json.dumps({"format": FORMAT + 1}))
    home.plant_path("vpp").unlink()
    before = {path: path.stat().st_mtime_ns for path in home.root.rglob("*")}
    assert f"format version {FORMAT + 1}" in bidtree(home, *PLAN, fails=True).stderr
    with pytest.raises(InputError, match="upgrade"):
        open_home(home.root)
    assert {path: path.stat().st_mtime_ns for path in home.root.rglob("*")} == before


def test_a_moved_home_works(planned, run, tmp_path):
    moved = open_home(planned.root.rename(tmp_path / "l'altra [casa] *"))
    run(moved, DAY + timedelta(1))
    command = [sys.executable, "-c", ANALYST, moved.warehouse_path, "True"]
    assert subprocess.check_output(command, input="SELECT count(*) FROM planned_positions\n", text=True) == "48\n"
