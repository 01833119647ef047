"""All that a dispatch bids on the two markets, as the rows of its tables."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidtree.plant.settings import MarketSettings
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.store.versions import PlanVersion
from bidtree.trading.dam_bids import dam_bids
from bidtree.trading.dam_curves import cleared_mw, dam_curves, margin_eur, two_step_curves
from bidtree.trading.dam_purchases import bought_mw, planned_purchases, purchase_margin_eur, purchase_steps
from bidtree.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class DayBid:
    two_steps: pd.DataFrame  # with the columns of `DAM_BID` and `DAM_PURCHASE`
    curves: pd.DataFrame  # the sales that are entered, with `CURVE_COLUMNS`
    purchases: pd.DataFrame  # those that are entered, as in `dam_purchase_steps`

    @property
    def planned_mw(self) -> Floats:
        """The position at the forecast prices; a purchase is negative."""
        return (self.two_steps["quantity_mw"] - self.two_steps["purchase_mw"]).to_numpy(float)

    @property
    def sought_mw(self) -> Floats:
        """(2, steps): the sale at the highest price, and the planned purchase."""
        highest = np.full(len(self.two_steps), np.inf)
        return np.array([cleared_mw(self.curves, highest), self.two_steps["purchase_mw"]])

    def in_two_steps(self) -> "DayBid":
        return DayBid(
            self.two_steps, two_step_curves(self.two_steps), planned_purchases(self.purchases, self.planned_mw)
        )

    def position_mw(self, price_eur_mwh: Floats) -> Floats:
        return cleared_mw(self.curves, price_eur_mwh) - bought_mw(self.purchases, price_eur_mwh)

    def margin_eur(self, price_eur_mwh: Floats, step_h: float) -> Floats:
        """For each row of prices, but for an amount that they do not change."""
        return margin_eur(self.curves, price_eur_mwh, step_h) + purchase_margin_eur(
            self.purchases, price_eur_mwh, step_h
        )


def day_bid(problem: Problem, dispatch: Dispatch, day: date, market: MarketSettings) -> DayBid:
    curves, bought = dam_curves(problem, dispatch, day)
    purchases = purchase_steps(problem, dispatch, bought, day, market.shortfall_penalty_eur_mwh)
    planned = (
        planned_purchases(purchases, dispatch.dam_mw).set_index("period").reindex(range(1, problem.step_count + 1))
    )
    two_steps = dam_bids(problem, dispatch, curves, day).assign(
        purchase_mw=planned["total_mw"].fillna(0).to_numpy(), purchase_price_eur_mwh=planned["price_eur_mwh"].to_numpy()
    )
    bid = DayBid(two_steps, curves, purchases)
    return bid if market.dam_bid == "curve" else bid.in_two_steps()


def stored_bid(version: PlanVersion) -> DayBid:
    """A version from before there were curves has two steps."""
    two_steps, curves = version.table("dam_bids"), version.table("dam_bid_steps")
    return DayBid(two_steps, curves if len(curves) else two_step_curves(two_steps), version.table("dam_purchase_steps"))


def with_asm_offers(bid: DayBid, offers: pd.DataFrame, min_bid_mw: float) -> pd.DataFrame:
    """The curves, each step with what is left of the period's ASM offer if that is the last step taken."""
    step = bid.curves["period"].to_numpy() - 1
    beyond_mw = (bid.curves["total_mw"].to_numpy() - bid.planned_mw[step]).clip(0)
    left_mw = (offers["quantity_mw"].to_numpy()[step] - beyond_mw).round(9)
    least_mw = np.maximum(offers["minimum_mw"].to_numpy()[step], max(min_bid_mw, TOLERANCE)) - 1e-6
    return bid.curves.assign(asm_offer_mw=np.where(left_mw >= least_mw, left_mw, 0.0))
