"""Takes one policy through the gates of one past day."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from bidtree.backtest.policies import POLICIES, Bid, Policy
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import ASM, AUCTIONS, DAM, REACTION, XBID, XBID_LEAD, Gate, auction_gate, xbid_gate
from bidtree.market.orders import Order, Outcome, clear, total_mw
from bidtree.market.position import Position, Trades
from bidtree.operation.asm_outcome import asm_outcome
from bidtree.operation.book import Book
from bidtree.operation.delivery import advance
from bidtree.operation.expected_end import end_of_position, ends_as_bid
from bidtree.operation.pv_delivery import counted_pv_mw
from bidtree.operation.state import closing_state
from bidtree.operation.trading_day import follow_day
from bidtree.plant.equipment import Equipment
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import mean_value_problem, with_calls, with_pv_schedule, without_calls
from bidtree.store.frames import Rows
from bidtree.store.versions import PlanVersion
from bidtree.trading.best_effort import best_effort_dispatch, serving_calls
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.util.arrays import Floats

EVENING_AUCTION = "MI-A2"


class Openings(NamedTuple):
    """A policy's state at midnight."""

    at_noon: Equipment  # as it was expected at the DAM's gate
    in_the_evening: Equipment  # as it was expected from MI-A2's gate on
    real: Equipment


@dataclass(frozen=True, eq=False)
class PolicyDay:
    happened: Problem  # from the policy's own state at midnight, with the call prices that it is paid
    dispatch: Dispatch
    position: Position
    offered_sale_mw: Floats  # on the DAM, at any price
    planned_purchase_mw: Floats
    counted_pv_mw: Floats
    expected_ends: dict[str, Rows]  # by basis: the states that its next day's orders assume
    offer_sources: list[str | None]  # by period
    asm_offers: list[Order] = field(default_factory=list)
    is_recorded: bool = False  # its intraday trades are the plant's own


def foresight_day(happened: Problem) -> PolicyDay:
    """Returns the best dispatch of a day that is known in advance. It needs no orders."""
    dispatch = best_effort_dispatch(happened)
    position = Position({DAM: Trades(dispatch.dam_mw, np.array(happened.market.dam_price_eur_mwh))})
    sale_mw, purchase_mw, end = dispatch.dam_mw.clip(0), (-dispatch.dam_mw).clip(0), closing_state(happened, dispatch)
    counted_mw, sources = counted_pv_mw(happened), list[str | None]([None] * len(sale_mw))
    return PolicyDay(happened, dispatch, position, sale_mw, purchase_mw, counted_mw, {"planned": end}, sources)


def policy_day(
    name: str, version: PlanVersion, outlook: Outlook, openings: Openings, happened: Problem, book: Book
) -> PolicyDay:
    """`book` has the day's prices, and what the plant really traded. Only the policy `plan` follows that."""
    counted_mw = counted_pv_mw(mean_value_problem(outlook.problem) if name == "mean_value" else outlook.problem)
    policy = POLICIES[name](replace(outlook, problem=with_pv_schedule(outlook.problem, counted_mw)), version)
    happened = with_pv_schedule(happened if policy.sells_on_asm else without_calls(happened), counted_mw)
    happened = happened.model_copy(update={"plant": openings.real})
    is_recorded = name == "plan" and bool(book.sources.keys() & {*AUCTIONS, XBID} or book.position.changes)
    trades_intraday = policy.trades_intraday and outlook.plant.market.intraday
    gates = [outlook.dam_gate, *(_intraday_gates(outlook) if trades_intraday and not is_recorded else ())]
    # The sort keeps an intraday gate before the ASM's of the same moment, so that the offers follow its trades.
    gates = sorted([*gates, *outlook.sessions], key=lambda gate: gate.closes_utc)
    run = _Run(policy, outlook, openings, happened, book, name in ("plan", "no_intraday") and book.is_dam_given)
    opening = Situation(openings.at_noon, Position(changes=book.position.changes if is_recorded else ()))
    end = follow_day(gates, run.trade, opening, policy.outlook, happened, clock_utc(outlook.day + ONE_DAY))
    dam_bid, sessions = run.bids[outlook.dam_gate], outlook.sessions
    assert dam_bid.planned_dam_mw is not None
    assert dam_bid.planned_end is not None
    return PolicyDay(
        with_calls(happened, np.array(happened.nodes[0].asm_cap_mw), end.position.by_market[ASM].price_eur_mwh),
        end.dispatch,
        end.position,
        offered_sale_mw=total_mw((order for order in dam_bid.orders if order.side == "sell"), happened.step_count),
        planned_purchase_mw=(-dam_bid.planned_dam_mw).clip(0),
        counted_pv_mw=counted_mw,
        expected_ends=run.expected_ends(trades_intraday)
        if policy.trades_intraday
        else {"planned": dam_bid.planned_end},
        offer_sources=[run.bids[gate].offer_source for gate in sessions for _ in gate.periods],
        asm_offers=[offer for gate in sessions for offer in run.bids[gate].orders],
        is_recorded=is_recorded,
    )


