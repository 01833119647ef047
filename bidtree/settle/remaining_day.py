"""The problem and the scenario tree of the hours that remain, once part of the day has been run."""

import numpy as np

from bidtree.plant.unit import UnitLimits
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Node, Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import with_pv_steps
from bidtree.settle.state import equipment_after


def session_edges(problem: Problem) -> list[int]:
    """The first step of each session, then the number of steps."""
    layout = lay_out(problem)
    return [*np.unique(layout.step[layout.first_slot[:-1]]).tolist(), problem.step_count]


def after(problem: Problem, dispatch: Dispatch, steps: int) -> Problem:
    """What is left once the first `steps` of the first node are done. The caller gives it its nodes."""
    market, last = problem.market, steps - 1
    played = replay(problem, dispatch)
    rest = {
        "dam_price_eur_mwh": market.dam_price_eur_mwh[steps:],
        "fixed_dam_mw": market.fixed_dam_mw and market.fixed_dam_mw[steps:],
        "initial_credit_open": bool(played.credit_open[last]),
        "initial_sold_asm": bool(dispatch.asm_mw[last] > TOLERANCE),
    }
    discharged_mwh = {
        store.name: problem.discharged_mwh.get(store.name, 0.0) + max(float(played.discharged_mwh[row, last]), 0.0)
        for row, store in enumerate(problem.plant.stores)
    }
    return with_pv_steps(problem, lambda own_mw: own_mw[steps:]).model_copy(
        update={
            "discharged_mwh": discharged_mwh,
            "plant": equipment_after(problem, dispatch, played, last),
            "market": market.model_copy(update=rest),
            "heat_demand_mw": problem.heat_demand_mw and problem.heat_demand_mw[steps:],
            "unit_limits": limits_from(problem.unit_limits, steps),
            "nodes": (),
        }
    )


def limits_from(limits: dict[str, UnitLimits], step: int) -> dict[str, UnitLimits]:
    return {name: own.from_step(step) for name, own in limits.items()}


def nodes_ahead(expected: Problem, tree: Layout, seen: Node, start: int, parent: int | None = None) -> list[Node]:
    """The subtree of `expected` that follows the node nearest to `seen`, the day so far.

    `start` is the first step of the last session seen. With a `parent`, the nodes are numbered to follow it.
    """
    slot = _nearest_slot(tree, seen, start)
    root, nodes = int(tree.node[slot]), list[Node]()
    offset = 0 if parent is None else parent + 1
    renumbered = {root: parent}
    if (done := slot + 1 - tree.first_slot[root]) < len(expected.nodes[root].asm_cap_mw):
        nodes.append(piece(expected.nodes[root], slice(done, None), parent))
        renumbered[root] = offset
    for index, node in enumerate(expected.nodes):
        if node.parent in renumbered:
            renumbered[index] = offset + len(nodes)
            nodes.append(node.model_copy(update={"parent": renumbered[node.parent]}))
    return nodes


def piece(node: Node, steps: slice, parent: int | None = None) -> Node:
    """Some of a node's steps, as a node that is certain to be reached."""
    return Node(
        parent=parent,
        probability=1.0,
        asm_cap_mw=node.asm_cap_mw[steps],
        asm_price_eur_mwh=node.asm_price_eur_mwh[steps],
        pv_available_mw=node.pv_available_mw and node.pv_available_mw[steps],
    )


def _nearest_slot(tree: Layout, seen: Node, start: int) -> int:
    """The last session decides, as in the chain that made the tree; earlier ones and probability break ties."""
    end = len(seen.asm_cap_mw)
    columns = [np.flatnonzero(tree.step == end - 1)]
    for _ in range(end - 1):
        columns.append(tree.previous[columns[-1]])
    paths = np.stack(columns[::-1], axis=1)
    gap = (tree.asm_cap_mw[paths] - seen.asm_cap_mw) ** 2
    gap += (tree.pv_available_mw[paths] - (seen.pv_available_mw or 0.0)) ** 2
    # However small a call is, it says more about the next session than its size does.
    unlike = tree.asm_cap_mw[paths[:, start:]].any(axis=1) != any(seen.asm_cap_mw[start:])
    now, earlier = gap[:, start:].sum(axis=1).round(6), gap[:, :start].sum(axis=1).round(6)
    return int(paths[np.lexsort((-tree.probability[paths[:, -1]], earlier, now, unlike))[0], -1])
