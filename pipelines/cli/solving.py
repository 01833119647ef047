"""Commands that need no Dagster run: solving a problem file, and the study."""

from dataclasses import asdict, replace
from datetime import date
from pathlib import Path

import click

from pipelines.cli.options import DAY, current_home, say


@click.command()
@click.argument("problem_path", metavar="PROBLEM", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--out", required=True, metavar="PLAN", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--method", type=click.Choice(["auto", "extensive", "sequential"]), default="auto")
@click.option("--time-limit", "time_limit_s", metavar="SECONDS", type=click.FloatRange(min=0, min_open=True))
@click.option("--certify", is_flag=True, help="Spend minutes on a tight bound.")
@click.option("--value", is_flag=True, help="Also find EVPI and VSS, under the same time limit again.")
def solve(problem_path: Path, out: Path, method: str, time_limit_s: float | None, certify: bool, value: bool) -> None:
    """Solve a problem file and write the checked plan."""
    from bidtree import api
    from bidtree.problem.plan import CUT_SHORT

    if out.resolve() == problem_path.resolve():
        raise click.BadParameter("the plan would overwrite the problem", param_hint="--out")
    problem = api.load_problem(problem_path)
    plan = api.solve(problem, method, time_limit_s, certify=certify, progress=say)
    api.save_plan(problem, plan, out)
    label = " (simulated inputs)" if problem.simulated else ""
    click.echo(f"Expected profit {plan.expected_profit_eur:,.2f} EUR{label}, bound {plan.bound_eur:,.2f} EUR")
    click.echo(f"Route: {plan.route}, {plan.solve_time_s:.1f} s. Plan: {out}")
    if plan.is_cut_short:
        click.echo(f"Warning: {CUT_SHORT}")
    if value:
        from bidtree.paper.value_of_information import value_of_information

        valuation = value_of_information(problem, plan, time_limit_s, progress=say)
        api.save_plan(problem, replace(plan, details={**plan.details, "value": asdict(valuation)}), out)
        click.echo(valuation)


@click.command()
@click.option("--day", type=DAY, help="The operating day to study.  [default: one that the home can plan]")
@click.option("--quick", is_flag=True, help="Small trees and short time limits.")
def study(day: date | None, quick: bool) -> None:
    """Repeat the paper's experiments on the home's data."""
    from bidtree.paper.run import run_study

    click.echo(f"Report: {run_study(current_home(), day, quick=quick, progress=say)}")
