"""Explains why a day has no plan, by finding the smallest breach of its balances and limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from bidtree.errors import InfeasibleError
from bidtree.model.stencil import SHARED, stencil_for
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.subproblems import path_problem, risk_neutral, with_market
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import LIGHT_SEARCH, solve_program

_NOTICED = 1e-4
_SHOWN_CAUSES = 6
# The rows that may be breached: the cost for each MW or MWh, and the message. A balance costs 1.
_SOFT_ROWS = {
    "final_level": (1.5, "{store} ends {by} MWh below its final level"),
    "cycle_limit": (1e2, "{store} would discharge {by} MWh beyond its limit on cycles"),
    "export_limit": (1e2, "the DAM position is {by} MW above the export limit"),
    "minimum_dam_bid": (1e2, "the DAM position is {by} MW below the minimum bid"),
    "derating": (1e2, "{unit} cannot come down to its power limit, and stays {by} MW above it"),
    "must_run": (1e4, "{unit} must run, but its outage, minimum down time, start order or start-up limit forbids it"),
    "outage": (2e4, "{unit} is out of service, but its minimum up time or its ramps keep it on"),
    "reserve": (1e3, "the units' power is {by} MW above what the reserve leaves"),
    "ramp_up": (1e5, "{unit} would exceed its ramp-up limit by {by} MW"),
    "ramp_down": (1e5, "{unit} would exceed its ramp-down limit by {by} MW"),
}
_BALANCES = {
    ("lacking_mw", "power"): "the power balance is {by} MW short",
    ("surplus_mw", "power"): "the power balance has {by} MW that can be neither sold nor stored",
    ("lacking_mw", "heat"): "the heat balance is {by} MW short of the demand",
    ("surplus_mw", "heat"): "the heat balance has {by} MW more than the demand and the stores can take",
}


def explain_infeasible(problem: Problem, time_limit_s: float = 60.0) -> InfeasibleError | None:
    """Returns the error to raise, or None if the day is not shown to be infeasible."""
    deadline, tree = Deadline.after(time_limit_s), lay_out(problem)
    paths = tree.scenario_slots()
    pv, calls = tree.pv_available_mw[paths].sum(axis=1), tree.asm_cap_mw[paths].sum(axis=1)
    # One hard scenario usually fails on its own, and is far quicker to examine than the tree.
    for scenario in dict.fromkeys([np.lexsort((calls, pv))[0], np.lexsort((pv, calls))[0]]):
        slots = paths[scenario]
        path = path_problem(problem, tree.asm_cap_mw[slots], tree.asm_price_eur_mwh[slots], tree.pv_available_mw[slots])
        if causes := _causes(path, deadline):
            where = f" in the scenario that ends at node {tree.leaves[scenario]}" if len(paths) > 1 else ""
            return _error(where, causes)
    causes = _causes(problem, deadline) if len(paths) > 1 else []
    return _error("", causes) if causes else None


def _error(where: str, causes: list[str]) -> InfeasibleError:
    more = [f"and {len(causes) - _SHOWN_CAUSES} more"] if len(causes) > _SHOWN_CAUSES else []
    return InfeasibleError(f"No plan exists{where}. At best:\n  " + "\n  ".join([*causes[:_SHOWN_CAUSES], *more]))


def _causes(problem: Problem, deadline: Deadline) -> list[str]:
    """Lists the breaches. If giving up a store's final level is enough, that is named, and not a balance."""
    if any(store.final_min_mwh for store in problem.plant.stores):
        breaches = _least_breaches(problem, deadline, final_level_cost=0.1)
        if all(rule == "final_level" for rule, _ in breaches):
            return [text for _, text in breaches]
    return [text for _, text in _least_breaches(problem, deadline, _SOFT_ROWS["final_level"][0])]


def _least_breaches(problem: Problem, deadline: Deadline, final_level_cost: float) -> list[tuple[str, str]]:
    """Returns the cheapest breaches that give the day a plan, each with the name of its rule."""
    soft = with_market(risk_neutral(problem), shortfall_penalty_eur_mwh=1.0, startup_credit_eur=0.0)
    stencil, tree = stencil_for(soft), lay_out(problem)
    program = stencil.program(tree)
    slot, place, labels = stencil.rows(tree)
    costs = {name: cost for name, (cost, _) in _SOFT_ROWS.items()} | {"final_level": final_level_cost}
    cost = np.array([costs.get(name, 0.0) for name, _ in labels])[place]
    rows = np.flatnonzero(cost)
    gain = np.zeros_like(program.gain)
    # An imbalance costs a little less the later it comes, so that it shows where the stores have run out.
    for name, carrier in _BALANCES if problem.market.shortfall_penalty_eur_mwh is None else ():
        stencil.by_slot(gain)[:, stencil.places(name, carrier)[0]] = 0.01 * tree.step / problem.step_count - 1
    cost = cost[rows] / np.where([labels[k][0] == "final_level" for k in place[rows]], problem.step_h, 1)
    signs = np.where(np.isfinite(program.row_upper[rows]), -1.0, 1.0)
    stretched = replace(program, gain=gain, offset=0.0).with_slacks(rows, signs, cost)
    result = solve_program(stretched, deadline, **LIGHT_SEARCH)
    if result.values is None or result.bound > -_NOTICED:
        return []
    table, stretch = stencil.by_slot(np.where(gain < 0, result.values[: len(gain)], 0.0)), result.values[len(gain) :]
    found = []
    for (name, carrier), text in _BALANCES.items():
        imbalance = table[:, stencil.places(name, carrier)[0]]
        for at in np.flatnonzero(imbalance > _NOTICED):
            found.append((*_place(tree, at), text.format(by=f"{imbalance[at]:.4g}"), name))
    for row, by in zip(rows[stretch > _NOTICED], stretch[stretch > _NOTICED], strict=True):
        name, key = labels[place[row]]
        step, node = (key[0], "") if slot[row] == SHARED else _place(tree, slot[row])
        found.append((step, node, _SOFT_ROWS[name][1].format(by=f"{by:.4g}", **_names(problem, key)), name))
    return [(rule, f"period {step + 1}{node}: {text}") for step, node, text, rule in sorted(found)]


def _place(tree: Layout, slot: Any) -> tuple[int, str]:
    return int(tree.step[slot]), f", node {tree.node[slot]}" if len(tree.leaves) > 1 else ""


def _names(problem: Problem, key: tuple[Any, ...]) -> dict[str, str]:
    groups = {"unit": problem.plant.units, "store": problem.plant.stores}
    return {kind: parts[key[0]].name for kind, parts in groups.items() if key and key[0] < len(parts)}
