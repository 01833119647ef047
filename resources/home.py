"""The home folder as a Dagster resource."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from bidtree.store.home import Home, open_home


@contextmanager
def _signs_of_life(home: Home, run_id: str) -> Iterator[None]:
    """A marker that outlives a killed process, beside a lock that does not."""
    marker = _markers(home) / f"{run_id}.{os.getpid()}.running"
    marker.parent.mkdir(exist_ok=True)
    lock_path = marker.with_suffix(".lock")
    with FileLock(lock_path):
        marker.touch()
        try:
            yield
        finally:
            marker.unlink(missing_ok=True)
    lock_path.unlink(missing_ok=True)


def killed_runs(home: Home) -> Iterator[str]:
    """The ids of runs whose process died, each given once."""
    for marker in _markers(home).glob("*.running"):
        lock_path = marker.with_suffix(".lock")
        try:
            with FileLock(lock_path, blocking=False):
                if marker.exists():
                    yield marker.name.partition(".")[0]
                    marker.unlink()
        except Timeout:
            continue
        lock_path.unlink(missing_ok=True)


def _markers(home: Home) -> Path:
    return home.root / ".runs"


@dg.resource(description="The folder that BIDTREE_HOME names: plants, lake, bids and reports.")
def home_resource(context: dg.InitResourceContext) -> Iterator[Home]:
    home = open_home()
    with _signs_of_life(home, context.run.run_id if context.run else "no-run"):
        yield home
