"""The commands that set up a home, ingest or simulate data, and query it."""

import csv
import sys
from datetime import date
from pathlib import Path
from typing import Literal

import click

from pipelines.cli.options import DAY, current_home, existing_home, plant_option, range_options, say


@click.command()
@click.option("--plant", "name", default="myplant", metavar="NAME", help="Name of the plant file to write.")
@click.option(
    "--like", default="template", metavar="EXAMPLE", help="Start from an example: battery, solar, ccgt, chp or vpp."
)
def init(name: str, like: str) -> None:
    """Make a home with a commented plant file."""
    from bidtree.store.home import init_home

    init_home(name, like)
    home = current_home()
    click.echo(f"Home: {home.root}\nDescribe your plant in {home.plant_path(name)}, then run `bidtree status`.")
    if not home.is_nightly(name):
        click.echo("It joins the nightly schedule once you set operation.nightly = true there.")


@click.command()
@click.option("--plant", "name", metavar="NAME", help="Only this plant.")
@click.option("--day", type=DAY, help="The day to be planned.  [default: tomorrow]")
@click.option("--check", is_flag=True, help="Exit with 0 if all bids are ready, 1 for a warning, 2 if one is lacking.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and exit as --check does.")
@click.option("--notify", is_flag=True, help="Call the webhook for each decision that is overdue or has changed.")
def status(name: str | None, day: date | None, check: bool, as_json: bool, notify: bool) -> None:
    """Show whether the bids are ready, and what each plant still needs."""
    from bidtree.errors import InputError
    from bidtree.store.home import require_home
    from pipelines.cli.status import echo_no_home, echo_status
    from pipelines.gate_watch import tell_of_no_plant, watch_gate

    try:
        require_home()
    except InputError as fault:
        if notify:
            tell_of_no_plant(str(fault), say)
        sys.exit(echo_no_home(fault, day, as_json=as_json, check=check))
    home = current_home()
    if notify:
        watch_gate(home, say, needs_a_plant=True)
    sys.exit(echo_status(home, name, day, as_json=as_json, check=check))


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--plant", "name", metavar="NAME", help="The plant of your own tables that do not name one.")
@click.option(
    "--table",
    type=click.Choice(["gas_prices", "carbon_prices"]),
    help="What daily prices are of, if the files do not say.",
)
@click.option("--replace", is_flag=True, help="Drop what is stored of the files' days, in place of merging by period.")
def ingest(paths: tuple[Path, ...], name: str | None, table: str | None, replace: bool) -> None:
    """Read GME's, Terna's and your own files, zips and folders."""
    from bidtree.sources.ingest import ingest as run
    from pipelines.cli.printing import echo_outcomes
    from pipelines.mending import follow_new_data

    home = current_home(name)
    outcomes = run(home, paths, plant=name, table=table, replace=replace, progress=say)
    follow_new_data(home, say)
    echo_outcomes(outcomes, home)


@click.command()
@range_options
def fetch(first: date, last: date) -> None:
    """Download days from GME's and Terna's APIs."""
    from pipelines.cli.printing import echo_outcomes
    from pipelines.mending import follow_new_data
    from resources.gme import GmeResource
    from resources.terna import TernaResource

    a_week_s = 7 * 86_400.0  # GME's quota allows 35 days of history an hour
    services = [kind(time_limit_s=a_week_s) for kind in (TernaResource, GmeResource) if kind().configured]
    if not services:
        raise click.ClickException("no credentials are set; docs/apis.md names the environment variables")
    home = current_home()
    outcomes = [outcome for service in services for outcome in service.fetch(home, first, last, progress=say)]
    follow_new_data(home, say)
    echo_outcomes(outcomes, home)


@click.command()
@click.argument("kind", type=click.Choice(["asm", "pv", "heat"]))
@plant_option
@range_options
def simulate(kind: Literal["asm", "pv", "heat"], name: str, first: date, last: date) -> None:
    """Store labelled stand-in history for days without real rows."""
    from bidtree.simulate.history import simulate as run
    from pipelines.mending import follow_new_data

    home = current_home(name)
    written, asked = run(home.lake, home.plant(name), kind, first, last), (last - first).days + 1
    follow_new_data(home, say)
    kept = f"; the other {asked - written:,} have ingested data, which is kept" if written < asked else ""
    click.echo(f"Stored SIMULATED {kind} history for {name} on {written:,} days{kept}")


@click.command()
@click.argument("query")
def sql(query: str) -> None:
    """Query the tables. Piped output is CSV with a header."""
    import duckdb

    from bidtree.store.lake import naming_damage
    from bidtree.store.warehouse import connect
    from pipelines.mending import update_month_end

    update_month_end(home := existing_home(), say)
    lake = home.lake
    try:
        with connect(lake) as connection, naming_damage(lake.all_files):
            if sys.stdout.isatty():
                if (table := connection.sql(query)) is not None:
                    table.show(max_rows=200)
                return
            result, writer = connection.execute(query), csv.writer(sys.stdout, lineterminator="\n")
            writer.writerow(column[0] for column in result.description or ())
            while rows := result.fetchmany(10_000):
                writer.writerows([str(v).lower() if isinstance(v, bool) else v for v in row] for row in rows)
    except duckdb.Error as error:
        raise click.ClickException(str(error)) from None


@click.command()
@click.argument("path", type=click.Path(dir_okay=False, path_type=Path), default="bidtree-export.duckdb")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def export(path: Path, force: bool) -> None:
    """Write a self-contained DuckDB file to send to someone."""
    from bidtree.store.warehouse import export as run
    from pipelines.mending import update_month_end

    home = existing_home()
    if path.resolve() == home.warehouse_path:
        raise click.ClickException(f"{path} is the home's own warehouse; choose another name")
    if path.exists() and not force:
        raise click.ClickException(f"{path} exists; choose another name, or replace it with --force")
    update_month_end(home, say)
    run(home.lake, path, progress=say)
    click.echo(f"Wrote {path} ({path.stat().st_size / 1e6:,.1f} MB). GME's terms may forbid passing on its data.")
