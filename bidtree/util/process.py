"""Settings for a process that bidtree owns. A program that imports bidtree as a library keeps its own."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call it before the heavy imports."""
    # Imports make millions of objects that never die. Searching them for cycles doubles the time to start and to exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # No matrix here is large enough to share out, and BLAS's waiting threads take a core from the search.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
