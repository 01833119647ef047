import os
import shutil
from unittest import mock

import pytest

from bidtree.store.home import open_home
from pipelines.launch import launcher
from tests.pipelines.helpers import environment, small_home


@pytest.fixture(scope="session")
def _stocked(tmp_path_factory):
    return small_home(tmp_path_factory.mktemp("stocked") / "home")


@pytest.fixture
def home(_stocked, tmp_path):
    """A home in which ccgt can be planned for DAY and the week after."""
    shutil.copytree(_stocked.root, tmp_path / "home")
    return open_home(tmp_path / "home")


@pytest.fixture
def run():
    """Runs a job in this process, which is quicker than the command line and can be given a clock."""

    def run_job(home, day, plant="ccgt", verb="plan", ops=None, **variables):
        with (
            mock.patch.dict(os.environ, environment(home, **variables), clear=True),
            launcher(home, plant, print) as jobs,
        ):
            assert not jobs.instance.telemetry_enabled
            jobs.run(verb, day, ops=ops)
            run_id = jobs.instance.get_runs(limit=1)[0].run_id
            return [entry.dagster_event for entry in jobs.instance.all_logs(run_id) if entry.dagster_event]

    return run_job
