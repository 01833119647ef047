"""Compare the methods on the paper's six cases, or on problem files: `python -m benchmarks.solvers`.

Each run is a whole process, from start-up to the written plan, and each plan is checked. Needs Linux or macOS.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from bidtree.problem.check import check_plan
from bidtree.problem.day_problem import Problem, load_problem, save_problem
from bidtree.problem.plan import Plan, load_plan

CASES = tuple(f"{plant}-gas{gas}" for plant in ("ccgt", "chp", "vpp") for gas in (22, 30))
METHODS = ("auto", "sequential", "extensive", "hedging", "certified")
_SOLVE = [sys.executable, "-c", "from pipelines.cli import main; main()", "solve"]
RSS_PER_MB = 1024**2 if sys.platform == "darwin" else 1024
_HEADER = (
    "| Case | Method | Route | Profit, EUR | Below best | Bound, EUR | Time, s | Time / auto | Time / baseline "
    "| Peak memory, MB |\n|---|---|---|--:|--:|--:|--:|--:|--:|--:|"
)


@dataclass(frozen=True)
class Run:
    method: str
    seconds: float
    peak_mb: float  # of its largest process
    plan: Plan | None = None
    failure: str = ""


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, help="problem files, in place of the cases")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, help="built from simulated history")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS[:-1], help="auto always runs")
    parser.add_argument("--branches", type=int, default=3, help="of each node of a case")
    parser.add_argument("--extensive-factor", type=float, default=10, help="its time limit, in times of auto")
    parser.add_argument("--sequential-limit", type=float, default=300, help="seconds")
    parser.add_argument("--hedging-limit", type=float, default=15, help="seconds of iterations")
    parser.add_argument("--hedging-scenarios", type=int, default=12, help="representative scenarios that it hedges")
    parser.add_argument(
        "--baseline",
        nargs=2,
        type=Path,
        metavar=("FOLDER", "FILE"),
        help="another checkout of bidtree and a problem file. Its time for that is the yardstick",
    )
    return parser.parse_args()


def _problem_files(arguments: argparse.Namespace, folder: Path) -> Iterator[Path]:
    if arguments.files:
        yield from arguments.files
        return
    for case in arguments.cases:
        plant, gas = case.split("-gas")
        # A child's peak memory starts from its parent's, so the case is built in a process of its own.
        build = "from benchmarks.solvers import write_case; import sys; write_case(*sys.argv[1:])"
        path = folder / f"{case}.json"
        subprocess.run([sys.executable, "-c", build, plant, gas, str(arguments.branches), path], check=True)
        yield path


def warm_up() -> None:
    """Compiles the solver before anything is timed, since an installation does that only once."""
    subprocess.run([sys.executable, "-m", "bidtree.solve.warm_up"], check=True)


def write_case(plant: str, gas_eur_mwh: str, branches: str, path: str) -> None:
    from benchmarks.paper_cases import paper_case

    save_problem(paper_case(plant, float(gas_eur_mwh), int(branches)), path)


def _measure(method: str, command: list[str], kill_after_s: float, problem: Problem, folder: Path) -> Run:
    out, log = folder / "plan.json", folder / "log.txt"
    out.unlink(missing_ok=True)
    began = time.monotonic()
    with log.open("wb") as sink:
        child = subprocess.Popen([*command, "--out", out], stdout=sink, stderr=sink)
    cap = threading.Timer(kill_after_s, os.kill, (child.pid, signal.SIGKILL))
    cap.daemon = True
    cap.start()
    _, status, usage = os.wait4(child.pid, 0)
    cap.cancel()
    child.returncode = os.waitstatus_to_exitcode(status)
    run = Run(method, time.monotonic() - began, usage.ru_maxrss / RSS_PER_MB)
    if child.returncode:
        print(log.read_text(errors="replace")[-600:], file=sys.stderr)
        return replace(run, failure="no plan in time" if run.seconds >= kill_after_s else "failed")
    plan = load_plan(problem, out)
    return replace(run, failure="invalid plan") if check_plan(problem, plan) else replace(run, plan=plan)


def _compare(path: Path, arguments: argparse.Namespace, folder: Path) -> list[Run]:
    problem, solve = load_problem(path), [*_SOLVE, str(path)]
    runs = [_measure("auto", solve, 3600, problem, folder)]
    hedging = [sys.executable, "-m", "benchmarks.hedging", str(path), "--scenarios", str(arguments.hedging_scenarios)]
    others = {
        "sequential": ([*solve, "--method", "sequential"], arguments.sequential_limit),
        "extensive": ([*solve, "--method", "extensive"], arguments.extensive_factor * runs[0].seconds),
        "hedging": (hedging, arguments.hedging_limit),
        "certified": ([*solve, "--certify"], None),
    }
    for method, (command, limit_s) in others.items():
        if method in arguments.methods:
            limit = ["--time-limit", f"{limit_s:.1f}"] if limit_s else []
            runs.append(_measure(method, [*command, *limit], 2 * (limit_s or 1800) + 60, problem, folder))
    return runs


def _baseline_s(arguments: argparse.Namespace, folder: Path) -> float | None:
    if not arguments.baseline:
        return None
    checkout, path = (each.resolve() for each in arguments.baseline)
    began = time.monotonic()
    subprocess.run([*_SOLVE, path, "--out", folder / "plan.json"], cwd=checkout, check=True, capture_output=True)
    return time.monotonic() - began


def _rows(case: str, runs: list[Run], baseline_s: float | None) -> Iterator[str]:
    best = max((run.plan.expected_profit_eur for run in runs if run.plan), default=0.0)
    for run in runs:
        cells = [run.failure, "", "", ""]
        if plan := run.plan:
            behind = f"{(best - plan.expected_profit_eur) / max(1.0, abs(best)):.2%}"
            # Hedging's plan is for one DAM profile, and so is its bound.
            bound = "none" if run.method == "hedging" else f"{plan.bound_eur:,.0f}"
            cells = [plan.route, f"{plan.expected_profit_eur:,.0f}", behind, bound]
        ratios = f"{run.seconds / runs[0].seconds:.1f}", f"{run.seconds / baseline_s:.2f}" if baseline_s else ""
        cost = [f"{run.seconds:.1f}", *ratios, f"{run.peak_mb:,.0f}"]
        yield f"| {' | '.join([case, run.method, *cells, *cost])} |"


def main() -> None:
    arguments = _arguments()
    warm_up()
    print(_HEADER, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        _baseline_s(arguments, Path(folder))  # it may have to compile
        for path in _problem_files(arguments, Path(folder)):
            baseline_s = _baseline_s(
                arguments, Path(folder)
            )  # measured for each case, since the machine's speed drifts
            case = path.name.removesuffix(".gz").removesuffix(".json")
            print(*_rows(case, _compare(path, arguments, Path(folder)), baseline_s), sep="\n", flush=True)
    if not arguments.files:
        print("\nThe cases' ASM calls and PV are simulated.")
    if "hedging" in arguments.methods:
        print(f"\nHedging ran on at most {arguments.hedging_scenarios} representative scenarios of each tree.")


if __name__ == "__main__":
    main()
