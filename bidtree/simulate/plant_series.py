"""Simulates hourly calls, PV and heat. An hour's value never depends on the range of days that is asked for."""

import zlib
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from bidtree.market.hours import Hours
from bidtree.plant.plant_file import Plant
from bidtree.plant.settings import PvSettings
from bidtree.plant.sunlight import clear_sky_w_m2
from bidtree.util.arrays import Floats

PAPER_DAM_LEVEL_EUR_MWH = 60.0
_MEMORY_DAYS = 90
_BLOCK_DAYS = 128
# Chosen so that 40.8 % of days have no call and the hourly lag-1 partial autocorrelation is 0.79.
_CALL_PERSISTENCE, _CALL_THRESHOLD, _HOURLY_SCATTER = 0.6, 0.825, 0.21
_CALL_BIAS = np.array([-0.55, -0.05, 0.15, 0.0, 0.35, 0.1])  # by four-hour block
# A winter's day with the paper's peak, 70.43 MW in hour 9, and its total, 578.52 MWh.
_WINTER_HEAT_MW = np.array(
    [
        *(5.2, 4.8, 4.7, 4.9, 6.5, 14.0, 38.0, 62.0, 70.43, 48.0, 33.0, 27.0),
        *(24.5, 23.0, 22.5, 23.5, 26.0, 30.0, 32.0, 29.0, 22.0, 13.5, 8.0, 5.99),
    ]
)


class OwnSeries(NamedTuple):
    table: Literal["pv_forecast", "pv_output", "heat_demand", "heat_measured"]
    column: str
    values: Floats


def noise(name: str, hours: Hours, persistence: float, per_day: int = 24) -> Floats:
    """Returns `per_day` standard normal values a day, each held over its hours. `persistence` is their correlation."""
    first, end = hours.first.toordinal() - _MEMORY_DAYS, hours.last.toordinal() + 1
    blocks = range(first // _BLOCK_DAYS, end // _BLOCK_DAYS + 1)
    key = zlib.crc32(name.encode())
    shocks = np.concatenate(
        [np.random.default_rng([key, block]).normal(size=_BLOCK_DAYS * per_day) for block in blocks]
    )
    shocks = shocks[first % _BLOCK_DAYS * per_day :][: (end - first) * per_day]
    memory = persistence ** np.arange(_MEMORY_DAYS + 1)
    values = np.convolve(shocks, memory / np.linalg.norm(memory))[_MEMORY_DAYS * per_day :]
    return np.asarray(values[hours.day * per_day + hours.clock * per_day // 24], dtype=float)


def winter(hours: Hours) -> Floats:
    """Returns 1 in mid-January and -1 in mid-July."""
    return np.cos(2 * np.pi * (hours.first.toordinal() + hours.day - 15) / 365.2425)


def asm_calls(plant: Plant, hours: Hours, dam_level_eur_mwh: Floats | float) -> tuple[Floats, Floats]:
    """Returns the accepted MW and their price, which is 98 to 116 EUR/MWh on a day whose mean DAM price is 60."""
    name = f"asm {plant.unit_code}"
    size_mw = min(round(sum(unit.max_power_mw for unit in plant.units)) or np.inf, plant.export_limit_mw)
    need = noise(name, hours, _CALL_PERSISTENCE, per_day=6) + _CALL_BIAS[hours.clock // 4]
    depth = 0.06 + 0.9 * ndtr(noise(f"{name} depth", hours, 0.5, per_day=6)) ** 1.6
    share = (depth * (1 + _HOURLY_SCATTER * noise(f"{name} hour", hours, 0.0))).clip(0.02, 1)
    premium = (39 + 18 * (1 - share) ** 3 + 1.5 * noise(f"{name} price", hours, 0.8)).clip(38, 56)
    premium_scale = (1 + np.maximum(dam_level_eur_mwh, 0) / PAPER_DAM_LEVEL_EUR_MWH) / 2
    accepted_mw = np.where(need > _CALL_THRESHOLD, size_mw * share, 0.0)
    return accepted_mw.round(1), (dam_level_eur_mwh + premium * premium_scale).round(2)


def pv_power_mw(pv: PvSettings, hours: Hours) -> tuple[Floats, Floats]:
    """Returns the day-ahead forecast and the output. Both follow the day's weather; only the output has clouds."""
    name = f"pv {pv.latitude:.1f} {pv.longitude:.1f}"
    clear_mw = pv.capacity_mw * clear_sky_w_m2(pv, hours) / 1100
    weather = 0.7 + noise(name, hours, 0.5, per_day=1)
    forecast = 0.15 + 0.85 * ndtr(weather / np.hypot(1, 0.6))  # the output's mean, given the weather
    output = 0.15 + 0.85 * ndtr(weather + 0.6 * noise(f"{name} clouds", hours, 0.8))
    return (clear_mw * forecast).round(2), (clear_mw * output).round(2)


def own_series(plant: Plant, kind: str, hours: Hours) -> list[OwnSeries]:
    """Returns the expected and the measured series of `pv` or `heat`, or neither if the plant lacks it."""
    if kind == "pv" and plant.pv:
        expected, measured = pv_power_mw(plant.pv, hours)
        return [OwnSeries("pv_forecast", "power_mw", expected), OwnSeries("pv_output", "power_mw", measured)]
    if kind == "heat" and plant.heat:
        expected, measured = _heat_demand_mw(plant.name, plant.heat.peak_mw, hours)
        return [OwnSeries("heat_demand", "heat_mw", expected), OwnSeries("heat_measured", "heat_mw", measured)]
    return []


def winter_heat_mw(peak_mw: float) -> Floats:
    """Returns the heat demand of the coldest day, by clock hour."""
    return np.asarray(_WINTER_HEAT_MW * peak_mw / _WINTER_HEAT_MW.max())


def _heat_demand_mw(name: str, peak_mw: float, hours: Hours) -> tuple[Floats, Floats]:
    """Returns the demand as expected a day ahead and as measured, within 5 % of each other as in the paper."""
    cold = (0.5 + 0.4 * winter(hours) + 0.07 * noise(f"heat {name}", hours, 0.8, per_day=1)).clip(0.08, 1)
    expected = cold * winter_heat_mw(peak_mw)[hours.clock]
    error = (0.02 * noise(f"heat {name} miss", hours, 0.8)).clip(-0.045, 0.045)
    return expected.round(2), (expected * (1 + error)).round(2)
