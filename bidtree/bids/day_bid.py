"""All that a dispatch bids on the two markets, as the rows of its tables."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidtree.bids.dam_bids import dam_bids
from bidtree.bids.dam_curves import dam_curves, two_step_curves
from bidtree.plant.settings import DamBid
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.store.versions import PlanVersion


@dataclass(frozen=True, eq=False)
class DayBid:
    two_steps: pd.DataFrame  # with the columns of `DAM_BID`
    curves: pd.DataFrame  # what is entered, with `CURVE_COLUMNS`


def day_bid(problem: Problem, dispatch: Dispatch, day: date, kind: DamBid) -> DayBid:
    curves = dam_curves(problem, dispatch, day)
    two_steps = dam_bids(problem, dispatch, curves, day)
    return DayBid(two_steps, curves if kind == "curve" else two_step_curves(two_steps))


def stored_bid(version: PlanVersion) -> DayBid:
    """A version from before there were curves has two steps."""
    two_steps, curves = version.table("dam_bids"), version.table("dam_bid_steps")
    return DayBid(two_steps, curves if len(curves) else two_step_curves(two_steps))


def with_asm_offers(bid: DayBid, offers: pd.DataFrame, min_bid_mw: float) -> pd.DataFrame:
    """The curves, each step with what is left of the period's ASM offer if that is the last step taken."""
    step = bid.curves["period"].to_numpy() - 1
    beyond_mw = (bid.curves["total_mw"].to_numpy() - bid.two_steps["quantity_mw"].to_numpy()[step]).clip(0)
    left_mw = offers["quantity_mw"].to_numpy()[step] - beyond_mw
    least_mw = np.maximum(offers["minimum_mw"].to_numpy()[step], max(min_bid_mw, TOLERANCE)) - 1e-6
    return bid.curves.assign(asm_offer_mw=np.where(left_mw >= least_mw, left_mw, 0.0))
