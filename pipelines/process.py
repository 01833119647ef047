"""Runs the module that the first argument names, in a tuned process."""

import runpy
import sys

from bidtree.util.process import tune_process

if __name__ == "__main__":
    tune_process()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
