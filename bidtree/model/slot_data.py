"""The model's parameters that differ from node to node."""

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout
from bidtree.problem.plan import TOLERANCE
from bidtree.util.arrays import Floats


def slot_data(problem: Problem, tree: Layout) -> dict[str, Floats]:
    """Returns each parameter's value in every slot, by the parameter's name."""
    plant = problem.plant
    cap_mw = np.minimum(tree.asm_cap_mw, plant.widest_call_mw)
    is_called = cap_mw >= problem.least_sale_mw
    cap_mw = np.where(is_called, cap_mw, 0.0)
    batteries = [plant.stores[row] for row in plant.batteries]
    error_mw = problem.pv_deviation_mw(tree.step, tree.pv_available_mw)
    # The most that can be sold with every unit off. A shortfall lets the plant sell what it does not have.
    idle_mw = tree.pv_available_mw + sum(store.discharge_mw * store.discharge_efficiency for store in batteries)
    idle_mw = idle_mw + sum(unit.min_power_mw for unit in plant.units if unit.longest_trajectory_h)
    if problem.market.shortfall_penalty_eur_mwh is not None:
        idle_mw = np.full_like(idle_mw, plant.export_limit_mw)
    idle_asm_mw = idle_mw + plant.import_limit_mw  # a call may be served by buying less
    # The most that can be taken off the units with no DAM sale.
    intake_mw = cap_mw + sum(store.charge_mw / store.charge_efficiency for store in batteries)

    def asm_with_one_unit(limit: str) -> Floats:
        most_mw = max((min(getattr(unit, limit), unit.max_power_mw) for unit in plant.units), default=0.0)
        return np.minimum(cap_mw, idle_asm_mw + most_mw)

    asm = {"asm_cap_mw": cap_mw, "idle_asm_mw": np.minimum(cap_mw, idle_asm_mw)}
    asm["lone_asm_mw"] = asm_with_one_unit("max_power_mw")
    return {
        **asm,
        **{f"previous_{name}": values[tree.previous] for name, values in asm.items()},
        "starting_asm_mw": asm_with_one_unit("startup_limit_mw"),
        "previous_stopping_asm_mw": asm_with_one_unit("shutdown_limit_mw")[tree.previous],
        "called": is_called.astype(float),
        "asm_price_eur_mwh": tree.asm_price_eur_mwh,
        "pv_available_mw": tree.pv_available_mw,
        "pv_lack_mw": error_mw.clip(0),
        "pv_excess_mw": (-error_mw).clip(0),
        "idle_mw": idle_mw + error_mw.clip(0),
        "takes_least_load": (intake_mw + TOLERANCE >= plant.least_load_mw).astype(float),
    }
