"""Celery workers. They need the `celery` extra, and Redis and PostgreSQL on loopback, which `.ci/run` starts."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from unittest import mock

import dagster as dg
import pytest

from assets.cancelling import STOPPED
from bidtree.market.calendar import day_of, now_utc
from bidtree.store.tables import TABLES
from bidtree.store.warehouse import connect
from pipelines.instance import open_instance
from tests.pipelines.helpers import BIDTREE, DAY, bidtree, copy_of, environment, rows, wait_until

SERVERS = {f"BIDTREE_{name}_URL": os.environ.get(f"BIDTREE_TEST_{name}_URL") for name in ("BROKER", "POSTGRES")}
# A backtest is one step, and a plan has enough steps for both workers to get some.
COMMANDS = (
    ["plan", "--plant", "ccgt", "--day", DAY],
    ["backtest", "--plant", "ccgt", "--from", DAY, "--to", DAY + timedelta(1)],
)
# The command line on a morning, when tomorrow's gate is still open.
IN_THE_MORNING = """
from bidtree.market import calendar
morning = calendar.clock_utc(calendar.day_of(calendar.now_utc()), 6)
calendar.now_utc = lambda: morning
from pipelines.cli import main
main()
"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not all(SERVERS.values()), reason="BIDTREE_TEST_BROKER_URL or BIDTREE_TEST_POSTGRES_URL is not set"
    ),
]


def tables(home):
    with connect(home.lake) as connection:
        kept = "COLUMNS(lambda c: c NOT IN ('created_utc', 'solve_time_s', 'run_id', 'started_utc', 'ended_utc'))"
        return {name: connection.sql(f"SELECT {kept} FROM {name} ORDER BY ALL").fetchall() for name in TABLES}


def test_two_workers_give_the_same_tables_as_one_process(home, tmp_path, monkeypatch):
    from celery import Celery

    shared = copy_of(home, tmp_path / "shared")
    with ExitStack() as stack:
        for name in ("one", "two"):
            worker = subprocess.Popen([*BIDTREE, "worker", "--name", name], env=environment(shared, **SERVERS))
            stack.enter_context(worker)
            stack.callback(worker.terminate)
        for command in COMMANDS:
            bidtree(home, *command)
        with Celery(broker=SERVERS["BIDTREE_BROKER_URL"]) as app:
            wait_until(lambda: len(app.control.ping()) == 2, "both workers")
        for command in COMMANDS:
            bidtree(shared, *command, **SERVERS)
        refusal = bidtree(shared, "plan", "--plant", "chp", "--day", DAY, fails=True, **SERVERS).stderr
    assert "bidtree simulate heat" in refusal

    alone = tables(home)
    assert len(alone["planned_positions"]) == 48
    together = tables(shared)
    assert together["runs"].pop()[:5] == ("chp", DAY, "plan", False, "failed")
    assert together == alone
    monkeypatch.setenv("BIDTREE_POSTGRES_URL", SERVERS["BIDTREE_POSTGRES_URL"])
    with dg.DagsterInstance.from_config(str(shared.root / "dagster-postgres")) as instance:
        logs = [entry for run in instance.get_runs() for entry in instance.all_logs(run.run_id)]
    steps = [entry.dagster_event for entry in logs if "in celery worker" in entry.message]
    assert {step.engine_event_data.metadata["Celery worker"].value.split("@")[0] for step in steps} == {"one", "two"}


@pytest.fixture
def on_servers(home, monkeypatch):
    """The home's instance on PostgreSQL, and what starts its commands."""
    from redis import Redis

    monkeypatch.setenv("BIDTREE_POSTGRES_URL", SERVERS["BIDTREE_POSTGRES_URL"])
    with ExitStack() as stack:

        def start(*arguments, program=BIDTREE):
            process = subprocess.Popen([*program, *map(str, arguments)], env=environment(home, **SERVERS))
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        with mock.patch.dict(os.environ, environment(home, **SERVERS)):
            instance = stack.enter_context(open_instance(home))
        instance.wipe()  # the tests share the servers
        Redis.from_url(SERVERS["BIDTREE_BROKER_URL"]).flushdb()
        yield instance, start


def said(instance, job, words):
    runs = instance.get_runs(dg.RunsFilter(job_name=job), limit=1)
    return [entry for run in runs for entry in instance.all_logs(run.run_id) if words in entry.message]


def test_a_run_before_the_gate_gets_a_worker_ahead_of_those_that_waited_longer(home, on_servers):
    instance, start = on_servers
    tomorrow = day_of(now_utc()) + timedelta(1)
    jobs = {"chp_plan": DAY, "vpp_plan": DAY, "ccgt_plan": tomorrow}
    for job, day in jobs.items():
        start(
            "plan", "--plant", job.removesuffix("_plan"), "--day", day, program=[sys.executable, "-c", IN_THE_MORNING]
        )
        wait_until(partial(said, instance, job, "Submitting celery task"), f"the first step of {job}")
    start("worker")
    wait_until(lambda: all(said(instance, job, "in celery worker") for job in jobs), "a step of each run")
    assert min(jobs, key=lambda job: said(instance, job, "in celery worker")[0].timestamp) == "ccgt_plan"


@pytest.mark.parametrize("how", ["Ctrl-C", "the UI"])
def test_cancelling_stops_the_step_that_is_running_and_the_worker_goes_on(home, on_servers, how):
    instance, start = on_servers
    (home.inbox / "waits.csv").write_text("day,gas_price_eur_mwh\n2019-01-01,20\n")
    worker = start("worker")
    with home.lake.lock("inputs"):  # the step that stores the file waits for it without end
        command = start("plan", "--plant", "ccgt", "--day", DAY)
        (entry,) = wait_until(lambda: said(instance, "ccgt_plan", "Reading waits.csv"), "the step")
        if how == "the UI":
            instance.report_run_canceling(instance.get_run_by_id(entry.run_id))
        else:
            command.send_signal(signal.SIGINT)
        assert command.wait(120) != 0
    assert rows(home, "SELECT status, reason FROM runs") == [("failed", STOPPED)]
    (home.inbox / "waits.csv").unlink()
    assert start("plan", "--plant", "ccgt", "--day", DAY).wait(300) == 0
    assert worker.poll() is None
