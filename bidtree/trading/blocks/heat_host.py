"""Lets a firm unit, the *host*, make up for the heat that another unit gives or not as its blocks clear."""

from dataclasses import dataclass

import numpy as np

from bidtree.plant.unit import Unit
from bidtree.problem.plan import TOLERANCE
from bidtree.util.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class HeatHost:
    """Each array has a value for each period of the day without calls."""

    row: int
    unit: Unit
    is_firm: Bools
    power_mw: Floats  # as planned
    shared_heat_mw: Floats  # what the plan has the two units give together

    def range_mw(self, others_heat_mw: float) -> tuple[Floats, Floats]:
        """Returns its least and most power while the other unit gives this much of their heat."""
        return self.unit.power_range_mw(self.shared_heat_mw - others_heat_mw)

    def allows(self, others_heat_mw: float) -> Bools:
        """Returns in which periods it can keep its planned power while the other unit gives this much."""
        heats_mw, own_mw = [point.heat_mw for point in self.unit.operating_points], self.shared_heat_mw - others_heat_mw
        least_mw, most_mw = self.range_mw(others_heat_mw)
        has_the_heat = (min(heats_mw) - TOLERANCE <= own_mw) & (own_mw <= max(heats_mw) + TOLERANCE)
        has_the_power = (least_mw - TOLERANCE <= self.power_mw) & (self.power_mw <= most_mw + TOLERANCE)
        return np.asarray(self.is_firm & has_the_heat & has_the_power)
