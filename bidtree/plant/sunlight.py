"""How much sun a PV field gets under a clear sky."""

import numpy as np
import pandas as pd

from bidtree.market.hours import Hours
from bidtree.plant.settings import PvSettings
from bidtree.util.arrays import Bools, Floats

_DAYLIGHT_W_M2 = 50.0


def clear_sky_w_m2(pv: PvSettings, hours: Hours) -> Floats:
    """Returns the global horizontal irradiance in the middle of each hour, by Haurwitz's model."""
    from pvlib import clearsky, solarposition  # slow to import, and only plants with PV need it

    sun = solarposition.ephemeris(hours.start_utc + pd.Timedelta(minutes=30), pv.latitude, pv.longitude)
    return np.asarray(clearsky.haurwitz(sun["apparent_zenith"])["ghi"], dtype=float)


def is_daylight(sky_w_m2: Floats, forecast_mw: Floats) -> Bools:
    """Returns the hours in which PV is uncertain. In the others, its output is taken to equal its forecast."""
    return (sky_w_m2 > _DAYLIGHT_W_M2) & (forecast_mw > 0)
