"""The states of a unit at midnight that a later day is valued from."""

from math import inf
from typing import NamedTuple

import numpy as np

from bidtree.plant.unit import Unit
from bidtree.problem.day_problem import Problem
from bidtree.solve.dp import rules
from bidtree.solve.dp.phases import Opening

# Units are valued this many hours short of a longer stop, which they reach at different times of the day.
_SHORT_OF_A_STOP_H = (0, 6, 15, 30)


class UnitOpenings(NamedTuple):
    on: list[Opening]  # by the hours left to wait, and above its shut-down limit
    off: list[Opening]  # by the hours left to wait
    may_stop: Opening
    cooled: list[Opening]  # off for longer than it must be, by rising hours

    @property
    def all(self) -> list[Opening]:
        return list(dict.fromkeys([*self.on, *self.off, self.may_stop, *self.cooled]))

    def waiting(self, on: bool) -> list[Opening]:
        return self.on if on else self.off


def unit_openings(hourly: Problem, unit: Unit) -> UnitOpenings:
    up_h, down_h = (max(steps(hourly, unit), 1) for steps in (rules.minimum_up_time, rules.minimum_down_time))
    off_h = {start.after_h - short_h for start in unit.start_types for short_h in _SHORT_OF_A_STOP_H}
    return UnitOpenings(
        on=[Opening(True, wait_h, inf) for wait_h in range(up_h)],
        off=[Opening(False, wait_h, off_h=down_h - wait_h) for wait_h in range(down_h)],
        may_stop=Opening(True, 0, inf if unit.may_stop_from(np.array(unit.max_power_mw)) else 0.0),
        cooled=[Opening(False, off_h=hours) for hours in sorted(off_h) if hours > down_h],
    )
