"""Solves an LP or a MILP with HiGHS, by a deadline that holds even where HiGHS overruns its own."""

import math
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from bidtree.errors import SolveError
from bidtree.model.program import Program
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp import highs_job
from bidtree.util.arrays import Floats, Ints

# Up to this size HiGHS looks at its clock often enough, and a process would cost more than it protects.
_IN_PROCESS_ENTRIES = 60_000
_GRACE_S = 1.0
# On small trees, strong branching, restarts and these heuristics cost more time than they save.
LIGHT_SEARCH: dict[str, Any] = {
    "parallel": "off",
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# On a few paths, so do the heuristics that solve smaller MILPs.
PLAIN_SEARCH: dict[str, Any] = LIGHT_SEARCH | {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}


@dataclass(frozen=True, eq=False)
class Result:
    values: Floats | None = None
    objective: float = -math.inf
    bound: float = math.inf
    duals: Floats | None = None  # of an LP
    optimal: bool = False  # within the gap that was asked for
    infeasible: bool = False


def solve_program(
    program: Program, deadline: Deadline, *, gap: float = 1e-5, start: Floats | None = None, **options: Any
) -> Result:
    """`start` may hold NaN where the solver is to fill in."""
    if deadline.passed:
        return Result()
    options = {"time_limit": deadline.left_s, "mip_rel_gap": gap, **options}
    job = {"arrays": arrays_of(program), "options": options, "start": start}
    if is_small(program):
        return Result(**highs_job.run(job))
    return Result(**_run_apart(job, deadline))


class WarmLp:
    """An LP that is solved again and again with other bounds on some columns, each time from the last basis."""

    def __init__(self, program: Program, columns: Ints, options: dict[str, Any]) -> None:
        self._columns = columns.astype(np.int32)
        self.lower, self.upper = program.lower[columns], program.upper[columns]
        self._highs = highs_job.load(arrays_of(program.relaxed()), {"parallel": "off", **options})

    def solve(self, lower: Floats, upper: Floats, deadline: Deadline, most_iterations: int | None = None) -> Result:
        if deadline.passed:
            return Result()
        self._highs.changeColsBounds(len(lower), self._columns, lower, upper)
        # HiGHS's clock runs on from solve to solve.
        limits = {"time_limit": self._highs.getRunTime() + deadline.left_s}
        highs_job.set_options(self._highs, limits | {"simplex_iteration_limit": most_iterations or 2**31 - 1})
        self._highs.run()
        return Result(**highs_job.read(self._highs, mixed=False))


def is_small(program: Program) -> bool:
    return bool(program.matrix.nnz <= _IN_PROCESS_ENTRIES)


def arrays_of(program: Program) -> dict[str, Any]:
    matrix = program.matrix
    arrays = {key: getattr(program, key) for key in ("offset", "gain", "lower", "upper", "row_lower", "row_upper")}
    whole = {"starts": matrix.indptr, "columns": matrix.indices, "integer": program.integer}
    return arrays | {"entries": matrix.data} | {key: values.astype(np.int32) for key, values in whole.items()}


def _run_apart(job: dict[str, Any], deadline: Deadline) -> highs_job.News:
    """A fresh interpreter, unlike multiprocessing, needs no guard in the caller's script and may start in a daemon."""
    news: highs_job.News = {}
    command = [sys.executable, "-P", "-m", highs_job.__name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or os.curdir for path in sys.path)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, bufsize=-1) as child:
        talk = threading.Thread(target=_talk, args=(job, child.stdin, child.stdout, news), daemon=True)
        try:
            talk.start()
            talk.join(min(deadline.left_s + _GRACE_S, threading.TIMEOUT_MAX))
            overran = talk.is_alive()
        finally:
            child.kill()
            talk.join()
            with suppress(OSError):
                child.communicate()
    if not overran and not news.keys() & {"optimal", "infeasible", "values"}:
        raise SolveError(f"the solver's process ended with code {child.returncode}; it may have run out of memory")
    return news


def _talk(job: dict[str, Any], to_child: IO[bytes], from_child: IO[bytes], news: highs_job.News) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):  # the child has finished, or was killed
        pickle.dump(job, to_child)
        to_child.flush()
        while True:
            news.update(pickle.load(from_child))
