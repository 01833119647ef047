"""Follows a dispatch along its tree for the checker: each unit's starts and stops, and each store's level."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.util.arrays import Bools, Floats

_SHOWN_PER_RULE = 5
_FEW_SLOTS = 400  # up to here a plain loop is faster than NumPy


class Walk:
    """A dispatch on its tree, and the faults found so far."""

    def __init__(self, problem: Problem, dispatch: Dispatch) -> None:
        self.problem, self.dispatch, self.tree = problem, dispatch, lay_out(problem)
        self.on: Bools = np.asarray(dispatch.on, dtype=bool)
        self.last_slots = self.tree.slots_by_step()[-1]
        self.faults: list[str] = []

    @cached_property
    def dam_mw(self) -> Floats:
        """The DAM quantity in each slot."""
        return self.dispatch.dam_mw[self.tree.step]

    @cached_property
    def exported_mw(self) -> Floats:
        """The power that crosses the connection, not counting any imbalance at the penalty."""
        return self.dam_mw + self.dispatch.asm_mw - self.dispatch.pv_shortfall_mw

    def before(self, values: NDArray[Any], initial: float) -> NDArray[Any]:
        """Returns each slot's value one period earlier."""
        return np.concatenate([values, np.array([initial], values.dtype)])[self.tree.previous]

    def carry(self, initial: float, kept: NDArray[Any] | float, added: NDArray[Any] | float) -> Floats:
        """Returns a running value along every path: value = kept x the value before + added."""
        tree = self.tree
        keep, add = np.full(tree.slot_count, kept, float), np.full(tree.slot_count, added, float)
        values = np.full(tree.slot_count + 1, float(initial))  # the last entry stands before the first period
        if tree.slot_count <= _FEW_SLOTS:
            listed = values.tolist()
            for slot, (before, share, more) in enumerate(np.array([tree.previous, keep, add]).T.tolist()):
                listed[slot] = share * listed[int(before)] + more
            return np.array(listed[:-1])
        for slots in tree.slots_by_step():
            values[slots] = keep[slots] * values[tree.previous[slots]] + add[slots]
        return values[:-1]

    def refuse(self, rule: str, broken: Bools, amount: Floats | None = None, unit: str = "MW") -> None:
        """Records a fault for the slots in which the rule is broken."""
        (slots,) = broken.nonzero()
        for slot in slots[:_SHOWN_PER_RULE].tolist():
            by = "" if amount is None else f" by {amount[slot]:.4g} {unit}"
            self.faults.append(f"node {self.tree.node[slot]}, period {self.tree.step[slot] + 1}: {rule} is broken{by}")
        if len(slots) > _SHOWN_PER_RULE:
            self.faults.append(f"{rule} is broken in {len(slots) - _SHOWN_PER_RULE} more places")

    def between(
        self, rule: str, low: Floats | float, value: Floats, high: Floats | float, where: Any = True, unit: str = "MW"
    ) -> None:
        """Records a fault for the slots in which the value is outside its limits."""
        excess = np.maximum(low - value, value - high)
        self.refuse(rule, (excess > TOLERANCE) & where, excess, unit)


class UnitWalk:
    """What one unit does. Each array has a value for each slot."""

    def __init__(self, walk: Walk, row: int) -> None:
        problem, done, step = walk.problem, walk.dispatch, walk.tree.step
        self.unit = unit = problem.plant.units[row]
        self.on, self.power_mw = walk.on[row], done.power_mw[row]
        # A unit that is off has power only on the way to a start, which the rule `start_trajectory` judges.
        running_mw = np.where(self.on | (not unit.has_start_sequence), self.power_mw, 0.0)
        self.points_mw = np.stack([done.fuel_mw[row], running_mw, done.heat_mw[row]], axis=1)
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
        self.wait_h = np.maximum(np.where(self.on, unit.min_up_h, unit.min_down_h) - self.hours, 0)
        self.may_stop = self.on & (self.wait_h == 0) & (self.power_mw <= unit.shutdown_limit_mw + TOLERANCE)
        # From the order for a start to its first period on: the periods that are left, and else -1.
        self.steps_to_start, self.start_type = np.full(len(step), -1), np.zeros(len(step), np.int64)
        self.trajectory_steps, self.starting_mw = np.zeros(len(step), np.int64), np.zeros(len(step))
        if unit.has_start_sequence:
            self._trace_starts_back(walk)

    def _trace_starts_back(self, walk: Walk) -> None:
        step_h, start_types = walk.problem.step_h, self.unit.start_type_after(self.hours_before)
        for start_type, trajectory_mw in enumerate(self.unit.trajectories_mw(step_h)):
            slots = np.flatnonzero(self.starts & (start_types == start_type))
            for steps, power_mw in enumerate([0.0, *reversed(trajectory_mw), *[0.0] * self.unit.notice_steps(step_h)]):
                self.steps_to_start[slots], self.starting_mw[slots] = steps, power_mw
                self.start_type[slots], self.trajectory_steps[slots] = start_type, len(trajectory_mw)
                slots = walk.tree.previous[slots]
                slots = slots[slots >= 0]


class StoreWalk:
    """What one store does. Each array has a value for each slot."""

    def __init__(self, walk: Walk, row: int) -> None:
        self.store, hours = walk.problem.plant.stores[row], walk.problem.step_h
        self.charge_mw, self.discharge_mw = walk.dispatch.charge_mw[row], walk.dispatch.discharge_mw[row]
        kept = (1 - self.store.self_discharge_per_h) ** hours
        self.level_mwh = walk.carry(self.store.initial_mwh, kept, hours * (self.charge_mw - self.discharge_mw))
        self.discharged_mwh = walk.carry(0.0, 1.0, hours * self.discharge_mw)
