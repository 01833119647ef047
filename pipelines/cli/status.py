"""What `bidtree status` prints: each bid's status, what a plan still needs, and what is stored."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import click

from bidtree.desk.bid_status import STATUS_WORDS, BidStatus, add_details, bid_status, fleet_status, tomorrow
from bidtree.desk.gate_status import TradingStatus, fleet_trading
from bidtree.desk.pages import front_page_path, refresh_pages
from bidtree.errors import DamagedFileError, InputError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import XBID
from bidtree.publish.wording import clock_time, time_left
from bidtree.scenarios.readiness import Readiness, readiness
from bidtree.sources.coverage import coverage
from bidtree.sources.inbox import waiting_files
from bidtree.store.caveats import NOTE
from bidtree.store.damage import damaged_file_error, damaged_folder
from bidtree.store.fleet_view import READY
from bidtree.store.home import Home, fault_text
from bidtree.store.repair import damaged_plan_files
from bidtree.store.tables.operation import FAILED
from bidtree.util.files import printable
from pipelines.cli.options import say
from pipelines.cli.printing import caveat_line, echo_table
from pipelines.cli.trading_printing import trading_json, trading_lines
from pipelines.gate_watch import NO_PLANT

_OK, _WARNING, _CRITICAL = 0, 1, 2  # the exit codes that monitoring tools expect
_ENERGY_LABELS = {"dam_mwh": "DAM sale", "purchase_mwh": "DAM purchase", "asm_mwh": "expected ASM sale"}


def echo_status(home: Home, name: str | None, day: date | None, *, as_json: bool, check: bool) -> int:
    """Returns the exit code. Without `check`, it fails only for a broken plant file, after listing everything."""
    day = day or tomorrow()
    if name and name not in home.plant_names():
        home.plant_or_example(name)  # refuses an unknown name
    bids = [bid_status(home, name, day)] if name else fleet_status(home, day)
    checked = [bid for bid in bids if name or bid.is_expected]
    code, fault = max(map(_exit_code, checked), default=_CRITICAL), None if checked else f"{home.root}: {NO_PLANT}"
    statuses = fleet_trading(home)
    trading = [[status for status in statuses if status.plant.name == bid.name] for bid in bids]
    for bid in bids:
        add_details(home, bid)
        # The front page has no time to read all of the day's files, but this command has.
        damage = [fault_text(damaged_file_error(path)) for path in damaged_plan_files(home.lake, bid.name, day)]
        bid.read_errors += [line for line in damage if line not in (*bid.faults, *bid.read_errors)]
    inputs = [readiness(home.lake, bid.plant, day) if bid.plant else Readiness([], [], []) for bid in bids]
    refresh_pages(home, [], say)
    if as_json:
        _echo_json(day, code, fault, front_page_path(home), list(map(_plant_json, bids, inputs, trading)))
        return code
    gate = gate_closure_utc(day)
    click.echo(f"Home: {home.root}\nFront page: {front_page_path(home)}")
    click.echo(f"Bids for {day}. Gate closure: {clock_time(gate)}, {time_left(gate - calendar.now_utc())}.")
    later = (each.gate for own in trading for status in own for each in status.gates if each.gate.market != XBID)
    soonest = min(later, key=lambda each: each.closes_utc, default=None)
    if soonest and not calendar.now_utc() < gate <= soonest.closes_utc:
        left = time_left(soonest.closes_utc - calendar.now_utc())
        click.echo(f"Next gate: {soonest.name} for {soonest.day}, {clock_time(soonest.closes_utc)}, {left}.")
    for bid, needs, own in zip(bids, inputs, trading, strict=True):
        _echo_plant(bid, needs, own)
    _echo_stored(home, bids)
    if check and fault:
        say(f"Error: {fault}")
    if not check and (faults := [line for bid in bids if not bid.plant for line in bid.reasons]):
        raise click.ClickException("\n".join(faults))
    return code if check else _OK


def echo_no_home(fault: InputError, day: date | None, *, as_json: bool, check: bool) -> int:
    """Returns the exit code."""
    if as_json:
        _echo_json(day or tomorrow(), _CRITICAL, str(fault), None, [])
    say(f"Error: {fault}")
    return _CRITICAL if check or as_json else 1


def _exit_code(bid: BidStatus) -> int:
    if bid.status == FAILED or bid.is_overdue:
        return _CRITICAL
    return _OK if bid.status == READY else _WARNING


def _echo_json(day: date, code: int, fault: str | None, front_page: Path | None, plants: list[dict[str, Any]]) -> None:
    gate = gate_closure_utc(day)
    content = {
        "day": day,
        "gate_closure_utc": f"{gate:%Y-%m-%dT%H:%MZ}",
        "minutes_to_gate": (gate - calendar.now_utc()).total_seconds() // 60,
        "exit_code": code,
        "error": fault,
        "front_page": front_page,
        "plants": plants,
    }
    click.echo(json.dumps(content, indent=2, default=str))


def _plant_json(bid: BidStatus, needs: Readiness, trading: list[TradingStatus]) -> dict[str, Any]:
    return {
        "plant": printable(bid.name),
        "nightly": bid.nightly,
        "status": bid.status,
        "reasons": bid.reasons,
        "warnings": [
            *bid.read_errors,
            *(caveat.text for caveat in bid.caveats if caveat.severity == NOTE),
            *(caveat.text for caveat in needs.caveats if caveat not in bid.caveats),
        ],
        "caveats": [caveat.row for caveat in bid.caveats],
        "missing_inputs": needs.missing,
        "late_inputs": [caveat.text for caveat in needs.late],
        **{key: bid.summary.get(key) for key in ("version", "before_gate_closure", "expected_profit_eur")},
        **{key: bid.energy_mwh.get(key) for key in _ENERGY_LABELS},
        "simulated": bid.summary.get("simulated_inputs"),
        "bid_files": list(bid.bid_files.values()),
        "report": bid.report,
        "changes": list(map(asdict, bid.changes)),
        "why": bid.why,
        "orders_file": bid.orders_file,
        "is_sent": bool(bid.version and bid.version.is_sent),
        "trading": list(map(trading_json, trading)),
    }


def _echo_plant(bid: BidStatus, needs: Readiness, trading: list[TradingStatus]) -> None:
    unscheduled = "" if bid.nightly else " (not in the nightly schedule)"
    head = f"\n{printable(bid.name)}{unscheduled}: {STATUS_WORDS[bid.status].upper()}"
    if bid.plant and (needs.missing or not bid.version):
        head += f"; {'cannot be planned yet' if needs.missing else 'can be planned'} for {bid.day}"
    lines = [f"- {line}" for line in dict.fromkeys([*bid.faults, *bid.read_errors, *needs.missing])]
    lines += map(caveat_line, bid.caveats)
    lines += [f"Late: {caveat.text}" for caveat in needs.late if caveat not in bid.caveats]
    lines += [f"A plan made now: {caveat.line}" for caveat in needs.caveats if caveat not in bid.caveats]
    if bid.version:
        lines.append(
            f"Version {bid.version.number} is in force{', as sent' * bid.version.is_sent}: {bid.version.headline()}"
        )
        energies = {_ENERGY_LABELS[key]: mwh for key, mwh in bid.energy_mwh.items() if mwh or key == "dam_mwh"}
        lines.append(", ".join(f"{label} {mwh:,.0f} MWh" for label, mwh in energies.items()))
    for change in bid.changes:
        alarm = "SUBMIT AGAIN. " if change.submit_again else ""
        lines.append(
            f"Since version {change.since_version}{', which was sent' * change.was_sent}: {alarm}{change.text}"
        )
    if bid.orders_file:
        lines.append(f"Orders: {bid.orders_file}")
    if "Workbook" in bid.bid_files:
        lines.append(f"Bids:   {bid.bid_files['Workbook']}")
    if bid.report:
        lines.append(f"Report: {bid.report}")
    lines += (line for status in trading for line in trading_lines(status))
    click.echo("\n  ".join([head, *lines]))


def _echo_stored(home: Home, bids: list[BidStatus]) -> None:
    click.echo()
    try:
        if (sources := coverage(home.lake, plants=[bid.plant for bid in bids if bid.plant])).empty:
            click.echo("No data is stored yet.")
        else:
            echo_table(sources)
    except DamagedFileError as damage:
        click.echo(f"The stored data cannot be listed: {damage}")
    if any((folder := damaged_folder(home.lake.root)).glob("*")):
        click.echo(f"\nDamaged files were set aside in {folder}. Delete it once their data is back.")
    if waiting := len(waiting_files(home)):
        click.echo(f"\nFiles waiting in {home.inbox}: {waiting}. The next plan reads them.")
    if refused := len(list((home.root / "refused").rglob("*.reason.txt"))):
        click.echo(f"\nFiles refused from the inbox: {refused}. They are in {home.root / 'refused'}, with the reasons.")
