"""The same days by the hour and by quarter-hour: `python -m benchmarks.quarter_hours HOME FIRST LAST`.

HOME holds GME's quarter-hour prices. The example plants get simulated calls, heat and PV, and a home for each length
of step. Plans are compared at the same prices: each quarter-hour problem is also solved with its hours' means.
"""

import tempfile
import time
from datetime import date, datetime
from pathlib import Path

import click
import numpy as np

from benchmarks.earning_cases import Case, simulated_case
from bidtree.backtest.settlement import store_settlements
from bidtree.backtest.totals import settled_rows
from bidtree.market.calendar import days_between
from bidtree.planning.replan import replan
from bidtree.plant.shipped import PAPER_PLANTS
from bidtree.solve.hourly import hourly_problem
from bidtree.solve.methods import solve
from bidtree.store.home import open_home
from bidtree.store.versions import plan_in_force
from bidtree.util.process import tune_process
from pipelines.launch import launcher

_SESSIONS = (1, 2, 3, 4, 5, 6)
_DAY = click.DateTime(["%Y-%m-%d"])
_HEADER = (
    "| Plant | Plan over the hourly: least, mean | Settling a day, s | Ratio | A replan, s | Ratio "
    "| Earned, EUR | Imbalance, MWh |\n|---|" + "--:|" * 7
)


def _times_s(case: Case, day: date) -> tuple[float, float]:
    """Plans the day. Returns what settling it takes, and the mean of its replans."""
    with launcher(case.home, case.plant, print) as jobs:
        jobs.run("plan", day, quiet=True)
    lake, plant, began = case.home.lake, case.home.plant(case.plant), time.perf_counter()
    store_settlements(lake, plant, [day])
    settled = time.perf_counter()
    for session in _SESSIONS:
        replan(lake, plant, day, f"MSD{session}")
    return settled - began, (time.perf_counter() - settled) / len(_SESSIONS)


def _lead(case: Case, day: date) -> float:
    """As a share of the hourly plan's worth."""
    problem, plan = plan_in_force(case.home.lake, case.plant, day).load()
    hourly_eur = solve(hourly_problem(problem)).worth_eur
    return (plan.worth_eur - hourly_eur) / max(abs(hourly_eur), 1.0)


def _row(cases: list[Case]) -> list[str]:
    days = days_between(cases[0].first, cases[0].last)
    times_s = np.mean([[_times_s(case, day) for case in cases] for day in days], axis=0)  # in turns, as speed drifts
    leads = [_lead(cases[1], day) for day in days]
    rows = [settled_rows(each.home.lake, each.plant, each.first, each.last).query("policy == 'plan'") for each in cases]
    cells = [f"`{cases[0].plant}`", f"{min(leads):+.2%}, {np.mean(leads):+.2%}"]
    for hourly_s, quarters_s in times_s.T:
        cells += [f"{hourly_s:.2f}, {quarters_s:.2f}", f"{quarters_s / hourly_s:.1f}"]
    cells.append("; ".join(f"{own['profit_eur'].sum():,.0f}" for own in rows))
    return [*cells, "; ".join(f"{(own['shortfall_mwh'] + own['surplus_mwh']).sum():,.0f}" for own in rows)]


@click.command(help=__doc__)
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.option("--plant", "names", multiple=True, type=click.Choice(PAPER_PLANTS), default=PAPER_PLANTS)
def main(home: Path, first: datetime, last: datetime, names: tuple[str, ...]) -> None:
    tune_process()
    real, span = open_home(home).lake, (first.date(), last.date())
    click.echo(_HEADER)
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            cases = [
                simulated_case(Path(folder) / f"{name}-{minutes}", real, name, *span, minutes) for minutes in (60, 15)
            ]
            click.echo(f"| {' | '.join(_row(cases))} |")
    click.echo("\nA pair is by the hour, then by quarter-hour. The ASM calls, heat and PV are simulated.")


if __name__ == "__main__":
    main()
