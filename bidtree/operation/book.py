"""A plant's book for a day: its position on each market, from its trades, or else from its orders and the prices."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.market import calendar
from bidtree.market.gates import ASM, AUCTIONS, BALANCING, DAM, XBID, XBID_LEAD, Gate, auction_gates, dam_gate
from bidtree.market.orders import Order, Outcome, clear
from bidtree.market.position import Position, Trades
from bidtree.operation.actuals import Actuals
from bidtree.store.lake import Lake
from bidtree.store.replans import Replan, replan_in_force, replans
from bidtree.store.submissions import submissions
from bidtree.store.versions import PlanVersion
from bidtree.util.arrays import Floats

FROM_TRADES, FROM_ORDERS, NOTHING_SENT = "trades", "orders", "nothing sent"


@dataclass(frozen=True, eq=False)
class Book:
    plant: str
    position: Position  # while the DAM is awaited, it has the planned sales. Its DAM price is NaN where unknown
    published_eur_mwh: dict[str, Floats] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)  # by market: FROM_TRADES, FROM_ORDERS or NOTHING_SENT
    awaited: list[Gate] = field(default_factory=list)  # the auctions that have orders, and no known result

    @property
    def is_dam_known(self) -> bool:
        return all(gate.market != DAM for gate in self.awaited)

    @property
    def is_dam_given(self) -> bool:
        """Whether the user has said what the DAM position is, so that it does not follow from the plan's orders."""
        return self.sources.get(DAM, FROM_ORDERS) != FROM_ORDERS

    @property
    def source_note(self) -> str | None:
        if not (markets := [market for market, source in self.sources.items() if source == FROM_ORDERS]):
            return None
        return f"the position on {' and '.join(markets)} is worked out from the orders and the published prices"

    def require_results(self, gate: Gate) -> None:
        """Refuses a decision at this gate while the result of an earlier one is unknown.

        The ASM and XBID need not wait for an intraday auction that is still open.
        """
        for auction in self.awaited:
            if auction.market == DAM or gate.market in AUCTIONS or auction.closes_utc <= calendar.now_utc():
                nothing = f"`bidtree sent --plant {self.plant} --day {gate.day} --market {auction.market} --nothing`"
                raise MissingDataError(
                    f"{self.plant} {gate.day}: what cleared on {auction.market} is unknown. Ingest the plant's trades "
                    f"or that auction's prices; if no order was sent to it, run {nothing}"
                )


def read_book(
    actuals: Actuals, version: PlanVersion, until_utc: datetime | None = None, *, counts_undated: bool = False
) -> Book:
    """Returns the book as it stood at a moment, before any auction that closes then. None takes all that is stored.

    A trade outside the auctions that does not say when it was made came as late as it could, unless `counts_undated`.
    """
    lake, day, rows = actuals.lake, version.day, _known_trades(actuals.trades(), until_utc, counts_undated)
    dam = dam_gate(day, actuals.minutes)
    auctions = [gate for gate in auction_gates(day, actuals.minutes) if not until_utc or gate.closes_utc < until_utc]
    published = actuals.published_eur_mwh([DAM, *(gate.market for gate in auctions)])
    sources = {gate: NOTHING_SENT for gate, sent in submissions(lake, version.plant, day).items() if sent is None}
    awaited, changes = list[Gate](), list[tuple[str, Trades]]()

    def recorded(market: str) -> pd.DataFrame:
        own: pd.DataFrame = rows[rows["market"] == market] if len(rows) else rows
        if len(own):
            sources[market] = FROM_TRADES
        return own

    def cleared(gate: Gate, orders: list[Order], price_eur_mwh: Floats | None) -> Trades | None:
        if not orders:
            return None
        if price_eur_mwh is None:
            awaited.append(gate)
            return None
        sources[gate.market] = FROM_ORDERS
        return clear(orders, Outcome(np.nan_to_num(price_eur_mwh)))

    dam_eur_mwh = actuals.dam_price_eur_mwh()
    on_dam = actuals.summed(recorded(DAM))
    if DAM not in sources:
        found = cleared(dam, [order for order in version.orders() if order.market == DAM], dam_eur_mwh)
        on_dam = found or Trades(version.planned_dam_mw(), on_dam.price_eur_mwh)
    if dam_eur_mwh is not None:
        on_dam = Trades(on_dam.power_mw, np.where(np.isnan(on_dam.price_eur_mwh), dam_eur_mwh, on_dam.price_eur_mwh))
    for gate in auctions:
        if len(own := recorded(gate.market)):
            changes += _by_side(actuals, gate.market, own)
        elif sent := replan_sent(lake, version, gate.market, trades_intraday=actuals.plant.market.intraday):
            found = cleared(gate, sent.orders(), published.get(gate.market))
            changes += [(gate.market, found)] if found else []
    changes += _by_side(actuals, XBID, recorded(XBID))
    for market in (ASM, BALANCING):
        own = recorded(market)
        changes += _by_side(actuals, market, own[own["quantity_mw"] < 0]) if len(own) else []
    return Book(version.plant, Position({DAM: on_dam}, tuple(changes)), published, sources, awaited)


def replan_sent(lake: Lake, version: PlanVersion, market: str, *, trades_intraday: bool) -> Replan | None:
    """Returns the decision that was sent to an auction: the one on record, else the one in force if it could be."""
    plant, day = version.plant, version.day
    if market in (sent := submissions(lake, plant, day)):
        return next((each for each in replans(lake, plant, day, market) if each.number == sent[market]), None)
    replan = replan_in_force(lake, plant, day, market) if trades_intraday else None
    if not replan or replan.summary["version"] != version.number:
        return None
    # Orders that came too late were not sent. But on a day that is only replayed, all of them come late.
    return replan if replan.is_in_time or not version.is_in_time() else None


def _known_trades(rows: pd.DataFrame, until_utc: datetime | None, counts_undated: bool) -> pd.DataFrame:
    """Drops the trades outside the auctions that came after a past moment."""
    if rows.empty or until_utc is None or until_utc >= calendar.now_utc():
        return rows
    known_utc = rows["known_utc"].fillna(until_utc if counts_undated else rows["start_utc"] - XBID_LEAD)
    return rows[rows["market"].isin([DAM, *AUCTIONS]) | (known_utc <= until_utc)]


def _by_side(actuals: Actuals, market: str, rows: pd.DataFrame) -> list[tuple[str, Trades]]:
    """Keeps sales and purchases apart, since a sale that is bought back leaves money but no quantity."""
    sides = (actuals.summed(rows[sign * rows["quantity_mw"] > 0]) for sign in (1, -1)) if len(rows) else ()
    return [(market, Trades(side.power_mw, np.nan_to_num(side.price_eur_mwh))) for side in sides if side.power_mw.any()]
