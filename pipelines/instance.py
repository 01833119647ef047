"""Opens Dagster's run history, which the command line and the UI share."""

import atexit
import glob
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy import Connection, Engine, create_engine

from bidtree.errors import InputError
from bidtree.store.home import HOME_VARIABLE, Home
from bidtree.util.files import write_bytes

BROKER_VARIABLE = "BIDTREE_BROKER_URL"
POSTGRES_VARIABLE = "BIDTREE_POSTGRES_URL"

_SHARED_SLOTS = """\
    # Backfills and certificates take one slot each at most, so one is always left for the nightly run.
    max_concurrent_runs: 3
    tag_concurrency_limits:
"""
_POSTGRES_STORAGE = f"""
storage:
  postgres:
    postgres_url:
      env: {POSTGRES_VARIABLE}
"""


def uses_workers() -> bool:
    return bool(os.environ.get(BROKER_VARIABLE))


def prepare_instance(home: Home) -> Path:
    """Make the instance's folder if it is new, and point this process and its children at it and at the home."""
    on_postgres = bool(os.environ.get(POSTGRES_VARIABLE))
    if uses_workers() and not on_postgres:
        raise InputError(f"{BROKER_VARIABLE} is set, but workers also need {POSTGRES_VARIABLE} for Dagster's records")
    folder = home.root / ("dagster-postgres" if on_postgres else "dagster")
    path, shipped = folder / "dagster.yaml", Path(__file__).with_name("dagster.yaml").read_text()
    if not path.exists():
        write_bytes(path, (shipped + (_POSTGRES_STORAGE if on_postgres else "")).encode())
    elif (upgraded := _upgraded(own := path.read_text(), shipped)) != own:
        write_bytes(path, upgraded.encode())
    folder = _plain_path(folder)
    os.environ.update({HOME_VARIABLE: str(home.root), "DAGSTER_HOME": str(folder), "DAGSTER_DISABLE_TELEMETRY": "1"})
    return folder


def _upgraded(settings: str, shipped: str) -> str:
    """A home's dagster.yaml as an earlier release wrote it, brought up to date. What the user changed in it stays."""
    limits = shipped[shipped.index("    # Each kind of run") : shipped.index("      - key: dagster/backfill")]
    settings = settings.replace(_SHARED_SLOTS, limits)
    return settings if "python_logs" in settings else f"{settings}\npython_logs:\n  python_log_level: INFO\n"


def open_instance(home: Home) -> dg.DagsterInstance:
    """One process at a time, since Dagster creates its tables on first use and two would race to."""
    folder = prepare_instance(home)
    with home.lake.lock("dagster"):
        instance = dg.DagsterInstance.from_config(str(folder))
        instance.get_runs(limit=1)
    return instance


@contextmanager
def kept_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """For a run of many days. Dagster opens SQLite anew for each event, which costs three times the writing."""
    storage: Any = instance.event_log_storage
    if not all(hasattr(storage, name) for name in ("_connect", "conn_string_for_shard")):
        yield
        return
    connect, engines = storage._connect, dict[str, Engine]()

    def kept(shard: str) -> AbstractContextManager[Connection]:
        if shard not in engines:
            with connect(shard):  # which makes its tables
                engines[shard] = create_engine(storage.conn_string_for_shard(shard), connect_args={"timeout": 30})
            with engines[shard].connect() as connection:  # a power cut may lose the last events, but no more
                connection.exec_driver_sql("PRAGMA synchronous = NORMAL")
        return engines[shard].begin()

    storage._connect = kept
    try:
        yield
    finally:
        storage._connect = connect
        for engine in engines.values():
            engine.dispose()


def _plain_path(folder: Path) -> Path:
    """Dagster takes the folder's name for a pattern, and without its settings falls back to defaults and telemetry."""
    if glob.escape(str(folder)) == str(folder):
        return folder
    link = Path(tempfile.mkdtemp(prefix="bidtree-")) / "dagster"
    link.symlink_to(folder, target_is_directory=True)
    atexit.register(shutil.rmtree, link.parent, ignore_errors=True)
    return link
