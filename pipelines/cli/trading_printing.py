"""Prints replans, the state of a trading day, and the month's end."""

from dataclasses import asdict
from datetime import date
from typing import Any

import click
import pandas as pd

from bidtree.desk.gate_status import GATE_WORDS, GateStatus, TradingStatus, trading_status
from bidtree.market import calendar
from bidtree.market.gates import XBID
from bidtree.publish.month_end import month_end_path, read_month_end
from bidtree.publish.wording import clock_time, open_hours, time_left
from bidtree.store.home import Home
from bidtree.store.outputs import orders_path
from bidtree.store.replans import Replan, replan_in_force
from pipelines.cli.printing import echo_table


def echo_replan(home: Home, replan: Replan, *, shows_dispatch: bool) -> None:
    name, day, session, summary = replan.plant, replan.day, replan.session, replan.summary
    label = " [SIMULATED inputs]" if summary["simulated"] else ""
    gate = f"from session {session}" if session else f"for {replan.gate}"
    click.echo(f"{name} {day} {gate}: {summary['remaining_net_eur']:,.0f} EUR expected{label}")
    if (charge_eur := summary["remaining_profit_eur"] - summary["remaining_net_eur"]) > 0.5:
        click.echo(f"That is after {charge_eur:,.0f} EUR for imbalance.")
    if summary["note"]:
        click.echo(summary["note"])
    for warning in (summary["warning"] or "").splitlines():
        click.echo(f"Check first: {warning}")
    path, has_offers = orders_path(home.bids / name, name, day, replan.gate), session and home.plant(name).market.asm
    if (in_force := replan_in_force(home.lake, name, day, replan.gate)) and in_force != replan:
        click.echo(f"The gate has closed, so version {in_force.number} stays in force, and in {path}")
    elif has_offers or not session:
        click.echo(f"\n{'ASM offers' if session else f'Orders for {replan.gate}'}, version {replan.number}: {path}")
    if has_offers:
        shown = ["session", "period", "start_utc", "dam_mw", "quantity_mw", "price_eur_mwh", "minimum_mw"]
        echo_table(replan.bid_table("replan_offers")[shown])
    elif not session and len(orders := replan.table("orders")):
        echo_table(
            orders.sort_values("period", kind="stable")[["period", "start_utc", "side", "quantity_mw", "price_eur_mwh"]]
        )
    elif not session:
        click.echo("There is nothing to trade.")
    for called, dispatch in replan.table("replan_dispatch").groupby("called") if shows_dispatch else ():
        case = f" if session {session}'s offer is {'taken' if called else 'not taken'}" if has_offers else ""
        if has_offers or not called:
            click.echo(f"\nPower in MW{case if session else ' if the orders clear at the expected prices'}")
            power = dispatch.pivot_table(index=["period", "start_utc"], columns=["kind", "name"], values="power_mw")
            echo_table(power.droplevel("kind", axis="columns").rename_axis(columns=None).reset_index())
    click.echo()


def echo_trading(home: Home, name: str, day: date) -> None:
    status = trading_status(home, home.plant(name), day)
    lines = trading_lines(status) if status.gates else [f"{name} {day}: no gate is open; give --market or --session"]
    click.echo("\n".join(lines))


def trading_lines(status: TradingStatus) -> list[str]:
    position = "what cleared on the DAM is not known yet"
    if status.book and status.is_position_known:
        position = f"{status.energy_mwh(1):,.0f} MWh sold and {status.energy_mwh(-1):,.0f} bought, net"
        position += f"; {status.book.source_note}" if status.book.source_note else ", from the trades"
    lines = [f"- {fault}" for fault in status.faults]
    for each in status.gates:
        gate = each.gate
        closing = f"gate {clock_time(gate.closes_utc)}, {time_left(gate.closes_utc - calendar.now_utc())}"
        closing = "each period until an hour before it" if gate.market == XBID else closing
        lines.append(f"{gate.name}, {open_hours(gate, status.minutes)}; {closing}: {GATE_WORDS[each.status].upper()}")
        lines += [f"  {reason}" for reason in each.reasons]
        if each.file and each.replan:
            lines.append(f"  {each.order_count} orders, version {each.replan.number}: {each.file}")
        lines += [f"  {change.advice} {change.text}" for change in each.changes[:1] if gate.market != XBID]
    label = " [SIMULATED inputs]" if status.is_simulated else ""
    return [f"Position for {status.day}{label}: {position}", *(f"  {line}" for line in lines)]


def trading_json(status: TradingStatus) -> dict[str, Any]:
    book = status.book
    return {
        "day": status.day,
        "minutes": status.minutes,
        "position_mw": book.position.net_mw.tolist() if book and status.is_position_known else None,
        "position_sources": book.sources if book else {},
        "awaited": [gate.market for gate in book.awaited] if book else [],
        "simulated": status.is_simulated,
        "faults": status.faults,
        "gates": list(map(_gate_json, status.gates)),
    }


def _gate_json(status: GateStatus) -> dict[str, Any]:
    gate = status.gate
    return {
        "gate": gate.name,
        "gate_closure_utc": None if gate.market == XBID else f"{gate.closes_utc:%Y-%m-%dT%H:%MZ}",
        "first_period": gate.periods.start + 1,
        "last_period": gate.periods.stop,
        "status": status.status,
        "reasons": status.reasons,
        "version": status.replan and status.replan.number,
        "orders": status.order_count,
        "orders_file": status.file,
        "changes": list(map(asdict, status.changes)),
    }


def echo_month_end(home: Home, month: date | None) -> None:
    fleet, plants, gaps = ([row for row in rows if month in (None, row["month"])] for rows in read_month_end(home.lake))
    if not fleet:
        days = f"no past day of {month:%Y-%m}" if month else "no past day"
        raise click.ClickException(f"{days} has trades or metered output; docs/trading-day.md says how to ingest them")
    money = [f"{part}_eur" for part in ("plan", "price", "volume", "fuel", "imbalance", "earned")]
    shown = ["month", "plant", "days", *money, "simulated"]
    rows = pd.DataFrame([*plants, *(row | {"plant": "(fleet)"} for row in fleet)]).sort_values("month", kind="stable")
    echo_table(rows[shown].assign(month=[f"{first:%Y-%m}" for first in rows["month"]]))
    for gap in gaps:
        click.echo(f"Left out: {gap['plant']} on {', '.join(map(str, gap['days']))}: {gap['lack']}")
    for column, what in (
        ("unpriced_imbalance_mwh", "imbalance have no price"),
        ("unmetered_fuel_mwh", "fuel have no meter"),
    ):
        if (energy_mwh := sum(row[column] or 0 for row in fleet)) >= 0.05:
            click.echo(f"Note: {energy_mwh:,.1f} MWh of {what}, and their cost is estimated.")
    click.echo(f"Page: {month_end_path(home)}")
