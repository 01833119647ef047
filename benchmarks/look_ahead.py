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
from bidtree.plant.shipped import PAPER_PLANTS
from bidtree.plant.unit import UnitState
from bidtree.scenarios.build import day_problem
from bidtree.scenarios.stages import current_stages
from bidtree.solve.methods import solve
from bidtree.store.home import Home, open_home
from bidtree.trading.outlook import Outlook
from bidtree.util.arrays import Floats
from bidtree.util.process import tune_process

_MONTHS = (1, 4, 7, 10)


@click.command(help=__doc__)
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("year", type=int)
def main(home: Path, year: int) -> None:
    tune_process()
    real, days = open_home(home).lake, [date(year, month, 15) for month in _MONTHS]
    click.echo("| Plant | Units at midnight | Single day, s | Later days, s | Solve with them, s | Ratio |")
    click.echo("|---|---|" + "--:|" * 4)
    for name in PAPER_PLANTS:
        with tempfile.TemporaryDirectory() as folder:
            own = simulated_case(Path(folder), real, name, days[0], days[-1]).home
            _times_s(own, name, days[0], running=name == PAPER_PLANTS[0])  # warms the process
            for running in (False, True):
                single_s, later_s, solve_s = np.mean([_times_s(own, name, day, running) for day in days], axis=0)
                figures = (single_s, later_s, solve_s, (later_s + solve_s) / single_s)
                click.echo(f"| `{name}` | {'on' if running else 'off'} | {' | '.join(f'{x:.2f}' for x in figures)} |")


def _times_s(home: Home, name: str, day: date, running: bool) -> Floats:
    plant = home.plant(name)
    units = tuple(
        unit.in_state(UnitState(on=running, hours_in_state=24.0, power_mw=running * unit.min_power_mw))
        for unit in plant.equipment.units
    )
    stages, _ = current_stages(home.lake, plant, day)
    problem = day_problem(plant, day, stages, plant.equipment.model_copy(update={"units": units}))
    marks_s = [time.perf_counter()]
    solve(problem)
    marks_s.append(time.perf_counter())
    problem = Outlook.of_stages(plant, day, problem, stages).problem
    marks_s.append(time.perf_counter())
    solve(problem)
    return np.diff([*marks_s, time.perf_counter()])


if __name__ == "__main__":
    main()
