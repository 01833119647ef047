"""Draws the scenario that the reader of a report picks, as in the paper's Figs. 19, 21-23 and 25.

A trace's `along` names the series that the page's script joins along the picked scenario.
"""

from typing import Any

import numpy as np

from bidtree.plant.unit import Unit
from bidtree.publish import charts
from bidtree.publish.charts import ASM, INK, LOSS, PALE, PV, STORE, Figure, Trace, axis, bars, day_figure, steps, values
from bidtree.publish.plan_figures import call_line, position_bars
from bidtree.publish.solved import Solved
from bidtree.publish.wording import intervals, number, percent
from bidtree.util.arrays import Floats, Ints

_MAX_SCENARIO_PERIODS = 4096 * 25  # keeps the page small whatever the tree


def picker_content(solved: Solved) -> dict[str, Any]:
    """Returns the data for `picker.js`: the likeliest scenarios that fit the page, and those that have a button."""
    tree, outcome = solved.tree, solved.outcome
    buttons = _button_scenarios(solved)
    likeliest = np.argsort(-outcome.scenario_probability, kind="stable")
    shown = np.union1d(likeliest[: _MAX_SCENARIO_PERIODS // solved.problem.step_count], list(buttons.values()))
    nodes = np.unique(solved.paths()[shown])
    leaves = np.searchsorted(nodes, tree.leaves)
    slots = np.isin(tree.node, nodes)
    return {
        "nodes": {
            "parent": np.where(tree.parent[nodes] < 0, -1, np.searchsorted(nodes, tree.parent[nodes])).tolist(),
            "first": [0, *np.cumsum(np.diff(tree.first_slot)[nodes]).tolist()],
            "probability": values([solved.problem.nodes[node].probability for node in nodes], 4),
            "label": _node_labels(solved, nodes),
        },
        "series": {key: values(series[slots], 1) for key, series in _series(solved).items()},
        "scenarios": {
            int(leaves[index]): {
                "number": number(index + 1),
                "probability": _chance(outcome.scenario_probability[index]),
                "profit": number(outcome.scenario_profit_eur[index]),
            }
            for index in shown
        },
        "buttons": {label: int(leaves[index]) for label, index in buttons.items()},
    }


def picker_figures(solved: Solved) -> dict[str, Figure]:
    plant, edges = solved.problem.plant, solved.edges
    sales = position_bars(solved, "DAM sale")
    if solved.in_asm:
        call = call_line("Call, on top of the DAM", [], along={"y": "ceiling", "customdata": "call"})
        sales += [bars("ASM sale", [], ASM, along={"y": "asm"}), call]
    if solved.problem.pv_imbalance:
        sales.append(bars("Imbalance: a surplus is above 0", [], LOSS, along={"y": "imbalance"}))
    power = _supply_bars(solved, "power")
    if solved.tree.pv_available_mw.any():
        power += [bars("PV", [], PV, along={"y": "pv"}), bars("PV curtailed", [], PALE, along={"y": "curtailed"})]
    figures = {"scenario_sales": day_figure(edges, sales, "MW"), "scenario_power": day_figure(edges, power, "MW")}
    if solved.problem.heat_demand_mw:
        demand = steps("Demand", solved.problem.heat_demand_mw, INK, dash="dot")
        figures["scenario_heat"] = day_figure(edges, [*_supply_bars(solved, "heat"), demand], "MW of heat")
        figures["scenario_map"] = _map_figure(solved)
    if plant.stores and (len(solved.tree.leaves) > 1 or len(plant.stores) > 1 or not plant.batteries):
        levels = [
            bars(store.name, [], _store_colour(row), along={"y": f"level{row}"})
            for row, store in enumerate(plant.stores)
        ]
        largest_mwh = max(store.capacity_mwh for store in plant.stores)
        figures["scenario_stores"] = day_figure(edges, levels, "MWh", top=largest_mwh, barmode="group")
    return figures


def _button_scenarios(solved: Solved) -> dict[str, int]:
    chance, profit = solved.outcome.scenario_probability, solved.outcome.scenario_profit_eur
    possible = np.where(chance > 0, profit, np.nan)
    order = np.argsort(profit, kind="stable")
    return {
        "Most likely": int(chance.argmax()),
        "Worst": int(np.nanargmin(possible)),
        "Median": int(order[np.searchsorted(np.cumsum(chance[order]), 0.5)]),
        "Best": int(np.nanargmax(possible)),
    }


def _series(solved: Solved) -> dict[str, Floats]:
    tree, dispatch = solved.tree, solved.plan.dispatch
    series = {
        "asm": dispatch.asm_mw,
        "call": tree.asm_cap_mw,
        "ceiling": dispatch.dam_mw[tree.step].clip(0) + tree.asm_cap_mw,
    }
    if solved.problem.pv_imbalance:
        series["imbalance"] = -dispatch.pv_shortfall_mw
    if tree.pv_available_mw.any():
        series |= {"pv": dispatch.pv_mw, "curtailed": tree.pv_available_mw - dispatch.pv_mw}
    for row, on in enumerate(dispatch.on):
        series[f"power{row}"] = np.where(on | (dispatch.power_mw[row] > 0), dispatch.power_mw[row], np.nan)
        if solved.problem.heat_demand_mw:
            series[f"heat{row}"] = np.where(on, dispatch.heat_mw[row], np.nan)
    for row, store in enumerate(solved.problem.plant.stores):
        series[f"store{row}"] = store.delivered_mw(dispatch.charge_mw[row], dispatch.discharge_mw[row])
        series[f"level{row}"] = solved.outcome.level_mwh[row]
    return series


def _node_labels(solved: Solved, nodes: Ints) -> list[str]:
    cap_mw, pv_mw = solved.node_mean(solved.tree.asm_cap_mw), solved.node_mean(solved.tree.pv_available_mw)
    labels = []
    for node in nodes:
        call = f"{cap_mw[node]:.0f} MW" if cap_mw[node] > 0 else "None"
        sun = f", PV {pv_mw[node]:.0f}" if pv_mw[node] >= 0.5 else ""
        outcome = f"{call}{sun}" if solved.in_asm else f"PV {pv_mw[node]:.0f} MW"
        labels.append(f"{outcome} ({percent(solved.problem.nodes[node].probability, 0)})")
    return labels


def _chance(probability: float) -> str:
    return f"1 in {number(1 / probability)}" if 0 < probability < 0.001 else percent(probability)


def _store_colour(row: int) -> str:
    return (STORE, "#b9a6d6", "#54407a")[row % 3]


def _supply_bars(solved: Solved, carrier: str) -> list[Trace]:
    plant = solved.problem.plant
    units = [
        bars(unit.name, [], charts.series_colour(row), along={"y": f"{carrier}{row}"})
        for row, unit in enumerate(plant.units)
    ]
    return units + [
        bars(store.name, [], _store_colour(row), along={"y": f"store{row}"})
        for row, store in enumerate(plant.stores)
        if store.carrier == carrier
    ]


def _map_figure(solved: Solved) -> Figure:
    outlines, points = [], []
    for row, unit in enumerate(solved.problem.plant.units):
        colour, (heat, power) = charts.series_colour(row), _outline(unit)
        outlines.append(charts.line("", power, PALE, x=values(heat), hoverinfo="skip"))
        marker = {"color": colour, "size": 7 if row % 2 else 11, "symbol": "diamond" if row % 2 else "circle"}
        hover: Trace = {"text": intervals(solved.edges), "hovertemplate": "%{text}: %{y} MW, %{x} MW of heat"}
        along = {"x": f"heat{row}", "y": f"power{row}"}
        points.append(charts.line(unit.name, [], colour, mode="markers", marker=marker, along=along, **hover))
    return charts.figure(outlines + points, axis("Heat, MW"), axis("Power, MW"))


def _outline(unit: Unit) -> tuple[Floats, Floats]:
    """Returns the closed convex hull of the operating points, as heat and power. It may be a line or a point."""
    corners = np.array([(point.heat_mw, point.power_mw) for point in unit.operating_points])
    angles = np.radians(np.arange(361) + 0.5)
    outermost = (corners @ [np.cos(angles), np.sin(angles)]).argmax(axis=0)
    hull = corners[outermost[np.diff(outermost, prepend=-1) != 0]]
    return hull[:, 0], hull[:, 1]
