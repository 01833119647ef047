"""The sizes of call at which a plant must start another unit. A branch should not average calls on both sides."""

from itertools import accumulate

from bidtree.plant.plant_file import Plant

_JUST_UNDER_MW = 1e-6


def thresholds_mw(plant: Plant) -> list[float]:
    """Returns the thresholds, the most important first.

    They are the least load; the least load less what the batteries can absorb during a minimum up time; and the full
    power of one unit, of two units, and so on.
    """
    if not plant.units:
        return []
    smallest = min(plant.units, key=lambda unit: unit.min_power_mw)
    stored_mw = sum(
        -store.delivered_mw(min(store.charge_mw, store.capacity_mwh / max(smallest.shortest_run_h, 1)), 0.0)
        for store in plant.stores
        if store.carrier == "power"
    )
    sizes_mw = sorted((unit.max_power_mw for unit in plant.units), reverse=True)
    least_mw = smallest.min_power_mw - _JUST_UNDER_MW
    found = dict.fromkeys([least_mw, least_mw - stored_mw, *accumulate(sizes_mw[:-1])])
    return [mw for mw in found if 0 < mw < min(plant.power_ceiling_mw, plant.export_limit_mw)]


def kept_thresholds_mw(plant: Plant) -> list[float]:
    """Returns, rising, the thresholds that the tree keeps. Each side of one needs a branch, as does having no call."""
    return sorted(thresholds_mw(plant)[: max(0, plant.scenarios.branches - 2)])
