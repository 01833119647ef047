"""Shares work on many days among processes."""

import atexit
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from typing import TypeVar

from bidtree.errors import BidtreeError
from bidtree.util.process import end_with_parent, tune_process

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_WORKERS = 4
_LEAST_DAYS = 4  # fewer are done before a process has loaded its libraries


def map_in_workers(work: Callable[[Item], Result], items: Sequence[Item], days: int) -> Iterator[Result]:
    """Yields the results in order, and raises a failure in its turn. `work` and the items must pickle."""
    if days < _LEAST_DAYS or _cores() == 1 or multiprocessing.current_process().daemon:
        yield from map(work, items)
        return
    try:
        yield from _a_few_ahead(work, items)
    except BrokenProcessPool:
        _pool.cache_clear()
        raise BidtreeError("a worker process died; it may have run out of memory") from None


def _a_few_ahead(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yields the results, with few items started at a time. More would take the caller's core and fill its memory."""
    started: deque[Future[Result]] = deque()
    try:
        for item in items:
            started.append(_pool().submit(work, item))
            if len(started) > 2 * _MOST_WORKERS:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        for future in started:
            future.cancel()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool() -> ProcessPoolExecutor:
    """Returns the pool, which is kept for the next days. It is not forked, since DuckDB and Arrow have threads."""
    atexit.register(_pool.cache_clear)  # a pool that outlives its module prints an error as Python ends
    return ProcessPoolExecutor(min(_cores(), _MOST_WORKERS), multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    tune_process()
    parent = multiprocessing.parent_process()
    assert parent
    end_with_parent(parent.join)
