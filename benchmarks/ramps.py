"""What the default method loses to the MILP where ramps bind, on small trees: `python -m benchmarks.ramps HOME`.

The days have a home's real prices, units near the margin with hot, warm and cold starts, and eight scenarios of
simulated calls and PV. The MILP starts from the default plan, so it shows whatever that has missed.
"""

import time
from itertools import islice, product
from pathlib import Path

import click

from benchmarks.paper_cases import paper_case, reduced_problem
from benchmarks.quality import days
from bidtree.errors import InfeasibleError
from bidtree.plant.shipped import PAPER_PLANTS
from bidtree.plant.starts import LongerStop
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.solve.methods import solve
from bidtree.solve.milp.whole_tree import solve_milp
from bidtree.util.process import tune_process

_RAMPS_MW_H = (40.0, 25.0)
_STOPS = (LongerStop(after_h=8, start_cost_eur=24_000), LongerStop(after_h=48, start_cost_eur=30_000))
_SCENARIOS = 8
_HEADER = (
    "| Day | Store | Ramp, MW/h | Profit, EUR | Time, s | MILP, EUR | Its bound, EUR | Its time, s | Loss |\n"
    "|---|---|--:|--:|--:|--:|--:|--:|--:|"
)


def _template(name: str, ramp_mw_h: float) -> Problem:
    problem = reduced_problem(paper_case(name, 30), _SCENARIOS)
    changes = {"ramp_up_mw_h": ramp_mw_h, "ramp_down_mw_h": ramp_mw_h, "longer_stops": _STOPS}
    units = tuple(unit.model_copy(update=changes) for unit in problem.plant.units)
    return problem.model_copy(update={"plant": problem.plant.model_copy(update={"units": units})})


def _cells(problem: Problem, milp_s: float) -> list[str]:
    plan, began = solve(problem), time.monotonic()
    found = solve_milp(problem, milp_s, start=plan.dispatch)
    own_eur, spent_s = plan.expected_profit_eur, time.monotonic() - began
    best_eur = max(own_eur, replay(problem, found.dispatch or plan.dispatch).expected_profit_eur)
    cells = [
        next((store.carrier for store in problem.plant.stores), "none"),
        f"{problem.plant.units[0].ramp_up_mw_h:g}",
    ]
    cells += [f"{own_eur:,.0f}", f"{plan.solve_time_s:.1f}", f"{best_eur:,.0f}", f"{found.bound_eur:,.0f}"]
    return [*cells, f"{spent_s:.0f}", f"{(best_eur - own_eur) / max(abs(best_eur), 1):.2%}"]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--days", "count", default=12)
@click.option("--seed", default=0)
@click.option("--milp", "milp_s", default=120.0, help="Seconds for the MILP.")
def main(home: Path, count: int, seed: int, milp_s: float) -> None:
    tune_process()
    templates = [_template(name, ramp_mw_h) for ramp_mw_h, name in product(_RAMPS_MW_H, PAPER_PLANTS)]
    click.echo(_HEADER)
    for day, problem in islice(days(home, templates, seed), count):
        try:
            click.echo(f"| {day} | {' | '.join(_cells(problem, milp_s))} |")
        except InfeasibleError:
            click.echo(f"| {day} | no plan exists |")
    click.echo("\nThe ASM calls and PV are simulated.")


if __name__ == "__main__":
    main()
