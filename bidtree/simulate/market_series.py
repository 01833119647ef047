"""A simulated market for the demo and the paper's cases: prices, load and national PV."""

import numpy as np

from bidtree.market.hours import Hours
from bidtree.plant.settings import FuelSettings, PvSettings
from bidtree.simulate.plant_series import noise, pv_power_mw, winter
from bidtree.util.arrays import Floats

# A working day with the paper's mean (60), minimum (46.97) and maximum (75.32), by the clock.
PAPER_DAM_EUR_MWH = np.array(
    [
        *(54.1, 50.6, 48.3, 46.97, 47.4, 50.9, 57.8, 63.9, 68.7, 66.8, 63.2, 60.4),
        *(56.3, 55.2, 57.6, 60.5, 63.4, 68.1, 72.6, 75.32, 70.9, 65.7, 60.5, 54.81),
    ]
)
_SHAPE = PAPER_DAM_EUR_MWH / PAPER_DAM_EUR_MWH.mean()
_BY_WEEKDAY = np.array([1.02, 1.04, 1.04, 1.04, 1.02, 0.95, 0.89])
_ITALY_PV = PvSettings(capacity_mw=16_000, latitude=42.5, longitude=12.5)


def _fuel_eur_mwh(hours: Hours) -> Floats:
    """Returns the price of fuel with its carbon, by net heating value."""
    return (28 + winter(hours) + 0.8 * noise("gas", hours, 0.95, per_day=1)).round(3)


def carbon_eur_t(hours: Hours) -> Floats:
    return (22 + noise("carbon", hours, 0.95, per_day=1)).round(2)


def gas_eur_mwh(hours: Hours) -> Floats:
    """Returns the gas price as GME quotes it: without carbon, by gross heating value."""
    usual = FuelSettings()
    return ((_fuel_eur_mwh(hours) - usual.emission_t_mwh * carbon_eur_t(hours)) / usual.heating_value_ratio).round(3)


def dam_eur_mwh(hours: Hours) -> Floats:
    """Returns prices above the paper's and with higher peaks, so that a combined cycle sells on both markets."""
    level = (_fuel_eur_mwh(hours) / 28) ** 0.7 * (1 + 0.04 * noise("dam level", hours, 0.8, per_day=1))
    scatter = 1 + 0.03 * noise("dam", hours, 0.8)
    return np.asarray(67 * _SHAPE[hours.clock] ** 2 * _weekly(hours) * level * scatter).round(2)


def load_mw(zone: str, hours: Hours) -> Floats:
    shape: Floats = _SHAPE[hours.clock] * _weekly(hours) ** 2
    return (20_000 * shape * (1 + 0.05 * winter(hours) + 0.03 * noise(f"load {zone}", hours, 0.95))).round(1)


def national_pv_mw(hours: Hours) -> Floats:
    return pv_power_mw(_ITALY_PV, hours)[1].round()


def _weekly(hours: Hours) -> Floats:
    return _BY_WEEKDAY[(hours.first.weekday() + hours.day) % 7]
