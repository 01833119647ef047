"""What a plan with blocks takes, over one without: `python -m benchmarks.blocks HOME FIRST LAST`.

HOME holds the real prices of those days. Calls, heat and PV are simulated. Each day is planned both ways in turn, in
two homes, and timed with its bid files. The first day only loads the solver.
"""

import tempfile
from datetime import datetime
from pathlib import Path

import click

from benchmarks.earning_cases import Case, own_plant_case, simulated_case, unit_case, with_blocks
from benchmarks.gates import plan_s
from bidtree.market.calendar import days_between
from bidtree.market.orders import blocks_of
from bidtree.store.home import open_home
from bidtree.store.versions import plan_in_force

_PLANTS = ("peaker", "unit", "ccgt", "chp", "vpp")
_DAY = click.DateTime(["%Y-%m-%d"])


@click.command(help=__doc__)
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.option("--plant", "names", type=click.Choice(_PLANTS), multiple=True, default=_PLANTS)
@click.option("--minutes", type=click.Choice(["60", "15"]), default="60")
def main(home: Path, first: datetime, last: datetime, names: tuple[str, ...], minutes: str) -> None:
    real, span = open_home(home).lake, (first.date(), last.date())

    def case_of(root: Path, name: str) -> Case:
        if name == "unit":
            return unit_case(root, real, *span, minutes=int(minutes))
        return (own_plant_case if name == "peaker" else simulated_case)(root, real, name, *span, int(minutes))

    click.echo("| Plant | Blocks a day | Without, s | With, over without |\n|---|--:|--:|--:|")
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            cases = [with_blocks(case_of(Path(scratch) / str(each), name), each) for each in (True, False)]
            _, *times_s = ([plan_s(case, day) for case in cases] for day in days_between(*span))
            plans = (plan_in_force(cases[0].home.lake, name, day) for day in days_between(*span)[1:])
            count = sum(len(blocks_of(plan.orders())) for plan in plans) / len(times_s)
        with_s, without_s = map(sum, zip(*times_s, strict=True))
        click.echo(f"| `{name}` | {count:.1f} | {without_s / len(times_s):.2f} | {with_s / without_s:.2f} |")


if __name__ == "__main__":
    main()
