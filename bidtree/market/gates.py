"""A gate is the last moment to send orders to one market. A trading day is a sequence of gates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from bidtree.market.calendar import clock_utc, step_count
from bidtree.market.gate_closure import gate_closure_utc

DAM, XBID, ASM, BALANCING = "MGP", "XBID", "MSD", "MB"  # the markets, by GME's names


class _Timetable(NamedTuple):
    """An intraday auction's times, on Italian clocks."""

    days_before: int
    closes_h: int
    first_hour: int  # of delivery


_AUCTIONS = {"MI-A1": _Timetable(1, 15, 0), "MI-A2": _Timetable(1, 22, 0), "MI-A3": _Timetable(0, 10, 12)}
AUCTIONS = tuple(_AUCTIONS)
INTRADAY_MARKETS = (*AUCTIONS, XBID)
MARKETS = (DAM, *INTRADAY_MARKETS, ASM, BALANCING)
XBID_LEAD = timedelta(hours=1)  # continuous trading in a period ends this long before it begins
REACTION = timedelta(minutes=1)  # from the news of a trip to the orders that mend it
_DAM_RESULTS_AFTER, _AUCTION_RESULTS_AFTER = timedelta(hours=1), timedelta(minutes=30)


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

    @property
    def results_utc(self) -> datetime:
        """When an auction's prices are due."""
        return self.closes_utc + (_DAM_RESULTS_AFTER if self.market == DAM else _AUCTION_RESULTS_AFTER)


def gate_name(market: str, session: int | None) -> str:
    return f"{market}{session or ''}"


def dam_gate(day: date, minutes: int) -> Gate:
    return Gate(DAM, day, gate_closure_utc(day), range(step_count(day, minutes)))


def auction_gate(market: str, day: date, minutes: int) -> Gate:
    days_before, closes_h, first_hour = _AUCTIONS[market]
    first = (clock_utc(day, first_hour) - clock_utc(day)) // timedelta(minutes=minutes)
    return Gate(market, day, clock_utc(day - timedelta(days_before), closes_h), range(first, step_count(day, minutes)))


def auction_gates(day: date, minutes: int) -> list[Gate]:
    return [auction_gate(market, day, minutes) for market in AUCTIONS]


def xbid_gate(day: date, minutes: int, moment_utc: datetime, auctions: Iterable[Gate]) -> Gate:
    """Returns what can be traded on XBID at this moment, without the periods that one of the `auctions` still takes."""
    first = max(ceil((moment_utc + XBID_LEAD - clock_utc(day)) / timedelta(minutes=minutes)), 0)
    still_open = (auction.periods.start for auction in auctions if auction.closes_utc >= moment_utc)
    return Gate(XBID, day, moment_utc, range(first, min(still_open, default=step_count(day, minutes))))


def session_gates(day: date, minutes: int, first_period_by_session: Sequence[int]) -> list[Gate]:
    """Returns the gates of the ASM's sessions. Each closes as its session begins."""
    spans = pairwise([*first_period_by_session, step_count(day, minutes)])
    return [
        Gate(ASM, day, clock_utc(day) + timedelta(minutes=minutes * first), range(first, end), session)
        for session, (first, end) in enumerate(spans, start=1)
    ]
