"""Makes changed copies of a problem, such as one with a fixed DAM profile, a single scenario or no calls."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bidtree.plant.settings import Risk
from bidtree.problem.day_problem import Node, Problem
from bidtree.problem.layout import Layout, lay_out, least_selling_path
from bidtree.problem.plan import TOLERANCE
from bidtree.util.arrays import Floats


def with_fixed_dam(problem: Problem, dam_mw: Sequence[float] | Floats) -> Problem:
    if len(dam_mw) != problem.step_count:
        raise ValueError(f"the DAM profile has {len(dam_mw)} values, but the day has {problem.step_count} steps")
    least_mw = 0.0 - problem.plant.import_limit_mw
    return with_market(problem, fixed_dam_mw=tuple(max(least_mw, float(value)) for value in dam_mw))


def with_position(problem: Problem, position_mw: Floats) -> Problem:
    """Fixes a position that has been traded, as far as the connection can carry it.

    It is a sum of trades, and so may be smaller than the minimum bid.
    """
    carried_mw = position_mw.clip(0.0 - problem.plant.import_limit_mw, problem.plant.export_limit_mw)
    sizes_mw = np.abs(carried_mw)
    least_mw = float(sizes_mw.min(initial=problem.market.min_bid_mw, where=sizes_mw > TOLERANCE))
    return with_fixed_dam(with_market(problem, min_bid_mw=least_mw), carried_mw)


def with_pv_schedule(problem: Problem, schedule_mw: Floats) -> Problem:
    """Replaces the PV schedule, if the problem has one."""
    pv = problem.pv_imbalance and problem.pv_imbalance.model_copy(update={"schedule_mw": tuple(schedule_mw.tolist())})
    return problem.model_copy(update={"pv_imbalance": pv})


def with_pv_steps(problem: Problem, change: Callable[[Floats], Floats]) -> Problem:
    """Applies a change to each series of `pv_imbalance`, for a day that gets other periods."""
    if (pv := problem.pv_imbalance) is None:
        return problem
    series = {"schedule_mw": pv.schedule_mw, "firm_mw": pv.firm_mw}
    changed = {key: tuple(change(np.array(mw, float)).tolist()) for key, mw in series.items() if mw}
    return problem.model_copy(update={"pv_imbalance": pv.model_copy(update=changed)})


def with_market(problem: Problem, **changes: object) -> Problem:
    return problem.model_copy(update={"market": problem.market.model_copy(update=changes)})


def risk_neutral(problem: Problem) -> Problem:
    return problem.model_copy(update={"risk": Risk()})


def single_day(problem: Problem) -> Problem:
    """Drops the end and curve values. As in the paper, nothing after midnight counts, and prices are certain."""
    return problem.model_copy(update={"end_value": None, "curve_value_eur_h": {}})


def all_as_trips(problem: Problem) -> Problem:
    """Makes every fall of a power limit take effect at once, so that an outage is met from any state."""
    limits = {name: limit.as_trips() for name, limit in problem.unit_limits.items()}
    return problem.model_copy(update={"unit_limits": limits})


def with_step_before(path: Problem) -> Problem:
    """Puts a copy of the first period in front of a problem of one node. The DAM pays nothing in it."""
    (node,) = path.nodes

    def longer(values: Sequence[Any] | None) -> Any:
        return values and (values[0], *values)

    limits = {
        name: limit.model_copy(update={key: longer(getattr(limit, key)) for key in type(limit).model_fields})
        for name, limit in path.unit_limits.items()
    }
    series = {key: longer(getattr(node, key)) for key in ("asm_cap_mw", "asm_price_eur_mwh", "pv_available_mw")}
    changes = {
        "nodes": (node.model_copy(update=series),),
        "heat_demand_mw": longer(path.heat_demand_mw),
        "unit_limits": limits,
    }
    path = with_pv_steps(path, lambda own_mw: np.append(own_mw[0], own_mw))
    return with_market(path, dam_price_eur_mwh=(0.0, *path.market.dam_price_eur_mwh)).model_copy(update=changes)


def with_one_store(problem: Problem) -> Problem:
    """Keeps only the largest store. A heat store comes first, since the heat demand may not be met without it."""
    kept = max(problem.plant.stores, key=lambda store: (store.carrier == "heat", store.capacity_mwh))
    if end := problem.end_value:
        end = end.model_copy(
            update={"stores": {name: value for name, value in end.stores.items() if name == kept.name}}
        )
    return problem.model_copy(update={"plant": problem.plant.model_copy(update={"stores": (kept,)}), "end_value": end})


def without_calls(problem: Problem) -> Problem:
    """Removes every ASM call from the tree."""
    nodes = tuple(node.model_copy(update={"asm_cap_mw": (0.0,) * len(node.asm_cap_mw)}) for node in problem.nodes)
    return problem.model_copy(update={"nodes": nodes})


def with_calls(path: Problem, cap_mw: Floats, price_eur_mwh: Floats) -> Problem:
    """Replaces the calls in a problem of one node."""
    (node,) = path.nodes
    return path_problem(path, cap_mw, price_eur_mwh, np.array(node.pv_available_mw or (0.0,) * path.step_count))


def mean_value_problem(problem: Problem) -> Problem:
    """Returns a single path with each period's expected call and PV. The ASM price is weighted by the call."""
    tree = lay_out(problem)

    def mean(values: Floats) -> Floats:
        return np.bincount(tree.step, tree.probability * values) / np.bincount(tree.step, tree.probability)

    cap, worth = mean(tree.asm_cap_mw), mean(tree.asm_cap_mw * tree.asm_price_eur_mwh)
    price = np.divide(worth, cap, out=np.zeros_like(cap), where=cap > 0)
    return path_problem(problem, cap, price, mean(tree.pv_available_mw))


