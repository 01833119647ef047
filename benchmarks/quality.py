"""The default method on days with a store, at a home's real prices: `python -m benchmarks.quality HOME`.

No optimum is known for such a day, so its plan is held against two others: that of a search with more time, and that
of the MILP on a few scenarios, whose DAM profile is then given its best dispatch on the whole tree. Neither is
independent: both use the default method's exact programme and LP, so they test only its choice of DAM profile.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import cycle, islice
from pathlib import Path

import click
import numpy as np

from benchmarks.forecast import real_prices
from benchmarks.paper_cases import paper_case, reduced_problem
from bidtree.errors import InfeasibleError
from bidtree.plant.unit import UnitState
from bidtree.problem.day_problem import Problem, load_problem
from bidtree.problem.subproblems import with_fixed_dam, with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.methods import solve
from bidtree.solve.milp.polish import polished
from bidtree.solve.milp.whole_tree import solve_milp
from bidtree.store.home import open_home
from bidtree.util.arrays import Floats
from bidtree.util.process import tune_process

_MINIMUM_TIMES_H = ((4, 4), (3, 3), (2, 2), (6, 4), (4, 2), (5, 5))
_FUEL_OVER_DAM = (0.42, 0.56)  # units of about 52 % efficiency are then near the margin, where the choice is hard
_REDUCED_SCENARIOS = 8
_HEADER = (
    "| Day | Store | Up, down, h | Profit, EUR | Longer search | Reduced MILP | Below best |\n"
    "|---|---|---|--:|--:|--:|--:|"
)


def varied(template: Problem, dam_eur_mwh: Floats, random: np.random.Generator) -> Problem:
    """Returns the template at these prices, with another fuel price, minimum times and state at midnight."""
    fuel_eur_mwh = float(dam_eur_mwh.mean() * random.uniform(*_FUEL_OVER_DAM))
    scale = fuel_eur_mwh / template.market.fuel_price_eur_mwh * random.uniform(0.85, 1.1)
    up_h, down_h = _MINIMUM_TIMES_H[random.integers(len(_MINIMUM_TIMES_H))]
    on = bool(random.random() < 0.5)
    units = []
    for unit in template.plant.units:
        state = UnitState(on=on, hours_in_state=24, power_mw=0.9 * unit.max_power_mw * on)
        units.append(unit.model_copy(update={"min_up_h": up_h, "min_down_h": down_h, "initial": state}))
    nodes = [
        node.model_copy(update={"asm_price_eur_mwh": tuple(scale * price for price in node.asm_price_eur_mwh)})
        for node in template.nodes
    ]
    changes = {"plant": template.plant.model_copy(update={"units": tuple(units)}), "nodes": tuple(nodes)}
    prices = {"fuel_price_eur_mwh": fuel_eur_mwh, "dam_price_eur_mwh": tuple(dam_eur_mwh.tolist())}
    return with_market(template.model_copy(update=changes), **prices)


def days(home: Path, templates: Sequence[Problem], seed: int) -> Iterator[tuple[date, Problem]]:
    hours, prices = real_prices(open_home(home).lake, "NORD", date.min, date.max)
    grid, random = hours.by_clock(prices), np.random.default_rng(seed)
    known = random.permutation(np.flatnonzero(np.isfinite(grid).all(axis=1)))
    for offset, day, template in zip(known, hours.dates(known), cycle(templates), strict=False):
        yield day, varied(template, grid[offset], random)


def from_reduced_tree_eur(problem: Problem, time_limit_s: float) -> float:
    """The profile is found without the search, but is dispatched and polished by the code that the search uses too."""
    found = solve_milp(reduced_problem(problem, _REDUCED_SCENARIOS), time_limit_s, gap=1e-3).dispatch
    if found is None:
        return -np.inf
    plan = solve(with_fixed_dam(problem, found.dam_mw))
    better = polished(problem, plan.dispatch, Deadline()) or plan.dispatch
    return solve(with_fixed_dam(problem, better.dam_mw)).expected_profit_eur


def _row(day: date, problem: Problem, longer_s: float, milp_s: float) -> str:
    profit_eur = solve(problem).expected_profit_eur
    others = [solve(problem, time_limit_s=longer_s).expected_profit_eur, from_reduced_tree_eur(problem, milp_s)]
    best_eur, unit = max(profit_eur, *others), problem.plant.units[0]
    cells = [day, problem.plant.stores[0].carrier, f"{unit.min_up_h:g}, {unit.min_down_h:g}", f"{profit_eur:,.0f}"]
    cells += [
        *(f"{other:,.0f}" for other in others),
        f"{(best_eur - profit_eur) / abs(best_eur):.3%}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--template", "paths", multiple=True, help="A problem file of 24 hours.  [default: chp and vpp]")
@click.option("--days", "count", default=10)
@click.option("--seed", default=0)
@click.option("--longer", "longer_s", default=80.0, help="Seconds for the longer search.")
@click.option("--milp", "milp_s", default=20.0, help="Seconds for the MILP.")
def main(home: Path, paths: tuple[str, ...], count: int, seed: int, longer_s: float, milp_s: float) -> None:
    tune_process()
    templates = [load_problem(path) for path in paths] or [paper_case(name, 30) for name in ("chp", "vpp")]
    click.echo(_HEADER)
    for day, problem in islice(days(home, templates, seed), count):
        try:
            click.echo(_row(day, problem, longer_s, milp_s))
        except InfeasibleError:
            click.echo(f"| {day} | no plan exists |")
    if not paths:
        click.echo("\nThe ASM calls and PV are simulated.")


if __name__ == "__main__":
    main()
