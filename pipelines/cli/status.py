"""What `bidtree status` prints: the front page's answer, then what is stored and what a plan still needs."""

import json
from dataclasses import asdict
from datetime import date
from typing import Any

import click

from bidtree.desk.pages import front_page_path, refresh_pages
from bidtree.desk.rows import Row, rows_of
from bidtree.desk.standing import READY, WORDS, Standing, standing, standings
from bidtree.features.readiness import Readiness, readiness
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.report.wording import clock_time, time_left
from bidtree.sources.coverage import coverage
from bidtree.sources.inbox import waiting_files
from bidtree.store.home import Home
from bidtree.store.tables.operation import FAILED
from bidtree.util.files import printable
from pipelines.cli.options import say
from pipelines.cli.printing import echo_table


def echo_status(home: Home, name: str | None, day: date | None, *, as_json: bool, check: bool) -> int:
    """Returns the exit code. Without `check`, it fails only for a broken plant file, after listing everything."""
    day = day or calendar.day_of(calendar.now_utc()) + calendar.ONE_DAY
    if name and name not in home.plant_names():
        home.plant_or_example(name)
    found = [standing(home, name, day)] if name else standings(home, day)
    code = max((_exit_code(each) for each in found if name or each.is_expected), default=0)
    lacks = [readiness(home.lake, each.plant, day) if each.plant else None for each in found]
    rows = list(zip(rows_of(home, found), lacks, strict=True))
    refresh_pages(home, [], say)
    if as_json:
        click.echo(json.dumps(_content(home, day, code, rows), indent=2, default=str))
        return code
    gate = gate_closure_utc(day)
    click.echo(f"Home: {home.root}\nFront page: {front_page_path(home)}")
    click.echo(f"Bids for {day}. Gate closure: {clock_time(gate)}, {time_left(gate - calendar.now_utc())}.")
    for row, needs in rows:
        _echo_plant(row, needs)
    _echo_stored(home, found)
    if not check and (faults := [line for each in found if not each.plant for line in each.reasons]):
        raise click.ClickException("\n".join(faults))
    return code if check else 0


def _exit_code(found: Standing) -> int:
    """As monitoring tools read it: all is well, a warning, critical."""
    return 2 if found.status == FAILED or found.is_overdue else int(found.status != READY)


def _content(home: Home, day: date, code: int, rows: list[tuple[Row, Readiness | None]]) -> dict[str, Any]:
    def plant(row: Row, needs: Readiness) -> dict[str, Any]:
        found, summary = row.standing, row.standing.summary
        return {
            "plant": printable(found.name),
            "nightly": found.nightly,
            "status": found.status,
            "reasons": found.reasons,
            "warnings": list(dict.fromkeys([*row.warnings, *needs.cautions])),
            "missing_inputs": needs.missing,
            "late_inputs": needs.late,
            **{key: summary.get(key) for key in ("version", "before_gate_closure", "expected_profit_eur")},
            **row.energy_mwh,
            "simulated": summary.get("simulated_inputs"),
            "bid_files": list(found.bid_files.values()),
            "report": row.report,
            "changes": list(map(asdict, row.changes)),
            "why": row.why,
        }

    gate = gate_closure_utc(day)
    return {
        "day": day,
        "gate_closure_utc": f"{gate:%Y-%m-%dT%H:%MZ}",
        "minutes_to_gate": (gate - calendar.now_utc()).total_seconds() // 60,
        "exit_code": code,
        "front_page": front_page_path(home),
        "plants": [plant(row, needs or Readiness([], [], [])) for row, needs in rows],
    }


def _echo_plant(row: Row, needs: Readiness | None) -> None:
    found = row.standing
    unscheduled = "" if found.nightly else " (not in the nightly schedule)"
    head = f"\n{printable(found.name)}{unscheduled}: {WORDS[found.status].upper()}"
    if needs and (needs.missing or not found.version):
        head += f"; {'cannot be planned yet' if needs.missing else 'can be planned'} for {found.day}"
    needs = needs or Readiness([], [], [])
    lines = [f"- {line}" for line in dict.fromkeys([*found.reasons, *needs.missing])]
    lines += [f"Late: {line}" for line in needs.late if line not in found.reasons]
    if version := found.version:
        lines.append(f"Standing plan, version {version.number}: {version.headline()}")
        labels = {"dam_mwh": "DAM sale", "purchase_mwh": "DAM purchase", "asm_mwh": "expected ASM sale"}
        energies = [
            f"{labels[key]} {mwh:,.0f} MWh"
            for key, mwh in row.energy_mwh.items()
            if mwh or (key == "dam_mwh" and mwh == 0)
        ]
        lines.append(", ".join(energies))
    lines += [f"Warning: {line}" for line in dict.fromkeys([*row.warnings, *needs.cautions])]
    for change in row.changes:
        lines.append(f"Since version {change.since_version}: {'SUBMIT AGAIN. ' * change.submit_again}{change.text}")
    lines += [f"Bids:   {path}" for path in list(found.bid_files.values())[:1]]
    lines += [f"Report: {row.report}"] if row.report else []
    click.echo("\n  ".join([head, *lines]))


def _echo_stored(home: Home, found: list[Standing]) -> None:
    click.echo()
    if (sources := coverage(home.lake, plants=[each.plant for each in found if each.plant])).empty:
        click.echo("No data is stored yet.")
    else:
        echo_table(sources)
    if waiting := len(waiting_files(home)):
        click.echo(f"\nFiles waiting in {home.inbox}: {waiting}. The next plan reads them.")
    if refused := len(list((home.root / "refused").rglob("*.reason.txt"))):
        click.echo(f"\nFiles refused from the inbox: {refused}. They are in {home.root / 'refused'}, with the reasons.")
