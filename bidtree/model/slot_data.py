"""The model's parameters that differ from node to node."""

import numpy as np

from bidtree.layout import Floats, Layout
from bidtree.problem import Problem

COUNTED_SALE_MW = 1e-3  # the credit rules see a sale only above this


def least_sale_mw(problem: Problem) -> float:
    return max(problem.market.min_bid_mw, 2 * COUNTED_SALE_MW)


def slot_data(problem: Problem, tree: Layout) -> dict[str, Floats]:
    plant = problem.plant
    cap = np.minimum(tree.asm_cap_mw, plant.export_limit_mw)
    called = cap >= least_sale_mw(problem)
    cap = cap * called
    batteries = [store for store in plant.stores if store.carrier == "power"]
    # The most that can be sold with every unit off. A shortfall lets the plant sell what it does not have.
    idle = tree.pv_available_mw + sum(store.discharge_mw * store.discharge_efficiency for store in batteries)
    # The most that can be taken off the units with no DAM sale.
    intake = cap + sum(store.charge_mw / store.charge_efficiency for store in batteries)
    least_load = min((unit.min_power_mw for unit in plant.units), default=0.0)
    return {
        "called": called.astype(float),
        "asm_cap_mw": cap,
        "asm_price_eur_mwh": tree.asm_price_eur_mwh,
        "pv_available_mw": tree.pv_available_mw,
        "idle_mw": idle,
        "idle_asm_mw": np.minimum(idle, cap) if problem.market.shortfall_penalty_eur_mwh is None else cap,
        "takes_least_load": (intake + COUNTED_SALE_MW >= least_load).astype(float),
    }
