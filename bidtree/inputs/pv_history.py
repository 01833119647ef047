"""Reads a PV field's past forecasts and output, which give the forecast's errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidtree.inputs.declarations import PV_FORECAST, PV_OUTPUT
from bidtree.inputs.known import Inputs
from bidtree.market.hours import Hours, hours_between
from bidtree.plant.settings import PvSettings
from bidtree.plant.sunlight import clear_sky_w_m2, is_daylight
from bidtree.sources.plausible import is_implausible, plausible_ranges
from bidtree.util.arrays import Floats

_LEAST_HOURS = 100


@dataclass(frozen=True, eq=False)
class PvHistory:
    hours: Hours
    forecast_mw: Floats
    output_mw: Floats


def read_pv_history(inputs: Inputs) -> PvHistory:
    hours = hours_between(inputs.days_back(inputs.plant.scenarios.window_days), inputs.days_back(1))
    series, tables = [], []
    for source in (PV_FORECAST, PV_OUTPUT):
        rows = inputs.read(source, hours.first, hours.last)
        power_mw = hours.mean(rows, "power_mw")
        (limits,) = plausible_ranges(source.table, inputs.plant)
        odd = hours.total(rows[is_implausible(limits, rows)], 1.0) > 0
        inputs.record_removed(source, hours, odd, f"power outside the plausible {limits}")
        series.append(np.where(odd, np.nan, power_mw))
        tables.append(rows)
    forecast_mw, output_mw = series
    paired = (forecast_mw > 0) & np.isfinite(output_mw)
    if paired.sum() < _LEAST_HOURS:
        note = f"only {paired.sum()} past hours have both forecast and output, so the forecast is taken as certain"
        inputs.record(PV_OUTPUT, pd.DataFrame(), late_cause=note)
        return PvHistory(hours, forecast_mw, np.full(len(hours), np.nan))
    used = pd.concat(rows[paired[hours.position(rows["start_utc"])]] for rows in reversed(tables))
    inputs.record(PV_OUTPUT, used, f"{paired.sum()} past hours show the forecast's errors")
    return PvHistory(hours, forecast_mw, output_mw)


def pv_errors(pv: PvSettings, history: PvHistory) -> pd.DataFrame:
    """Returns the table `pv_errors`, with a row for each past hour of daylight."""
    sky = clear_sky_w_m2(pv, history.hours).round()
    error_mw = history.output_mw - history.forecast_mw
    rows = pd.DataFrame({"start_utc": history.hours.start_utc, "clear_sky_w_m2": sky, "error_mw": error_mw})
    return rows[is_daylight(sky, history.forecast_mw) & np.isfinite(error_mw)]
