"""Neither other runs nor the inbox can keep the nightly run waiting."""

import os
from pathlib import Path
from unittest import mock

import dagster as dg
import pytest
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from dagster._daemon.run_coordinator.queued_run_coordinator_daemon import QueuedRunCoordinatorDaemon

from assets.stage import BACKFILL_TAG, PLANT_TAG
from bidtree.sources import inbox
from bidtree.store.home import open_home
from pipelines.instance import open_instance
from pipelines.jobs import URGENT_TAGS
from pipelines.repository import build_definitions
from pipelines.run_log import SCHEDULE_TAG
from tests.pipelines.helpers import DAY, environment, rows
from tests.sources.helpers import lines, price_xml, zipped

RELEASED_SETTINGS = Path(__file__).parents[1] / "release" / "5" / "dagster.yaml"


@pytest.mark.parametrize("is_upgraded", [False, True])
def test_a_scheduled_run_starts_beside_any_number_of_backtests_of_its_own_plant(home, is_upgraded):
    if is_upgraded:
        (home.root / "dagster").mkdir()
        (home.root / "dagster" / "dagster.yaml").write_text(RELEASED_SETTINGS.read_text())
        (home.lake.root / "format.json").write_text('{"format": 5}')
        open_home(home.root)
    with mock.patch.dict(os.environ, environment(home), clear=True), open_instance(home) as instance:
        job = build_definitions().get_repository_def().get_job("ccgt_plan")
        origin = RemoteJobOrigin(
            RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("bidtree"), "repository"), job.name
        )

        def add(status, **tags):
            tags |= {PLANT_TAG: "ccgt", "dagster/partition": str(DAY)}
            return instance.create_run_for_job(job, status=status, tags=tags, remote_job_origin=origin).run_id

        for _ in range(4):
            add(dg.DagsterRunStatus.STARTED, **{BACKFILL_TAG: "true"})
        nightly = [add(dg.DagsterRunStatus.QUEUED, **{SCHEDULE_TAG: "ccgt_nightly"}, **URGENT_TAGS) for _ in range(2)]
        daemon = QueuedRunCoordinatorDaemon(interval_seconds=1)
        started = daemon._get_runs_to_dequeue(instance, instance.get_concurrency_config(), None)
    assert [run.run_id for run in started] == nightly[:1]


def drop(home, name, content, age_s):
    (path := home.inbox / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(path, (0, path.stat().st_mtime - age_s))


@pytest.fixture
def crowded(home, monkeypatch):
    """An archive, and behind it a small file that corrects one of its days."""
    monkeypatch.setattr(inbox, "_LOCK_WAIT_S", 0.1)
    monkeypatch.setattr(inbox, "_SMALL_BYTES", 5000)
    drop(home, "archive.zip", zipped({"a.xml": price_xml(), "b.xml": price_xml()}, method=0), age_s=60)
    drop(home, "today.xml", price_xml(base=200), age_s=30)
    return home


FIRST_PRICE = "SELECT price_eur_mwh FROM dam_prices WHERE zone = 'NORD' AND year(day) = 2024 AND period = 1"


@pytest.mark.parametrize("obstacle", ["another sweep", "the time limit"])
def test_the_night_reads_the_small_files_and_a_later_sweep_keeps_their_order(crowded, obstacle):
    if obstacle == "another sweep":
        with crowded.lake.lock("inbox"):
            outcomes = inbox.sweep_inbox(crowded, time_limit_s=300)
    else:
        outcomes = inbox.sweep_inbox(crowded, time_limit_s=1e-9)
    assert ["too large for this run" in (outcome.error or "") for outcome in outcomes] == [True, False]
    assert rows(crowded, FIRST_PRICE) == [(201.5,)]
    assert [outcome.error for outcome in inbox.sweep_inbox(crowded)] == [None, None]
    assert (rows(crowded, FIRST_PRICE), list(crowded.inbox.iterdir())) == ([(201.5,)], [])


@pytest.mark.slow
@pytest.mark.long
def test_a_plan_does_not_wait_for_the_inboxs_lock(crowded, run):
    drop(crowded, "gas.csv", lines("day,gas_price_eur_mwh", "2019-03-11,8"), age_s=10)
    with crowded.lake.lock("inbox"):
        run(crowded, DAY)
    assert rows(crowded, "SELECT quoted_eur_mwh FROM plan_fuel") == [(8,)]
