"""What to do if a DAM purchase is rejected, and its limit where no later gate can mend that.

See docs/batteries-and-pv.md.
"""

from dataclasses import replace

import numpy as np

from bidtree.market.orders import NOISE_MW, Order, steps_by_period
from bidtree.market.rules import price_cap_eur_mwh
from bidtree.problem.check import replay
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE
from bidtree.trading.battery_prices import stored_worth_eur_mwh
from bidtree.trading.headroom import battery_flows_mw
from bidtree.trading.supply_costs import SupplyCosts

_REPLACED = "The plant's own power takes its place. Run bidtree replan."
_UNNEEDED = "No DAM sale of this day needs it. Run bidtree replan before the ASM offers and the next day's bid."
_UNPLANNED = "Nothing: the plan does not count on it."


def with_purchase_limits(purchases: list[Order], costs: SupplyCosts, shortfall_penalty_eur_mwh: float) -> list[Order]:
    """A purchase that has no price yet is worth the sale that it feeds, and the penalty for failing that."""
    if not purchases:
        return []
    problem, tree = costs.problem, lay_out(costs.problem)
    path, batteries = least_called_path(tree), [problem.plant.stores[row] for row in problem.plant.batteries]
    forecast_eur_mwh = np.array(problem.market.dam_price_eur_mwh)
    discharges = battery_flows_mw(problem, costs.dispatch)[0][path] > TOLERANCE
    round_trip = max((battery.round_trip for battery in batteries), default=1.0)
    final_mwh = replay(problem, costs.dispatch, checks=False).level_mwh[problem.plant.batteries, path[-1]] - TOLERANCE
    kept_eur_mwh = [stored_worth_eur_mwh(problem, *each) for each in zip(batteries, final_mwh, strict=True)]
    if any(battery.final_min_mwh for battery in batteries) or tree.asm_cap_mw.any():
        kept_eur_mwh.append(shortfall_penalty_eur_mwh)

    def needed(order: Order, other_steps: list[Order]) -> Order:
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
            at_stake_eur_mwh = max(kept_eur_mwh, default=0.0)
            order = replace(order, if_rejected=_UNNEEDED)
        if order.cost_eur_mwh is not None:
            return order
        # The forecast must clear it, and no other step of the period may clear without it.
        least_eur_mwh = max([forecast_eur_mwh[order.period], *(step.price_eur_mwh for step in other_steps)])
        limit_eur_mwh = max(round_trip * at_stake_eur_mwh - problem.market.import_fee_eur_mwh, least_eur_mwh)
        in_cents_eur_mwh = float(np.ceil(round(100 * limit_eur_mwh, 6)) / 100)
        return replace(order, price_eur_mwh=min(in_cents_eur_mwh, price_cap_eur_mwh(costs.day)))

    advised = []
    for period, steps in steps_by_period(purchases).items():
        before_mw = NOISE_MW
        for order in steps:
            if order.cost_eur_mwh is None or before_mw < costs.leeway.needed_purchase_mw[period] - TOLERANCE:
                advised.append(needed(order, steps[1:]))
            else:
                is_planned = before_mw < -costs.planned_mw[period]
                advised.append(replace(order, if_rejected=_REPLACED if is_planned else _UNPLANNED))
            before_mw += order.quantity_mw
    return advised
