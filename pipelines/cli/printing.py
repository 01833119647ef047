"""Prints results for a person at a terminal."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import chain

import click
import pandas as pd

from bidtree.backtest.settlement_rows import NO_IMBALANCE_PRICE
from bidtree.backtest.totals import backtest_rows, settled_rows
from bidtree.market.calendar import TIMEZONE
from bidtree.market.gates import DAM
from bidtree.market.orders import Order, blocks_of, orders_on, steps_by_period
from bidtree.publish.backtest import caveat_days, plans_in_force, unused_columns
from bidtree.solve.gaps import shown_gap_eur
from bidtree.sources.ingest import Outcome
from bidtree.store.absent_units import absence_warning
from bidtree.store.call_records import read_call_records
from bidtree.store.caveats import ERROR, NOTE, WARNING, Caveat
from bidtree.store.home import Home
from bidtree.store.versions import PlanVersion, versions

_UNPRICED_DAYS = "On those, only what cannot be delivered is traded, at the DAM's price and the cost."
_LABELS = {ERROR: "Do not send", WARNING: "Check first", NOTE: "Note"}


def echo_table(frame: pd.DataFrame) -> None:
    if "start_utc" in frame:
        local = frame["start_utc"].dt.tz_convert(TIMEZONE).dt.strftime("%H:%M %Z")
        frame = frame.assign(start_utc=local).rename(columns={"start_utc": "start"})
    click.echo(frame.to_string(index=False, float_format="{:,.2f}".format, na_rep="-"))


def echo_outcomes(outcomes: Sequence[Outcome], home: Home) -> None:
    """Prints what became of each ingested file, and then fails if any was refused."""
    for outcome in outcomes:
        if outcome.error:
            click.echo(f"Refused: {outcome.error}", err=True)
        else:
            stored = ", ".join(f"{count:,} rows in {table}" for table, count in outcome.rows.items())
            label = " [SIMULATED]" if outcome.simulated else ""
            click.echo(f"{outcome.file}: {outcome.kind}: {stored or 'no rows'}{label}")
        for note in outcome.notes:
            click.echo(f"  {note}")
    _echo_absent_units(home, outcomes)
    if refused := sum(outcome.error is not None for outcome in outcomes):
        raise click.ClickException(f"{refused} of {len(outcomes)} files refused")


def _echo_absent_units(home: Home, outcomes: Sequence[Outcome]) -> None:
    """Warns of a unit that GME's offers lack. Unscheduled plants are spared, since an example has no real code."""
    days = sorted(day for file in outcomes if "asm_units" in file.rows and not file.simulated for day in file.days)
    for plant in home.plants()[0] if days else []:
        if plant.market.asm and plant.operation.nightly:
            records = read_call_records(home.lake, plant, days[0] - timedelta(days=60), days[-1])
            if set(records.absent_days) & set(days):
                click.echo(f"Warning: {plant.name}: {absence_warning(home.lake, plant, records)}")


def caveat_line(caveat: Caveat) -> str:
    return f"{_LABELS[caveat.severity]}: {caveat.line}"


def echo_plan(home: Home, version: PlanVersion) -> None:
    name, day, summary = version.plant, version.day, version.summary()
    click.echo(f"\n{version.headline()}")
    end_eur, curve_eur = summary["end_value_eur"], summary["curve_value_eur"]
    if end_eur or curve_eur:
        click.echo(f"On top of that: {end_eur:,.0f} EUR of end value, and {curve_eur:,.0f} from following the price.")
    profit_eur = summary["expected_profit_eur"]
    if (gap_eur := summary["bound_eur"] - profit_eur) <= shown_gap_eur(version.problem(), profit_eur):
        click.echo(f"No plan is better by more than {gap_eur:,.0f} EUR. ", nl=False)
    click.echo(f"Route: {summary['route']}.")
    for caveat in version.caveats():
        click.echo(caveat_line(caveat))
    if (latest := versions(home.lake, name, day)[-1]) != version:
        click.echo(
            f"The gate has closed, so version {version.number} stays in force; this run is version {latest.number}."
        )
    for row in version.rows("plan_explanations"):
        click.echo(row["sentence"])
    orders, offers = version.orders(), version.bid_table("asm_offers")
    shown = offers[["period", "start_utc"]].assign(dam_mw=version.planned_dam_mw())
    if home.plant(name).market.asm:
        shown = shown.assign(asm_offer_mw=offers["quantity_mw"], asm_eur_mwh=offers["price_eur_mwh"])
    shown["dam_steps_mw_at_eur_mwh"] = _curves_in_words(orders_on(orders, DAM, "sell"), len(shown))
    if purchases := orders_on(orders, DAM, "buy"):
        shown["buy_mw_at_up_to_eur_mwh"] = _curves_in_words(purchases, len(shown))
    if blocks := blocks_of(orders):
        shown["block_mw_at_eur_mwh"] = _curves_in_words(list(chain(*blocks.values())), len(shown))
    echo_table(shown)
    click.echo(f"Bid files: {home.bids / name}\nProblem:   {version.problem_path}")
    click.echo(f"Report:    {home.report_path(name, day)}")


def _curves_in_words(orders: Sequence[Order], period_count: int) -> list[str]:
    curves = steps_by_period(orders)
    return [
        "  ".join(f"{step.quantity_mw:.1f} at {step.price_eur_mwh:.2f}" for step in curves.get(period, ())) or "-"
        for period in range(period_count)
    ]


def echo_backtest(home: Home, name: str, first: date, last: date) -> None:
    rows = settled_rows(home.lake, name, first, last)
    label = " [SIMULATED inputs]" if rows["simulated"].any() else ""
    label += " [HINDSIGHT]" if rows["hindsight"].any() else ""
    click.echo(f"{name}, {first} to {last}{label}")
    shown = "profit_eur dam_mwh asm_mwh credit_eur imbalance_eur starts purchase_mwh cycles curtailed_mwh"
    shown += " intraday_sold_mwh intraday_bought_mwh" * home.plant(name).market.intraday
    plant = home.plant(name)
    columns = [column for column in shown.split() if column not in unused_columns(plant)]
    echo_table(rows.groupby("policy", sort=False)[columns].sum().reset_index())
    totals = backtest_rows(home.lake, name, first, last)
    leads = totals[["policy", "profit_eur", "lead_eur", "lead_low_eur", "lead_high_eur"]]
    click.echo("\nThe plan's lead over each other policy, with its 95 % interval")
    echo_table(leads.assign(percent_of_foresight=100 * totals["foresight_share"]))
    if totals["is_bound"].any():
        click.echo("Foresight over the whole range is an upper bound here.")
    for title, count in caveat_days(plans_in_force(home.lake, name, sorted(set(rows["day"])))).items():
        click.echo(f"Warning: {title.lower()} on {count} of the days; the table plan_caveats has the details.")
    if rows["pv_imbalance_unpriced"].any():
        click.echo(f"Note: on some days {NO_IMBALANCE_PRICE}")
    if plant.market.intraday and (unpriced := rows.loc[rows["priced_auctions"] == 0, "day"].nunique()):
        click.echo(f"Note: {unpriced} of the days have no intraday prices. {_UNPRICED_DAYS}")
    if partly := rows.loc[rows["calls_partly_known"], "day"].nunique():
        click.echo(f"Warning: on {partly} of the days only one of MSD and MB is stored, so calls are under-counted.")
    if plant.market.asm:
        click.echo("Past acceptances depended on the plant's own past offers: other offers would have had other calls.")
