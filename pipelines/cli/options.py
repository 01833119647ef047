"""Options and output that the commands share."""

from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from bidtree.store.home import Home

F = TypeVar("F", bound=Callable[..., Any])


class _Day(click.ParamType[date]):
    name = "YYYY-MM-DD"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return date.fromisoformat(str(value))
        except ValueError:
            self.fail(f"{value!r} is not a day; write it like 2025-10-26", param, ctx)


DAY = _Day()
plant_option = click.option("--plant", "name", required=True, metavar="NAME", help="A plant file in the home.")
day_option = click.option("--day", type=DAY, required=True, help="The operating day.")


def range_options(command: F) -> F:
    def not_before_first(ctx: click.Context, param: click.Parameter, last: date) -> date:
        if last < ctx.params["first"]:
            raise click.BadParameter(f"{last} is before --from, {ctx.params['first']}")
        return last

    to = click.option(
        "--to", "last", type=DAY, required=True, callback=not_before_first, help="The last day, included."
    )
    return click.option("--from", "first", type=DAY, required=True, is_eager=True, help="The first day.")(to(command))


def say(message: str) -> None:
    """Prints progress on standard error, so that results can be piped."""
    click.echo(message, err=True)


def current_home(plant: str | None = None) -> "Home":
    """Opens the home, and mends what a run left behind. `plant` is the one that the command works on."""
    from bidtree.store.home import add_example, open_home
    from bidtree.store.runs import killed_runs
    from pipelines.mending import mend_outputs

    home = open_home()
    if plant and home.lacks_example(plant):
        add_example(home, plant)
        say(f"This home had no plant {plant}, so the paper's example is now {home.plant_path(plant)}, unscheduled")
    mend_outputs(home, say)
    for run_id in killed_runs(home) if home.lake.is_writable else ():
        from pipelines.instance import open_instance  # Dagster is slow to import, and this is seldom needed
        from pipelines.run_log import fail_killed_run

        with open_instance(home) as instance:
            fail_killed_run(home, instance, run_id, say)
    return home


def existing_home() -> "Home":
    """Opens the home for a command that only reads, and so must not make one."""
    from bidtree.store.home import require_home

    require_home()
    return current_home()
