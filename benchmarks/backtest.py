"""A backtest's time, disk and money beside another checkout's: `python -m benchmarks.backtest HOME CHECKOUT FROM TO`.

HOME holds real prices of power, gas and carbon. Both checkouts get the same inputs and plant files. A machine's speed
drifts, so this checkout runs both before and after the other, and its time is the mean of the two.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import click
import pyarrow.parquet as pq

from benchmarks.earning_cases import Case, simulated_case, unit_case
from benchmarks.storage_cases import battery_case
from bidtree.store.home import open_home
from bidtree.store.tables import TABLES

_OWN_CHECKOUT = Path(__file__).parents[1]
_FOLDER = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)
_DAY = click.DateTime(["%Y-%m-%d"])


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    profit_eur: float


def _bidtree(checkout: Path, home: Path, *arguments: str) -> str:
    environment = {**os.environ, "BIDTREE_HOME": str(home), "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "pipelines.cli", *arguments]
    return subprocess.run(command, cwd=checkout, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout


def _size_mb(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _cost(checkout: Path, case: Case, home: Path, first: str, last: str) -> Cost:
    """The checkout makes a home of its own format, which gets the columns that it knows of the case's inputs."""
    subprocess.run([sys.executable, "-m", "bidtree.solve.warm_up"], cwd=checkout, check=True)
    _bidtree(checkout, home, "init", "--plant", case.plant)
    shutil.copy(case.home.plant_path(case.plant), home / "plants")
    for name in (name for name, table in TABLES.items() if table.kind == "input"):
        for path in (case.home.lake.root / name).glob("[0-9]*.parquet"):
            columns = pq.read_schema(home / "lake" / name / "_empty.parquet").names
            pq.write_table(pq.read_table(path, columns=columns), home / "lake" / name / path.name)
    before_mb, began_s = _size_mb(home), time.perf_counter()
    _bidtree(checkout, home, "backtest", "--plant", case.plant, "--from", first, "--to", last)
    seconds, megabytes = time.perf_counter() - began_s, _size_mb(home) - before_mb
    earned = _bidtree(checkout, home, "sql", "SELECT sum(profit_eur) FROM settlements WHERE policy = 'plan'")
    return Cost(seconds, megabytes, float(earned.split()[-1]))


@click.command(help=__doc__)
@click.argument("home", type=_FOLDER)
@click.argument("checkout", type=_FOLDER)
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.option("--plant", "names", multiple=True, default=("battery", "unit", "ccgt"), help="Or chp, or vpp.")
def main(home: Path, checkout: Path, first: datetime, last: datetime, names: tuple[str, ...]) -> None:
    real, days = open_home(home).lake, (first.date(), last.date())
    click.echo(
        "| Plant | Seconds | Other's | Ratio | MB | Other's | Ratio | Earned, EUR | Other's |\n|---|" + "--:|" * 8
    )
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch) / "case"
            if name in ("battery", "unit"):
                case = battery_case(root, real, *days) if name == "battery" else unit_case(root, real, *days)
            else:
                case = simulated_case(root, real, name, *days)
            before, other, after = (
                _cost(code, case, Path(scratch) / str(turn), *map(str, days))
                for turn, code in enumerate((_OWN_CHECKOUT, checkout, _OWN_CHECKOUT))
            )
        own = replace(before, seconds=(before.seconds + after.seconds) / 2)
        click.echo(
            f"| `{name}` | {own.seconds:.0f} | {other.seconds:.0f} | {own.seconds / other.seconds:.2f} "
            f"| {own.megabytes:.0f} | {other.megabytes:.0f} | {own.megabytes / other.megabytes:.2f} "
            f"| {own.profit_eur:,.0f} | {other.profit_eur:,.0f} |"
        )


if __name__ == "__main__":
    main()
