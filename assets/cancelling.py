"""Stops a step on a Celery worker when its run is cancelled. dagster-celery only withdraws steps that are waiting."""

import _thread
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from bidtree.errors import BidtreeError

WORKER_VARIABLE = "BIDTREE_IS_WORKER"  # set by `bidtree worker`, for its own process
STOPPED = "The run was stopped before it had finished"
_POLL_S = 2.0


class _CancelledError(BaseException):
    """Like Ctrl-C, it passes every handler that would go on with the work."""


@contextmanager
def stopped_if_cancelled(context: dg.AssetExecutionContext | dg.OpExecutionContext) -> Iterator[None]:
    if not os.environ.get(WORKER_VARIABLE):
        yield
        return
    instance, run_id, has_ended = context.instance, context.run.run_id, threading.Event()

    def watch() -> None:
        while not has_ended.wait(_POLL_S):
            if _is_cancelled(instance, run_id):
                _thread.interrupt_main(signal.SIGUSR2)
                return

    def stop(*_: object) -> None:
        if not has_ended.is_set():
            raise _CancelledError

    signal.signal(signal.SIGUSR2, stop)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except _CancelledError:
        raise BidtreeError(STOPPED) from None  # an ordinary failure, which the worker outlives
    finally:
        has_ended.set()


def _is_cancelled(instance: dg.DagsterInstance, run_id: str) -> bool:
    """The UI changes the run's status. Ctrl-C on the command line only leaves an event."""
    run = instance.get_run_by_id(run_id)
    if run is None or run.is_finished or run.status == dg.DagsterRunStatus.CANCELING:
        return True
    events = (entry.dagster_event for entry in instance.all_logs(run_id, dg.DagsterEventType.ENGINE_EVENT))
    return any(event and "steps_interrupted" in event.engine_event_data.metadata for event in events)