def _intraday_gates(outlook: Outlook) -> list[Gate]:
    """Returns the auctions that have prices, and each moment at which there may be something to mend on XBID."""
    moments_utc = [clock_utc(outlook.day) - XBID_LEAD, *(gate.closes_utc for gate in outlook.sessions)]
    moments_utc += [moment + REACTION for moment in outlook.news_utc]
    mending = (xbid_gate(outlook.day, outlook.minutes, moment, outlook.auctions) for moment in moments_utc)
    return [*outlook.auctions, *(gate for gate in mending if gate.periods)]


@dataclass
class _Run:
    """Clears a policy's bids, and keeps them and its situation at each gate."""

    policy: Policy
    outlook: Outlook
    openings: Openings
    happened: Problem
    book: Book
    takes_recorded_dam: bool
    bids: dict[Gate, Bid] = field(default_factory=dict)
    _situations: list[tuple[datetime, Situation, Situation]] = field(default_factory=list)  # before and after a gate

    def trade(self, gate: Gate, situation: Situation) -> Trades:
        may_bid = gate.market != ASM or (self.policy.sells_on_asm and self.outlook.plant.market.asm)
        bid = self.bids[gate] = self.policy.bid(gate, self._as_seen(gate, situation)) if may_bid else Bid([])
        if gate.market == DAM and self.takes_recorded_dam:
            trades = self.book.position.by_market[DAM]
        else:
            trades = clear(bid.orders, self._outcome(gate, bid, situation))
        self._situations.append((gate.closes_utc, situation, situation.after(gate, trades)))
        return trades

    def expected_ends(self, trades_intraday: bool) -> dict[str, Rows]:
        """Returns the state at the end of the day as it is expected at the next day's gates, by basis."""
        tomorrow, dam_bid = self.outlook.day + ONE_DAY, self.bids[self.outlook.dam_gate]
        assert dam_bid.planned_dam_mw is not None
        assert dam_bid.planned_end is not None
        noon_utc = gate_closure_utc(tomorrow)
        problem = self.policy.outlook.problem.model_copy(update={"plant": self.openings.at_noon})
        if (position := self._last_situation(noon_utc).position).changes:
            ends = {"planned": self._end_seen_at(noon_utc)}
        elif ends_as_bid(problem, dam_bid.orders, position, dam_bid.planned_dam_mw):
            ends = {"planned": dam_bid.planned_end}
        else:
            ends = {"planned": end_of_position(problem, position.net_mw)}
        if trades_intraday:
            ends["evening"] = self._end_seen_at(auction_gate(EVENING_AUCTION, tomorrow, 60).closes_utc)
        return ends

    def _as_seen(self, gate: Gate, situation: Situation) -> Situation:
        """Adds the prices that are out by the gate, and from the evening on, the state that is then expected."""
        day, minutes = self.outlook.day, self.outlook.minutes
        cleared = [
            DAM,
            *(auction.market for auction in self.outlook.auctions if auction.results_utc <= gate.closes_utc),
        ]
        published = {market: prices for market, prices in self.book.published_eur_mwh.items() if market in cleared}
        if not situation.has_begun and gate.closes_utc >= auction_gate(EVENING_AUCTION, day, minutes).closes_utc:
            situation = replace(situation, equipment=self.openings.in_the_evening)
        return situation if gate.market == DAM else replace(situation, published_eur_mwh=published)

    def _outcome(self, gate: Gate, bid: Bid, situation: Situation) -> Outcome:
        if gate.market == ASM:
            return asm_outcome(gate, bid.orders, situation.equipment, self.happened)
        if gate.market in AUCTIONS:
            return Outcome(np.nan_to_num(self.book.published_eur_mwh[gate.market]))
        return Outcome(np.array(self.happened.market.dam_price_eur_mwh))  # it stands in for XBID's too

    def _last_situation(self, moment_utc: datetime) -> Situation:
        closes_utc, before, after = [each for each in self._situations if each[0] <= moment_utc][-1]
        return before if closes_utc == moment_utc else after

    def _end_seen_at(self, moment_utc: datetime) -> Rows:
        outlook = self.policy.outlook
        situation = advance(self._last_situation(moment_utc), outlook, self.happened, moment_utc)
        problem = situation.remaining_problem(outlook.known_before(moment_utc))
        return closing_state(problem, situation.foreseen or serving_calls(problem, situation.called_count))
