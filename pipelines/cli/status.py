"""What `bidtree status` prints: the front page's answer, then what is stored and what a plan still needs."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import click

from bidtree.desk.pages import front_page_path, refresh_pages
from bidtree.desk.rows import Row, rows_of
from bidtree.desk.standing import READY, WORDS, Standing, standing, standings
from bidtree.errors import DamagedFileError, InputError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.publish.wording import clock_time, time_left
from bidtree.scenarios.readiness import Readiness, readiness
from bidtree.sources.coverage import coverage
from bidtree.sources.inbox import waiting_files
from bidtree.store.caveats import NOTE, Caveat
from bidtree.store.damage import damaged_file_error, damaged_folder
from bidtree.store.home import Home
from bidtree.store.repair import damaged_plan_files
from bidtree.store.tables.operation import FAILED
from bidtree.util.files import printable
from pipelines.cli.options import say
from pipelines.cli.printing import caveat_line, echo_table
from pipelines.gate_watch import NO_PLANT

_CRITICAL = 2


def echo_status(home: Home, name: str | None, day: date | None, *, as_json: bool, check: bool) -> int:
    """Returns the exit code. Without `check`, it fails only for a broken plant file, after listing everything."""
    day = day or _tomorrow()
    if name and name not in home.plant_names():
        home.plant_or_example(name)
    found = [standing(home, name, day)] if name else standings(home, day)
    checked = [each for each in found if name or each.is_expected]
    code, fault = max(map(_exit_code, checked), default=_CRITICAL), None if checked else f"{home.root}: {NO_PLANT}"
    lacks = [readiness(home.lake, each.plant, day) if each.plant else None for each in found]
    rows = list(zip(rows_of(home, found), lacks, strict=True))
    for row, _ in rows:
        _add_damage(home, row)
    refresh_pages(home, [], say)
    if as_json:
        _echo_json(day, code, fault, front_page_path(home), rows)
        return code
    gate = gate_closure_utc(day)
    click.echo(f"Home: {home.root}\nFront page: {front_page_path(home)}")
    click.echo(f"Bids for {day}. Gate closure: {clock_time(gate)}, {time_left(gate - calendar.now_utc())}.")
    for row, needs in rows:
        _echo_plant(row, needs)
    _echo_stored(home, found)
    if check and fault:
        say(f"Error: {fault}")
    if not check and (faults := [line for each in found if not each.plant for line in each.reasons]):
        raise click.ClickException("\n".join(faults))
    return code if check else 0


def _add_damage(home: Home, row: Row) -> None:
    """Names the day's damaged files that the row does not name yet. The front page has no time to read them all."""
    told = " ".join([*row.standing.faults, *row.faults])
    damaged = damaged_plan_files(home.lake, row.standing.name, row.standing.day)
    row.faults += [str(damaged_file_error(path)) for path in damaged if str(path) not in told]


def echo_no_home(fault: InputError, day: date | None, *, as_json: bool, check: bool) -> int:
    """Returns the exit code."""
    if as_json:
        _echo_json(day or _tomorrow(), _CRITICAL, str(fault), None, [])
    say(f"Error: {fault}")
    return _CRITICAL if check or as_json else 1


def _tomorrow() -> date:
    return calendar.day_of(calendar.now_utc()) + calendar.ONE_DAY


def _exit_code(found: Standing) -> int:
    """As monitoring tools read it: all is well, a warning, critical."""
    return _CRITICAL if found.status == FAILED or found.is_overdue else int(found.status != READY)


