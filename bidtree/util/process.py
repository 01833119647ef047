"""Settings for a process that bidtree owns. A program that imports bidtree as a library keeps its own."""

import atexit
import gc
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def tune_process() -> None:
    """Makes the process start and end faster. Call it before the heavy imports."""
    # Imports make millions of objects that never die. Searching them for cycles doubles the time to start and to exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # No matrix here is large enough to share out, and BLAS's waiting threads take a core from the search.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Worker processes then keep 64 MB of freed memory, instead of asking the system again for each day's arrays.
    os.environ.setdefault("MALLOC_TOP_PAD_", str(64 * 2**20))


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Turns SIGTERM into KeyboardInterrupt, for work that must tidy up or say that it was stopped."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def end_with_parent(wait_for_parent: Callable[[], object]) -> None:
    """Ends this process, with the process group that it leads, as soon as `wait_for_parent` returns.

    A parent that is killed cannot stop its children, so each child watches for itself.
    """

    def watch() -> None:
        wait_for_parent()
        if os.name == "posix" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
