"""Compiles the solver's inner loops, once for an installation, without overrunning a time limit."""

import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba import types
from numba.core import event

from bidtree.solve.deadline import Deadline
from bidtree.solve.dp import rewards, values, visits
from bidtree.solve.dp.merged_tree import Links
from bidtree.solve.dp.pool import Pool
from bidtree.solve.dp.states import Moves
from bidtree.solve.search import store_flows, sweeps
from bidtree.util.progress import Progress

_IN_PROCESS_S = 60.0  # compiling here cannot be interrupted, so it needs this much time left
_compiling: list[threading.Thread] = []


def _signatures() -> dict[str, list[tuple[Any, tuple[Any, ...]]]]:
    """Returns the kernels with their argument types, in groups that compile side by side."""
    real, whole, single, half = types.float64, types.int64, types.float32, types.int32
    reals, table, wholes, pairs, halves = real[::1], real[:, ::1], whole[::1], whole[:, ::1], half[::1]

    def record(kind: type, *fields: Any) -> Any:
        return types.BaseTuple.from_types(fields, kind)

    shapes = record(rewards.Shapes, table, reals, wholes, pairs, wholes)
    terms = record(rewards.Terms, real, real, real, real, types.boolean, real, real)
    moves = record(Moves, wholes, halves, halves, reals, halves, wholes, wholes)
    links = record(Links, wholes, wholes, wholes, reals)
    day = (
        record(values.Rewards, table, wholes, whole, wholes, wholes, record(values.Charges, wholes, real[:, :, ::1])),
        moves,
        links,
        record(Pool, table, wholes, wholes, table, real[:, :, ::1], real, real, real),
        record(values.Values, wholes, halves, reals),
    )
    room = record(values.Room, half[:, ::1], table, types.boolean[::1], wholes, wholes)
    singles, row = single[:, ::1], single[::1]
    grid = record(sweeps.Grid, *[whole] * 6, pairs, pairs, row, row, singles, halves, wholes, wholes)
    work = record(sweeps.Work, links, wholes, table, singles, singles, row, pairs, reals, wholes, half[:, ::1])
    return {
        "rewards": [
            (rewards.reward_curves, (shapes, terms, table, wholes, pairs)),
            (store_flows.list_flows, (table, wholes, pairs, real, reals, singles, wholes)),
        ],
        "values": [
            (values.pass_back, (*day, day[-1], room)),
            (visits.pass_forward, (*day, record(visits.Visits, pairs, table, wholes, wholes), real)),
        ],
        "sweeps": [(sweeps.sweep, (grid, moves, work, wholes, wholes, pairs, types.boolean))],
    }


GROUPS = _signatures()


def kernels_ready(deadline: Deadline, progress: Progress) -> bool:
    """Loads or compiles the kernels, and returns whether that met the deadline. If not, compiling goes on."""
    missing = [group for group in GROUPS if not _loads(group)]
    if not missing:
        return True
    progress("Compiling the dynamic programme, once for this installation")
    if _can_cache():
        if not any(waiter.is_alive() for waiter in _compiling):
            _compiling[:] = [_compile_in_child(group) for group in missing]
        for waiter in _compiling:
            waiter.join(min(deadline.left_s, threading.TIMEOUT_MAX))
    for group in missing:
        if not _loads(group):
            if deadline.left_s < _IN_PROCESS_S:
                return False
            _compile(group)
    return True


def _can_cache() -> bool:
    return all(kernel.stats.cache_path for group in GROUPS.values() for kernel, _ in group)


class _NotCachedError(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    """Stops this thread from compiling. Loading from the cache raises no such event, and so goes ahead."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, _: object) -> None:
        if threading.current_thread() is self._thread:
            raise _NotCachedError

    def on_end(self, _: object) -> None:
        pass


def _loads(group: str) -> bool:
    if all(kernel.overloads for kernel, _ in GROUPS[group]):
        return True
    try:
        with event.install_listener("numba:compile", _Refusal()):
            _compile(group)
    except _NotCachedError:
        return False
    return True


def _compile(group: str) -> None:
    for kernel, signature in GROUPS[group]:
        kernel.compile(signature)


def _compile_in_child(group: str) -> threading.Thread:
    """Starts a process that fills the cache, and returns a thread that ends with it."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or os.curdir for path in sys.path)}
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, group],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # a failure shows when this process compiles for itself
    )
    waiter = threading.Thread(target=child.wait, daemon=True)
    waiter.start()
    return waiter


if __name__ == "__main__":
    # Runs that start together compile each group once; the others wait, and then find it in the cache.
    with FileLock(Path(GROUPS[sys.argv[1]][0][0].stats.cache_path) / f"{sys.argv[1]}.lock"):
        _compile(sys.argv[1])
