"""The gates after the DAM's at which a plant must decide: those that are open at a moment, and one by its name."""

from datetime import datetime, timedelta

from bidtree.errors import InputError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import ASM, AUCTIONS, XBID, Gate, auction_gate, auction_gates, xbid_gate
from bidtree.plant.plant_file import Plant
from bidtree.store.versions import PlanVersion

AUCTION_LEAD = timedelta(hours=2)  # an auction's orders are made this long before it closes


def open_gates(plant: Plant, version: PlanVersion, moment_utc: datetime) -> list[Gate]:
    """Returns XBID if something can only be traded there, the next auction, and the next ASM session."""
    if moment_utc < gate_closure_utc(version.day):
        return []
    minutes, gates = version.minutes(), list[Gate]()
    if plant.market.intraday:
        auctions = [gate for gate in auction_gates(version.day, minutes) if gate.closes_utc > moment_utc]
        continuous = xbid_gate(version.day, minutes, moment_utc, auctions)
        gates += [continuous, *auctions[:1]] if continuous.periods else auctions[:1]
    if plant.market.asm:
        gates += [gate for gate in version.sessions() if gate.closes_utc > moment_utc][:1]
    return gates


def due_from_utc(gate: Gate) -> datetime:
    """Returns when the decision for an open gate is first made. It is made again whenever it stops holding."""
    return gate.closes_utc - AUCTION_LEAD if gate.market in AUCTIONS else gate_closure_utc(gate.day)


def gate_named(name: str, plant: Plant, version: PlanVersion, replayed_utc: datetime | None = None) -> Gate:
    """Returns a session's gate, such as MSD3, or an intraday market's. It may have closed.

    XBID's gate has the periods that can be traded now. On a day that is over, it has those of `replayed_utc`.
    """
    subject, day, now = f"{plant.name} {version.day}", version.day, calendar.now_utc()
    if name.startswith(ASM):
        sessions = {gate.name: gate for gate in version.sessions()}
        if name not in sessions:
            cause = f"there is no session {name.removeprefix(ASM)}; the plan has 1 to {len(sessions)}"
            raise InputError(f"{subject}: {cause}")
        return sessions[name]
    if not plant.market.intraday:
        raise InputError(f"{subject}: the plant file sets market.intraday = false, so there are no orders for {name}")
    if name != XBID:
        return auction_gate(name, day, version.minutes())
    auctions = [gate for gate in auction_gates(day, version.minutes()) if gate.closes_utc > now]
    moment_utc = replayed_utc if replayed_utc and calendar.day_of(now) > day else now
    if not (gate := xbid_gate(day, version.minutes(), moment_utc, auctions)).periods:
        cause = f"{auctions[0].market} is still open; replan for that" if auctions else "its last period has closed"
        raise InputError(f"{subject}: nothing is left to {XBID}, since {cause}")
    return gate
