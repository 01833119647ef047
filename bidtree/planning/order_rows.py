"""Turns a decision into its rows of `orders` and `planned_positions`."""

from itertools import groupby

import numpy as np

from bidtree.market.calendar import step_starts_utc
from bidtree.market.gates import ASM, DAM
from bidtree.market.orders import NOISE_MW, Order, Outcome, clear, orders_on
from bidtree.problem.plan import TOLERANCE
from bidtree.store.frames import Rows
from bidtree.trading.decision import Decision
from bidtree.trading.outlook import Outlook
from bidtree.util.arrays import Floats


def order_tables(decision: Decision, outlook: Outlook, dam_mw: Floats) -> dict[str, Rows]:
    """`dam_mw` is the position that the decision counts on, in every period of the day."""
    sessions = [gate.session for gate in outlook.sessions for _ in gate.periods]
    address = {"unit_code": outlook.plant.unit_code, "zone": outlook.plant.zone}
    times = [
        {"period": period, "start_utc": start_utc, "minutes": outlook.minutes, **address}
        for period, start_utc in enumerate(step_starts_utc(outlook.day, outlook.minutes), start=1)
    ]
    offers, rows = {offer.period: offer for offer in orders_on(decision.orders, ASM)}, []
    planned_steps_mw = dam_mw - _planned_blocks_mw(decision, len(times))
    curves = groupby(decision.orders, lambda each: (each.market, each.side, each.period, each.block))
    for (market, side, period, block), steps in curves:
        total_mw = 0.0
        for step, order in enumerate(steps, start=1):
            total_mw = round(total_mw + order.quantity_mw, 9)
            beyond_plan_mw = max(total_mw - planned_steps_mw[period], 0.0)
            left_mw = _offer_left_mw(offers.get(period), beyond_plan_mw, decision.problem.market.min_bid_mw)
            rows.append(
                times[period]
                | {
                    "market": market,
                    "order_id": f"{market}-block-{block}" if block else f"{market}-{side}-{period + 1}-{step}",
                    "form": "block" if block else "step",
                    "side": side,
                    "quantity_mw": order.quantity_mw,
                    "price_eur_mwh": order.price_eur_mwh,
                    "session": sessions[period] if market == ASM else None,
                    "step": step,
                    "total_mw": total_mw,
                    "minimum_mw": order.minimum_mw,
                    "cost_eur_mwh": order.cost_eur_mwh,
                    "asm_offer_mw": left_mw if (market, side, block) == (DAM, "sell", None) else None,
                    "needed_by_period": order.needed_by_period and order.needed_by_period + 1,
                    "if_rejected": order.if_rejected,
                }
            )
    pv_mw = np.full(len(times), np.nan) if outlook.pv_forecast_mw is None else outlook.pv_forecast_mw
    positions = [
        times[period] | {"session": sessions[period], "dam_mw": dam_mw[period], "pv_forecast_mw": pv_mw[period]}
        for period in range(len(times) - decision.problem.step_count, len(times))
    ]
    return {"orders": rows, "planned_positions": positions}


def _planned_blocks_mw(decision: Decision, period_count: int) -> Floats:
    if not (in_blocks := [order for order in decision.orders if order.block]):
        return np.zeros(period_count)
    return clear(in_blocks, Outcome(np.array(decision.problem.market.dam_price_eur_mwh))).power_mw


def _offer_left_mw(offer: Order | None, sold_beyond_plan_mw: float, min_bid_mw: float) -> float:
    """What the DAM takes beyond the planned sale comes off the period's ASM offer."""
    if offer is None:
        return 0.0
    left_mw = round(offer.quantity_mw - sold_beyond_plan_mw, 9)
    return left_mw if left_mw >= max(offer.minimum_mw, min_bid_mw, TOLERANCE) - NOISE_MW else 0.0
