"""Finds the key that keeps a plant from ever trading. Such a plant would earn 0 EUR each day without a reason."""

from datetime import date

from bidtree.plant.equipment import Store
from bidtree.plant.plant_file import Plant


def why_it_never_trades(plant: Plant, day: date) -> str | None:
    """Returns the key with its cause, or None. Units that can never run are a fault even if a battery can trade."""
    least_bid_mw = plant.market.least_bid_mw(day)
    least_bid = f"the least bid of {least_bid_mw:g} MW (market.min_bid_mw, or the market's tick)"
    if plant.export_limit_mw < least_bid_mw:
        return f"export_limit_mw: {plant.export_limit_mw:g} MW is under {least_bid}"
    if plant.units and (cause := _why_no_unit_runs(plant)):
        return cause
    period_h = plant.market.minutes_on(day) / 60
    for row, unit in enumerate(plant.units):
        if any(0 < mw < least_bid_mw for trajectory_mw in unit.trajectories_mw(period_h) for mw in trajectory_mw):
            return f"units[{row}].start_trajectory_mw: a period of a start has some power, but less than {least_bid}"
    batteries = [(row, plant.stores[row]) for row in plant.batteries]
    faults = [_why_it_never_sells(plant, row, battery, least_bid_mw) for row, battery in batteries]
    stored_mw = sum(
        battery.discharge_efficiency * min(battery.discharge_mw, battery.capacity_mwh / period_h)
        for (_, battery), fault in zip(batteries, faults, strict=True)
        if not fault
    )
    most_mw = plant.power_ceiling_mw + (plant.pv.capacity_mw if plant.pv else 0.0) + stored_mw
    if most_mw >= least_bid_mw:
        return None
    if not (plant.units or plant.pv or batteries):
        return 'stores[0].carrier: a heat store alone has no power to sell; a battery has carrier = "power"'
    return next(
        filter(None, faults), f"market.min_bid_mw: the plant can sell {most_mw:g} MW at most, under {least_bid}"
    )


def _why_no_unit_runs(plant: Plant) -> str | None:
    first_to_start = [unit for unit in plant.units if not unit.waits_for_another or unit.initial.on]
    if not first_to_start:
        return "units[0].starts_after: every unit waits for another to start, so none ever does"
    least_load_mw = min(unit.min_power_mw for unit in first_to_start)
    if plant.power_ceiling_mw < least_load_mw - 1e-9:
        return (
            f"reserve_share: {plant.reserve_share:g} leaves the units {plant.power_ceiling_mw:g} MW, "
            f"under their least load of {least_load_mw:g} MW"
        )
    charging_mw = sum(plant.stores[row].charge_mw / plant.stores[row].charge_efficiency for row in plant.batteries)
    if plant.export_limit_mw + charging_mw < least_load_mw:
        return f"export_limit_mw: {plant.export_limit_mw:g} MW is under the units' least load of {least_load_mw:g} MW"
    return None


def _why_it_never_sells(plant: Plant, row: int, battery: Store, least_bid_mw: float) -> str | None:
    for key in ("capacity_mwh", "discharge_mw", "max_cycles_per_day"):
        if getattr(battery, key) == 0:
            return f"stores[{row}].{key}: is 0, so the battery cannot discharge"
    if battery.initial_mwh > battery.final_min_mwh:  # such as a reservoir, whose level is declared each day
        return None
    has_own_power = bool(plant.units or plant.pv)
    if not has_own_power and plant.import_limit_mw < least_bid_mw:
        return f"import_limit_mw: {plant.import_limit_mw:g} MW is too little to bid, so nothing charges the battery"
    if battery.charge_mw / battery.charge_efficiency < least_bid_mw and not has_own_power:
        return f"stores[{row}].charge_mw: {battery.charge_mw:g} MW is too little to bid, so the battery stays empty"
    return None
