"""Estimates what a MWh of PV imbalance costs, compared with the DAM price."""

import numpy as np
import pandas as pd

from bidtree.inputs.declarations import IMBALANCE_PRICES
from bidtree.inputs.known import Inputs
from bidtree.inputs.pv_history import PvHistory
from bidtree.market.imbalance import IMBALANCE_MARGIN_EUR_MWH
from bidtree.plant.settings import PvSettings
from bidtree.sources.plausible import plausible_rows
from bidtree.util.arrays import Floats

_WINDOW_DAYS = 365
_LEAST_HOURS = 100  # the default margin weighs as much as this many hours of history
_LEAST_MARGIN_EUR_MWH = 1.0  # even if past imbalances gained, a plan must not seek one


def pv_margin_eur_mwh(inputs: Inputs, pv: PvSettings, history: PvHistory, past_dam_eur_mwh: Floats) -> float:
    """Returns the margin. One price holds for both signs, so an imbalance costs only when it adds to the system's."""
    if pv.imbalance_margin_eur_mwh is not None:
        inputs.record_fixed(IMBALANCE_PRICES, f"PV's margin is fixed at {pv.imbalance_margin_eur_mwh:g} EUR/MWh")
        return pv.imbalance_margin_eur_mwh
    hours = history.hours
    first = max(hours.first, inputs.days_back(_WINDOW_DAYS))
    rows = inputs.read(IMBALANCE_PRICES, first, hours.last)
    rows = plausible_rows(IMBALANCE_PRICES.table, rows[inputs.may_use(rows)])
    shortfall_mw = history.forecast_mw - history.output_mw
    cost_eur = shortfall_mw * (hours.mean(rows, "price_eur_mwh") - past_dam_eur_mwh[-len(hours) :])
    known = np.isfinite(cost_eur) & (history.forecast_mw > 0) & (shortfall_mw != 0)
    if (count := int(known.sum())) < _LEAST_HOURS:
        note = f"PV has one in {count} past hours, so its margin is the default, {IMBALANCE_MARGIN_EUR_MWH:g} EUR/MWh"
        inputs.record(IMBALANCE_PRICES, pd.DataFrame(), note)
        return IMBALANCE_MARGIN_EUR_MWH
    past_eur_mwh = cost_eur[known].sum() / np.abs(shortfall_mw[known]).sum()
    blend_eur_mwh = np.average([past_eur_mwh, IMBALANCE_MARGIN_EUR_MWH], weights=[count, _LEAST_HOURS])
    margin_eur_mwh = round(max(float(blend_eur_mwh), _LEAST_MARGIN_EUR_MWH), 2)
    note = f"PV's imbalance cost {past_eur_mwh:.2f} EUR/MWh in {count} past hours"
    inputs.record(IMBALANCE_PRICES, rows, f"{note}, so its margin is {margin_eur_mwh:.2f}")
    return margin_eur_mwh
