"""How the default method's time and memory grow with the tree: `python -m benchmarks.scale`.

Each case is built from simulated history, and then solved in a process of its own. Needs Linux or macOS.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from benchmarks.solvers import RSS_PER_MB, warm_up, write_case
from bidtree.problem.day_problem import load_problem
from bidtree.solve.methods import solve

Result = TypeVar("Result")

_BRANCHES = {"ccgt": (3, 4, 6), "chp": (3, 4), "vpp": (3, 4)}
_HEADER = (
    "| Plant | Scenarios | Nodes | Profit, EUR | Bound, EUR | Wall time, s | CPU time, s | Peak memory, MB |\n"
    "|---|--:|--:|--:|--:|--:|--:|--:|"
)


def _row(plant: str, path: Path) -> str:
    began = time.monotonic()
    problem = load_problem(path)
    plan = solve(problem)
    seconds = time.monotonic() - began
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    cpu_s, peak = sum(usage.ru_utime + usage.ru_stime for usage in usages), max(usage.ru_maxrss for usage in usages)
    leaves = len(problem.nodes) - len({node.parent for node in problem.nodes}) + 1
    counts = " | ".join(
        f"{value:,.0f}" for value in (leaves, len(problem.nodes), plan.expected_profit_eur, plan.bound_eur)
    )
    return f"| {plant} | {counts} | {seconds:.1f} | {cpu_s:.1f} | {peak / RSS_PER_MB:,.0f} |"


def _apart(function: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", nargs="+", choices=_BRANCHES, default=list(_BRANCHES))
    parser.add_argument("--gas", default="30", help="EUR/MWh")
    arguments = parser.parse_args()
    warm_up()
    print(_HEADER, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.json"
        for plant in arguments.plants:
            for branches in _BRANCHES[plant]:
                _apart(write_case, plant, arguments.gas, str(branches), str(path))
                print(_apart(_row, plant, path), flush=True)


if __name__ == "__main__":
    main()
