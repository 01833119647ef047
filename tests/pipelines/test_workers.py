"""Celery workers. They need the `celery` extra, and Redis and PostgreSQL on loopback, which `.ci/run` starts."""

import os
import subprocess
from contextlib import ExitStack
from datetime import timedelta

import dagster as dg
import pytest

from bidtree.store.tables import TABLES
from bidtree.store.warehouse import connect
from tests.pipelines.helpers import BIDTREE, DAY, bidtree, copy_of, environment, wait_until

SERVERS = {f"BIDTREE_{name}_URL": os.environ.get(f"BIDTREE_TEST_{name}_URL") for name in ("BROKER", "POSTGRES")}
BACKTEST = ["backtest", "--plant", "ccgt", "--from", DAY, "--to", DAY + timedelta(1)]


def tables(home):
    with connect(home.lake) as connection:
        kept = "COLUMNS(lambda c: c NOT IN ('created_utc', 'solve_time_s', 'run_id', 'started_utc', 'ended_utc'))"
        return {name: connection.sql(f"SELECT {kept} FROM {name} ORDER BY ALL").fetchall() for name in TABLES}


@pytest.mark.slow
@pytest.mark.skipif(not all(SERVERS.values()), reason="BIDTREE_TEST_BROKER_URL or BIDTREE_TEST_POSTGRES_URL is not set")
def test_two_workers_give_the_same_tables_as_one_process(home, tmp_path, monkeypatch):
    from celery import Celery

    shared = copy_of(home, tmp_path / "shared")
    with ExitStack() as stack:
        for name in ("one", "two"):
            worker = subprocess.Popen([*BIDTREE, "worker", "--name", name], env=environment(shared, **SERVERS))
            stack.enter_context(worker)
            stack.callback(worker.terminate)
        bidtree(home, *BACKTEST)
        with Celery(broker=SERVERS["BIDTREE_BROKER_URL"]) as app:
            wait_until(lambda: len(app.control.ping()) == 2, "both workers")
        bidtree(shared, *BACKTEST, **SERVERS)
        refusal = bidtree(shared, "plan", "--plant", "chp", "--day", DAY, fails=True, **SERVERS).stderr
    assert "bidtree simulate heat" in refusal

    alone = tables(home)
    assert len(alone["dam_bids"]) == 48
    together = tables(shared)
    assert together["runs"].pop()[:5] == ("chp", DAY, "plan", False, "failed")
    assert together == alone
    monkeypatch.setenv("BIDTREE_POSTGRES_URL", SERVERS["BIDTREE_POSTGRES_URL"])
    with dg.DagsterInstance.from_config(str(shared.root / "dagster-postgres")) as instance:
        logs = [entry for run in instance.get_runs() for entry in instance.all_logs(run.run_id)]
    steps = [entry.dagster_event for entry in logs if "in celery worker" in entry.message]
    assert {step.engine_event_data.metadata["Celery worker"].value.split("@")[0] for step in steps} == {"one", "two"}
