"""Opens Dagster's run history, which the command line and the UI share."""

import atexit
import glob
import os
import shutil
import tempfile
from pathlib import Path

import dagster as dg

from bidtree.errors import InputError
from bidtree.store.home import HOME_VARIABLE, Home
from bidtree.util.files import write_bytes

BROKER_VARIABLE = "BIDTREE_BROKER_URL"
POSTGRES_VARIABLE = "BIDTREE_POSTGRES_URL"

_POSTGRES_STORAGE = f"""
storage:
  postgres:
    postgres_url:
      env: {POSTGRES_VARIABLE}
"""


def uses_workers() -> bool:
    return bool(os.environ.get(BROKER_VARIABLE))


def prepare_instance(home: Home) -> Path:
    """Makes the instance's folder if it is new, and points this process and its children at it and at the home."""
    on_postgres = bool(os.environ.get(POSTGRES_VARIABLE))
    if uses_workers() and not on_postgres:
        raise InputError(f"{BROKER_VARIABLE} is set, but workers also need {POSTGRES_VARIABLE} for Dagster's records")
    folder = home.root / ("dagster-postgres" if on_postgres else "dagster")
    path, shipped = folder / "dagster.yaml", Path(__file__).with_name("dagster.yaml").read_text()
    if not path.exists():
        write_bytes(path, (shipped + (_POSTGRES_STORAGE if on_postgres else "")).encode())
    folder = _plain_path(folder)
    os.environ.update({HOME_VARIABLE: str(home.root), "DAGSTER_HOME": str(folder), "DAGSTER_DISABLE_TELEMETRY": "1"})
    return folder


def open_instance(home: Home) -> dg.DagsterInstance:
    """Opens the instance, one process at a time: Dagster creates its tables on first use, and two would race."""
    folder = prepare_instance(home)
    with home.lake.lock("dagster"):
        instance = dg.DagsterInstance.from_config(str(folder))
        instance.get_runs(limit=1)
    return instance


def _plain_path(folder: Path) -> Path:
    """Links to a folder whose name Dagster would take for a pattern. It would lose its settings, and send telemetry."""
    if glob.escape(str(folder)) == str(folder):
        return folder
    link = Path(tempfile.mkdtemp(prefix="bidtree-")) / "dagster"
    link.symlink_to(folder, target_is_directory=True)
    atexit.register(shutil.rmtree, link.parent, ignore_errors=True)
    return link
