"""What looking ahead adds to a day's solve, at a home's real prices: `python -m benchmarks.look_ahead HOME YEAR`.

The calls, heat and PV are simulated. Each day is solved both ways in turn, so that both meet the same load.
"""

import tempfile
import time
from datetime import date
from pathlib import Path

import click
import numpy as np

from benchmarks.earning_cases import simulated_case
from bidtree.scenarios.build import day_problem
from bidtree.scenarios.stages import current_stages
from bidtree.settle.outlook import Outlook
from bidtree.solve.methods import solve
from bidtree.store.home import PAPER_PLANTS, open_home
from bidtree.util.process import tune_process

_MONTHS = range(1, 13, 2)


@click.command(help=__doc__)
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("year", type=int)
def main(home: Path, year: int) -> None:
    tune_process()
    real, days = open_home(home).lake, [date(year, month, 15) for month in _MONTHS]
    click.echo(
        "| Plant | Single day, s | Valuing the later days, s | Solving with that, s | Ratio |\n|---|" + "--:|" * 4
    )
    for name in PAPER_PLANTS:
        with tempfile.TemporaryDirectory() as folder:
            own = simulated_case(Path(folder), real, name, days[0], days[-1]).home
            plant, times_s = own.plant(name), []
            for day in [days[0], *days]:  # the first warms the process
                stages = current_stages(own.lake, plant, day)
                problem, marks_s = day_problem(plant, day, stages, plant.equipment), [time.perf_counter()]
                solve(problem)
                marks_s.append(time.perf_counter())
                problem = Outlook.of_stages(plant, day, stages).for_bidding(problem)
                marks_s.append(time.perf_counter())
                solve(problem)
                times_s.append(np.diff([*marks_s, time.perf_counter()]))
        single_s, later_s, solve_s = np.mean(times_s[1:], axis=0)
        click.echo(
            f"| `{name}` | {single_s:.2f} | {later_s:.2f} | {solve_s:.2f} | {(later_s + solve_s) / single_s:.2f} |"
        )


if __name__ == "__main__":
    main()
