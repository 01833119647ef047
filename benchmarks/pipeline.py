"""What a backfilled day costs besides its solve, with one year stored and with ten: `python -m benchmarks.pipeline`.

Both homes hold simulated inputs and a plan for every past day, and fit their matrices on the same window.
Their days are run in turns, so that both meet the same load.
"""

import os
import shutil
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import Any
from unittest import mock

from bidtree.explain.storage import explain_day
from bidtree.market.calendar import days_between
from bidtree.simulate.demo_files import write_demo_files
from bidtree.sources.ingest import ingest
from bidtree.store.home import Home, open_home
from bidtree.store.versions import versions
from pipelines.launch import launcher

DAY = date(2025, 6, 10)
YEARS = (1, 10)
TIMED_DAYS = 5


def _run_day(home: Home, plant: str, day: date) -> tuple[float, float, float]:
    """Seconds in the solver, in the plan's explanation, and in everything else."""
    explaining_s = []

    def timed(*args: Any) -> list[str]:
        began = time.perf_counter()
        warnings = explain_day(*args)
        explaining_s.append(time.perf_counter() - began)
        return warnings

    with launcher(home, plant, print) as jobs, mock.patch("assets.outputs.explain_day", timed):
        began = time.perf_counter()
        jobs.run("plan", day, quiet=True)
        elapsed_s = time.perf_counter() - began
    solve_s = versions(home.lake, plant, day)[-1].summary()["solve_time_s"]
    return solve_s, sum(explaining_s), elapsed_s - solve_s - sum(explaining_s)


def _stocked_home(root: Path, years: int) -> Home:
    home = open_home(root)
    with home.plant_path("ccgt").open("a") as settings:
        settings.write("\n[scenarios]\nwindow_days = 365\n")
    plants = [home.plant("ccgt"), *([home.plant("vpp")] if years == YEARS[0] else [])]
    ingest(home, write_demo_files(root / "files", plants, DAY, history_days=365 * years))
    _run_day(home, "ccgt", DAY)  # also warms the process
    # Links to this day's files stand in for the past days' results: a run meets their names, and never opens them.
    results = [path for folder in (home.lake.root, home.reports) for path in folder.glob(f"**/ccgt/{DAY}*")]
    for day in days_between(DAY - timedelta(days=365 * years), DAY - timedelta(days=2)):
        for path in results:
            copy = path.with_name(path.name.replace(str(DAY), str(day)))
            shutil.copytree(path, copy, copy_function=os.link) if path.is_dir() else copy.hardlink_to(path)
    return home


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        homes = {years: _stocked_home(Path(folder) / str(years), years) for years in YEARS}
        overheads: dict[int, list[float]] = {years: [] for years in YEARS}
        for day in days_between(DAY + timedelta(days=1), DAY + timedelta(days=TIMED_DAYS)):
            for years, home in homes.items():
                overheads[years].append(_run_day(home, "ccgt", day)[2])
        store_days = [_run_day(homes[YEARS[0]], "vpp", DAY + timedelta(days=offset)) for offset in range(3)]
    short_s, long_s = (median(overheads[years]) for years in YEARS)
    solve_s, explaining_s, store_s = (median(times) for times in zip(*store_days, strict=True))
    print("| A day, median | Seconds | Ratio |\n|---|--:|--:|")
    print(f"| `ccgt` without its solves, {YEARS[0]} year stored | {short_s:.1f} | |")
    print(f"| The same, {YEARS[1]} years stored | {long_s:.1f} | {long_s / short_s:.2f} of that |")
    print(f"| `vpp`'s solve | {solve_s:.1f} | |")
    print(f"| Its explanation | {explaining_s:.1f} | {explaining_s / solve_s:.2f} of its solve |")
    print(f"| All the rest | {store_s:.1f} | {store_s / solve_s:.2f} of its solve |")


if __name__ == "__main__":
    main()
