"""Compiles the solver's inner loops now, so that no time limit has to: `python -m bidtree.solve.warm_up`."""

import sys

from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline

if __name__ == "__main__":
    kernels_ready(Deadline(), lambda message: print(message, file=sys.stderr))
