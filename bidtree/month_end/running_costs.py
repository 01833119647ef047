"""What a metered output must have cost, read off the plant's curves. No meter shows wear, or the cost of a start."""

from typing import NamedTuple

import numpy as np

from bidtree.plant.equipment import Equipment
from bidtree.plant.unit import Unit
from bidtree.util.arrays import Floats

_RUNNING_SHARE = 0.1  # of a unit's least load; less than this is a meter's noise, or PV's
_METER_ERROR = 0.05  # by this share, an output may lie beyond the limits of the units that gave it


class RunningCosts(NamedTuple):
    fuel_mwh: float  # with that of the starts
    other_eur: float  # maintenance, starts and the batteries' wear


def running_costs(
    equipment: Equipment, output_mw: Floats, heat_mw: Floats | float, step_h: float, fuel_eur_mwh: float
) -> RunningCosts:
    """`output_mw` is without PV's. The units that run share it by size, and batteries do what the units cannot."""

    def merit(unit: Unit) -> tuple[bool, float]:
        return not unit.initial.on, _fuel_mw(unit, unit.max_power_mw, 0.0) / (unit.max_power_mw or 1)

    units = sorted(equipment.units, key=merit)
    power_mw = _cheapest_power_mw(units, output_mw, bool(equipment.batteries), step_h, fuel_eur_mwh)
    fuel_mwh = other_eur = 0.0
    heating_mw = np.array([unit.max_heat_mw for unit in units]).reshape(-1, 1) * (power_mw > 0)
    heats_mw = heat_mw * heating_mw / np.where(heating_mw.any(axis=0), heating_mw.sum(axis=0), 1)
    for unit, own_mw, own_heat_mw in zip(units, power_mw, heats_mw, strict=True):
        fuel_mwh += step_h * sum(_fuel_mw(unit, *each) for each in zip(own_mw, own_heat_mw, strict=True) if each[0])
        other_eur += step_h * _maintenance_eur_mwh(unit) * own_mw.sum()
        for off_h in _stops_before_starts_h(unit, own_mw, step_h):
            start = unit.start_types[int(unit.start_type_after(off_h))]
            fuel_mwh, other_eur = fuel_mwh + start.fuel_mwh, other_eur + start.cost_eur
    if batteries := [equipment.stores[row] for row in equipment.batteries]:
        most_mw = sum(store.discharge_mw for store in batteries)
        discharged_mwh = step_h * (output_mw - power_mw.sum(axis=0)).clip(0, most_mw).sum()
        other_eur += discharged_mwh * np.mean([store.throughput_cost_eur_mwh for store in batteries])
    return RunningCosts(float(fuel_mwh), float(other_eur))


def _cheapest_power_mw(
    units: list[Unit], output_mw: Floats, has_battery: bool, step_h: float, fuel_eur_mwh: float
) -> Floats:
    """Returns (units, periods). One meter does not show how many units ran, so the cheapest way to its day is taken."""
    starts_eur = [unit.start_costs_eur(fuel_eur_mwh)[0][1] for unit in units]
    # By the number of units that are on: the least cost so far, and each period's powers on the way there.
    ways = {sum(unit.initial.on for unit in units): (0.0, list[Floats]())}
    for mw in output_mw:
        before, ways = ways, {}
        for count, shares_mw in _possible_shares_mw(units, mw, has_battery).items():
            burnt_mw = sum(
                _fuel_mw(unit, share_mw, 0.0) for unit, share_mw in zip(units, shares_mw[:count], strict=False)
            )
            reached = ((eur + sum(starts_eur[was:count]), path) for was, (eur, path) in before.items())
            cost_eur, path = min(reached, key=lambda way: way[0])
            ways[count] = cost_eur + step_h * fuel_eur_mwh * burnt_mw, [*path, shares_mw]
    return np.array(min(ways.values(), key=lambda way: way[0])[1]).T


def _possible_shares_mw(units: list[Unit], output_mw: float, has_battery: bool) -> dict[int, Floats]:
    """Returns the units' powers for each number of the first units that could have given this output."""
    sizes_mw = np.array([unit.max_power_mw for unit in units])
    # The fuel of a trajectory is counted with its start.
    share = 1 - _METER_ERROR if any(unit.longest_trajectory_h for unit in units[:1]) else _RUNNING_SHARE
    if not units or output_mw < max(units[0].min_power_mw * (1 if has_battery else share), 1e-6):
        return {0: np.zeros_like(sizes_mw)}
    fewest = min(int((sizes_mw.cumsum() * (1 + _METER_ERROR) < output_mw).sum()) + 1, len(units))
    most = int((np.cumsum([unit.min_power_mw for unit in units]) * (1 - _METER_ERROR) <= output_mw).sum())
    shares = {}
    for count in range(fewest, max(fewest, most) + 1):
        running_mw = sizes_mw * (np.arange(len(units)) < count)
        load = output_mw / running_mw.sum()
        shares[count] = running_mw * (min(load, 1.0) if has_battery else load)
    return shares


def _fuel_mw(unit: Unit, power_mw: float, heat_mw: float) -> float:
    """Beyond the ends of its curve, as while it starts, a unit keeps the heat rate of the nearest end."""
    curve_mw, costs_eur = unit.cost_curve(1.0, heat_mw)
    on_curve_mw = float(np.clip(power_mw, curve_mw[0], curve_mw[-1]))
    fuel_mw = np.interp(on_curve_mw, curve_mw, costs_eur) - _maintenance_eur_mwh(unit) * on_curve_mw
    return float(fuel_mw * (power_mw / on_curve_mw if on_curve_mw else 1.0))


def _maintenance_eur_mwh(unit: Unit) -> float:
    return float(unit.hourly_costs_eur(np.array([[0.0, 1.0, 0.0]]), 0.0)[0])


def _stops_before_starts_h(unit: Unit, power_mw: Floats, step_h: float) -> list[float]:
    stops_h, off_h = [], None if unit.initial.on else unit.initial.hours_in_state
    for mw in power_mw:
        if mw and off_h is not None:
            stops_h.append(off_h)
        off_h = None if mw else (off_h or 0.0) + step_h
    return stops_h
