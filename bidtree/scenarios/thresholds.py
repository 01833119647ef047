"""The sizes of call at which a plant must start another unit. A mean taken across one misjudges starts and credits."""

from itertools import accumulate

from bidtree.plant import Plant

_JUST_UNDER_MW = 1e-6


def thresholds_mw(plant: Plant) -> list[float]:
    """The largest call that no unit can serve, then the largest that one unit can, two units can, and so on."""
    least_mw = min((unit.min_power_mw for unit in plant.units), default=0.0)
    sizes_mw = sorted((unit.max_power_mw for unit in plant.units), reverse=True)
    found = [least_mw - _JUST_UNDER_MW, *accumulate(sizes_mw[:-1])]
    return [mw for mw in found if 0 < mw < min(plant.power_ceiling_mw, plant.export_limit_mw)]


def kept_thresholds_mw(plant: Plant) -> list[float]:
    """Those that the tree has branches for: one is for no call, and one more is needed than there are thresholds."""
    return thresholds_mw(plant)[: max(0, plant.scenarios.branches - 2)]
