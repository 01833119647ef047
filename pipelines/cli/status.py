"""What `bidtree status` prints."""

from datetime import date

import click

from bidtree.errors import InputError
from bidtree.features.readiness import call_cautions, carbon_caution, missing_inputs
from bidtree.market.calendar import ONE_DAY, day_of, now_utc
from bidtree.plant.plant_file import Plant
from bidtree.settle.freshness import plan_changes
from bidtree.sources.coverage import coverage
from bidtree.sources.inbox import waiting_files
from bidtree.store.home import Home
from bidtree.store.versions import version_in_force
from pipelines.cli.printing import echo_table


def echo_status(home: Home, name: str | None, day: date | None) -> None:
    """Fails, after listing everything, if a plant file is broken."""
    plants, faults = ([home.plant_or_example(name)], []) if name else home.plants()
    click.echo(f"Home: {home.root}\n")
    if (sources := coverage(home.lake, plants=plants)).empty:
        click.echo("No data is stored yet.")
    else:
        echo_table(sources)
    if waiting := len(waiting_files(home)):
        click.echo(f"\nFiles waiting in {home.inbox}: {waiting}. The next plan reads them.")
    if refused := len(list((home.root / "refused").rglob("*.reason.txt"))):
        click.echo(f"\nFiles refused from the inbox: {refused}. They are in {home.root / 'refused'}, with the reasons.")
    for plant in sorted(plants, key=lambda plant: not plant.operation.nightly):
        _echo_plant(home, plant, day or day_of(now_utc()) + ONE_DAY)
    if faults:
        raise click.ClickException("\n".join(map(str, faults)))


def _echo_plant(home: Home, plant: Plant, day: date) -> None:
    missing = missing_inputs(home.lake, plant, day)
    unscheduled = "" if plant.operation.nightly else " (not in the nightly schedule)"
    click.echo(f"\n{plant.name}{unscheduled}: {'cannot be planned yet' if missing else 'can be planned'} for {day}")
    for need in missing:
        click.echo(f"  - {need}")
    for caution in filter(None, [carbon_caution(home.lake, plant, day), *call_cautions(home.lake, plant, day)]):
        click.echo(f"  Warning: {caution}")
    if version := version_in_force(home.lake, plant.name, day):
        click.echo(f"  Standing plan, version {version.number}: {version.headline()}")
        try:
            if not version.is_final() and (changed := plan_changes(home.lake, plant, version)):
                click.echo(f"  It is OUT OF DATE: {', '.join(changed)} changed. Plan the day again.")
        except InputError as fault:  # a declared state that does not fit must not hide the other plants
            click.echo(f"  - {fault}")
