"""Commands that run the pipeline's jobs."""

from datetime import date

import click

from pipelines.cli.options import day_option, plant_option, range_options, say

_force_option = click.option("--force", is_flag=True, help="Do again the days that are already done.")


@click.command()
def demo() -> None:
    """Plan a day for the paper's three plants on simulated data."""
    from assets.stage import standing
    from bidtree.scenarios.demo import DEMO_DAY
    from bidtree.store.home import PAPER_PLANTS
    from pipelines.cli.printing import echo_plan
    from pipelines.demo import run_demo

    home = run_demo(say)
    for name in PAPER_PLANTS:
        echo_plan(home, standing(home, name, DEMO_DAY))
    click.echo(f"\nAll of this is simulated. The reports are in {home.reports}")


@click.command()
@plant_option
@day_option
def plan(name: str, day: date) -> None:
    """Plan a day and write its bids and report."""
    from assets.stage import standing
    from bidtree.store.home import open_home
    from pipelines.cli.printing import echo_plan
    from pipelines.launch import launcher

    with launcher(home := open_home(), name, say) as jobs:
        jobs.run("plan", day)
    echo_plan(home, standing(home, name, day))


@click.command()
@plant_option
@day_option
@click.option("--session", type=click.IntRange(min=1), required=True, metavar="N", help="The next ASM session.")
def replan(name: str, day: date, session: int) -> None:
    """Give offers and dispatch for the rest of a day."""
    from bidtree.store.home import open_home
    from pipelines.cli.printing import echo_replan
    from pipelines.launch import launcher

    with launcher(home := open_home(), name, say) as jobs:
        jobs.run("replan", day, ops={"rest_of_day": {"config": {"session": session}}})
    echo_replan(home, name, day, session)


@click.command()
@plant_option
@range_options
@_force_option
def backfill(name: str, first: date, last: date, force: bool) -> None:
    """Plan past days in order. Run it again to resume."""
    from bidtree.store.home import open_home
    from pipelines.backfill import run_days

    home = open_home()
    run_days(home, name, first, last, settle=False, force=force, progress=say)
    click.echo(f"Reports: {home.reports / name}")


@click.command()
@plant_option
@range_options
@_force_option
def backtest(name: str, first: date, last: date, force: bool) -> None:
    """Plan and settle past days, beside three yardsticks."""
    from bidtree.report.backtest import write_backtest_report
    from bidtree.store.home import open_home
    from pipelines.backfill import run_days
    from pipelines.cli.printing import echo_backtest

    home = open_home()
    run_days(home, name, first, last, settle=True, force=force, progress=say)
    path = home.reports / name / f"backtest-{first}-{last}.html"
    write_backtest_report(home.lake, home.plant(name), first, last, path)
    echo_backtest(home, name, first, last)
    click.echo(f"Report: {path}")
