"""What a MWh of PV's miss is expected to cost against the DAM price."""

import numpy as np

from bidtree.inputs.known import Inputs
from bidtree.inputs.pv_history import PvHistory
from bidtree.market.imbalance import IMBALANCE_MARGIN_EUR_MWH
from bidtree.plant.settings import PvSettings
from bidtree.sources.plausible import plausible_rows
from bidtree.util.arrays import Floats

_NAME = "imbalance_prices"
_WINDOW_DAYS, _PUBLISHED_DAYS_BACK = 365, 3  # Terna publishes a day's prices late on the next
_LEAST_HOURS = 100  # the default counts for as many
_LEAST_MARGIN_EUR_MWH = 1.0  # however lucky the misses were, none is to be sought


def pv_margin_eur_mwh(inputs: Inputs, pv: PvSettings, history: PvHistory, past_dam_eur_mwh: Floats) -> float:
    """One price holds for both signs, so a miss costs only as far as it comes when the system's is the same way."""
    if pv.imbalance_margin_eur_mwh is not None:
        inputs.record_without_rows(
            _NAME, "plant file", f"PV's margin is fixed at {pv.imbalance_margin_eur_mwh:g} EUR/MWh"
        )
        return pv.imbalance_margin_eur_mwh
    hours = history.hours
    first, last = max(hours.first, inputs.days_back(_WINDOW_DAYS)), inputs.days_back(_PUBLISHED_DAYS_BACK)
    rows = inputs.as_real_as_the_rest(inputs.lake.read(_NAME, first, last, macrozone=inputs.plant.macrozone))
    rows = plausible_rows(_NAME, rows)
    miss_mw = history.forecast_mw - history.output_mw
    cost_eur = miss_mw * (hours.mean(rows, "price_eur_mwh") - past_dam_eur_mwh[-len(hours) :])
    known = np.isfinite(cost_eur) & (history.forecast_mw > 0) & (miss_mw != 0)
    if (count := int(known.sum())) < _LEAST_HOURS:
        note = f"PV has one in {count} past hours, so its margin is the default, {IMBALANCE_MARGIN_EUR_MWH:g} EUR/MWh"
        inputs.record_without_rows(_NAME, "none", note)
        return IMBALANCE_MARGIN_EUR_MWH
    found_eur_mwh = cost_eur[known].sum() / np.abs(miss_mw[known]).sum()
    blend_eur_mwh = np.average([found_eur_mwh, IMBALANCE_MARGIN_EUR_MWH], weights=[count, _LEAST_HOURS])
    margin_eur_mwh = round(max(float(blend_eur_mwh), _LEAST_MARGIN_EUR_MWH), 2)
    note = f"PV's miss cost {found_eur_mwh:.2f} EUR/MWh in {count} past hours, so its margin is {margin_eur_mwh:.2f}"
    inputs.record(_NAME, rows, note)
    return margin_eur_mwh
