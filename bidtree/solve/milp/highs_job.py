"""One call of HiGHS. Run as a module, it is the child process of `highs.py`, so it imports little."""

import math
import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

News = dict[str, Any]  # fields of a `Result`


class _QuietHighs(highspy.Highs):  # type: ignore[misc]
    def enableCallbacks(self) -> None:
        """The constructor calls this, and would print HiGHS's banner before any option could stop it."""
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()


def load(arrays: dict[str, Any], options: dict[str, Any]) -> highspy.Highs:
    highs = _QuietHighs()
    set_options(highs, options)
    status = highs.passModel(
        len(arrays["gain"]),
        len(arrays["row_lower"]),
        len(arrays["entries"]),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        *(arrays[key] for key in ("offset", "gain", "lower", "upper", "row_lower", "row_upper")),
        *(arrays[key] for key in ("starts", "columns", "entries", "integer")),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the model: some number in the problem is too large")
    return highs


def set_options(highs: highspy.Highs, options: dict[str, Any]) -> None:
    for name, setting in options.items():
        if highs.setOptionValue(name, setting) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refused the option {name} = {setting!r}")


def run(job: dict[str, Any], tell: Callable[[News], None] | None = None) -> News:
    highs, mixed = load(job["arrays"], job["options"]), bool(job["arrays"]["integer"].any())
    if job["start"] is not None:
        known = np.flatnonzero(~np.isnan(job["start"])).astype(np.int32)
        highs.setSolution(len(known), known, job["start"][known])
    if tell is not None and mixed:
        _report_progress(highs, tell)
    highs.run()
    return read(highs, mixed)


def read(highs: highspy.Highs, mixed: bool) -> News:
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    kinds = highspy.HighsModelStatus
    # Nothing in the model is unbounded.
    if status in (kinds.kInfeasible, kinds.kUnboundedOrInfeasible):
        return {"infeasible": True, "bound": -math.inf}
    news: News = {"optimal": status == kinds.kOptimal}
    if news["optimal"] or info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible):
        news |= {"values": np.array(solution.col_value), "objective": info.objective_function_value}
    if not mixed:
        news["duals"] = np.array(solution.row_dual) if solution.dual_valid else None
        news["bound"] = info.objective_function_value if news["optimal"] else math.inf
    elif status in (kinds.kOptimal, kinds.kTimeLimit, kinds.kSolutionLimit) and math.isfinite(info.mip_dual_bound):
        news["bound"] = info.mip_dual_bound
    return news


def _report_progress(highs: highspy.Highs, tell: Callable[[News], None]) -> None:
    lowest = math.inf

    def improved(event: Any) -> None:
        tell({"values": np.array(event.data_out.mip_solution), "objective": event.data_out.objective_function_value})

    def paused(event: Any) -> None:
        nonlocal lowest
        if -math.inf < event.data_out.mip_dual_bound < lowest:
            lowest = event.data_out.mip_dual_bound
            tell({"bound": lowest})

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(paused)


def _serve() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the channel
    job = pickle.load(sys.stdin.buffer)

    def tell(news: News) -> None:
        pickle.dump(news, channel)
        channel.flush()

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    tell(run(job, tell))
    os._exit(0)


if __name__ == "__main__":
    _serve()
