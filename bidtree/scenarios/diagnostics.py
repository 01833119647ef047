"""The paper's feature analysis (Tables 1-2, Figs. 10-11). It informs the analyst; no plan depends on it."""

import numpy as np
import pandas as pd

from bidtree.inputs.known import Inputs
from bidtree.market.hours import Hours
from bidtree.store.frames import Frames
from bidtree.util.arrays import Floats

WINDOW_DAYS = 365
_WEEK_H = 168
_LEAST_HOURS = 3 * _WEEK_H
_LAGS_H = 48


def read_system_series(inputs: Inputs, hours: Hours) -> dict[str, Floats]:
    """The zone's load, never its forecast, which leaks the outcome; and national PV."""
    series = {}
    for key, name, column, which in (
        ("load", "zonal_load", "load_mw", {"zone": inputs.plant.zone}),
        ("pv", "generation", "power_mw", {"source": "photovoltaic"}),
    ):
        rows = inputs.lake.read(name, hours.first, inputs.days_back(2), hidden=False, **which)
        rows = inputs.as_real_as_the_rest(rows)
        values = hours.mean(rows, column)
        impossible = values <= 0 if key == "load" else values < 0
        inputs.remove(name, hours, impossible, "no load, or negative power")
        series[key] = np.where(impossible, np.nan, values)
        inputs.record(name, rows, f"optional: only feeds the correlations; {np.isfinite(series[key]).sum()} hours")
    return series


def diagnose(hours: Hours, series: dict[str, Floats]) -> Frames:
    """A series with under three weeks of values, or that never varies, gets no rows."""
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
    """By the clock, which load follows. Gaps are bridged for the moving mean, and stay unknown in the result."""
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
    """Pairs with an unknown hour are left out, so that a gap neither counts as zero nor joins its two sides."""
    from statsmodels.tsa.stattools import acovf, levinson_durbin  # slow to import

    covariance = acovf(values, missing="conservative", nlag=_LAGS_H, fft=True)
    partial = levinson_durbin(covariance, nlags=_LAGS_H, isacov=True)[2]
    columns = {"lag_h": range(_LAGS_H + 1), "acf": covariance / covariance[0], "pacf": partial}
    return pd.DataFrame({**columns, "hours": np.isfinite(values).sum()})
