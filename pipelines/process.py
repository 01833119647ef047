"""Runs the module that the first argument names, as a child of `bidtree serve` that leads a process group."""

import os
import runpy
import sys
from functools import partial

from bidtree.util.process import end_with_parent, tune_process

if __name__ == "__main__":
    tune_process()
    # Standard input is a pipe from `serve`, which closes when that ends.
    end_with_parent(partial(os.read, os.dup(0), 1))
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