def _echo_json(
    day: date, code: int, fault: str | None, front_page: Path | None, rows: list[tuple[Row, Readiness | None]]
) -> None:
    def plant(row: Row, needs: Readiness) -> dict[str, Any]:
        found, summary = row.standing, row.standing.summary
        return {
            "plant": printable(found.name),
            "nightly": found.nightly,
            "status": found.status,
            "reasons": found.reasons,
            "warnings": [
                *row.faults,
                *(each.text for each in found.caveats if each.severity == NOTE),
                *(each.text for each in _caveats_of_a_new_plan(found, needs)),
            ],
            "caveats": [each.row for each in found.caveats],
            "missing_inputs": needs.missing,
            "late_inputs": [each.text for each in needs.late],
            **{key: summary.get(key) for key in ("version", "before_gate_closure", "expected_profit_eur")},
            **row.energy_mwh,
            "simulated": summary.get("simulated_inputs"),
            "bid_files": list(found.bid_files.values()),
            "report": row.report,
            "changes": list(map(asdict, row.changes)),
            "why": row.why,
        }

    gate = gate_closure_utc(day)
    content = {
        "day": day,
        "gate_closure_utc": f"{gate:%Y-%m-%dT%H:%MZ}",
        "minutes_to_gate": (gate - calendar.now_utc()).total_seconds() // 60,
        "exit_code": code,
        "error": fault,
        "front_page": front_page,
        "plants": [plant(row, needs or Readiness([], [], [])) for row, needs in rows],
    }
    click.echo(json.dumps(content, indent=2, default=str))


def _caveats_of_a_new_plan(found: Standing, needs: Readiness) -> list[Caveat]:
    """Those that the inputs would give a plan made now, and that the plan in force does not have."""
    return [each for each in needs.caveats if each not in found.caveats]


def _echo_plant(row: Row, needs: Readiness | None) -> None:
    found = row.standing
    unscheduled = "" if found.nightly else " (not in the nightly schedule)"
    head = f"\n{printable(found.name)}{unscheduled}: {WORDS[found.status].upper()}"
    if needs and (needs.missing or not found.version):
        head += f"; {'cannot be planned yet' if needs.missing else 'can be planned'} for {found.day}"
    needs = needs or Readiness([], [], [])
    lines = [f"- {line}" for line in dict.fromkeys([*found.faults, *row.faults, *needs.missing])]
    lines += [caveat_line(each) for each in found.caveats]
    lines += [f"Late: {each.text}" for each in needs.late if each.text not in found.reasons]
    lines += [f"A plan made now: {each.line}" for each in _caveats_of_a_new_plan(found, needs)]
    if version := found.version:
        lines.append(f"Standing plan, version {version.number}: {version.headline()}")
        labels = {"dam_mwh": "DAM sale", "purchase_mwh": "DAM purchase", "asm_mwh": "expected ASM sale"}
        energies = [
            f"{labels[key]} {mwh:,.0f} MWh"
            for key, mwh in row.energy_mwh.items()
            if mwh or (key == "dam_mwh" and mwh == 0)
        ]
        lines.append(", ".join(energies))
    for change in row.changes:
        lines.append(f"Since version {change.since_version}: {'SUBMIT AGAIN. ' * change.submit_again}{change.text}")
    lines += [f"Bids:   {path}" for path in list(found.bid_files.values())[:1]]
    lines += [f"Report: {row.report}"] if row.report else []
    click.echo("\n  ".join([head, *lines]))


def _echo_stored(home: Home, found: list[Standing]) -> None:
    click.echo()
    try:
        if (sources := coverage(home.lake, plants=[each.plant for each in found if each.plant])).empty:
            click.echo("No data is stored yet.")
        else:
            echo_table(sources)
    except DamagedFileError as damage:
        click.echo(f"The stored data cannot be listed: {damage}")
    if set_aside := sorted(damaged_folder(home.lake.root).glob("*")):
        click.echo(f"\nDamaged files were set aside in {set_aside[0].parent}. Delete it once their data is back.")
    if waiting := len(waiting_files(home)):
        click.echo(f"\nFiles waiting in {home.inbox}: {waiting}. The next plan reads them.")
    if refused := len(list((home.root / "refused").rglob("*.reason.txt"))):
        click.echo(f"\nFiles refused from the inbox: {refused}. They are in {home.root / 'refused'}, with the reasons.")
