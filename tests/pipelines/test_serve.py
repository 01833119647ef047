"""The real web server and daemon."""

import re
import signal
import subprocess
import urllib.request
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

import dagster as dg
import pytest

from assets.outputs import reports_url_path
from bidtree.market.calendar import ROME, day_of, now_utc, step_count
from tests.browser import browser, visit  # noqa: F401
from tests.pipelines.helpers import (
    BIDTREE,
    DAY,
    bidtree,
    edit_plant,
    environment,
    free_port,
    rows,
    small_home,
    wait_until,
    webhook,
)

pytestmark = pytest.mark.slow


@contextmanager
def served(home, **variables):
    port = free_port()
    command = [*BIDTREE, "serve", "--port", str(port), "--reports-port", str(free_port())]
    with subprocess.Popen(command, env=environment(home, **variables)) as server:
        try:
            wait_until(lambda: server.poll() is not None or answers(f"http://127.0.0.1:{port}/server_info"), "the UI")
            assert server.poll() is None
            with dg.DagsterInstance.from_config(str(home.root / "dagster")) as instance:
                yield f"http://127.0.0.1:{port}", instance
        finally:
            server.terminate()
    assert server.returncode == 0


def answers(url):
    try:
        with urllib.request.urlopen(url, timeout=30) as reply:
            return reply.read()
    except OSError:
        return None


def finished(instance, job):
    runs = instance.get_runs(dg.RunsFilter(job_name=job, statuses=[dg.DagsterRunStatus.SUCCESS]))
    return runs and runs[-1]


def processes_of(home):
    """By their environment, since one that was left behind has lost its parent."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            if f"BIDTREE_HOME={home.root}".encode() in path.read_bytes().split(b"\0"):
                found.append(path.with_name("cmdline").read_text().replace("\0", " "))
    return found


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_serve_though_highs_is_at_work(tmp_path, number):
    home = small_home(tmp_path / "home", day_of(now_utc()) + timedelta(1))
    edit_plant(home, "ccgt", "branches = 2", 'branches = 3\n[solver]\nmethod = "extensive"\ntime_limit_s = 600')
    edit_plant(home, "ccgt", "[0, 8, 16]", "[0, 4, 8, 12, 16, 20]")
    command = [*BIDTREE, "serve", "--port", str(free_port()), "--reports-port", str(free_port())]
    variables = environment(home, BIDTREE_SCHEDULE="* * * * *")
    with (log := tmp_path / "log").open("w") as output:
        server = subprocess.Popen(command, env=variables, stdout=output, stderr=output)
    try:
        wait_until(lambda: any("milp.highs" in each for each in processes_of(home)), "HiGHS to start")
        server.send_signal(number)
        assert server.wait(60) == (-9 if number == signal.SIGKILL else 0)
        if number != signal.SIGKILL:
            assert processes_of(home) == []
            assert rows(home, "SELECT DISTINCT status FROM runs") == [("failed",)]
        wait_until(lambda: not processes_of(home), "the children to end", 10)
    finally:
        server.kill()
    assert "ccgt 2" in log.read_text()
    assert "DEBUG" not in log.read_text()


@pytest.mark.long
def test_the_daemon_plans_tomorrow_sweeps_the_inbox_and_reports_failures(tmp_path):
    home = small_home(tmp_path, day_of(now_utc()) + timedelta(1))
    (home.inbox / "page.xml").write_text("<html><body>Accept our terms</body></html>")
    with (
        webhook() as (url, received),
        served(home, BIDTREE_SCHEDULE="* * * * *", BIDTREE_WEBHOOK_URL=url) as (_, instance),
    ):
        assert not instance.telemetry_enabled
        assert "already being served" in bidtree(home, "serve", "--port", free_port(), fails=True).stderr
        wait_until(lambda: list((home.root / "refused").rglob("page.xml")), "the inbox to be swept")

        run = wait_until(lambda: finished(instance, "ccgt_plan"), "the schedule to fire")
        fired = datetime.fromisoformat(run.tags[".dagster/scheduled_execution_time"]).astimezone(ROME)
        tomorrow = fired.date() + timedelta(1)
        assert run.tags["dagster/partition"] == str(tomorrow)
        bids = f"SELECT count(*) FROM planned_positions WHERE day = '{tomorrow}'"
        assert rows(home, bids) == [(step_count(tomorrow, 60),)]
        report = instance.get_latest_materialization_event(dg.AssetKey(["ccgt", "report"])).asset_materialization
        assert answers(report.metadata["report"].value).rstrip().endswith(b"</html>")

        (home.inbox / "another.xml").write_text("<html><body>Accept our terms</body></html>")
        home.plant_path("ccgt").write_text(home.plant_path("ccgt").read_text().replace("zone", "zona", 1))
        wait_until(lambda: any("zona" in call["reason"] for call in received), "the webhook to hear of a failed run")
        assert instance.get_runs(dg.RunsFilter(job_name="ingest_inbox"))


@pytest.mark.long
def test_a_week_is_backfilled_from_the_ui(home, visit):  # noqa: F811
    last = DAY + timedelta(6)
    with served(home, BIDTREE_SCHEDULE="0 0 29 2 *") as (url, instance):
        page = visit(f"{url}/locations/bidtree/jobs/ccgt_plan").page
        page.get_by_role("button", name=re.compile("Materialize all")).click()
        page.get_by_text("Show all partitions").click()
        days = page.get_by_role("dialog").get_by_role("textbox").first
        days.fill(f"[{DAY}...{last}]")
        days.press("Enter")
        page.get_by_text("7 partitions", exact=True).wait_for()
        page.get_by_role("button", name=re.compile("Launch.*backfill")).click()
        (backfill,) = wait_until(instance.get_backfills, "the backfill to start", 60)
        page.close()  # its polling would slow the runs
        wait_until(lambda: instance.get_backfill(backfill.backfill_id).status.name != "REQUESTED", "the backfill", 900)
        assert instance.get_backfill(backfill.backfill_id).status.name == "COMPLETED_SUCCESS"
        home.report_path("ccgt", last).unlink()  # as after a backtest
        reports = f"{reports_url_path(home).read_text()}/ccgt"
        assert answers(f"{reports}/{last}.html").rstrip().endswith(b"</html>")
        assert not answers(f"{reports}/{last + timedelta(1)}.html")
    planned = rows(home, "SELECT day, version, state_source FROM plans_versions ORDER BY created_utc")
    assert planned == [(DAY + timedelta(n), 1, "simulated_plan" if n else "plant_file") for n in range(7)]
    assert rows(home, "SELECT count(*) FROM planned_positions") == [(7 * 24,)]
