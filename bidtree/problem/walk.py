"""Follows a dispatch along its tree for the checker: each unit's starts and stops, and each store's level."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.util.arrays import Bools, Floats

_SHOWN_PER_RULE = 5


class Walk:
    """A dispatch on its tree, and the faults found so far."""

    def __init__(self, problem: Problem, dispatch: Dispatch) -> None:
        self.problem, self.dispatch, self.tree = problem, dispatch, lay_out(problem)
        self.on: Bools = np.asarray(dispatch.on, dtype=bool)
        self.slots_by_step = self.tree.slots_by_step()
        self.faults: list[str] = []

    @property
    def dam_mw(self) -> Floats:
        """A value a slot."""
        return self.dispatch.dam_mw[self.tree.step]

    @property
    def exported_mw(self) -> Floats:
        """What crosses the connection, but for any miss at the penalty."""
        return self.dam_mw + self.dispatch.asm_mw - self.dispatch.pv_shortfall_mw

    def before(self, values: NDArray[Any], initial: float) -> NDArray[Any]:
        """Each slot's value one step earlier."""
        return np.where(self.tree.previous < 0, initial, values[self.tree.previous]).astype(values.dtype)

    def carry(self, initial: float, kept: NDArray[Any] | float, added: NDArray[Any] | float) -> Floats:
        """Run value = kept x value before + added down the tree."""
        values = np.full(self.tree.slot_count + 1, float(initial))  # the last entry stands before the first step
        keep, add = (np.broadcast_to(term, self.tree.slot_count) for term in (kept, added))
        for slots in self.slots_by_step:
            values[slots] = keep[slots] * values[self.tree.previous[slots]] + add[slots]
        return values[:-1]

    def refuse(self, rule: str, broken: Bools, amount: Floats | None = None, unit: str = "MW") -> None:
        slots = np.flatnonzero(broken)
        for slot in slots[:_SHOWN_PER_RULE]:
            by = "" if amount is None else f" by {amount[slot]:.4g} {unit}"
            self.faults.append(f"node {self.tree.node[slot]}, period {self.tree.step[slot] + 1}: {rule} is broken{by}")
        if len(slots) > _SHOWN_PER_RULE:
            self.faults.append(f"{rule} is broken in {len(slots) - _SHOWN_PER_RULE} more places")

    def between(
        self, rule: str, low: Floats | float, value: Floats, high: Floats | float, where: Any = True, unit: str = "MW"
    ) -> None:
        excess = np.maximum(low - value, value - high)
        self.refuse(rule, (excess > TOLERANCE) & where, excess, unit)


class UnitWalk:
    """What one unit does. Each array has a value a slot."""

    def __init__(self, walk: Walk, row: int) -> None:
        problem, done, step = walk.problem, walk.dispatch, walk.tree.step
        self.unit = unit = problem.plant.units[row]
        self.on, self.power_mw = walk.on[row], done.power_mw[row]
        self.points_mw = np.stack([done.fuel_mw[row], self.power_mw, done.heat_mw[row]], axis=1)
        was_on = walk.before(self.on, unit.initial.on)
        self.power_before_mw = walk.before(self.power_mw, unit.initial.power_mw)
        self.hours = walk.carry(unit.initial.hours_in_state, self.on == was_on, problem.step_h)
        self.hours_before = walk.before(self.hours, unit.initial.hours_in_state)
        limits = problem.unit_limits.get(unit.name)
        never = (False,) * problem.step_count
        self.limit_mw = np.array(limits.max_power_mw)[step] if limits else np.full(len(step), np.inf)
        self.must_run = np.array(limits.must_run if limits else never)[step]
        self.trips = np.array((limits and limits.trips) or never)[step]
        out = self.limit_mw == 0
        # Nothing could have prepared the unit for a trip, or for an outage that is in force when the day opens.
        forced_off = np.where(self.trips, out | (self.limit_mw < unit.min_power_mw), out & (step == 0))
        self.starts, self.stays_on, self.stops = self.on & ~was_on, self.on & was_on, was_on & ~self.on & ~forced_off
        self.left_h = np.maximum(
            np.where(self.on, unit.min_up_h, unit.min_down_h) - self.hours, 0
        )  # until it may switch
        self.may_stop = self.on & (self.left_h == 0) & (self.power_mw <= unit.shutdown_limit_mw + TOLERANCE)


class StoreWalk:
    """What one store does. Each array has a value a slot."""

    def __init__(self, walk: Walk, row: int) -> None:
        self.store, hours = walk.problem.plant.stores[row], walk.problem.step_h
        self.charge_mw, self.discharge_mw = walk.dispatch.charge_mw[row], walk.dispatch.discharge_mw[row]
        kept = (1 - self.store.self_discharge_per_h) ** hours
        self.level_mwh = walk.carry(self.store.initial_mwh, kept, hours * (self.charge_mw - self.discharge_mw))
        self.discharged_mwh = walk.carry(0.0, 1.0, hours * self.discharge_mw)
