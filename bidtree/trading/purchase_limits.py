"""The limit price of a battery's DAM purchases, and what to do if one is rejected. See docs/batteries-and-pv.md."""

from dataclasses import replace
from datetime import date

import numpy as np

from bidtree.market.orders import Order, steps_by_period
from bidtree.market.rules import price_cap_eur_mwh
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.headroom import battery_flows_mw

_REPLACED = "The plant's own power takes its place. Run bidtree replan."
_UNNEEDED = "No DAM sale of this day needs it. Run bidtree replan before the ASM offers and the next day's bid."


def with_purchase_limits(
    purchases: list[Order], problem: Problem, dispatch: Dispatch, day: date, shortfall_penalty_eur_mwh: float
) -> list[Order]:
    """A purchase that the plant cannot replace is worth the sale that it feeds, and the penalty for failing that."""
    tree, batteries = lay_out(problem), [problem.plant.stores[row] for row in problem.plant.batteries]
    forecast_eur_mwh = np.array(problem.market.dam_price_eur_mwh)
    discharges = battery_flows_mw(problem, dispatch)[0][least_called_path(tree)] > TOLERANCE
    round_trip = max((battery.round_trip for battery in batteries), default=1.0)
    is_kept_for_later = any(battery.final_min_mwh for battery in batteries) or tree.asm_cap_mw.any()

    def limited(order: Order, other_steps: list[Order]) -> Order:
        later_sales = np.flatnonzero(discharges & (np.arange(problem.step_count) > order.period))
        if later_sales.size:
            # It may be rejected together with the purchases before it, so the very next discharge is at stake.
            first, energy_mwh = int(later_sales[0]), order.quantity_mw * problem.step_h
            at_stake_eur_mwh = forecast_eur_mwh[later_sales].max() + shortfall_penalty_eur_mwh
            advice = (
                f"Sales from period {first + 1} on lack up to {round_trip * energy_mwh:.1f} MWh. Before then buy "
                f"{energy_mwh:.1f} MWh on the intraday market, or buy those sales back: bidtree replan --market MI-A1."
            )
            order = replace(order, needed_by_period=first, if_rejected=advice)
        else:
            at_stake_eur_mwh = shortfall_penalty_eur_mwh if is_kept_for_later else 0.0
            order = replace(order, if_rejected=_UNNEEDED)
        # The forecast must clear it, and no other step of the period may clear without it.
        least_eur_mwh = max([forecast_eur_mwh[order.period], *(step.price_eur_mwh for step in other_steps)])
        limit_eur_mwh = max(round_trip * at_stake_eur_mwh - problem.market.import_fee_eur_mwh, least_eur_mwh)
        in_cents_eur_mwh = float(np.ceil(round(100 * limit_eur_mwh, 6)) / 100)
        return replace(order, price_eur_mwh=min(in_cents_eur_mwh, price_cap_eur_mwh(day)))

    return [
        limited(order, steps[1:]) if order.cost_eur_mwh is None else replace(order, if_rejected=_REPLACED)
        for steps in steps_by_period(purchases).values()
        for order in steps
    ]
