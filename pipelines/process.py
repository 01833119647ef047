"""Runs the module that the first argument names, as a child of `bidtree serve` that leads a process group."""

import os
import runpy
import signal
import sys
import threading

from bidtree.util.process import tune_process


def _end_with_serve(lifeline: int) -> None:
    """The pipe closes when `serve` is gone, even if it was killed and could stop nothing."""
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    tune_process()
    if os.name == "posix" and os.getpgrp() == os.getpid():
        threading.Thread(target=_end_with_serve, args=[os.dup(0)], daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
