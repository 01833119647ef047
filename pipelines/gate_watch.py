"""Tells the operator of each scheduled plant that has no bid when the gate is near, whatever the cause."""

import os
from datetime import date

from bidtree.desk.standing import ALERT_LEAD, Standing, standings
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.store.home import Home
from bidtree.store.tables.operation import RUNNING
from bidtree.util.files import printable, read_json, write_json
from bidtree.util.progress import Progress
from resources.webhook import URL_VARIABLE, notify


def watch_gate(home: Home, warn: Progress) -> None:
    """Call it as often as you like: each plant is told of once a day, or until the webhook takes the call."""
    now = calendar.now_utc()
    day = calendar.day_of(now) + calendar.ONE_DAY
    if now < gate_closure_utc(day) - ALERT_LEAD:
        return
    # Apart, so that a process without the webhook's address cannot silence one that has it.
    path = home.root / (".alerts.json" if os.environ.get(URL_VARIABLE) else ".warnings.json")
    with home.lake.lock("alerts"):
        told: list[str] = read_json(path).get(str(day), []) if path.exists() else []
        for each in standings(home, day):
            if each.is_expected and each.is_overdue and (name := printable(each.name)) not in told:
                warn(f"{name} has NO BID for {day}: {(reason := _reason(each, day))}")
                if notify("no_bid", {"plant": name, "day": str(day)}, reason, warn) or not os.environ.get(URL_VARIABLE):
                    write_json(path, {str(day): (told := [*told, name])})


def _reason(found: Standing, day: date) -> str:
    minutes = (gate_closure_utc(day) - calendar.now_utc()).total_seconds() / 60
    gate = f"the gate closes in {minutes:.0f} minutes" if minutes > 0 else "the gate has closed"
    causes = ["its run has not finished"] if found.status == RUNNING else found.reasons or ["no run has started"]
    return "\n".join([gate, *causes])
