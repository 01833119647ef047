"""Commands that run the pipeline's jobs."""

from datetime import date

import click

from pipelines.cli.options import current_home, day_option, existing_home, plant_option, range_options, say

_force_option = click.option("--force", is_flag=True, help="Do again the days that are up to date, too.")


@click.command()
def demo() -> None:
    """Plan a day for the paper's three plants on simulated data."""
    from bidtree.desk.pages import front_page_path
    from bidtree.plant.shipped import PAPER_PLANTS
    from bidtree.simulate.demo_files import DEMO_DAY
    from bidtree.store.versions import plan_in_force
    from pipelines.cli.printing import echo_plan
    from pipelines.demo import run_demo

    home = run_demo(say)
    for name in PAPER_PLANTS:
        echo_plan(home, plan_in_force(home.lake, name, DEMO_DAY))
    click.echo(f"\nAll of this is simulated. Open {front_page_path(home)} for the reports.")


@click.command()
@plant_option
@day_option
def plan(name: str, day: date) -> None:
    """Plan a day and write its bids and report."""
    from bidtree.store.versions import plan_in_force
    from pipelines.cli.printing import echo_plan
    from pipelines.launch import launcher

    with launcher(home := current_home(name), name, say, bid_for=day) as jobs:
        jobs.run("plan", day)
    echo_plan(home, plan_in_force(home.lake, name, day))


@click.command()
@plant_option
@range_options
@_force_option
def backfill(name: str, first: date, last: date, force: bool) -> None:
    """Plan past days in order. Run it again to resume or update."""
    from pipelines.backfill import Backfill

    home = current_home(name)
    Backfill(home, name, settle=False, progress=say, force=force).run(first, last)
    click.echo(f"Reports: {home.reports / name}")


@click.command()
@plant_option
@range_options
@_force_option
@click.option("--reports", is_flag=True, help="Write each day's report too, which `bidtree report` does on demand.")
def backtest(name: str, first: date, last: date, force: bool, reports: bool) -> None:
    """Plan and settle past days, beside other policies and foresight."""
    from bidtree.desk.pages import refresh_pages
    from bidtree.publish.stored_backtests import write_backtest
    from pipelines.backfill import Backfill
    from pipelines.cli.printing import echo_backtest

    home = current_home(name)
    Backfill(home, name, settle=True, progress=say, reports=reports, force=force).run(first, last)
    say("Planning the whole range with foresight")
    path = write_backtest(home, home.plant(name), first, last)
    refresh_pages(home, [name], say)
    echo_backtest(home, name, first, last)
    click.echo(f"Report: {path}")


@click.command()
@plant_option
@day_option
def report(name: str, day: date) -> None:
    """Explain a day that is planned, and write its report and any wrong bid file."""
    from bidtree.desk.pages import refresh_pages
    from bidtree.explain.storage import explain_day
    from bidtree.publish.day_outputs import publish

    (home := existing_home()).plant(name)
    for warning in explain_day(home, name, day):
        say(warning)
    publish(home, name, day)
    refresh_pages(home, [name], say)
    click.echo(f"Report: {home.report_path(name, day)}")
