import os
from unittest import mock

import pytest

from pipelines.launch import launcher
from tests.pipelines.helpers import DAY, copy_of, environment, small_home


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """Shared, so tests use copies."""
    return small_home(tmp_path_factory.mktemp("stocked") / "home")


@pytest.fixture
def home(stocked, tmp_path):
    """A home in which ccgt can be planned for DAY and the week after."""
    return copy_of(stocked, tmp_path / "home")


@pytest.fixture(scope="session")
def _planned(stocked, run, tmp_path_factory):
    run(home := copy_of(stocked, tmp_path_factory.mktemp("planned") / "home"), DAY)
    return home


@pytest.fixture
def planned(_planned, tmp_path):
    """The same home after DAY's first plan."""
    return copy_of(_planned, tmp_path / "planned")


@pytest.fixture(scope="session")
def run():
    """Runs a job in this process, which is quicker than the command line and can be given a clock."""

    def run_job(home, day, plant="ccgt", verb="plan", ops=None, last=None, **variables):
        with (
            mock.patch.dict(os.environ, environment(home, **variables), clear=True),
            launcher(home, plant, print) as jobs,
        ):
            assert not jobs.instance.telemetry_enabled
            jobs.run(verb, day, ops=ops, last=last)
            run_id = jobs.instance.get_runs(limit=1)[0].run_id
            return [entry.dagster_event for entry in jobs.instance.all_logs(run_id) if entry.dagster_event]

    return run_job
