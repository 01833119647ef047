from datetime import timedelta

import dagster as dg
import pytest
from dagster._core.events import EVENT_TYPE_TO_PIPELINE_RUN_STATUS
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from dagster._core.test_utils import create_run_for_test

from bidtree.market.calendar import now_utc
from bidtree.store.home import open_home
from bidtree.store.runs import signs_of_life
from pipelines import sensors

Status = dg.DagsterRunStatus


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDTREE_HOME", str(tmp_path))
    return open_home()


@pytest.fixture
def instance():
    with dg.DagsterInstance.ephemeral() as instance:
        yield instance


def add_run(instance, job, status):
    origin = RemoteJobOrigin(RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("bidtree"), "repository"), job)
    run = create_run_for_test(instance, job_name=job, remote_job_origin=origin)
    if status != Status.NOT_STARTED:
        become(instance, run, status)
    return instance.get_run_by_id(run.run_id)


def become(instance, run, status):
    kind = next(kind for kind, reached in EVENT_TYPE_TO_PIPELINE_RUN_STATUS.items() if reached == status)
    instance.report_dagster_event(dg.DagsterEvent(kind.value, run.job_name), run.run_id)
    assert instance.get_run_by_id(run.run_id).status == status


@pytest.fixture
def tick(home, instance, monkeypatch):
    """Whether the inbox sensor starts a run. Like the daemon, it keeps the cursor and drops a key that it has seen."""
    cursor, keys, moment = None, set(), now_utc()

    def tick(hours_later=0):
        nonlocal cursor
        monkeypatch.setattr(sensors, "now_utc", lambda: moment + timedelta(hours=hours_later))
        result = sensors.inbox_sensor.evaluate_tick(dg.build_sensor_context(instance, cursor))
        cursor, started = result.cursor, [each for each in result.run_requests if each.run_key not in keys]
        keys.update(each.run_key for each in started if each.run_key)
        return bool(started)

    return tick


@pytest.mark.parametrize(
    ("status", "end"),
    [(Status.QUEUED, Status.CANCELED), (Status.STARTING, Status.FAILURE), (Status.STARTED, Status.SUCCESS)],
)
def test_a_file_that_arrives_during_a_sweep_gets_the_next_one(home, instance, tick, status, end):
    (home.inbox / "first.csv").touch()
    assert tick()
    run = add_run(instance, "ingest_inbox", status)
    (home.inbox / "second.csv").touch()
    assert [tick(), tick(hours_later=1)] == [False, False]
    become(instance, run, end)
    assert tick(hours_later=1)


def test_neither_another_job_nor_a_run_that_was_never_submitted_holds_up_the_inbox(home, instance, tick):
    add_run(instance, "ccgt_plan", Status.STARTED)
    add_run(instance, "ingest_inbox", Status.NOT_STARTED)
    (home.inbox / "prices.csv").touch()
    assert tick()


def test_a_file_left_behind_is_tried_each_hour_and_one_put_back_at_once(home, tick):
    (path := home.inbox / "prices.csv").touch()
    assert [tick(), tick(), tick(hours_later=1)] == [True, False, True]
    refused = path.rename(home.root / path.name)
    assert not tick(hours_later=1)
    refused.rename(path)
    assert tick(hours_later=1)


def test_a_run_whose_process_died_is_failed_and_a_live_one_is_left(home, instance):
    dead, live = (add_run(instance, "ccgt_plan", Status.STARTED).run_id for _ in range(2))
    with signs_of_life(home, live):
        (home.root / ".runs" / f"{dead}.1.running").touch()
        sensors.killed_run_sensor(dg.build_sensor_context(instance=instance))
    assert [instance.get_run_by_id(run).status for run in (dead, live)] == [Status.FAILURE, Status.STARTED]
