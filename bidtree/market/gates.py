"""A gate is the last moment to send orders to one market. A trading day is a sequence of gates."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise

from bidtree.market.calendar import clock_utc, step_count
from bidtree.market.gate_closure import gate_closure_utc

DAM, ASM = "MGP", "MSD"  # the markets, by GME's names


@dataclass(frozen=True)
class Gate:
    market: str
    day: date  # of delivery
    closes_utc: datetime
    periods: range  # those that are traded here, counted from 0
    session: int | None = None  # of the ASM, from 1

    @property
    def name(self) -> str:
        return gate_name(self.market, self.session)


def gate_name(market: str, session: int | None) -> str:
    return f"{market}{session or ''}"


def dam_gate(day: date, minutes: int) -> Gate:
    return Gate(DAM, day, gate_closure_utc(day), range(step_count(day, minutes)))


def gates(day: date, minutes: int, first_period_by_session: Sequence[int]) -> list[Gate]:
    """Returns the day's gates in order. The gate of an ASM session closes as that session begins."""
    spans = pairwise([*first_period_by_session, step_count(day, minutes)])
    sessions = [
        Gate(ASM, day, clock_utc(day) + timedelta(minutes=minutes * first), range(first, end), session)
        for session, (first, end) in enumerate(spans, start=1)
    ]
    return [dam_gate(day, minutes), *sessions]
