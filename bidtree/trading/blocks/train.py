"""A *train* is a unit, with any that follow it and that the plan switches with it. A block runs a whole train."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from bidtree.market.rules import quantity_tick_mw
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.schedules import Schedules, joins_runs_freely
from bidtree.trading.blocks.heat_host import HeatHost
from bidtree.trading.ticks import rounded_down_mw, rounded_up_mw
from bidtree.util.arrays import Bools, Floats, Ints


class Runs(NamedTuple):
    """Ways to run a train through the day."""

    power_mw: Floats  # (units, ways, periods)
    cost_eur: Floats  # with the starts, less the end value
    is_valid: Bools


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the rest of the plant allows a train, by period."""

    may_start: Bools
    must_stay_on: Bools  # another unit's planned start needs it
    room_mw: Floats  # what the connection and the reserve leave beside the other orders
    heat_host: HeatHost | None  # only a train of one unit has one


class Train:
    """Its plan is that of the day without calls. In a block, a unit gives only the heat that it needs to switch."""

    def __init__(
        self, problem: Problem, dispatch: Dispatch, rows: Sequence[int], day: date, around: Surroundings
    ) -> None:
        self.problem, self.rows, self.units = problem, list(rows), [problem.plant.units[row] for row in rows]
        self._day, self._around, path = day, around, least_called_path(lay_out(problem))
        self.planned_on, self.planned_mw = dispatch.on[rows[0], path], dispatch.power_mw[self.rows][:, path]
        self._gives_heat = dispatch.heat_mw[self.rows][:, path].sum(axis=0) > TOLERANCE
        self._curves = [unit.cost_curve(problem.market.fuel_price_eur_mwh) for unit in self.units]
        self._least_mw = np.array([np.full(problem.step_count, corners_mw[0]) for corners_mw, _ in self._curves])
        may_drop_heat = ~self._gives_heat
        if host := around.heat_host:
            is_hosted = _is_certain(problem, dispatch, [host.row])
            switching_heat_mw, switching_mw = self.units[0].switching_point
            may_drop_heat |= is_hosted & host.allows(0.0)
            self._least_mw[0, is_hosted & host.allows(switching_heat_mw)] = switching_mw
        total_mw = self.planned_mw.sum(axis=0)
        is_all_sold = ~self.planned_on | (dispatch.dam_mw >= total_mw - TOLERANCE)  # none of it charges a battery
        is_on_the_tick = total_mw - rounded_down_mw(total_mw, day) <= TOLERANCE
        # In these periods, a block may change what the train does.
        self.is_free = _is_certain(problem, dispatch, self.rows) & may_drop_heat & is_all_sold & is_on_the_tick
        self.joins_freely = all(joins_runs_freely(unit, problem.step_h) for unit in self.units)
        self.has_start_sequence = any(unit.has_start_sequence for unit in self.units)

    @property
    def size_mw(self) -> float:
        return sum(unit.max_power_mw for unit in self.units)

    def curve_gain_eur(self, scenarios_eur_mwh: Floats) -> Floats:
        """Returns what each period gains by being firm, since its load then follows the price."""
        prices_eur_mwh, gain_eur = np.vstack([scenarios_eur_mwh.mean(axis=0), scenarios_eur_mwh]), 0.0
        for corners_mw, costs_eur in self._curves:
            at_mean_eur, *in_scenarios_eur = (prices_eur_mwh[:, :, None] * corners_mw - costs_eur).max(axis=2)
            gain_eur += np.mean(in_scenarios_eur, axis=0) - at_mean_eur
        return np.asarray(self.problem.step_h * gain_eur)

    def schedules(self, on: Bools) -> list[Schedules]:
        return [Schedules(self.problem, unit, on, quantity_tick_mw(self._day)) for unit in self.units]

    def firm_mw(self, firm_on: Bools) -> Floats:
        """Returns (units, periods): the most that each unit may give if it is on only in these periods."""
        by_unit = self.schedules(firm_on[None])
        return np.vstack(
            [np.where(firm_on, rounded_down_mw(own.most_mw, self._day), own.starting_mw) for own in by_unit]
        )

    def host_range_mw(self, firm_on: Bools, quantities_mw: Floats) -> tuple[Floats, Floats]:
        """Returns the least and most power that the host can give, whichever of these blocks clear."""
        host, (corners_mw, _) = self._around.heat_host, self._curves[0]
        assert host
        is_changed, firm_mw = quantities_mw.any(axis=0), self.runs_as_planned(firm_on[None]).power_mw[0]
        powers_mw = np.vstack([firm_mw, firm_mw + quantities_mw])
        needs_heat = is_changed & ((powers_mw > 0) & (powers_mw < corners_mw[0] - TOLERANCE)).any(axis=0)
        needs_heat &= self._least_mw[0] < corners_mw[0]
        unlimited_mw, (switching_heat_mw, _) = [[0.0], [np.inf]], self.units[0].switching_point
        with_all_heat_mw = np.where(is_changed & self._gives_heat, host.range_mw(0.0), unlimited_mw)
        with_less_heat_mw = np.where(needs_heat, host.range_mw(switching_heat_mw), unlimited_mw)
        least_mw, most_mw = np.stack([with_all_heat_mw, with_less_heat_mw], axis=1)
        return least_mw.max(axis=0), most_mw.min(axis=0)

    def runs(self, on: Bools, wanted_mw: Floats) -> Runs:
        """Runs each schedule as near to the wanted powers, (units, ways or 1, periods), as its ramps allow."""
        powers_mw, cost_eur = [], np.zeros(len(on))
        is_valid = (on | ~self._around.must_stay_on).all(axis=1)
        for at, (schedules, (corners_mw, costs_eur)) in enumerate(zip(self.schedules(on), self._curves, strict=True)):
            most_mw = rounded_down_mw(schedules.most_mw, self._day)
            power_mw = np.where(wanted_mw[at] > schedules.most_mw + TOLERANCE, most_mw, wanted_mw[at])
            power_mw = np.where(on, power_mw, schedules.starting_mw)
            is_changed = (np.abs(power_mw - self.planned_mw[at]) > TOLERANCE) | (on != self.planned_on)
            is_too_low = on & (power_mw < np.maximum(schedules.least_mw, self._least_mw[at]) - TOLERANCE)
            is_broken = is_changed & (is_too_low | ~self.is_free)
            is_broken |= schedules.starts & ~self._around.may_start
            is_valid &= schedules.is_valid & ~is_broken.any(axis=1)
            hourly_eur = np.where(on, np.interp(power_mw, corners_mw, costs_eur), 0.0)
            cost_eur += self.problem.step_h * hourly_eur.sum(axis=1) + schedules.switching_eur
            powers_mw.append(power_mw)
        added_mw = np.sum(powers_mw, axis=0) - self.planned_mw.sum(axis=0)
        is_valid &= (added_mw <= self._around.room_mw + TOLERANCE).all(axis=1)
        return Runs(np.array(powers_mw), cost_eur, is_valid)

    def runs_as_planned(self, on: Bools) -> Runs:
        """Runs each schedule as near to the plan's powers as its ramps allow."""
        return self.runs(on, self.planned_mw[:, None])

    def best_loads_mw(self, price_eur_mwh: Floats) -> Floats:
        """Returns (units, periods): the best load at these prices, within the room, the restrictions and the ramps.

        It is minus infinity where a unit cannot run.
        """
        loads_mw, problem, period = [], self.problem, np.arange(self.problem.step_count)
        room_mw = self._around.room_mw + self.planned_mw.sum(axis=0)
        for unit, (corners_mw, costs_eur) in zip(self.units, self._curves, strict=True):
            best_mw = corners_mw[(price_eur_mwh[:, None] * corners_mw - costs_eur).argmax(axis=1)]
            fall_mw, rise_mw = (float(rounded_down_mw(mw, self._day)) for mw in unit.ramps_mw(problem.step_h))
            least_mw = np.maximum(corners_mw[0], unit.initial.power_mw - fall_mw * (period + 1))
            most_mw = np.minimum(room_mw * unit.max_power_mw / self.size_mw, corners_mw[-1])
            if limits := problem.unit_limits.get(unit.name):
                most_mw = np.minimum(most_mw, limits.max_power_mw)
            least_mw, most_mw = rounded_up_mw(least_mw, self._day), rounded_down_mw(most_mw, self._day)
            load_mw = np.maximum(np.minimum(rounded_down_mw(best_mw, self._day), most_mw), least_mw)
            # No period may be further above any other than the ramp between them allows.
            ahead = period[:, None] - period
            load_mw = (load_mw + np.where(ahead > 0, rise_mw * ahead, -fall_mw * ahead)).min(axis=1)
            is_usable = (load_mw <= most_mw + TOLERANCE) & (min(point.heat_mw for point in unit.operating_points) == 0)
            loads_mw.append(np.where(is_usable, load_mw, -np.inf))
        return np.array(loads_mw)

    def reachable_mw(self, periods_away: Ints, *, is_after: bool) -> Floats:
        """Returns (units, ...): the most power so many periods after, or before, a period at least load."""
        ramps_mw = [unit.ramps_mw(self.problem.step_h)[1 if is_after else 0] for unit in self.units]
        least_mw = [unit.min_power_mw for unit in self.units]
        return np.array(
            [
                rounded_down_mw(least, self._day) + rounded_down_mw(ramp, self._day) * periods_away
                for least, ramp in zip(least_mw, ramps_mw, strict=True)
            ]
        )


