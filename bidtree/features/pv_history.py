"""The PV forecast's past errors, against clear-sky irradiance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidtree.features.day_series import implausible_pv
from bidtree.features.hours import Hours, hours_between
from bidtree.features.inputs import Inputs
from bidtree.layout import Bools, Floats
from bidtree.market import gate_closure_utc
from bidtree.settings import PvSettings

_DAYLIGHT_W_M2 = 50.0
_LEAST_HOURS = 100


@dataclass(frozen=True, eq=False)
class PvHistory:
    hours: Hours
    forecast_mw: Floats
    output_mw: Floats


def clear_sky_w_m2(pv: PvSettings, hours: Hours) -> Floats:
    """Global horizontal irradiance in the middle of each hour, by Haurwitz's model."""
    from pvlib import clearsky, solarposition  # slow to import, and only plants with PV need it

    sun = solarposition.ephemeris(hours.start_utc + pd.Timedelta(minutes=30), pv.latitude, pv.longitude)
    return np.asarray(clearsky.haurwitz(sun["apparent_zenith"])["ghi"], dtype=float)


def is_daylight(sky_w_m2: Floats, forecast_mw: Floats) -> Bools:
    """The hours in which PV is uncertain. In the others it is taken to be its forecast."""
    return (sky_w_m2 > _DAYLIGHT_W_M2) & (forecast_mw > 0)


def read_pv_history(inputs: Inputs, pv: PvSettings) -> PvHistory:
    hours = hours_between(inputs.days_back(inputs.plant.scenarios.window_days), inputs.days_back(1))
    series, tables = [], []
    for name in ("pv_forecast", "pv_output"):
        rows = inputs.lake.read(name, hours.first, hours.last, plant=inputs.plant.name)
        rows = rows[rows["start_utc"] < gate_closure_utc(inputs.day)]
        power_mw = hours.mean(rows, "power_mw")
        odd = implausible_pv(power_mw, pv.capacity_mw)
        inputs.remove(name, hours, odd, f"power far outside 0 to {pv.capacity_mw:g} MW")
        series.append(np.where(odd, np.nan, power_mw))
        tables.append(rows)
    forecast_mw, output_mw = series
    paired = (forecast_mw > 0) & np.isfinite(output_mw)
    if paired.sum() < _LEAST_HOURS:
        note = f"only {paired.sum()} past hours have both forecast and output, so the forecast is taken as certain"
        inputs.record_without_rows("pv_output", "none", note, late=True)
        return PvHistory(hours, forecast_mw, np.full(len(hours), np.nan))
    used = pd.concat(rows[paired[hours.position(rows["start_utc"])]] for rows in reversed(tables))
    inputs.record("pv_output", used, f"{paired.sum()} past hours show the forecast's errors")
    return PvHistory(hours, forecast_mw, output_mw)


def pv_errors(pv: PvSettings, history: PvHistory) -> pd.DataFrame:
    sky = clear_sky_w_m2(pv, history.hours)
    error_mw = history.output_mw - history.forecast_mw
    rows = pd.DataFrame({"start_utc": history.hours.start_utc, "clear_sky_w_m2": sky.round(), "error_mw": error_mw})
    return rows[is_daylight(sky.round(), history.forecast_mw) & np.isfinite(error_mw)]
