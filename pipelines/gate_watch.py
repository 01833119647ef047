"""Alerts the operator to each decision that is missing or out of date as its gate nears, or that has changed."""

import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from datetime import date, timedelta
from typing import NamedTuple

from bidtree.desk.bid_status import ALERT_LEAD, READ_ERRORS, BidStatus, fleet_status, tomorrow
from bidtree.desk.changes import Change, changes
from bidtree.desk.gate_status import fleet_trading
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import DAM, XBID
from bidtree.store.caveats import Caveat
from bidtree.store.home import Home
from bidtree.store.tables.operation import RUNNING
from bidtree.util.files import printable, read_notes, write_json
from bidtree.util.progress import Progress
from resources.webhook import URL_VARIABLE, Event, notify

NO_PLANT = "no plant is in the nightly schedule or has a run for the day, so there is no bid to check"


class _Alert(NamedTuple):
    event: Event
    plant: str
    day: date
    gate: str
    headline: str
    reason: str
    detail: str = ""  # tells apart the alerts of one kind at one gate
    caveats: Sequence[Caveat] = ()


def watch_gate(home: Home, warn: Progress, *, needs_a_plant: bool = False) -> None:
    """Sends each alert once, however often it is called. One that the webhook refuses is sent again."""
    day, has_webhook = tomorrow(), bool(os.environ.get(URL_VARIABLE))
    # There are two records, so that a process without the webhook's address cannot silence one that has it.
    record = home.root / (".alerts.json" if has_webhook else ".warnings.json")
    is_writable = home.lake.is_writable  # on a full disk the alerts must still be sent, if need be each time
    with home.lake.lock("alerts") if is_writable else nullcontext():
        stored = read_notes(record, dict)
        sent: dict[str, list[str]] = {str(each): stored.get(str(each), []) for each in (day - calendar.ONE_DAY, day)}
        expected = [bid for bid in fleet_status(home, day) if bid.is_expected]
        for alert in [*_dam_alerts(home, expected), *_later_alerts(home)]:
            if (key := f"{alert.plant} {alert.gate} {alert.event} {alert.detail}") in sent.setdefault(
                str(alert.day), []
            ):
                continue
            warn(f"{alert.plant} has {alert.headline} for {alert.day}: {alert.reason}")
            subject = {"plant": alert.plant, "day": str(alert.day), "gate": alert.gate}
            was_taken = notify(alert.event, subject, alert.reason, warn, alert.caveats)
            if is_writable and (was_taken or not has_webhook):
                sent[str(alert.day)].append(key)
                write_json(record, sent)
    if needs_a_plant and not expected:
        tell_of_no_plant(f"{home.root}: {NO_PLANT}", warn)


def _dam_alerts(home: Home, bids: Sequence[BidStatus]) -> Iterator[_Alert]:
    for bid in bids:
        name, left = printable(bid.name), gate_closure_utc(bid.day) - calendar.now_utc()
        outdated = [caveat for caveat in bid.caveats if caveat.code == "out_of_date"]
        if bid.is_overdue:
            causes = ["its run has not finished"] if bid.status == RUNNING else bid.reasons
            yield _Alert("no_bid", name, bid.day, DAM, "NO BID", _why_no_bid(left, causes), caveats=bid.caveats)
        elif outdated and left <= ALERT_LEAD:
            yield _Alert(
                "degraded", name, bid.day, DAM, "a bid that is not ready", outdated[0].line, caveats=bid.caveats
            )
        if bid.version and bid.bid_files and left > timedelta(0):
            with suppress(*READ_ERRORS):  # the front page tells of an older version's damage
                yield from _changed(name, bid.day, DAM, bid.version.number, changes(home.lake, bid.version))


def _later_alerts(home: Home) -> Iterator[_Alert]:
    for status in fleet_trading(home):
        name, day = status.plant.name, status.day
        for each in status.gates if status.is_scheduled else ():
            gate, version = each.gate.name, each.replan.number if each.replan else 0
            if each.is_overdue:
                reason = _why_no_bid(each.gate.closes_utc - calendar.now_utc(), each.reasons)
                yield _Alert("no_bid", name, day, gate, f"NO ORDERS on {gate}", reason)
            elif gate != XBID:
                yield from _changed(name, day, gate, version, each.changes)
            elif each.order_count and (not each.changes or each.changes[0].submit_again):
                reason = f"{each.order_count} orders are left to trade on {XBID}; see {each.file}"
                yield _Alert("changed", name, day, gate, f"orders for {XBID}", reason, str(version))


def _changed(name: str, day: date, gate: str, version: int, found: Sequence[Change]) -> Iterator[_Alert]:
    """The first of the changes is against the version that was sent, or else the one before."""
    if found and found[0].submit_again:
        reason = f"{found[0].advice} {found[0].text}"
        yield _Alert("changed", name, day, gate, f"other orders on {gate}", reason, str(version))


def tell_of_no_plant(reason: str, warn: Progress) -> None:
    """Alerts to a monitor that watches the wrong folder. With no home to record that in, it does so each time."""
    gate_utc = gate_closure_utc(day := tomorrow())
    if gate_utc - ALERT_LEAD <= calendar.now_utc() < gate_utc:
        notify("no_bid", {"day": str(day)}, reason, warn)


def _why_no_bid(left: timedelta, causes: Sequence[str]) -> str:
    minutes = left.total_seconds() / 60
    gate = f"the gate closes in {minutes:.0f} minutes" if minutes > 0 else "the gate has closed"
    return "\n".join([gate, *(causes or ["no run has started"])])
