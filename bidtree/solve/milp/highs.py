"""Solves an LP or a MILP with HiGHS, by a deadline that holds even where HiGHS overruns its own time limit."""

import math
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Status

from bidtree.errors import SolveError
from bidtree.model.program import Program
from bidtree.solve.deadline import Deadline
from bidtree.util.arrays import Floats
from bidtree.util.process import end_with_parent

# Up to this size HiGHS looks at its clock often enough, and needs no process of its own.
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


class Solver(highspy.Highs):  # type: ignore[misc]
    """HiGHS with one programme loaded. `start` is a solution to start from, with NaN for HiGHS to fill in."""

    def __init__(self, program: Program, start: Floats | None = None, **options: Any) -> None:
        super().__init__()
        self._set_options(**options)
        self._is_mip, matrix = program.integer.any(), program.matrix
        sizes = (len(program.gain), len(program.row_lower), matrix.nnz)
        kinds = (int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize))
        bounds = (program.lower, program.upper, program.row_lower, program.row_upper)
        entries = (matrix.indptr, matrix.indices, matrix.data)
        status = self.passModel(*sizes, *kinds, program.offset, program.gain, *bounds, *entries, program.integer)
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused the model: some number in the problem is too large")
        if start is not None:
            known = np.flatnonzero(~np.isnan(start))
            self.setSolution(len(known), known, start[known])

    def enableCallbacks(self) -> None:
        """HiGHS's constructor calls this, and would print its banner before any option could stop it."""
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()

    def result(self) -> Result:
        """Runs HiGHS, and returns what it found."""
        self.run()
        status, info, solution = self.getModelStatus(), self.getInfo(), self.getSolution()
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):  # nothing in the model is unbounded
            return Result(bound=-math.inf, infeasible=True)
        result = Result(optimal=status == Status.kOptimal)
        if result.optimal or info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible):
            result = replace(result, values=np.array(solution.col_value), objective=info.objective_function_value)
        if not self._is_mip:
            duals = np.array(solution.row_dual) if solution.dual_valid else None
            return replace(result, duals=duals, bound=result.objective if result.optimal else math.inf)
        has_bound = status in (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit)
        return (
            replace(result, bound=info.mip_dual_bound) if has_bound and math.isfinite(info.mip_dual_bound) else result
        )

    def result_within(self, lower: Floats, upper: Floats, deadline: Deadline, iterations: int | None = None) -> Result:
        """Solves an LP again with these bounds on its columns, starting from the last basis."""
        if deadline.passed:
            return Result()
        self.changeColsBounds(len(lower), np.arange(len(lower)), lower, upper)
        limit_s = self.getRunTime() + deadline.left_s  # HiGHS's clock runs on from solve to solve
        self._set_options(time_limit=limit_s, simplex_iteration_limit=iterations or 2**31 - 1)
        return self.result()

    def _set_options(self, **options: Any) -> None:
        for name, setting in options.items():
            if self.setOptionValue(name, setting) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refused the option {name} = {setting!r}")


def solve_program(
    program: Program, deadline: Deadline, *, gap: float = 1e-5, start: Floats | None = None, **options: Any
) -> Result:
    """Solves a small programme in this process, and a large one in a child process that can be killed."""
    if deadline.passed:
        return Result()
    job = {"program": program, "start": start, "time_limit": deadline.left_s, "mip_rel_gap": gap, **options}
    return Solver(**job).result() if is_small(program) else _solve_in_child(job, deadline)


def is_small(program: Program) -> bool:
    return bool(program.matrix.nnz <= _IN_PROCESS_ENTRIES)


def _solve_in_child(job: dict[str, Any], deadline: Deadline) -> Result:
    """Starts a new interpreter, since multiprocessing needs a guard in the caller's script and fails in a daemon."""
    found: dict[str, Any] = {}  # fields of a `Result`
    command = [sys.executable, "-P", "-m", __name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or os.curdir for path in sys.path)}

    def talk(child: Any) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):  # the child has finished, or was killed
            pickle.dump(job, child.stdin)
            child.stdin.flush()
            while True:
                found.update(pickle.load(child.stdout))

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as child:
        talking = threading.Thread(target=talk, args=(child,), daemon=True)
        try:
            talking.start()
            talking.join(min(deadline.left_s + _GRACE_S, threading.TIMEOUT_MAX))
            overran = talking.is_alive()
        finally:
            child.kill()
            talking.join()
            with suppress(OSError):
                child.communicate()
    if not overran and "values" not in found:
        raise SolveError(f"the solver's process ended with code {child.returncode}; it may have run out of memory")
    return Result(**found)


def _serve_parent() -> None:
    """The child process. It reports each better solution and bound at once, since it may be killed at any time."""
    channel, lowest = os.fdopen(os.dup(1), "wb"), math.inf
    os.dup2(2, 1)  # whatever a library prints must stay out of the channel
    solver = Solver(**pickle.load(sys.stdin.buffer))
    end_with_parent(lambda: os.read(0, 1))

    def report(**fields: Any) -> None:
        pickle.dump(fields, channel)
        channel.flush()

    def report_solution(event: Any) -> None:
        report(values=np.array(event.data_out.mip_solution), objective=event.data_out.objective_function_value)

    def report_bound(event: Any) -> None:
        nonlocal lowest
        if -math.inf < event.data_out.mip_dual_bound < lowest:
            lowest = event.data_out.mip_dual_bound
            report(bound=lowest)

    solver.cbMipImprovingSolution.subscribe(report_solution)
    solver.cbMipInterrupt.subscribe(report_bound)
    report(**vars(solver.result()))
    os._exit(0)


if __name__ == "__main__":
    _serve_parent()
