"""Tells the operator of each scheduled plant that has no bid when the gate is near, or one that is out of date."""

import os
from contextlib import nullcontext
from datetime import date

from bidtree.desk.standing import ALERT_LEAD, Standing, standings
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.store.home import Home
from bidtree.store.tables.operation import RUNNING
from bidtree.util.files import printable, read_notes, write_json
from bidtree.util.progress import Progress
from resources.webhook import URL_VARIABLE, Event, notify

NO_PLANT = "no plant is in the nightly schedule or has a run for the day, so there is no bid to check"


def watch_gate(home: Home, warn: Progress, *, needs_a_plant: bool = False) -> None:
    """Call it as often as you like: each fault is told of once a day, or until the webhook takes the call."""
    now = calendar.now_utc()
    day = calendar.day_of(now) + calendar.ONE_DAY
    if now < gate_closure_utc(day) - ALERT_LEAD:
        return
    # Apart, so that a process without the webhook's address cannot silence one that has it.
    path = home.root / (".alerts.json" if os.environ.get(URL_VARIABLE) else ".warnings.json")
    remembers = home.lake.is_writable  # on a full disk the alarm must still ring, if need be each time
    with home.lake.lock("alerts") if remembers else nullcontext():
        told: list[str] = read_notes(path, dict).get(str(day), [])
        expected = [each for each in standings(home, day) if each.is_expected]
        for each in expected:
            name, outdated = printable(each.name), [own for own in each.caveats if own.code == "out_of_date"]
            event: Event
            if each.is_overdue:
                key, event, reason = name, "no_bid", _reason(each, day)
            elif outdated:
                key, event, reason = f"{name}, out of date", "degraded", outdated[0].line
            else:
                continue
            if key not in told:
                warn(f"{name} has {'NO BID' if each.is_overdue else 'a bid that is not ready'} for {day}: {reason}")
                was_taken = notify(event, {"plant": name, "day": str(day)}, reason, warn, each.caveats)
                if remembers and (was_taken or not os.environ.get(URL_VARIABLE)):
                    write_json(path, {str(day): (told := [*told, key])})
    if needs_a_plant and not expected:
        tell_of_no_plant(f"{home.root}: {NO_PLANT}", warn)


def tell_of_no_plant(reason: str, warn: Progress) -> None:
    """An alarm on the wrong folder must ring. It has no home to note that in, so it rings each time until the gate."""
    now = calendar.now_utc()
    day = calendar.day_of(now) + calendar.ONE_DAY
    if gate_closure_utc(day) - ALERT_LEAD <= now < gate_closure_utc(day):
        notify("no_bid", {"day": str(day)}, reason, warn)


def _reason(found: Standing, day: date) -> str:
    minutes = (gate_closure_utc(day) - calendar.now_utc()).total_seconds() / 60
    gate = f"the gate closes in {minutes:.0f} minutes" if minutes > 0 else "the gate has closed"
    causes = ["its run has not finished"] if found.status == RUNNING else found.reasons or ["no run has started"]
    return "\n".join([gate, *causes])
