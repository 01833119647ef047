"""What a decision at a later gate takes, over what the day's plan takes: `python -m benchmarks.gates HOME FIRST LAST`.

HOME holds the real prices of those days, the intraday auctions' too. Calls, heat and PV are simulated. Both are timed
with their files, and without Dagster, the plan's explanation and its report. The first day only loads the solver.
"""

import tempfile
import time
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from pathlib import Path

import click

from benchmarks.earning_cases import Case, simulated_case, unit_case, with_intraday
from benchmarks.storage_cases import battery_case
from bidtree.desk.plan_run import PlanRun
from bidtree.market.calendar import days_between
from bidtree.planning.replan import replan
from bidtree.publish.day_outputs import publish_bids
from bidtree.publish.order_files import write_replan_file
from bidtree.store.home import open_home
from bidtree.store.versions import plan_in_force
from bidtree.util.progress import silent

_GATES = ("MI-A1", "MI-A2", "MSD1", "MI-A3", "XBID", "MSD4")
_PLANTS = ("battery", "unit", "ccgt", "chp", "vpp")
_DAY = click.DateTime(["%Y-%m-%d"])


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def plan_s(case: Case, day: date) -> float:
    """Plans the day and writes its bid files, and returns how long that took."""
    home, plant = case.home, case.home.plant(case.plant)

    def plan() -> None:
        PlanRun(home, plant, silent).plan([day], lambda *_: None, follows_on=False)
        publish_bids(home, plant.name, day)

    return _seconds(plan)


def _times_s(case: Case, day: date) -> dict[str, float]:
    home, plant = case.home, case.home.plant(case.plant)

    def decide(gate: str) -> None:
        write_replan_file(home, replan(home.lake, plant, day, gate), plan_in_force(home.lake, plant.name, day))

    return {"plan": plan_s(case, day), **{gate: _seconds(partial(decide, gate)) for gate in _GATES}}


@click.command(help=__doc__)
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.option("--plant", "names", type=click.Choice(_PLANTS), multiple=True, default=_PLANTS)
def main(home: Path, first: datetime, last: datetime, names: tuple[str, ...]) -> None:
    real, span = open_home(home).lake, (first.date(), last.date())
    click.echo(f"| Plant | Plan, s | {' | '.join(_GATES)} |\n|---|" + "--:|" * (1 + len(_GATES)))
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            if name == "battery":
                case = battery_case(Path(scratch), real, *span)
            elif name == "unit":
                case = unit_case(Path(scratch), real, *span)
            else:
                case = simulated_case(Path(scratch), real, name, *span)
            with_intraday(case, real, 2)
            _, *days = (_times_s(case, day) for day in days_between(*span))
        totals_s = {key: sum(day[key] for day in days) for key in ("plan", *_GATES)}
        ratios = " | ".join(f"{totals_s[gate] / totals_s['plan']:.2f}" for gate in _GATES)
        click.echo(f"| `{name}` | {totals_s['plan'] / len(days):.2f} | {ratios} |")


if __name__ == "__main__":
    main()
