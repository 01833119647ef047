"""The commands for the time after the DAM's gate: `sent`, `replan` and `month-end`."""

from datetime import date, datetime

import click

from bidtree.market.gates import ASM, AUCTIONS, DAM, INTRADAY_MARKETS
from pipelines.cli.options import current_home, day_option, existing_home, plant_option, say

_session_option = click.option("--session", type=click.IntRange(min=1), metavar="N", help="An ASM session.")


def _gate_name(market: str | None, session: int | None) -> str | None:
    if market and session:
        raise click.UsageError("give --market or --session, and not both")
    return f"{ASM}{session}" if session else market


@click.command()
@plant_option
@day_option
@click.option("--market", type=click.Choice([DAM, *AUCTIONS], case_sensitive=False), help=f"[default: {DAM}]")
@_session_option
@click.option("--version", "number", type=click.IntRange(min=1), help="[default: the one that the files hold]")
@click.option("--nothing", is_flag=True, help="No order was sent to this gate.")
def sent(name: str, day: date, market: str | None, session: int | None, number: int | None, nothing: bool) -> None:
    """Record the version that you submitted at a gate."""
    from bidtree.desk.pages import refresh_pages
    from bidtree.desk.sending import record_sent, version_to_record

    if nothing and number:
        raise click.UsageError("give --version or --nothing, and not both")
    gate = _gate_name(market, session) or DAM
    (home := existing_home()).plant(name)
    number = None if nothing else version_to_record(home, name, day, gate, number)
    record_sent(home, name, day, gate, number, say)
    refresh_pages(home, [name], say)
    click.echo(f"{name} {day}: {f'version {number}' if number else 'nothing'} was sent to {gate}")


@click.command()
@plant_option
@day_option
@click.option("--market", type=click.Choice(INTRADAY_MARKETS, case_sensitive=False), help="An intraday market.")
@_session_option
def replan(name: str, day: date, market: str | None, session: int | None) -> None:
    """Give orders and dispatch for the rest of a day: at one gate, or at all that are due."""
    from bidtree.store.replans import replans
    from pipelines.cli.trading_printing import echo_replan, echo_trading
    from pipelines.launch import launcher

    gate, home = _gate_name(market, session), current_home(name)
    with launcher(home, name, say) as jobs:
        before = replans(home.lake, name, day)
        jobs.run("replan", day, ops={"rest_of_day": {"config": {"session": session, "market": market}}})
    fresh = [each for each in replans(home.lake, name, day) if each not in before]
    for stored in sorted(fresh, key=lambda each: each.gate != gate):
        echo_replan(home, stored, shows_dispatch=gate in (None, stored.gate))
    if not gate:
        echo_trading(home, name, day)


@click.command("month-end")
@click.option("--month", type=click.DateTime(["%Y-%m"]), metavar="YYYY-MM", help="[default: every month]")
def month_end(month: datetime | None) -> None:
    """Show what each plant and the fleet earned by trades and meters, against the plan."""
    from bidtree.desk.pages import refresh_pages
    from bidtree.publish.month_end import refresh_month_end
    from pipelines.cli.trading_printing import echo_month_end

    refresh_month_end(home := existing_home())
    refresh_pages(home, [], say)
    echo_month_end(home, month and month.date())
