"""The prices at which a battery's sales and purchases are worth making. docs/batteries-and-pv.md gives the rules."""

from typing import NamedTuple

import numpy as np

from bidtree.plant.equipment import Store
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.util.arrays import Floats

# A day's prices rise and fall together, and the price of mending with them. So each limit lies some mean errors of the
# forecast beyond the energy's worth: fewer for a large store, which seldom needs mending. See docs/benchmarks.md.
_FEWEST_ERRORS, _MOST_ERRORS, _ERRORS_TIMES_CYCLE_H = 1.0, 4.0, 16.0
_SMALL_SHARE = 0.02  # of a store's rate; less room than this, which rounding leaves, mends nothing


class BatteryPrices(NamedTuple):
    """By period, in EUR for each MWh at the connection. A purchase's price includes the fee."""

    planned_sale: Floats
    planned_purchase: Floats
    further_sale: Floats
    further_purchase: Floats


class _Course(NamedTuple):
    """What the plan has a battery do on a day without calls, by period."""

    charge_mw: Floats
    discharge_mw: Floats
    level_mwh: Floats


def stored_worth_eur_mwh(problem: Problem, store: Store, level_mwh: float) -> float:
    """Returns what a further MWh in this store is worth at midnight."""
    value = problem.end_value.stores.get(store.name) if problem.end_value else None
    return value.slope_eur_mwh(level_mwh) if value else 0.0


def battery_prices(problem: Problem, dispatch: Dispatch, row: int, error_eur_mwh: float | None) -> BatteryPrices:
    """`error_eur_mwh` is the forecast's mean error. Without it no later gate mends, and only a sale has a price."""
    store, path = problem.plant.stores[row], least_called_path(lay_out(problem))
    level_mwh = replay(problem, dispatch, checks=False).level_mwh[row, path]
    course = _Course(dispatch.charge_mw[row, path], dispatch.discharge_mw[row, path], level_mwh)

    def as_sale(stored_eur_mwh: Floats) -> Floats:
        return (stored_eur_mwh + store.throughput_cost_eur_mwh) / store.discharge_efficiency

    if error_eur_mwh is None:
        charges_later = np.cumsum(course.charge_mw[::-1])[::-1] > TOLERANCE
        kept_eur_mwh = np.where(charges_later, 0.0, stored_worth_eur_mwh(problem, store, level_mwh[-1] + TOLERANCE))
        return BatteryPrices(as_sale(kept_eur_mwh), *np.full((3, problem.step_count), np.nan))
    errors = np.clip(_ERRORS_TIMES_CYCLE_H / max(store.cycle_h, 1.0), _FEWEST_ERRORS, _MOST_ERRORS)
    band_eur_mwh, sale_eur_mwh = errors * error_eur_mwh, np.array(problem.market.dam_price_eur_mwh)
    purchase_eur_mwh = sale_eur_mwh + problem.market.import_fee_eur_mwh
    spare_eur_mwh, lacking_eur_mwh = _mending_eur_mwh(problem, store, course)
    least_sale_eur_mwh = as_sale(spare_eur_mwh.clip(max=0))  # below its wear, a sale loses whatever comes later
    return BatteryPrices(
        planned_sale=np.maximum(np.minimum(as_sale(spare_eur_mwh), sale_eur_mwh) - band_eur_mwh, least_sale_eur_mwh),
        planned_purchase=np.maximum(store.charge_efficiency * lacking_eur_mwh, purchase_eur_mwh) + band_eur_mwh,
        further_sale=np.maximum(as_sale(lacking_eur_mwh), sale_eur_mwh) + band_eur_mwh,
        further_purchase=np.minimum(store.charge_efficiency * spare_eur_mwh, purchase_eur_mwh) - band_eur_mwh,
    )


def _mending_eur_mwh(problem: Problem, store: Store, course: _Course) -> tuple[Floats, Floats]:
    """Returns what a spare MWh in the store brings after each period, and what a lacking one costs.

    Each is the best single change to the later periods that the level allows, or else the worth at midnight.
    """
    price_eur_mwh, small_mw = np.array(problem.market.dam_price_eur_mwh), _SMALL_SHARE * store.discharge_mw
    sold_eur_mwh = store.discharge_efficiency * price_eur_mwh - store.throughput_cost_eur_mwh
    bought_eur_mwh = (price_eur_mwh + problem.market.import_fee_eur_mwh) / store.charge_efficiency
    # A spare MWh replaces a purchase or makes a sale. A lacking one cancels a sale or needs a purchase.
    used_eur_mwh = np.where(course.discharge_mw < store.discharge_mw - small_mw, sold_eur_mwh, -np.inf)
    used_eur_mwh = np.where(course.charge_mw > small_mw, bought_eur_mwh, used_eur_mwh)
    found_eur_mwh = np.where(course.charge_mw < store.charge_mw - small_mw, bought_eur_mwh, np.inf)
    found_eur_mwh = np.where(course.discharge_mw > small_mw, sold_eur_mwh, found_eur_mwh)
    small_mwh, final_mwh = small_mw * problem.step_h, course.level_mwh[-1]
    spare_eur_mwh = np.full(problem.step_count, stored_worth_eur_mwh(problem, store, final_mwh + small_mwh))
    lacking_eur_mwh = np.full(problem.step_count, stored_worth_eur_mwh(problem, store, final_mwh - small_mwh))
    for period in range(problem.step_count - 1, 0, -1):
        level_mwh, used, found = course.level_mwh[period], used_eur_mwh[period], found_eur_mwh[period]
        is_full = level_mwh > store.capacity_mwh - small_mwh and np.isfinite(used)
        is_empty = level_mwh < small_mwh and np.isfinite(found)
        spare_eur_mwh[period - 1] = used if is_full else max(used, spare_eur_mwh[period])
        lacking_eur_mwh[period - 1] = found if is_empty else min(found, lacking_eur_mwh[period])
    return spare_eur_mwh, lacking_eur_mwh
