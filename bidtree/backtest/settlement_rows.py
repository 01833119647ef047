"""Checks a policy's day, does its accounts, and turns them into the rows of the settlement tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bidtree.backtest.policy_day import PolicyDay
from bidtree.errors import SolveError
from bidtree.market.calendar import step_starts_utc
from bidtree.market.gates import DAM, XBID
from bidtree.operation.accounts import as_owed, by_market, net_accounts, slot_sales
from bidtree.operation.pv_delivery import with_pv_delivered
from bidtree.operation.state import closing_state
from bidtree.problem.check import replay
from bidtree.problem.plan import TOLERANCE
from bidtree.problem.subproblems import all_as_trips, with_market, with_position
from bidtree.store.frames import Rows, Tables
from bidtree.trading.outlook import Outlook
from bidtree.util.arrays import Floats

NO_IMBALANCE_PRICE = "no imbalance price is stored, so PV's imbalance is settled at the DAM price and the margin"
MENDED = "what could not be delivered was traded back at the DAM price and the cost, for want of an intraday price"


@dataclass(frozen=True, eq=False)
class PolicyRows:
    total: dict[str, Any]  # of `settlements`
    periods: dict[str, Sequence[Any] | Floats]  # of `settlement_periods`, by column
    states: Rows  # of `settlement_states`


def policy_rows(
    outlook: Outlook,
    day: PolicyDay,
    imbalance_eur_mwh: Floats,
    labels: dict[str, Any],
    notes: Sequence[str],
    state_note: str | None,
) -> PolicyRows:
    """Checks the policy's whole day, so that no session starts from an unreached state, and returns its rows."""
    plant, position = outlook.plant, day.position
    problem = with_position(with_market(day.happened, shortfall_penalty_eur_mwh=0.0), position.net_mw)
    if problem.unit_limits:  # after a trip the reserve comes back at the units' ramps, which each session has checked
        unreserved = problem.plant.model_copy(update={"reserve_share": 0.0})
        problem = all_as_trips(problem.model_copy(update={"plant": unreserved}))
    if (played := replay(problem, day.dispatch)).faults:
        raise SolveError(f"the replayed day breaks the plant's rules: {'; '.join(played.faults)}")
    problem, delivered = with_pv_delivered(plant, problem, day.dispatch, day.counted_pv_mw)
    delivered, dam_mw = as_owed(problem, delivered, position.net_mw), position.by_market[DAM].power_mw
    sold_mw, bought_mw, period_count = dam_mw.clip(0), (-dam_mw).clip(0), problem.step_count
    accounts = net_accounts(problem, delivered, imbalance_eur_mwh, plant.market.shortfall_penalty_eur_mwh)
    mended_mw = [
        np.abs(trades.power_mw) for market, trades in position.changes if market == XBID and not day.is_recorded
    ]
    # The cost stands for a price that the plant's own orders move. A real trade's price has that in it already.
    cost_eur_mwh = 0.0 if day.is_recorded else plant.market.intraday_cost_eur_mwh
    accounts = by_market(accounts, problem, position, cost_eur_mwh) | {
        "mended_mwh": problem.step_h * sum(mended_mw, np.zeros(period_count)),
        "rejected_mwh": problem.step_h * (day.offered_sale_mw - sold_mw).round(6).clip(0),
        "rejected_purchase_mwh": problem.step_h * (day.planned_purchase_mw - bought_mw).round(6).clip(0),
        "starts": played.starts.sum(axis=0),
    }
    is_unpriced = bool((np.isnan(imbalance_eur_mwh) & (np.abs(delivered.pv_shortfall_mw) > TOLERANCE)).any())
    remarks = [*notes, NO_IMBALANCE_PRICE if is_unpriced else None, MENDED if mended_mw else None, state_note]
    note = "; ".join(filter(None, remarks)) or None
    total = {name: values.sum() for name, values in accounts.items()} | {"pv_imbalance_unpriced": is_unpriced}
    level_mwh = played.level_mwh[problem.plant.batteries].sum(axis=0).round(6)
    keys = {"policy": labels["policy"], "simulated": labels["simulated"]}
    periods = {
        **{name: [value] * period_count for name, value in (keys | {"minutes": outlook.minutes}).items()},
        "period": range(1, period_count + 1),
        "start_utc": step_starts_utc(outlook.day, outlook.minutes),
        "dam_price_eur_mwh": day.happened.market.dam_price_eur_mwh,
        "imbalance_price_eur_mwh": imbalance_eur_mwh,
        "battery_level_mwh": level_mwh if plant.batteries else np.full(period_count, np.nan),
        **slot_sales(day.happened, day.dispatch),
        "dam_mw": dam_mw,
        **accounts,
        **_offer_columns(day),
    }
    ends = day.expected_ends | {"realised": closing_state(day.happened, day.dispatch)}
    states = [row | keys | {"basis": basis} for basis, end in ends.items() for row in end]
    return PolicyRows(total | labels | {"note": note}, periods, states)


def _offer_columns(day: PolicyDay) -> dict[str, Any]:
    """A policy that takes part in the ASM offers 0 MW where it makes no offer. Any other has nulls."""
    quantity_mw = np.array([0.0 if source else np.nan for source in day.offer_sources])
    minimum_mw, price_eur_mwh = quantity_mw.copy(), np.full(len(quantity_mw), np.nan)
    for offer in day.asm_offers:
        quantity_mw[offer.period], minimum_mw[offer.period] = offer.quantity_mw, offer.minimum_mw
        price_eur_mwh[offer.period] = offer.price_eur_mwh
    return {
        "offer_source": day.offer_sources,
        "offer_mw": quantity_mw,
        "offer_minimum_mw": minimum_mw,
        "offer_price_eur_mwh": price_eur_mwh,
    }


def settlement_tables(by_policy: Sequence[PolicyRows]) -> Tables:
    periods = {name: np.concatenate([rows.periods[name] for rows in by_policy]) for name in by_policy[0].periods}
    return {
        "settlements": [rows.total for rows in by_policy],
        "settlement_periods": pd.DataFrame(periods),
        "settlement_states": [state for rows in by_policy for state in rows.states],
    }
