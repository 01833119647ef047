"""Finds the branches of the day's scenario tree that can still come, once part of the day has happened."""

from collections.abc import Sequence

import numpy as np

from bidtree.problem.day_problem import Node, Problem
from bidtree.problem.layout import Layout, lay_out


def nodes_ahead(expected: Problem, seen: Node, session_start: int) -> tuple[Node, ...]:
    """Returns the subtree that follows the node nearest to `seen`, which is the day so far.

    `session_start` is the first period of the last session seen.
    """
    tree, nodes = lay_out(expected), list[Node]()
    slot = _nearest_slot(tree, seen, session_start)
    root = int(tree.node[slot])
    new_index: dict[int | None, int | None] = {root: None}
    if (done := slot + 1 - tree.first_slot[root]) < len(expected.nodes[root].asm_cap_mw):
        nodes.append(part_of(expected.nodes[root], slice(done, None)))
        new_index[root] = 0
    for index, node in enumerate(expected.nodes):
        if node.parent in new_index:
            new_index[index] = len(nodes)
            nodes.append(node.model_copy(update={"parent": new_index[node.parent]}))
    return tuple(nodes)


def below_root(nodes: Sequence[Node]) -> list[Node]:
    """Renumbers a tree's nodes, so that they can follow a new node 0."""
    return [node.model_copy(update={"parent": 0 if node.parent is None else node.parent + 1}) for node in nodes]


def part_of(node: Node, periods: slice) -> Node:
    """Returns some of a node's periods, as a first node that is certain to be reached."""
    return Node(
        parent=None,
        probability=1.0,
        asm_cap_mw=node.asm_cap_mw[periods],
        asm_price_eur_mwh=node.asm_price_eur_mwh[periods],
        pv_available_mw=node.pv_available_mw and node.pv_available_mw[periods],
    )


def with_calls_of(node: Node, called: Node) -> Node:
    """Returns the node with the calls of `called` in its first periods."""
    count = len(called.asm_cap_mw)
    calls = {key: getattr(called, key) + getattr(node, key)[count:] for key in ("asm_cap_mw", "asm_price_eur_mwh")}
    return node.model_copy(update=calls)


def joined(first: Node, second: Node) -> Node:
    """Returns one first node with the periods of both."""
    pv_mw = [mw for node in (first, second) for mw in node.pv_available_mw or (0.0,) * len(node.asm_cap_mw)]
    calls = {key: getattr(first, key) + getattr(second, key) for key in ("asm_cap_mw", "asm_price_eur_mwh")}
    return first.model_copy(update=calls | {"pv_available_mw": tuple(pv_mw) if any(pv_mw) else None})


def _nearest_slot(tree: Layout, seen: Node, session_start: int) -> int:
    """The last session decides, as in the chain that made the tree. Earlier sessions and probability break ties."""
    end = len(seen.asm_cap_mw)
    columns = [np.flatnonzero(tree.step == end - 1)]
    for _ in range(end - 1):
        columns.append(tree.previous[columns[-1]])
    paths = np.stack(columns[::-1], axis=1)
    distance = (tree.asm_cap_mw[paths] - seen.asm_cap_mw) ** 2
    distance += (tree.pv_available_mw[paths] - (seen.pv_available_mw or 0.0)) ** 2
    # That there was a call at all says more about the next session than the call's size does.
    differs_in_kind = tree.asm_cap_mw[paths[:, session_start:]].any(axis=1) != any(seen.asm_cap_mw[session_start:])
    in_session, earlier = (part.sum(axis=1).round(6) for part in np.split(distance, [session_start], axis=1)[::-1])
    return int(paths[np.lexsort((-tree.probability[paths[:, -1]], earlier, in_session, differs_in_kind))[0], -1])