def safe_path_problem(problem: Problem, tree: Layout) -> Problem:
    """Returns the *safe path*, with no call and each period's least PV. Every scenario can follow its plans."""
    least_pv = least_pv_mw(tree)
    return path_problem(problem, np.zeros_like(least_pv), np.zeros_like(least_pv), least_pv)


def least_selling_path_problem(problem: Problem) -> Problem:
    """Returns the scenario of `least_selling_path` as a problem of its own."""
    tree = lay_out(problem)
    slots = least_selling_path(tree)
    return path_problem(problem, tree.asm_cap_mw[slots], tree.asm_price_eur_mwh[slots], tree.pv_available_mw[slots])


def scheduled_path_problem(problem: Problem) -> Problem:
    """Returns a single path with no call, and with PV at its schedule or, if it has none, at its least."""
    if problem.pv_imbalance is None:
        return safe_path_problem(problem, lay_out(problem))
    schedule_mw = np.array(problem.pv_imbalance.schedule_mw, float)
    return path_problem(problem, np.zeros_like(schedule_mw), np.zeros_like(schedule_mw), schedule_mw)


def least_pv_mw(tree: Layout) -> Floats:
    least_mw = np.full(tree.step.max() + 1, np.inf)
    np.minimum.at(least_mw, tree.step, tree.pv_available_mw)
    return least_mw


def path_problem(problem: Problem, cap_mw: Floats, price_eur_mwh: Floats, pv_mw: Floats) -> Problem:
    """Returns the same plant and market on a single path. Risk has no meaning there."""
    return problem.model_copy(update={"nodes": (node_of(None, 1.0, cap_mw, price_eur_mwh, pv_mw),), "risk": Risk()})


def node_of(parent: int | None, probability: float, cap_mw: Floats, price_eur_mwh: Floats, pv_mw: Floats) -> Node:
    return Node(
        parent=parent,
        probability=float(probability),
        asm_cap_mw=tuple(cap_mw.tolist()),
        asm_price_eur_mwh=tuple(price_eur_mwh.tolist()),
        pv_available_mw=tuple(pv_mw.tolist()) if pv_mw.any() else None,
    )
