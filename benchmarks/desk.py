"""What the front page costs for 50 plants, with a month stored and with ten years: `python -m benchmarks.desk`.

One plant is planned and settled on simulated data, twice for tomorrow. Copies of its results stand in for the other
plants' last days, and links for the older days, whose names the page may meet but whose files it never opens.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import pyarrow as pa

from bidtree.desk.history import DAYS
from bidtree.market.calendar import ONE_DAY, day_of, days_between, now_utc
from bidtree.plant.shipped import shipped_plant
from bidtree.simulate.demo_files import write_demo_files
from bidtree.sources.ingest import ingest
from bidtree.store.home import Home, open_home
from bidtree.store.parquet import read_parquet, write_parquet
from bidtree.util.progress import silent
from pipelines.backfill import Backfill
from pipelines.launch import launcher

PLANTS, TURNS = 50, 5
_TIMED = """
import sys, time
from bidtree.desk.pages import write_front_page
from bidtree.store.home import open_home
from bidtree.util.process import tune_process
tune_process()
home, began = open_home(sys.argv[1]), time.perf_counter()
write_front_page(home)
print(time.perf_counter() - began)
"""
_KINDS = ("plans", "settlements", "dam_forecasts", "runs")


def _fleet(root: Path, tomorrow: date) -> Home:
    home = open_home(root)
    for name in home.plant_names():
        home.plant_path(name).unlink()
    home.plant_path("p0").write_bytes(shipped_plant("ccgt"))
    ingest(home, write_demo_files(root / "files", [home.plant("p0")], tomorrow, history_days=3650))
    Backfill(home, "p0", settle=True, progress=silent).run(tomorrow - timedelta(DAYS + 1), tomorrow - 2 * ONE_DAY)
    with launcher(home, "p0", print) as jobs:
        for day in (tomorrow - ONE_DAY, tomorrow, tomorrow):
            jobs.run("plan", day, quiet=True)
    for number in range(1, PLANTS):
        _copy_plant(home, f"p{number}")
    return home


def _copy_plant(home: Home, name: str) -> None:
    shutil.copy(home.plant_path("p0"), home.plant_path(name))
    for folder in (*(home.lake.root / kind for kind in _KINDS), home.bids, home.reports):
        for path in filter(Path.is_file, (folder / "p0").rglob("*")):
            copy = folder / name / str(path.relative_to(folder / "p0")).replace("p0", name)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if path.stem == "plans" or (path.suffix == ".parquet" and folder.name != "plans"):
                rows = read_parquet(path)
                write_parquet(copy, rows.set_column(0, rows.field(0), pa.array([name] * len(rows), pa.string())))
            else:
                copy.hardlink_to(path)


def _add_years(home: Home, years: int, tomorrow: date) -> None:
    oldest = tomorrow - timedelta(DAYS + 1)
    days = days_between(tomorrow - timedelta(365 * years), oldest - ONE_DAY)
    for name in home.plant_names():
        for folder in (*(home.lake.root / kind for kind in _KINDS), home.reports):
            (path,) = (folder / name).glob(f"{oldest}*")
            for day in days:
                os.symlink(path.name, f"{path.parent}/{day}{path.suffix}")  # noqa: PTH211


def _page_s(home: Home) -> float:
    """Each time in a new process, so that nothing is remembered. Its imports are not counted."""
    command = [sys.executable, "-c", _TIMED, str(home.root)]
    return median(float(subprocess.check_output(command)) for _ in range(TURNS))


def main() -> None:
    tomorrow = day_of(now_utc()) + ONE_DAY
    with tempfile.TemporaryDirectory() as folder:
        home = _fleet(Path(folder), tomorrow)
        short_s = _page_s(home)
        _add_years(home, 10, tomorrow)
        long_s = _page_s(home)
    print(f"| The front page of {PLANTS} plants, median | Seconds | Ratio |\n|---|--:|--:|")
    print(f"| {DAYS + 2} days of results | {short_s:.2f} | |")
    print(f"| Ten years of results | {long_s:.2f} | {long_s / short_s:.2f} of that |")


if __name__ == "__main__":
    main()
