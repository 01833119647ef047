"""The limit prices of purchases, what to do if one is rejected, and their clearing: see docs/batteries-and-pv.md."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.market.rules import price_cap_eur_mwh
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.trading.leeway import battery_flows_mw
from bidtree.util.arrays import Floats

_REPLACED = "The plant's own power takes its place. Run bidtree replan."
_UNNEEDED = "No DAM sale of this day needs it. Run bidtree replan before the ASM offers and the next day's bid."


def purchase_steps(
    problem: Problem, dispatch: Dispatch, curves: pd.DataFrame, day: date, penalty_eur_mwh: float
) -> pd.DataFrame:
    """The table's rows, from those of `dam_curves`. A step that a sale needs is worth that sale and its penalty."""
    rows = curves.rename(columns={"cost_eur_mwh": "worth_eur_mwh"}).assign(
        needed_by_period=np.nan, if_rejected=_REPLACED
    )
    if (stored := rows[rows["worth_eur_mwh"].isna()]).empty:
        return rows
    market, batteries = problem.market, [problem.plant.stores[row] for row in problem.plant.batteries]
    path, forecast_eur_mwh = least_called_path(lay_out(problem)), np.array(market.dam_price_eur_mwh)
    given_mw = battery_flows_mw(problem, dispatch)[0][path]
    round_trip = max((store.round_trip for store in batteries), default=1.0)
    for at, period, energy_mwh in zip(
        stored.index, stored["period"], stored["quantity_mw"] * problem.step_h, strict=True
    ):
        later = (np.arange(problem.step_count) >= period) & (given_mw > TOLERANCE)
        # It may be rejected with the purchases before it, so the very next discharge is at stake.
        if later.any():
            first, failing_eur_mwh = int(later.argmax()) + 1, forecast_eur_mwh[later].max() + penalty_eur_mwh
            rows.loc[at, "needed_by_period"] = first
            rows.loc[at, "if_rejected"] = (
                f"Sales from period {first} on lack up to {round_trip * energy_mwh:.1f} MWh. Before then buy "
                f"{energy_mwh:.1f} MWh on the intraday market, or buy those sales back there. Then run bidtree replan."
            )
        else:
            is_kept = any(store.final_min_mwh for store in batteries) or lay_out(problem).asm_cap_mw.any()
            failing_eur_mwh, rows.loc[at, "if_rejected"] = penalty_eur_mwh * is_kept, _UNNEEDED
        own = rows["period"] == period
        # The forecast must clear it, and no other step of the period may be taken without it.
        least_eur_mwh = max([forecast_eur_mwh[period - 1], *rows.loc[own & (rows["step"] > 1), "price_eur_mwh"]])
        limit_eur_mwh = max(round_trip * failing_eur_mwh - market.import_fee_eur_mwh, least_eur_mwh)
        rows.loc[at, "price_eur_mwh"] = min(np.ceil(round(100 * limit_eur_mwh, 6)) / 100, price_cap_eur_mwh(day))
    return rows


def planned_purchases(steps: pd.DataFrame, dam_mw: Floats) -> pd.DataFrame:
    """The same as one step a period: the planned purchase and no more, at the limit of its first MW."""
    planned_mw = -dam_mw[steps["period"].to_numpy() - 1]
    return steps.assign(quantity_mw=planned_mw, total_mw=planned_mw).query(f"step == 1 and total_mw > {TOLERANCE}")


def bought_mw(steps: pd.DataFrame, price_eur_mwh: Floats) -> Floats:
    """What the DAM gives at its clearing prices. A step at exactly that price is taken whole."""
    total_mw = np.zeros(len(price_eur_mwh))
    np.maximum.at(
        total_mw, steps["period"].to_numpy(int) - 1, steps["total_mw"].to_numpy(float) * _is_taken(steps, price_eur_mwh)
    )
    return total_mw


def purchase_margin_eur(steps: pd.DataFrame, price_eur_mwh: Floats, step_h: float) -> Floats:
    """For each row of prices: what the steps that clear save, less their price. Those that a store needs all count."""
    worth_eur_mwh = steps["worth_eur_mwh"].to_numpy(float)
    unit_margin = np.nan_to_num(worth_eur_mwh) - price_eur_mwh[..., steps["period"].to_numpy(int) - 1]
    counted = np.maximum(_is_taken(steps, price_eur_mwh), np.isnan(worth_eur_mwh))
    return np.asarray(step_h * (unit_margin * counted) @ steps["quantity_mw"].to_numpy(float))


def _is_taken(steps: pd.DataFrame, price_eur_mwh: Floats) -> Floats:
    clearing = price_eur_mwh[..., steps["period"].to_numpy(int) - 1]
    return np.asarray(steps["price_eur_mwh"].to_numpy(float) >= clearing - 1e-9, float)