def _is_certain(problem: Problem, dispatch: Dispatch, rows: list[int]) -> Bools:
    """Returns in which periods these units do the same on every day without calls, and so do not cover for PV."""
    tree = lay_out(problem)
    paths = tree.scenario_slots()
    called_mw = tree.asm_cap_mw[paths].sum(axis=1)
    outputs_mw = np.vstack([dispatch.power_mw[rows], dispatch.heat_mw[rows]])
    uncalled = paths[called_mw <= called_mw.min() + TOLERANCE]
    return np.asarray(np.ptp(outputs_mw[:, uncalled], axis=1).max(axis=0) <= TOLERANCE)


def trains_of(problem: Problem, dispatch: Dispatch) -> list[list[int]]:
    """Returns the units of each train, in the order in which their blocks are chosen."""
    plant, on = problem.plant, dispatch.on[:, least_called_path(lay_out(problem))]
    has_heat, trains = any(problem.heat_demand_mw or ()), list[list[int]]()
    for row, unit in sorted(enumerate(plant.units), key=lambda each: each[1].waits_for_another):
        leader = plant.leader_of(unit)
        own = next((train for train in trains if leader and plant.units.index(leader) in train), None)
        is_alike = own and (on[row] == on[own[0]]).all() and unit.initial.on == plant.units[own[0]].initial.on
        if own and is_alike and not has_heat:
            own.append(row)
        elif unit.max_power_mw:
            trains.append([row])
    if has_heat:  # the first is the host, so it should be the one that runs longest
        trains.sort(key=lambda train: -on[train[0]].sum())
    return trains
