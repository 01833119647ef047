"""The paper's analysis of the history (Tables 1-2, Figs. 10-11). It informs the analyst; no plan depends on it."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from bidtree.inputs.asm_history import read_asm_history
from bidtree.inputs.declarations import NATIONAL_PV, ZONAL_LOAD
from bidtree.inputs.known import Inputs
from bidtree.inputs.pv_history import read_pv_history
from bidtree.market.hours import Hours, hours_between
from bidtree.plant.plant_file import Plant
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.util.arrays import Floats
from bidtree.util.parallel import map_in_workers

_WINDOW_DAYS = 365
_WEEK_H = 168
_LEAST_HOURS = 3 * _WEEK_H
_LAGS_H = 48


def store_diagnostics(lake: Lake, plant: Plant, days: Sequence[date]) -> Iterator[str]:
    """Stores each day's diagnostic tables, and yields a warning for each day on which that failed."""
    return filter(None, map_in_workers(partial(_store_day, lake, plant), days, len(days)))


def _store_day(lake: Lake, plant: Plant, day: date) -> str | None:
    try:
        lake.put_day(plant.name, day, diagnostic_tables(Inputs(lake, plant, day)))
    except Exception as error:  # whatever went wrong here, the bid must still be made
        return f"{plant.name} {day}: the correlations are not stored: {error}"
    return None


def diagnostic_tables(inputs: Inputs) -> Frames:
    """Returns the tables `decomposition`, `correlations` and `autocorrelations`."""
    plant, series = inputs.plant, {}
    hours = hours_between(inputs.days_back(min(_WINDOW_DAYS, plant.scenarios.window_days)), inputs.days_back(1))
    if plant.market.asm:
        series["asm"] = read_asm_history(inputs).accepted_mw[-len(hours) :]
    if plant.pv:
        pv = read_pv_history(inputs)
        series["pv_output"] = pv.output_mw[-len(hours) :]
        series["pv_error"] = (pv.output_mw - pv.forecast_mw)[-len(hours) :]
    if plant.market.asm:
        series |= _system_series(inputs, hours)
    return {name: table.assign(simulated=inputs.simulated) for name, table in diagnose(hours, series).items()}


def _system_series(inputs: Inputs, hours: Hours) -> dict[str, Floats]:
    """Returns the zone's measured load and the nation's PV output. An impossible value counts as unknown."""
    series = {}
    for name, source, column in (("load", ZONAL_LOAD, "load_mw"), ("pv", NATIONAL_PV, "power_mw")):
        rows = inputs.read(source, hours.first, hours.last)
        rows = rows[inputs.may_use(rows)]
        values = hours.mean(rows, column)
        impossible = values <= 0 if source is ZONAL_LOAD else values < 0
        series[name] = np.where(impossible, np.nan, values)
        inputs.record(source, rows, f"optional: only feeds the correlations; {np.isfinite(series[name]).sum()} hours")
    return series


def diagnose(hours: Hours, series: dict[str, Floats]) -> Frames:
    """Analyses hourly series. One with under three weeks of values, or one that never varies, gets no rows."""
    usable = {
        name: values
        for name, values in series.items()
        if np.isfinite(values).sum() >= _LEAST_HOURS and np.nanstd(values) > 0
    }
    parts = {name: _decompose(hours, values) for name, values in usable.items() if name in ("asm", "load", "pv")}
    shown = [part.dropna().tail(2 * _WEEK_H).assign(series=name) for name, part in parts.items()]
    lags = [_autocorrelations(values).assign(series=name) for name, values in usable.items()]
    return {
        "decomposition": pd.concat(shown) if shown else pd.DataFrame(),
        "correlations": _correlations(parts),
        "autocorrelations": pd.concat(lags) if lags else pd.DataFrame(),
    }


def _decompose(hours: Hours, values: Floats) -> pd.DataFrame:
    """Splits a series by clock time into trend, weekly pattern and residual. Gaps are bridged only for the trend."""
    from statsmodels.tsa.seasonal import seasonal_decompose  # slow to import

    grid = pd.Series(hours.by_clock(values).ravel())
    usual = grid.groupby(np.arange(len(grid)) % _WEEK_H).transform("mean").fillna(grid.mean())
    bridged = usual + (grid - usual).interpolate(limit_direction="both")
    span = slice(grid.first_valid_index(), grid.last_valid_index())
    parts = seasonal_decompose(bridged.loc[span], period=_WEEK_H, model="additive")
    cell = hours.day * 24 + hours.clock
    trend, seasonal = (part.reindex(cell).to_numpy() for part in (parts.trend, parts.seasonal))
    columns = {"observed_mw": values, "trend_mw": trend, "seasonal_mw": seasonal}
    return pd.DataFrame({"start_utc": hours.start_utc, **columns, "residual_mw": values - trend - seasonal})


def _correlations(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    residuals = pd.DataFrame({name: part["residual_mw"] for name, part in parts.items()})
    rows = []
    for name in residuals.columns.drop("asm") if "asm" in residuals else []:
        both = residuals[["asm", name]].dropna()
        if len(both) >= _WEEK_H and (both.std() > 1e-9).all():
            rows.append({"series": name, "pearson": both["asm"].corr(both[name]), "hours": len(both)})
    return pd.DataFrame(rows)


def _autocorrelations(values: Floats) -> pd.DataFrame:
    """Returns ACF and PACF. Pairs with an unknown hour are left out, so that a gap does not count as zero."""
    from statsmodels.tsa.stattools import acovf, levinson_durbin  # slow to import

    covariance = acovf(values, missing="conservative", nlag=_LAGS_H, fft=True)
    pacf = levinson_durbin(covariance, nlags=_LAGS_H, isacov=True)[2]
    columns = {"lag_h": range(_LAGS_H + 1), "acf": covariance / covariance[0], "pacf": pacf}
    return pd.DataFrame({**columns, "hours": np.isfinite(values).sum()})
