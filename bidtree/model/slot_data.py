"""The model's parameters that differ from node to node."""

import numpy as np

from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout
from bidtree.util.arrays import Floats

COUNTED_SALE_MW = 1e-3  # the credit rules see a sale only above this


def least_sale_mw(problem: Problem) -> float:
    return max(problem.market.min_bid_mw, 2 * COUNTED_SALE_MW)


def slot_data(problem: Problem, tree: Layout) -> dict[str, Floats]:
    plant = problem.plant
    cap = np.minimum(tree.asm_cap_mw, plant.widest_call_mw)
    called = cap >= least_sale_mw(problem)
    cap = cap * called
    batteries = [store for store in plant.stores if store.carrier == "power"]
    miss = problem.pv_miss_mw(tree.step, tree.pv_available_mw)
    # The most that can be sold with every unit off. A shortfall lets the plant sell what it does not have.
    idle = tree.pv_available_mw + sum(store.discharge_mw * store.discharge_efficiency for store in batteries)
    idle = idle if problem.market.shortfall_penalty_eur_mwh is None else np.full_like(idle, plant.export_limit_mw)
    idle_asm = idle + plant.import_limit_mw  # a call may be served by buying less
    # The most that can be taken off the units with no DAM sale.
    intake = cap + sum(store.charge_mw / store.charge_efficiency for store in batteries)

    def asm_with_one_unit(limit: str) -> Floats:
        most = max((min(getattr(unit, limit), unit.max_power_mw) for unit in plant.units), default=0.0)
        return np.minimum(cap, idle_asm + most)

    asm = {"asm_cap_mw": cap, "idle_asm_mw": np.minimum(cap, idle_asm)}
    asm["lone_asm_mw"] = asm_with_one_unit("max_power_mw")
    return {
        **asm,
        **{f"previous_{name}": values[tree.previous] for name, values in asm.items()},
        "starting_asm_mw": asm_with_one_unit("startup_limit_mw"),
        "previous_stopping_asm_mw": asm_with_one_unit("shutdown_limit_mw")[tree.previous],
        "called": called.astype(float),
        "asm_price_eur_mwh": tree.asm_price_eur_mwh,
        "pv_available_mw": tree.pv_available_mw,
        "pv_lack_mw": miss.clip(0),
        "pv_excess_mw": (-miss).clip(0),
        "idle_mw": idle + miss.clip(0),
        "takes_least_load": (intake + COUNTED_SALE_MW >= plant.least_load_mw).astype(float),
    }
