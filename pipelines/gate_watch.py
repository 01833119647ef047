"""Alerts the operator, when the gate is near, to each bid that is missing or out of date."""

import os
from contextlib import nullcontext

from bidtree.desk.bid_status import ALERT_LEAD, BidStatus, fleet_status, tomorrow
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.store.home import Home
from bidtree.store.tables.operation import RUNNING
from bidtree.util.files import printable, read_notes, write_json
from bidtree.util.progress import Progress
from resources.webhook import URL_VARIABLE, notify

NO_PLANT = "no plant is in the nightly schedule or has a run for the day, so there is no bid to check"


def watch_gate(home: Home, warn: Progress, *, needs_a_plant: bool = False) -> None:
    """Sends each alert once a day, however often it is called. One that the webhook refuses is sent again."""
    day, has_webhook = tomorrow(), bool(os.environ.get(URL_VARIABLE))
    if calendar.now_utc() < gate_closure_utc(day) - ALERT_LEAD:
        return
    # There are two records, so that a process without the webhook's address cannot silence one that has it.
    record = home.root / (".alerts.json" if has_webhook else ".warnings.json")
    is_writable = home.lake.is_writable  # on a full disk the alerts must still be sent, if need be each time
    with home.lake.lock("alerts") if is_writable else nullcontext():
        sent: list[str] = read_notes(record, dict).get(str(day), [])
        expected = [bid for bid in fleet_status(home, day) if bid.is_expected]
        for bid in expected:
            name, outdated = printable(bid.name), [caveat for caveat in bid.caveats if caveat.code == "out_of_date"]
            key = name if bid.is_overdue else f"{name}, out of date"
            if key in sent or not (bid.is_overdue or outdated):
                continue
            reason, subject = _why_no_bid(bid) if bid.is_overdue else outdated[0].line, {"plant": name, "day": str(day)}
            warn(f"{name} has {'NO BID' if bid.is_overdue else 'a bid that is not ready'} for {day}: {reason}")
            was_taken = notify("no_bid" if bid.is_overdue else "degraded", subject, reason, warn, bid.caveats)
            if is_writable and (was_taken or not has_webhook):
                sent.append(key)
                write_json(record, {str(day): sent})
    if needs_a_plant and not expected:
        tell_of_no_plant(f"{home.root}: {NO_PLANT}", warn)


def tell_of_no_plant(reason: str, warn: Progress) -> None:
    """Alerts to a monitor that watches the wrong folder. With no home to record that in, it does so each time."""
    gate_utc = gate_closure_utc(day := tomorrow())
    if gate_utc - ALERT_LEAD <= calendar.now_utc() < gate_utc:
        notify("no_bid", {"day": str(day)}, reason, warn)


def _why_no_bid(bid: BidStatus) -> str:
    minutes = (gate_closure_utc(bid.day) - calendar.now_utc()).total_seconds() / 60
    gate = f"the gate closes in {minutes:.0f} minutes" if minutes > 0 else "the gate has closed"
    causes = ["its run has not finished"] if bid.status == RUNNING else bid.reasons or ["no run has started"]
    return "\n".join([gate, *causes])
